"""The attitude as a Gibbs vector, tan(t / 2) along the axis: no norm to hold, but no half turn either."""

from __future__ import annotations

import math
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import kinematics
from strapgen.derive.series import nested
from strapgen.ir.errors import ProofError
from strapgen.ir.program import Status
from strapgen.kernels import convert
from strapgen.kernels.context import Context
from strapgen.kernels.representation import Finish, Representation
from strapgen.lower.unit import Unit
from strapgen.spec.model import Spec


def gibbs_limit(spec: Spec) -> Fraction:
    """Return the largest component: that of a turn which stops the margin short of a half."""
    return Fraction(math.floor(1 / math.tan(math.radians(spec.attitude.singular_margin_deg) / 2)))


class Gibbs(Representation):
    title = "a Gibbs vector"
    kind = "gibbs"

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        super().__init__(context, normalize, norm_error)
        self.limit = gibbs_limit(context.spec)
        self.declare("g", 3, "attitude: the axis times tan(angle / 2)", "", self.limit + 1)

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        return convert.quaternion_of_gibbs(w, self.read(w))

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        w.write(self.slot, convert.gibbs_of_quaternion(w, q.whole(w), self.limit))

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        w.comment(
            f"The step's Gibbs vector, tan(t / 2) phi / t, to order {self.settings.order} in t = |phi|."
        )
        square = self.squared_angle(w, phi)
        d = w.lets(
            "d", w.let("tangent", nested(self.choose_series().sine, square), small=True) * phi, small=True
        )
        d = w.quantize(d, w.numbers.resolution(w.range(*d).size), carry=self.carry("d"))

        w.comment("g <- (g + d + g x d) / (1 - g.d), as an increment.")
        g = self.read(w)
        dot, added = kinematics.gibbs_composition(g, d)
        dot = w.bounded([w.let("dot", dot)], Fraction(3, 4), Status.SINGULAR)[0]
        # 1 / (1 - dot) = 1 + gain, so that a small step keeps its digits.
        gain = w.let("gain", dot / w.claim(w.let("divisor", 1 - dot)))
        added = w.lets("added", added)
        change = w.lets("change", added + gain * added + gain * g)
        w.refuse(w.exceeds(w.lets("next", g + change), self.limit), Status.SINGULAR)
        if (
            8 * w.numbers.resolution(w.range(*(g + change)).size)
            + self.slot.lsb * (not w.format.word.is_float)
            > 1
        ):
            raise ProofError("the word is too short for a Gibbs vector")
        w.accumulate(self.slot, g, change)
        finish()
