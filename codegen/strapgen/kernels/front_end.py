"""From what the sensors give to the increments of one sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.builder.history import History
from strapgen.derive import rates
from strapgen.ir.program import Function, Role, Slot, Status
from strapgen.kernels.calibration import Calibration, previous_name, rounded_with_carry
from strapgen.kernels.clock import Clock
from strapgen.kernels.context import Context
from strapgen.kernels.counter import Counter, caught_up
from strapgen.kernels.sensor import Sensor
from strapgen.lower.elementary import rational
from strapgen.lower.writer import AXES


class FrontEnd:
    """Writes the start of a function that takes a sample, and its every return."""

    def __init__(
        self, context: Context, w: FunctionBuilder, sensors: Sequence[Sensor], optional: str = ""
    ) -> None:
        """A bad sample of the `optional` sensor is not refused: it counts as zero, and is reported."""
        self._optional = optional
        self.context, self.imu, self.w, self.sensors = context, context.spec.imu, w, sensors
        self._saturated: sp.Basic = sp.false
        w.comment("Refuse what the proofs do not cover, before anything is stored.")
        self._readings = [w.argument(sensor.slot(), raw=True) for sensor in sensors]
        if self.imu.input != "counter":
            self._readings = [*map(self._guarded, sensors, self._readings)]
        self.clock = Clock(context, w)

    def finish(self) -> None:
        self.w.finish(Status.SATURATED, self._saturated)

    def increments(self, units: Sequence[Fraction] = (Fraction(1),) * 2) -> list[sp.Matrix]:
        """Return each sensor's integral over the interval, in body axes and in these units."""
        readings, divisor = self._readings, 1
        if self.imu.input == "counter":
            readings = self._changes(readings)
        elif self.imu.lead_in:
            readings, divisor = self._mean_rates(readings)
        return [
            self._increment(s, y * rational(s.scale / divisor), unit)
            for s, y, unit in zip(self.sensors, readings, units)
        ]

    def _increment(self, sensor: Sensor, y: sp.Matrix, unit: Fraction) -> sp.Matrix:
        w, h, calibration = self.w, self.clock.seconds, Calibration(self.context, sensor)
        if self.imu.input != "rate":
            y = calibration.applied(w, y, h)
        elif h.is_number:
            y = calibration.applied(w, y * h, h)
        else:
            y = rounded_with_carry(w, f"{sensor.name}_rate", calibration.applied(w, y, sp.S.One)) * h
        y /= rational(unit)
        if not all(part.is_Symbol for part in y):
            w.comment(f"The {'angle turned' if sensor.name == 'gyro' else 'velocity sensed'} in this sample.")
        return w.lets(sensor.increment_name, y, sensor.integral_unit if unit == 1 else "")

    def _guarded(self, sensor: Sensor, raw: sp.Matrix) -> sp.Matrix:
        w, marker = self.w, self.imu.invalid_count if self.imu.input != "counter" else None
        is_marked = sp.false
        if sensor.integer and marker is not None and (abs(marker) <= sensor.most or sensor.fills_its_word):
            is_marked = sp.Or(*(w.equals(part, marker) for part in raw))
        if sensor.name == self._optional:
            reading = self._or_zero(sensor, raw, is_marked)
        elif sensor.longest:
            reading = w.bounded_in_length(sensor.name, list(raw), sensor.longest, Status.BAD_INPUT)
        else:
            is_held = sensor.fills_its_word or self.imu.input == "counter"  # by what a step takes of it
            reading = raw if is_held else w.bounded(list(raw), sensor.most, Status.BAD_INPUT)
        if sensor.name != self._optional:
            w.refuse(is_marked, Status.BAD_INPUT)
        if self.imu.report_saturation:
            below = sensor.rail - 1 if sensor.integer else sensor.rating * (1 - sensor.type.ulp(1))
            self._saturated |= w.test(f"{sensor.name}_is_saturated", w.exceeds(reading, max(below, 0)))
        return reading

    def _or_zero(self, sensor: Sensor, raw: sp.Matrix, is_marked: sp.Basic) -> sp.Matrix:
        w, name, most = self.w, sensor.name, sensor.most + sensor.fills_its_word
        if sensor.longest:
            is_outside, most = w.longer_than(name, list(raw), sensor.longest)
        else:
            is_outside = w.exceeds(raw, most)
        if (is_bad := is_outside | is_marked) is sp.false:
            return raw
        is_bad = w.test(f"{name}_is_bad", is_bad)
        w.report(Status.REJECTED, is_bad)
        return w.zero_if(is_bad, f"good_{name}", list(raw), most)

    def _with_earlier(
        self, readings: list[sp.Matrix], count: int, backlogs: Sequence[Slot] = ()
    ) -> tuple[list[list[sp.Matrix]], sp.Symbol]:
        """Return each sensor's last `count` readings, newest first, and how many came before this one."""
        w, rows = self.w, [[reading] for reading in readings]
        for sensor, row in zip(self.sensors, rows):
            for age in range(1, count):
                doc = f"the input {age} sample{'s' * (age > 1)} ago"
                history = History(w, f"{sensor.name}_back{age}", doc, list(row[-1]), exactly=True)
                row.append(history.read())
                history.keep()
        slot, seen = w.counter("seen", "samples seen, until there are all that are needed", count - 1)
        with w.when(w.equals(seen, 0)):
            w.comment("The first sample only opens the first interval.")
            w.defer(slot, 1)
            for backlog in backlogs:
                w.defer(backlog, 0)
            self.finish()
        w.defer(slot, count - 1)
        return rows, seen

    def _changes(self, readings: list[sp.Matrix]) -> list[sp.Matrix]:
        w = self.w
        counters = [Counter(w, sensor, self.imu.counter_bits) for sensor in self.sensors]
        # An optional sensor comes last. Its bad change counts as zero, so it has no backlog.
        needed = [counter for counter in counters if counter.sensor.name != self._optional]
        rows, _ = self._with_earlier(readings, 2, [counter.backlog for counter in needed])
        w.comment(f"The change of each count, modulo 2^{self.imu.counter_bits}.")
        changes = [counter.change(*row) for counter, row in zip(counters, rows)]
        changes[: len(needed)] = caught_up(w, needed, changes[: len(needed)])
        return [*map(self._guarded, self.sensors, changes)]

    def _mean_rates(self, readings: list[sp.Matrix]) -> tuple[list[sp.Matrix], int]:
        """Return the mean rates over the last interval times a whole number, and that number."""
        w, count = self.w, rates.SAMPLES[self.imu.rate_rule]
        rows, seen = self._with_earlier(readings, count)
        is_uneven = self.imu.variable_dt and count > 2
        divisor = 2 if is_uneven else int(sp.ilcm(*(weight.q for weight in rates.weights(count))))
        first_time = "; by the trapezoid the first time" * (count > 2)
        w.comment(f"{divisor} times the mean rate over the interval{first_time}.")
        is_second = w.test("is_second", w.equals(seen, 1)) if count > 2 else sp.false

        def rule(samples: list[sp.Matrix]) -> sp.Matrix:
            return sum(
                (divisor * k * y for k, y in zip(rates.weights(len(samples)), samples)), sp.zeros(3, 1)
            )

        totals = []
        for sensor, samples in zip(self.sensors, rows):
            total = rule(samples[:2])
            if is_uneven:
                y0, y1, y2 = samples
                bend = w.lets(
                    f"{sensor.name}_bend", y0 - y1 - self.clock.ratio * w.lets(f"{sensor.name}_rise", y1 - y2)
                )
                total -= (
                    divisor * w.exact_choice("bend_weight", is_second, sp.S.Zero, self.clock.curvature) * bend
                )
            elif count > 2:
                names = (f"{sensor.name}_sum_{axis}" for axis in AXES)
                choices = zip(names, total, rule(samples))
                total = sp.Matrix([w.exact_choice(name, is_second, *pair) for name, *pair in choices])
            total = w.lets(f"{sensor.name}_sum", total)
            lsb = max(Fraction(not is_uneven), w.numbers.resolution(w.range(*total).size))
            totals.append(w.quantize(total, lsb, carry=f"{sensor.name}_sum"))
        return totals, divisor


def restart(context: Context, sensors: Sequence[Sensor]) -> Iterator[Function]:
    names = ("seen", "interval", *map(previous_name, sensors))
    if slots := [context.state[name] for name in names if name in context.state]:
        w = context.function()
        for slot in slots:
            w.reset(slot)
        yield w.build("restart", Role.RESET, "Forget the earlier samples, as after a gap. All else stays.")
