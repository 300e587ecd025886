"""The header's words: what a firmware engineer must know to call the filter."""

from __future__ import annotations

import math
from fractions import Fraction

from strapgen.kernels import contract, recovery
from strapgen.kernels.ahrs.state import Filter


def notes(state: Filter, norm_error: Fraction) -> list[str]:
    spec, imu, gyro = state.context.spec, state.imu, state.sensors[0]
    name, upper = spec.name, spec.name.upper()
    north = "With no magnetometer, north is an arbitrary level direction, and the heading drifts."
    if state.heading:
        north = (
            f"North is magnetic north less a declination of {state.settings.declination_deg:g} deg. The "
            f"magnetometer's samples are in its own axes: {imu.mag_axes}."
        )
    limit_dps = math.degrees(gyro.limit) * (1 if imu.input == "rate" else 1 / imu.longest_period)
    listed = [
        f"Axes and units. {contract.body_frame(imu)}; a positive input turns anticlockwise seen from the tip "
        "of its axis. The accelerometer gives specific force: at rest, it reads +g on an axis that points "
        f"up. The reference frame is north, east and down. {north} Quaternions are Hamilton's, scalar first, "
        "and matrices are by rows; both take body to reference. Angles are in radians.",
        f"Starting. Call {name}_init, and then {name}_update for every sample. The first sample whose force "
        "is from 1/2 to 3/2 g sets the tilt, at any attitude. If the tilt is later lost, as when the gyro "
        "saturates, the filter starts again by itself.",
        f"Bad samples. Up to {upper}_GYRO_LIMIT ({limit_dps:.5g} deg/s) is integrated, on all axes at once. "
        f"A gyro sample that is refused, as a NaN is, returns {upper}_BAD_INPUT and leaves the state as it "
        f"was. A bad accelerometer sample counts as no force, and returns {upper}_REJECTED: the gyro's step "
        "is still taken. Free fall needs no care.",
        f"Timing. One call of update in {state.tuning.samples} also corrects the tilt, and takes longer.",
        f"Norm. {invariants(norm_error)[0]} The getters normalise.",
        contract.interrupts(spec),
    ]
    if imu.input == "counter":
        listed.insert(3, recovery.counters(spec))
    if imu.report_saturation:
        listed.insert(3, contract.saturation(spec, gyro))
    return listed


def invariants(norm_error: Fraction) -> list[str]:
    return [f"In the state, |q.q - 1| is proven to stay under {float(norm_error) * 1.05:.2g}, for ever."]


def figures(state: Filter) -> dict[str, str]:
    gyro, t = state.sensors[0], state.tuning
    largest_dps = float(gyro.most / gyro.rating) * state.imu.gyro_range_dps
    return {
        "Largest rate, on each axis": f"{largest_dps:.5g} deg/s",
        "Largest bias, on each axis": f"{state.settings.max_bias_dps:g} deg/s",
        "Corrections": f"once in {t.samples} samples, or {float(1 / t.block_time):.3g} times a second",
    }
