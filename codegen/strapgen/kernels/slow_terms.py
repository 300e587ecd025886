"""Navigation's slow terms, kept in the state and refreshed for the middle of the interval that they serve."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import earth
from strapgen.derive.derivation import Definition
from strapgen.derive.navigation import POSITION, VELOCITY, NavigationEquations
from strapgen.ir.interval import Interval
from strapgen.ir.program import Slot
from strapgen.kernels.context import Context
from strapgen.lower.elementary import rational
from strapgen.lower.expressions import fraction
from strapgen.lower.functions import expanded

Known = dict[sp.Expr, sp.Expr]

_FIELDS = {
    "frame_rate": ("of the reference frame, against the stars", "rad/s"),
    "acceleration": ("gravity less the Coriolis term", "m/s^2"),
    "per_north": ("latitude for a metre north", "rad/m"),
    "per_east": ("longitude for a metre east", "rad/m"),
}


def write_steps(w: FunctionBuilder, steps: Iterable[Definition], known: Known) -> None:
    """Write a derivation's steps, and add their symbols to `known`."""
    for symbol, expr, unit, ends in steps:
        within = Interval.of(*map(fraction, ends)) if ends else None
        if within:
            w.rests_on(lemmas.EARTH_SHAPE)
        known[symbol] = w.let(symbol.name, expanded(w, symbol.name, expr, known), unit, within=within)


class SlowTerms:
    def __init__(self, context: Context, frame: NavigationEquations, velocity: Slot) -> None:
        self.context, self.frame, self.steps = context, frame, context.spec.slow_steps
        self.is_geodetic = bool(frame.gains.free_symbols)
        self.exprs = {"acceleration": list(frame.acceleration)}
        if self.is_geodetic:
            self.exprs |= {
                "frame_rate": list(frame.rate),
                "per_north": frame.gains[:1],
                "per_east": frame.gains[1:2],
            }
        assert velocity.range is not None
        doc = "the velocity at the last refresh of the slow terms"
        self.mark = context.state["mark"] = context.function().slot(
            "mark", len(velocity), doc, "m/s", velocity.range.size * velocity.lsb, velocity.lsb
        )
        self.fields: dict[str, Slot] = {}

    def declare(self, w: FunctionBuilder, position: sp.Matrix, velocity: sp.Matrix, start: sp.Matrix) -> None:
        """Add the fields, sized by a trial in `w` over the whole range, and set for rest at `start`."""
        known = dict(zip([*POSITION, *VELOCITY], [*start, 0, 0, 0]))
        for step in self.frame.steps:
            known[step.symbol] = sp.Rational(sp.sympify(step.expr.xreplace(known)).evalf(40))
        for name, values in self._evaluated(w, position, velocity, w.read(self.mark)).items():
            reach = w.range(*values)
            reach = reach.scaled(Fraction(63, 64)) | reach.scaled(Fraction(65, 64))
            slot = self.fields[name] = self.context.add_field(name, len(values), *_FIELDS[name], reach.size)
            slot.range = (
                reach.scaled(1 / slot.lsb) if slot.type.is_float else reach.scaled(1 / slot.lsb).whole()
            )
            at_rest = (fraction(sp.sympify(expr.xreplace(known))) for expr in self.exprs[name])
            slot.initial = tuple(slot.type.nearest(number / slot.lsb) for number in at_rest)

    def _evaluated(
        self, w: FunctionBuilder, position: sp.Matrix, v: sp.Matrix, mark: sp.Matrix
    ) -> dict[str, list[sp.Expr]]:
        half = rational(self.steps * self.context.spec.step_period / 2)
        w.comment(f"The slow terms, for {float(half):.3g} s ahead: the middle of the time that they serve.")
        per_metre = sp.diag(1 / earth.RADIUS, 0, -1) if self.is_geodetic else sp.eye(3)
        ahead = w.lets("ahead", position + per_metre * v * half)
        mark = sp.Matrix([*mark, 0][:3])
        known = dict(
            zip([*POSITION, *VELOCITY], [*ahead, *w.lets("velocity_ahead", v + (v - mark) / 2, "m/s")])
        )
        write_steps(w, self.frame.steps, known)
        return {name: [expr.xreplace(known) for expr in exprs] for name, exprs in self.exprs.items()}

    def read(self, w: FunctionBuilder) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix]:
        """Return the frame's rate, the acceleration and the gains."""
        found = {name: w.read(slot) for name, slot in self.fields.items()}
        if not self.is_geodetic:
            return self.frame.rate, found["acceleration"], self.frame.gains
        gains = sp.Matrix([*found["per_north"], *found["per_east"], self.frame.gains[2]])
        return found["frame_rate"], found["acceleration"], gains

    def refresh(
        self, w: FunctionBuilder, position: sp.Matrix, velocity: sp.Matrix, is_step: bool = False
    ) -> None:
        """After a step, the last interval's change of velocity is taken to go on."""
        found = self._evaluated(w, position, velocity, w.read(self.mark) if is_step else velocity)
        for name, slot in self.fields.items():
            w.write(slot, found[name])
        assert self.mark.range is not None
        reach = self.mark.range.scaled(self.mark.lsb)
        w.write(self.mark, [w.claim(part, computed=reach) for part in velocity[: len(self.mark)]])
        if self.steps > 1:
            w.reset(self.age(w)[0])

    def age(self, w: FunctionBuilder) -> tuple[Slot, sp.Symbol]:
        return w.counter("age", "steps since the slow terms were refreshed", self.steps - 1)
