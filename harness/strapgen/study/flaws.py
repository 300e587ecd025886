"""The sensor's own errors, each as a change to its readings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strapgen.kernels import Design
from strapgen.study.course import Course
from strapgen.study.lanes import Alter, scenario_sensor
from strapgen.study.laws import Growth
from strapgen.truth.motions import SKEW_AXIS


@dataclass(frozen=True)
class Flaw:
    name: str
    alter: Alter
    law: Growth | None = None  #: None: the sum of its errors along the motion


def flaws_of(design: Design, course: Course) -> Iterator[Flaw]:
    spec, given = design.spec, design.spec.sensor
    period, is_rate = float(spec.imu.period), spec.imu.input == "rate"
    per_angle = 1 / period if is_rate else 1
    noise, rounding = (np.random.default_rng(stream) for stream in (1, 2))
    if given.gyro_bias_dph:
        bias = math.radians(given.gyro_bias_dph) / 3600 * period * per_angle * SKEW_AXIS
        yield Flaw("gyro bias", lambda readings: readings + bias)
    if given.gyro_noise_deg_rth:
        spread = math.radians(given.gyro_noise_deg_rth) / 60 * math.sqrt(period)
        yield Flaw(
            "gyro noise",
            lambda readings: readings + spread * per_angle * noise.standard_normal(readings.shape),
            Growth(walk=math.sqrt(3) * spread),
        )
    if given.gyro_scale_ppm:
        yield Flaw("gyro scale", lambda readings: readings * (1 + given.gyro_scale_ppm * 1e-6))
    if given.clock_ppm:
        # A rate is multiplied by the period. An increment is right whenever it comes.
        yield Flaw("clock error", lambda readings: readings * (1 + given.clock_ppm * 1e-6 * is_rate))
    if is_rate and spec.imu.gyro_lsb is not None:
        # A register keeps no remainder. Its noise dithers it, so each sample rounds on its own.
        count = design.gyro.lsb
        yield Flaw(
            "register rounding",
            lambda readings: readings + rounding.uniform(-count / 2, count / 2, readings.shape),
            Growth(walk=math.sqrt(3 / 12) * count * period),
        )
    if alter := scenario_sensor(spec, course):
        yield Flaw("scenario's gyro", alter)
