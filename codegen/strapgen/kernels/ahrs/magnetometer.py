"""From the magnetometer's sample to the field in north, east and down."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import ahrs
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role, Status
from strapgen.kernels.ahrs.attitude import HEADED_NORM2, headed
from strapgen.kernels.ahrs.heading import HeadingFilter
from strapgen.kernels.ahrs.state import NO_FIELD, Filter
from strapgen.kernels.ahrs.words import each_clipped, turned
from strapgen.kernels.calibration import Calibration, mounting
from strapgen.lower.elementary import rational


def update_mag(state: Filter) -> Function:
    w, sensor = state.function(), state.sensors[2]
    raw = list(w.argument(sensor.slot(), raw=True))
    if sensor.longest:
        reading = w.bounded_in_length(sensor.name, raw, sensor.longest, Status.BAD_INPUT)
    else:
        reading = w.bounded(raw, sensor.most, Status.BAD_INPUT)
    with w.when(state.holds(w, "age", 0)):
        w.comment("One sample is used in each block, and none before the tilt is known.")
        w.finish()
    w.refuse(~w.exceeds(reading, 0), Status.BAD_INPUT)
    if state.tuning.samples > 1:
        is_early = state.holds(w, "count", 0) & state.holds(w, "age", 1)
        with w.when(is_early & ~state.holds(w, "field_state", NO_FIELD)):
            w.comment("The tilt has just been corrected. The next sample will do, and spreads the load.")
            w.finish()
    w.call(_use_field(state, w.range(*reading)), reading)
    w.finish()
    doc = (
        "Take a sample of the magnetic field, at any rate or never. It corrects the heading, and never moves "
        f"the tilt. About {state.settings.correction_rate_hz:g} samples a second are used."
    )
    return w.build("update_mag", Role.MEASUREMENT, doc)


def _use_field(state: Filter, accepted: Interval) -> Function:
    w, sensor = state.function(), state.sensors[2]
    slot = replace(sensor.slot(), range=accepted, lsb=Fraction(1), unit="", role="")
    heading = HeadingFilter(state)
    with w.short_products():
        heading.correct(w, _field(state, w, w.parameter(slot) * rational(sensor.scale)))
    return w.build("use_field", Role.SUBROUTINE, "Correct the heading by one sample of the field.")


def _field(state: Filter, w: FunctionBuilder, reading: sp.Matrix) -> sp.Matrix:
    t, calibration = state.tuning, Calibration(state.context, state.sensors[2])
    w.comment("Hard and soft iron. The Earth's field is well inside the clamp.")
    offset, excess = w.read(calibration.offset()), w.read(calibration.matrix()).reshape(3, 3)
    centred = w.shortened(each_clipped(w, "centred", reading - offset, t.most_field))
    body = w.lets("calibrated", centred + w.shortened(excess, 2**14 + 1) * centred, "uT")
    body = w.shortened(w.lets("body", mounting(state.imu, "mag") * w.shortened(body), "uT"))
    if t.mag_delay:
        w.comment("The body has turned since the field was sensed.")
        since = w.shortened(w.read(state["last_turn"])) * rational(2 * t.mag_delay / t.block_time)
        body = w.lets("now", ahrs.carried_forward(body, w.lets("since", since, "rad")), "uT")
    w.comment("The field in magnetic north, east and down, as the attitude has them.")
    field = turned(w, "sensed", headed(state, w), HEADED_NORM2, w.shortened(body))
    if t.declination:
        field = w.lets(
            "magnetic",
            ahrs.from_magnetic_north(rational(t.declination)).evalf(40).applyfunc(sp.Rational)
            * w.shortened(field),
        )
    return each_clipped(w, "sample", field, t.most_field)
