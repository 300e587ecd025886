"""A filter's corrections to the attitude."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import rotations
from strapgen.ir.interval import Interval, sqrt_up
from strapgen.ir.program import Function, Role
from strapgen.kernels import convert
from strapgen.kernels.conversions import rotation_vector
from strapgen.kernels.representation import Representation
from strapgen.lower.elementary import PI
from strapgen.lower.unit import Gains, normalised, renormalised


def store_product(
    w: FunctionBuilder,
    attitude: Representation,
    left: sp.Matrix,
    right: sp.Matrix,
    gains: Gains | None = None,
) -> None:
    """Store the product of two quaternions: one of unit length, and one as long as the attitude's."""
    norm2 = attitude.norm2
    w.rests_on(lemmas.ROTATION)
    product = w.lets("product", rotations.product(left, right), within=Interval.around(sqrt_up(norm2.hi)))
    norm_error = max(norm2.hi - 1, 1 - norm2.lo)
    if norm_error < Fraction(1, 4):
        attitude.assign(w, renormalised(w, product, norm_error, gains))
    else:
        unit = normalised(w, product, least=Fraction(1, 8))
        attitude.assign(w, unit._replace(gains=unit.gains | (gains or {})))


def attitude_corrections(attitude: Representation) -> Iterator[Function]:
    context = attitude.context
    for suffix, frame in (("", "reference"), ("_body", "body")):
        w = context.function()
        slot = context.words(
            "psi", 3, f"the turn from estimated to true, in {frame} axes; up to pi long", "rad"
        )
        turn = convert.quaternion_of_vector(w, *rotation_vector(w, slot, PI + Fraction(1, 100)))
        q = attitude.quaternion(w)
        store_product(w, attitude, *((turn, q) if frame == "reference" else (q, turn)))
        w.finish()
        formula = "q <- dq(psi) q" if frame == "reference" else "q <- q dq(psi)"
        yield w.build(
            f"correct_attitude{suffix}",
            Role.MEASUREMENT,
            f"Turn the attitude by a filter's correction: {formula}.",
            "hooks",
        )
