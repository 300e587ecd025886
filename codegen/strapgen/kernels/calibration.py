"""A triad's calibration, mounting and bias: increment = R M (y - offset h) - bias h."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import euler
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role, Slot, Status
from strapgen.kernels.context import Context
from strapgen.kernels.sensor import Sensor
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger, smaller
from strapgen.spec.calibration import LARGEST_CORRECTION
from strapgen.spec.model import Imu
from strapgen.spec.mounting import DIRECTIONS


def mounting(imu: Imu, sensor: str = "gyro") -> sp.Matrix:
    """Return the matrix from the sensor's axes to the body's."""
    swaps = sp.Matrix(
        [DIRECTIONS[letter] for letter in (imu.mag_axes if sensor == "mag" else imu.mounting)]
    ).T
    angles = [sp.Rational(repr(degrees)) * sp.pi / 180 for degrees in reversed(imu.mounting_deg or (0, 0, 0))]
    turn = euler.matrix("zyx").subs(zip(euler.s + euler.c, [*map(sp.sin, angles), *map(sp.cos, angles)]))
    return sp.Matrix(turn * swaps).applyfunc(
        lambda entry: entry if entry.is_Rational else sp.Rational(entry.evalf(40))
    )


def loaded(slot: Slot, values: Iterable[float | Fraction]) -> Slot:
    """Return a state field that `init` fills with these values."""
    slot.initial = tuple(slot.type.nearest(Fraction(value) / slot.lsb) for value in values)
    return slot


class Calibration:
    def __init__(self, context: Context, sensor: Sensor) -> None:
        self.context, self.sensor, self.imu = context, sensor, context.spec.imu
        per_second = 1 if self.imu.input == "rate" else self.imu.longest_period
        self.largest_excess = LARGEST_CORRECTION[sensor.name]  #: of M, from the identity
        #: Of a bias or an offset. Hard iron may take up the whole range.
        self.largest = (
            sensor.rating * sensor.scale * (1 if sensor.name == "mag" else self.largest_excess / per_second)
        )
        # The filter of [ahrs] keeps the gyro's bias itself.
        self.has_bias = context.spec.has_bias and (sensor.name == "accel" or not context.spec.ahrs)
        self.stated = context.spec.calibration_of(sensor.name)

    def _rates(self, what: str, doc: str) -> Slot:
        name, unit = f"{self.sensor.name}_{what}", self.sensor.rate_unit
        return self.context.add_field(name, 3, doc, unit, self.largest, spare_bits=1)

    def _bias(self) -> Slot:
        return self._rates("bias", "in body axes")

    def offset(self) -> Slot:
        slot = self._rates("offset", "the calibrated bias, in the sensor's axes")
        return loaded(slot, self.stated.offset) if self.stated else slot

    def matrix(self) -> Slot:
        slot = self.context.add_field(
            f"{self.sensor.name}_matrix", 9, "calibration less the identity", "", self.largest_excess
        )
        return loaded(slot, self.stated.excess) if self.stated else slot

    def applied(self, w: FunctionBuilder, y: sp.Matrix, held: sp.Expr, carry: bool = True) -> sp.Matrix:
        """Return `y` corrected and in body axes. It is a rate times `held`. Only `carry` stores."""
        name = self.sensor.name
        if self.context.spec.calibrates(name):
            w.comment(f"The {name}'s offset, scale and misalignment.")
            y = w.lets(f"{name}_centred", y - w.read(self.offset()) * held)
            y = w.lets(f"{name}_calibrated", y + w.read(self.matrix()).reshape(3, 3) * y)
        turn = mounting(self.imu)
        if carry and any(entry not in (-1, 0, 1) for entry in turn):
            y = turn * rounded_with_carry(w, f"{name}_unmounted", y)
        else:
            y = turn * y
        return y - w.read(self._bias()) * held if self.has_bias else y

    def functions(self) -> Iterator[Function]:
        if self.has_bias:
            yield from self._bias_functions()
        if self.context.spec.calibrates(self.sensor.name):
            yield self._set_calibration()

    def _given(self, w: FunctionBuilder, field: Slot, name: str, doc: str) -> sp.Matrix:
        doc += f"; up to {float(self.largest):.4g} {field.unit}"
        slot = self.context.like(field, name, doc, f"{self.sensor.name.upper()}_BIAS")
        return w.bounded(list(w.argument(slot)), self.largest, Status.BAD_INPUT)

    def _bias_functions(self) -> Iterator[Function]:
        context, field, name = self.context, self._bias(), self.sensor.name
        w = context.function()
        w.write(field, self._given(w, field, "bias", "in body axes"))
        w.finish()
        yield w.build(f"set_{name}_bias", Role.SET, f"Set what is taken from each {name} sample.", "hooks")

        w = context.function()
        w.result(replace(context.like(field, "bias", "in body axes"), role=f"{name}_bias"), w.read(field))
        yield w.build(f"get_{name}_bias", Role.READ, f"Read the {name}'s bias.", "hooks")

        w = context.function()
        error = self._given(w, field, "error", "true less estimated, in body axes")
        w.write(
            field, w.bounded(list(w.lets("bias", w.read(field) + error)), self.largest, Status.OUT_OF_RANGE)
        )
        if previous := context.state.get(previous_name(self.sensor)):
            w.comment("The last sample was taken with the old bias.")
            assert previous.range is not None
            ends = previous.range.scaled(previous.lsb)
            held = w.read(context.state["interval"])[0] if self.imu.variable_dt else rational(self.imu.period)
            moved = w.lets("moved", w.read(previous) - error * held, previous.unit)
            w.write(
                previous,
                w.lets(
                    "kept",
                    moved.applyfunc(lambda x: larger(rational(ends.lo), smaller(x, rational(ends.hi)))),
                ),
            )
        w.finish()
        yield w.build(
            f"correct_{name}_bias",
            Role.MEASUREMENT,
            f"Add a filter's correction to the {name}'s bias.",
            "hooks",
        )

    def _set_calibration(self) -> Function:
        w, name = self.context.function(), self.sensor.name
        most = self.largest_excess
        doc = f"M, by rows, which undoes scale error and misalignment; within {most} of the identity"
        slot = self.context.words("matrix", 9, doc)
        slot.usual = tuple(Interval.around(most, int(one)).scaled(1 / slot.lsb) for one in sp.eye(3))
        matrix = w.bounded(list(w.argument(slot)), 1 + most, Status.BAD_INPUT)
        offset = self._given(w, self.offset(), "offset", "in the sensor's axes")
        scale_error = w.bounded(
            list(w.lets("scale_error", matrix - sp.eye(3).reshape(9, 1))), most, Status.BAD_INPUT
        )
        w.write(self.matrix(), scale_error)
        w.write(self.offset(), offset)
        w.finish()
        return w.build(
            f"set_{name}_calibration",
            Role.SET,
            f"From now on, take the {name} as M (reading - offset).",
            "hooks",
        )


def previous_name(sensor: Sensor) -> str:
    """Return the state field that keeps the sensor's last increment."""
    return "previous" if sensor.name == "gyro" else f"previous_{sensor.increment_name}"


def rounded_with_carry(w: FunctionBuilder, name: str, y: sp.Matrix) -> sp.Matrix:
    """Return words that a product can take. In fixed point, what they drop goes into the next sample."""
    y = w.lets(name, y)
    return w.quantize(y, w.word_lsb(*y), carry=name)
