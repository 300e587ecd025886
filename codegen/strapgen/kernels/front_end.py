"""From what the sensor gives to the increment of one sample."""

from __future__ import annotations

import sympy as sp

from strapgen.derive import rates
from strapgen.ir.elementary import rational
from strapgen.ir.program import Status
from strapgen.ir.writer import Writer
from strapgen.kernels.context import Context
from strapgen.kernels.sensor import Sensor


class FrontEnd:
    """Writes the start of `update`, and its every return."""

    def __init__(self, context: Context, w: Writer, gyro: Sensor) -> None:
        self.imu, self.w, self.gyro = context.spec.imu, w, gyro
        self._saturated: sp.Basic = sp.false

    def finish(self) -> None:
        self.w.finish(Status.SATURATED, self._saturated)

    def increment(self) -> sp.Matrix:
        w, gyro = self.w, self.gyro
        reading = self._guarded(gyro)
        scale = gyro.scale
        if self.imu.input == "rate":
            reading, divisor = self._mean_rate(gyro, reading)
            scale *= self.imu.period / divisor
        if scale != 1:
            w.comment("The angle turned in this sample.")
        return w.lets("dtheta", reading * rational(scale), "rad")

    def _guarded(self, sensor: Sensor) -> sp.Matrix:
        w, marker = self.w, self.imu.invalid_count
        w.comment("Refuse what the proofs do not cover, before anything is stored.")
        raw = list(w.argument(sensor.slot(), raw=True))
        if sensor.longest:
            reading = w.bounded_in_length(raw, sensor.longest, Status.BAD_INPUT)
        else:
            reading = w.bounded(raw, sensor.most, Status.BAD_INPUT)
        if sensor.integer and marker is not None and abs(marker) <= sensor.most:
            w.refuse(sp.Or(*(w.equals(part, marker) for part in reading)), Status.BAD_INPUT)
        if self.imu.report_saturation:
            # A register of n bits stops one count short of its rating on the positive side.
            below = round(sensor.rating) - 2 if sensor.integer else sensor.rating * (1 - sensor.type.ulp(1))
            self._saturated |= w.test(f"{sensor.name}_is_saturated", w.exceeds(reading, max(below, 0)))
        return reading

    def _mean_rate(self, sensor: Sensor, now: sp.Matrix) -> tuple[sp.Matrix, int]:
        """Return the mean rate over the last interval times a whole number, and that number."""
        w, name, count = self.w, sensor.name, rates.SAMPLES[self.imu.rate_rule]
        if count == 1:
            return now, 1
        samples = [now]
        for age in range(1, count):
            history = w.history(
                f"{name}_back{age}", f"the input {age} sample{'s' * (age > 1)} ago", samples[-1], exactly=True
            )
            samples.append(history.read())
            history.keep()
        slot, seen = w.counter("seen", "samples seen, until the rule has all that it needs", count - 1)
        with w.when(w.equals(seen, 0)):
            w.comment("The first sample only opens the first interval.")
            w.write(slot, [1])
            self.finish()
        w.defer(slot, count - 1)

        divisor = sp.ilcm(*(weight.q for weight in rates.weights(count)))

        def rule(used: int) -> sp.Matrix:
            return sum(
                (divisor * k * sample for k, sample in zip(rates.weights(used), samples)), sp.zeros(3, 1)
            )

        w.comment(
            f"{divisor} times the mean rate over the interval"
            + ("; by the trapezoid the first time." if count > 2 else ".")
        )
        total = rule(count)
        if count > 2:
            is_second = w.test("is_second", w.equals(seen, 1))
            total = sp.Matrix(
                [w.exact_choice(is_second, early, usual) for early, usual in zip(rule(2), total)]
            )
        total = w.lets(f"{name}_sum", total)
        return w.settle(total, max(1, w.numbers.resolution(w.range(*total).size)), carry=f"{name}_sum"), int(
            divisor
        )
