"""The filter's state, and what all of its functions share."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.interval import Interval, Real, sqrt_up
from strapgen.ir.program import Function, Slot
from strapgen.ir.types import U16
from strapgen.kernels.ahrs.norm import NORM2, NormProof
from strapgen.kernels.calibration import loaded
from strapgen.kernels.context import Context
from strapgen.kernels.sensor import Sensor
from strapgen.spec.ahrs_tuning import Tuning

#: The values of the field `field_state`.
NO_FIELD, CLEAN_FIELD, DISTURBED_FIELD = range(3)


class Filter:
    def __init__(self, context: Context, sensors: Sequence[Sensor], tuning: Tuning) -> None:
        self.context, self.sensors, self.imu = context, sensors, context.spec.imu
        self.settings, self.tuning = tuning.settings, tuning
        t = self.tuning
        doc = "body to a level frame, scalar first"
        self.q = NormProof(self._unit("q", 4, doc), t.samples)
        self.heading = None
        self.arc: Function | None = None  #: the subroutine `shortest_arc`, once it is built
        if self.settings.magnetometer:
            doc = "that frame's turn about down: the cosine and the sine of half of it"
            self.heading = NormProof(self._unit("heading", 2, doc))
            self.heading.slot.labels = ("cos", "sin")
            self.counter("age", "blocks since the magnetometer was last used", t.oldest_field)
            self.counter("field_state", "0: none yet, 1: clean, 2: disturbed", DISTURBED_FIELD)
        self.lost_blocks = t.blocks(t.lost_time)
        # Until the start, each sample ends a block, and finds the attitude lost.
        loaded(self.counter("count", "samples so far in this block", t.samples - 1), [t.samples - 1])
        loaded(self.counter("lost", "blocks in which up was not up", self.lost_blocks), [self.lost_blocks])
        self.counter("still", "blocks in which the body was still", t.rest_blocks)
        self.counter("started", "whether the tilt has been found", 1)
        for name in ("count", "lost", "still", "age"):
            if name in context.state:
                self[name].counts = True

    def __getitem__(self, name: str) -> Slot:
        return self.context.state[name]

    def function(self) -> FunctionBuilder:
        return self.context.function(each_sample=True)

    def _unit(self, name: str, count: int, doc: str) -> Slot:
        slot = self.function().slot(name, count, doc, "", sqrt_up(NORM2.hi), self.context.unit_lsb)
        self.context.state[name] = loaded(slot, [1, *[0] * (count - 1)])
        return slot

    def field(
        self, name: str, labels: str, doc: str, unit: str, size: Real, lsb: Fraction | None = None
    ) -> Slot:
        """Add a field of words. Two spare bits hold the sum or the difference of two of them."""
        w, names = self.function(), tuple(labels.split()) or ("",)
        slot = w.slot(name, len(names), doc, unit, size, lsb or w.numbers.resolution(4 * size))
        slot.labels = names
        return self.context.state.setdefault(name, slot)

    def positive(self, name: str, doc: str, unit: str, most: Real) -> Slot:
        """Add a field of one word that is never negative."""
        slot = self.field(name, "", doc, unit, most)
        assert slot.range is not None
        slot.range = Interval.of(0, slot.range.hi)
        return slot

    def counter(self, name: str, doc: str, most: int) -> Slot:
        slot = Slot(name, U16, ("",), doc, range=Interval.of(0, most))
        return self.context.state.setdefault(name, slot)

    def holds(self, w: FunctionBuilder, name: str, number: int) -> sp.Symbol:
        """Return the condition that a counter has this value."""
        return w.equals(w.read(self[name])[0], number)

    def is_at_rest(self, w: FunctionBuilder) -> sp.Symbol:
        return w.test("is_at_rest", self.holds(w, "still", self.tuning.rest_blocks))

    def set(self, w: FunctionBuilder, **numbers: Real) -> None:
        """Fill fields with constants."""
        for name, number in numbers.items():
            if name in self.context.state:
                w.fill(self[name], Fraction(number))

    def count_up(self, w: FunctionBuilder, name: str) -> None:
        """Add one to a counter, unless it is at its limit."""
        slot = self[name]
        with w.when(~self.holds(w, name, int(slot.range_of(0).hi))):
            w.count(slot, w.read(slot)[0])

    @property
    def force_unit(self) -> Fraction:
        """The m/s in which velocities are summed: one unit of the input, which then needs no scaling."""
        return self.sensors[1].scale * (self.imu.period if self.imu.input == "rate" else 1)
