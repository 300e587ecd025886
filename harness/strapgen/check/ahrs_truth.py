"""The truth check of [ahrs]: from init alone, the compiled filter must find and follow exact motions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from strapgen.check.result import Check
from strapgen.geometry import quaternions
from strapgen.kernels import Design
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import DOWN_FIELD_UT, LEVEL_FIELD_UT, sampled
from strapgen.runtime.statistics import attitude_parts
from strapgen.runtime.trajectory import as_read, spans
from strapgen.spec.ahrs_tuning import Tuning
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY

#: Each run lasts this long, and its second half is judged.
_SECONDS = 40

#: Nearly upside down, and facing south-west.
_START = quaternions.from_roll_pitch_yaw(np.radians([160, -35, -130]))


def _motions(spec: Spec) -> dict[str, Spin | Cone]:
    """Return motions that are too fast to pass for rest."""
    speed = min(1, math.radians(spec.imu.gyro_range_dps) / 2)
    return {"rest": Spin(0, _START), "spin": Spin(speed, _START), "cone": Cone(speed / 2, 2, _START)}


def limits(design: Design, motion: Spin | Cone) -> tuple[float, float]:
    """Return the most that perfect sensors should leave of tilt and of heading, to first order, in rad."""
    spec, word = design.spec, design.attitude.type
    assert spec.ahrs is not None and design.series is not None
    t, h = Tuning(spec, design.cycle), float(spec.imu.period)
    speed = float(np.linalg.norm(motion.rate(np.zeros(1))))
    frequency = motion.frequency if isinstance(motion, Cone) else 0
    is_short = not word.is_float and spec.arithmetic.corrections != "full"
    stored = float(word.ulp(1)) if word.is_float else 2**-30
    product = 2**-14 if is_short else 4 * stored

    # The gyro's path drifts by its series, its rate rule and coning, its products, and the state's rounding.
    drift = speed * (abs(design.series.drift(speed * h)) + (frequency * h) ** 2 / 6 + product) + stored / h
    # A count of each triad is off by up to 1, and a half word of the force by as much again.
    counts = [sensor.lsb * sensor.integer for sensor in design.sensors]
    per_second = 1 if spec.imu.input == "rate" else 1 / h
    force = counts[1] * per_second / float(GRAVITY) + spec.imu.accel_range_g * product * is_short
    timing = (speed + frequency) * speed * (h / 2 + abs(float(t.accel_delay))) ** 2
    timing += speed * abs(float(t.accel_delay) - spec.ahrs.accel_delay_s)
    # A drift that lasts leaves 2 / W of itself. Each product with the quaternion rounds the result.
    tilt = 2 * drift * min(1 / float(t.bandwidth), _SECONDS) + math.sqrt(3) * force + timing + 8 * product
    if not spec.has_mag:
        return tilt, math.inf
    # The delay is undone to first order, by a rate that is half a block old; and not at all for the first
    # sample, which then counts as 9 of those in the first half of the run.
    delay, block = abs(float(t.mag_delay)), float(t.block_time)
    late = speed * delay * (speed * delay + frequency * block + 9 * block / (_SECONDS / 2))
    field = math.hypot(LEVEL_FIELD_UT, DOWN_FIELD_UT)
    bearing = (field * (tilt + late) + counts[2] + float(t.most_field) * 4 * product) / LEVEL_FIELD_UT
    return tilt, bearing + drift * _SECONDS


def truth(design: Design, kernel: ImuRunner) -> Iterator[Check]:
    spec, samples = design.spec, round(_SECONDS * design.spec.imu.rate_hz)
    for name, motion in _motions(spec).items():
        kernel.reset()
        worst = {"inclination_deg": 0.0, "heading_deg": 0.0}
        for first, count in spans(samples, spec.imu.lead_in):
            batch = sampled(spec, motion, np.arange(first, first + count))
            rows = np.flatnonzero(batch.time > _SECONDS / 2)[:: max(1, samples // 2000)]
            track = kernel.feed(as_read(spec, batch), at=rows + 1)
            if len(rows):
                parts = attitude_parts(track.quaternion, motion.attitude(batch.time[rows]))
                worst = {
                    key: max(worst[key], float(np.nan_to_num(abs(parts[key]).max(), nan=np.inf)))
                    for key in worst
                }
        detail = f"{samples:,} samples from init; the last half is judged"
        for part, measured, limit in zip(
            ("tilt", "heading"), worst.values(), map(math.degrees, limits(design, motion))
        ):
            if limit < math.inf:
                yield Check("truth", f"{name}, {part}", measured <= limit, measured, limit, "deg", detail)
