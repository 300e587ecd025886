"""The sensor's own errors, each as a change to its readings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strapgen.kernels import Design
from strapgen.runtime.motions import SKEW_AXIS
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY
from strapgen.study.lanes import Alter
from strapgen.truth.sensor import DrawnErrors, SimulatedSensor

CLOCK = "clock error"


@dataclass(frozen=True)
class SensorError:
    name: str
    alter: Alter
    spread: float = 0  #: of white noise: the deviation of one sample's increment, on each axis


def scenario_sensor(spec: Spec, errors: DrawnErrors | None) -> Alter | None:
    """Return what adds the errors of a scenario's own triad."""
    return SimulatedSensor(errors, float(spec.imu.period), spec.imu.input != "rate").read if errors else None


def gyro_sensor_errors(design: Design, errors: DrawnErrors | None) -> Iterator[SensorError]:
    given = design.spec.sensor
    bias, noise = math.radians(given.gyro_bias_dph) / 3600, math.radians(given.gyro_noise_deg_rth) / 60
    return _sensor_errors(design, 0, bias, noise, given.gyro_scale_ppm, errors)


def accel_sensor_errors(design: Design, errors: DrawnErrors | None) -> Iterator[SensorError]:
    given, g = design.spec.sensor, float(GRAVITY)
    bias, noise = given.accel_bias_mg * 1e-3 * g, given.accel_noise_ug_rthz * 1e-6 * g
    return _sensor_errors(design, 1, bias, noise, given.accel_scale_ppm, errors)


def clock_error(spec: Spec) -> Iterator[SensorError]:
    """For the attitude: a rate is multiplied by the period, while an increment is right whenever it comes."""
    if ppm := spec.sensor.clock_ppm:
        yield SensorError(CLOCK, lambda readings: readings * (1 + ppm * 1e-6 * (spec.imu.input == "rate")))


def _sensor_errors(
    design: Design, triad: int, bias: float, density: float, scale_ppm: float, errors: DrawnErrors | None
) -> Iterator[SensorError]:
    spec, sensor = design.spec, design.sensors[triad]
    period, is_rate = float(spec.imu.period), spec.imu.input == "rate"
    per_increment = 1 / period if is_rate else 1
    noise, rounding = (np.random.default_rng([triad, stream]) for stream in (1, 2))
    if bias:
        yield SensorError(f"{sensor.name} bias", lambda x: x + bias * period * per_increment * SKEW_AXIS)
    if spread := density * math.sqrt(period):
        yield SensorError(
            f"{sensor.name} noise",
            lambda x: x + spread * per_increment * noise.standard_normal(x.shape),
            spread,
        )
    if scale_ppm:
        yield SensorError(f"{sensor.name} scale", lambda x: x * (1 + scale_ppm * 1e-6))
    if is_rate and (spec.imu.gyro_lsb, spec.imu.accel_lsb)[triad] is not None:
        # A register keeps no remainder. Its noise dithers it, so each sample rounds on its own.
        yield SensorError(
            f"{sensor.name} register",
            lambda x: x + sensor.lsb * rounding.uniform(-0.5, 0.5, x.shape),
            sensor.lsb * period / math.sqrt(12),
        )
    if alter := scenario_sensor(spec, errors):
        yield SensorError(f"scenario's {sensor.name}", alter)
