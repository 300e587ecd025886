"""What firmware reads besides the attitude, and the bias that it may save and give back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder, flags
from strapgen.ir.program import Function, Role, Slot, SlotRole, Status
from strapgen.kernels.ahrs.attitude import FusedAttitude
from strapgen.kernels.ahrs.state import DISTURBED_FIELD, NO_FIELD, Filter
from strapgen.kernels.ahrs.words import any_over, each_clipped, is_over
from strapgen.kernels.calibration import Calibration
from strapgen.kernels.sensor import Sensor
from strapgen.lower.elementary import rational
from strapgen.spec.units import GRAVITY

#: In the order of their bits.
FLAGS = {
    "STARTING": "the tilt is not yet known, or was found in the last 3 s",
    "AT_REST": "the body is at rest, and the gyro's bias is being measured",
    "MAG_DISTURBED": "the field is not the usual one, so the heading leans on the gyro",
    "NO_HEADING": "no field has been used since the start, so the heading is arbitrary",
    "NO_GRAVITY": "the accelerometer has lately given under 1/2 g: free fall, or bad samples",
}


def read_flags(state: Filter) -> Function:
    w, t = state.context.function(), state.tuning
    is_boosted = is_over(w, "is_boosted", w.read(state["boost"])[0], t.started_boost)
    conditions = {
        "STARTING": w.test("is_starting", state.holds(w, "started", 0) | is_boosted),
        "AT_REST": state.is_at_rest(w),
        "NO_GRAVITY": ~any_over(w, "has_force", w.read(state["mean_force"]), t.start_forces[0]),
    }
    if state.heading:
        conditions["MAG_DISTURBED"] = state.holds(w, "field_state", DISTURBED_FIELD)
        conditions["NO_HEADING"] = state.holds(w, "field_state", NO_FIELD)
    return flags.read_flags(
        state.context, w, {name: (conditions.get(name), doc) for name, doc in FLAGS.items()}
    )


def _bias(state: Filter, w: FunctionBuilder) -> sp.Matrix:
    return w.lets("bias_rate", w.read(state["bias"]) / rational(state.imu.period), "rad/s")


def bias_functions(state: Filter) -> Iterator[Function]:
    context, t = state.context, state.tuning
    w = context.function()
    lsb = w.numbers.resolution(2 * t.max_bias)

    def slot(doc: str) -> Slot:
        return replace(context.words("bias", 3, doc, "rad/s", lsb), role=SlotRole.GYRO_BIAS)

    context.scale_macro("GYRO_BIAS", slot("").lsb, "rad/s")
    w.result(slot("in body axes"), _bias(state, w))
    yield w.build("get_gyro_bias", Role.READ, "Read the bias that has been learnt, as to save it.", "hooks")

    w = context.function()
    given = w.argument(slot(f"in body axes; up to {float(t.max_bias):.4g} rad/s"))
    # What get_gyro_bias gave is accepted, though rounding may have put it just past the limit.
    given = w.bounded(list(given), t.max_bias * Fraction(1025, 1024), Status.BAD_INPUT)
    w.write(state["bias"], each_clipped(w, "held", given * rational(t.period), t.max_bias * t.period))
    state.set(w, doubt=t.moving_doubt)
    w.finish()
    yield w.build("set_gyro_bias", Role.SET, "Give back a saved bias. Learning goes on from it.", "hooks")


def _down(attitude: FusedAttitude, w: FunctionBuilder) -> sp.Matrix:
    return attitude.matrix(w)[2, :].T


def get_gravity(attitude: FusedAttitude) -> Function:
    w, slot = attitude.context.function(), attitude.context.words("down", 3, "a unit vector in body axes")
    w.result(replace(slot, role=SlotRole.GRAVITY), _down(attitude, w))
    return w.build("get_gravity", Role.READ, "Read the direction of gravity.")


def corrected_samples(attitude: FusedAttitude) -> Iterator[Function]:
    """A sample gives a rate by itself only if it is one, or is an increment over a known period."""
    state, context = attitude.state, attitude.context
    if state.imu.input == "counter" or (state.imu.input == "increment" and state.imu.variable_dt):
        return
    gyro, accel = state.sensors[:2]
    w = context.function()
    rate = _in_body_axes(state, w, gyro) - _bias(state, w)
    yield _finished(state, w, "body_rate", "rate", rate, gyro, "the rate less the bias")
    w = context.function()
    linear = _in_body_axes(state, w, accel) + rational(GRAVITY) * _down(attitude, w)
    yield _finished(state, w, "linear_accel", "linear", linear, accel, "the acceleration, with gravity off")


def _in_body_axes(state: Filter, w: FunctionBuilder, sensor: Sensor) -> sp.Matrix:
    reading = w.bounded(
        list(w.argument(sensor.slot(), raw=True)), sensor.longest or sensor.most, Status.BAD_INPUT
    )
    per_second = sensor.scale / (1 if state.imu.input == "rate" else state.imu.period)
    return Calibration(state.context, sensor).applied(
        w, reading * rational(per_second), sp.S.One, carry=False
    )


def _finished(
    state: Filter, w: FunctionBuilder, name: str, output: str, v: sp.Matrix, sensor: Sensor, doc: str
) -> Function:
    v = w.lets(output, v, sensor.rate_unit)
    lsb = w.numbers.resolution(w.range(*v).size)
    slot = state.context.words(output, 3, "calibrated, in body axes", sensor.rate_unit, lsb)
    state.context.scale_macro(name.upper(), slot.lsb, slot.unit)
    w.result(slot, v)
    w.finish()
    return w.build(name, Role.READ, f"From one {sensor.name} sample, find {doc}.")
