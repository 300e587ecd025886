"""Coning- and sculling-corrected increments, gathered until a slower filter reads them."""

from __future__ import annotations

import math
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import rotations
from strapgen.ir.interval import Interval, sqrt_up
from strapgen.ir.program import Function, Role, Slot, Status
from strapgen.kernels import convert
from strapgen.kernels.coning import Step, sum_margin
from strapgen.kernels.context import Context
from strapgen.kernels.quaternion import Quaternion
from strapgen.lower.elementary import rational
from strapgen.lower.unit import renormalised


class Turn(Quaternion):
    field = ("turn", "the body's turn since the increments were read")
    step_name = "turn_d"
    uncompensated = True


class Increments:
    """Each sum starts from zero at a reading, and stops after a known number of steps. That bounds it."""

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        self.context, self.turn = context, Turn(context, normalize, norm_error)
        spec = context.spec
        self.most = math.ceil(Fraction(repr(spec.filter.max_interval_s)) / spec.step_period) + 1
        self.sums: dict[str, Slot] = {}

    def _counter(self, w: FunctionBuilder) -> tuple[Slot, sp.Symbol]:
        return w.counter("gathered", "steps since the increments were read", self.most)

    def _add(self, w: FunctionBuilder, name: str, unit: str, terms: sp.Matrix) -> sp.Matrix:
        size = self.most * w.range(*terms).size * sum_margin(w, self.most)
        slot = self.sums[name] = self.context.add_field(
            name, len(terms), "since the increments were read", unit, size
        )
        slot.uncompensated = True
        return w.accumulate(slot, w.read(slot, accumulated=True), terms).values

    def gather(self, w: FunctionBuilder, step: Step) -> None:
        counter, count = self._counter(w)
        with w.when(~w.equals(count, self.most)):
            w.comment("The increments for the filter, in the body's axes at their start.")
            w.count(counter, count)
            if not step.seconds.is_number:
                self._add(w, "elapsed", "s", sp.Matrix([step.seconds]))
            if step.u is not None:
                q, reach = self.turn.read(w), w.range(*step.u).size + w.error(*step.u)
                twice = w.lets("twice_cross", 2 * q[1:, 0].cross(step.u), "m/s")
                w.rests_on(lemmas.ROTATION)
                within = Interval.around(reach * sqrt_up(3) * (1 + 2 * self.turn.norm_error))
                gained = w.lets("gained", rotations.rotated(q, step.u, twice), "m/s", within=within)
                after = self._add(w, "delta_v", "m/s", gained)
                before = w.read(self.sums["delta_v"], accumulated=True)
                if w.format.word.is_float:
                    mean = w.lets("both_delta_v", before + after, "m/s") / 2
                else:
                    mean = w.lets("mean_delta_v", before + gained / 2, "m/s")
                self._add(w, "delta_p", "m", mean * step.seconds)
            self.turn.step(w, step.phi, w.flush)

    def seconds(self, name: str, doc: str) -> Slot:
        """Describe an interval as an argument."""
        w = self.context.function()
        return self.context.like(w.slot(name, 1, doc, "s", self.longest), name, doc, "INTERVAL")

    @property
    def longest(self) -> Fraction:
        elapsed = self.sums.get("elapsed")
        return (
            elapsed.range.size * elapsed.lsb
            if elapsed and elapsed.range
            else self.most * self.context.spec.step_period
        )

    def read(self) -> Function:
        context, w = self.context, self.context.function()
        counter, count = self._counter(w)
        is_full = w.test("is_full", w.equals(count, self.most))
        angle = convert.vector_of_quaternion(
            w, renormalised(w, self.turn.read(w), self.turn.norm_error).whole(w)
        )
        w.result(context.words("delta_angle", 3, "the rotation vector, of up to half a turn", "rad"), angle)
        for field, name, doc in (
            ("delta_v", "delta_velocity", "the integral of specific force, in the body's axes at the start"),
            ("delta_p", "delta_position", "the integral of that"),
        ):
            if slot := self.sums.get(field):
                w.result(context.like(slot, name, doc, name.upper()), w.read(slot))
        elapsed = (
            w.read(self.sums["elapsed"])
            if "elapsed" in self.sums
            else [count * rational(context.spec.step_period)]
        )
        w.result(self.seconds("interval", "the time that they cover"), elapsed)
        for slot in (self.turn.slot, *self.sums.values(), counter):
            for part in filter(None, (slot, slot.carry)):
                w.reset(part)
        w.finish(Status.SATURATED, is_full)
        doc = (
            "Read the increments since the last reading, and start again. They are corrected for coning and "
            f"sculling, and hold no gravity or Earth rate. Gathering stops after {self.most} steps, and then "
            "this returns SATURATED."
        )
        return w.build("read_increments", Role.RESET, doc, "hooks")
