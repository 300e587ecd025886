"""The steps between two moves of the covariance, summed as they come."""

from __future__ import annotations

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.program import Slot
from strapgen.kernels.coning import Step, sum_margin
from strapgen.kernels.context import Context


class Block:
    """Each sum starts from zero, and stops after a known number of steps. That bounds it."""

    def __init__(self, context: Context) -> None:
        self.context, spec = context, context.spec
        assert spec.aiding is not None
        self.steps = max(1, round(1 / (spec.step_period * spec.aiding.covariance_rate_hz)))
        self.seconds = self.steps * spec.step_period  #: as a rule
        self.sums: dict[str, Slot] = {}

    def counter(self, w: FunctionBuilder) -> tuple[Slot, sp.Symbol]:
        return w.counter("block_steps", "steps since the covariance moved", self.steps)

    def gather(self, w: FunctionBuilder, step: Step, velocity_change: sp.Matrix) -> None:
        counter, count = self.counter(w)
        with w.when(~w.equals(count, self.steps)):
            w.comment("What the filter needs of this step.")
            w.count(counter, count)
            for name, doc, unit, terms in (
                ("turn", "the sum of the body's turns", "rad", step.phi),
                ("change", "the change of velocity", "m/s", velocity_change),
                ("time", "the time", "s", sp.Matrix([step.seconds])),
            ):
                size = self.steps * w.range(*terms).size * sum_margin(w, self.steps)
                slot = self.context.add_field(f"block_{name}", len(terms), f"{doc} since then", unit, size)
                slot.uncompensated, self.sums[name] = True, slot
                w.accumulate(slot, w.read(slot, accumulated=True), terms)
