"""The sensor's own errors, each as a change to its readings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.kernels.sensor import Sensor
from strapgen.runtime.motions import SKEW_AXIS
from strapgen.runtime.trajectory import Alter
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY
from strapgen.truth.sensor import SimulatedSensor

CLOCK = "clock error"


@dataclass
class SensorError:
    name: str
    stream: str
    alter: Alter
    spread: float = 0  #: of white noise: the deviation of one sample's increment, on each axis
    last: Array = field(init=False)  #: what it added to the last readings

    def __call__(self, readings: Array) -> Array:
        altered = self.alter(readings)
        self.last = altered - readings
        return altered


def scenario_sensors(spec: Spec, trajectory: KnownTrajectory) -> dict[str, Alter]:
    """Return what adds the errors of a scenario's own sensors."""
    period, increments = float(spec.imu.period), spec.imu.input != "rate"
    return {
        name: SimulatedSensor(errors, period, increments).read
        for name, errors in trajectory.sensor_errors.items()
    }


def sensor_errors(design: Design, trajectory: KnownTrajectory) -> Iterator[SensorError]:
    own = scenario_sensors(design.spec, trajectory)
    for number, sensor in enumerate(design.sensors):
        yield from _stated(design.spec, sensor, number)
        if sensor.name in own:
            yield SensorError(f"scenario's {sensor.name}", sensor.name, own[sensor.name])


def clock_error(spec: Spec) -> Iterator[SensorError]:
    """For the attitude: a rate is multiplied by the period, while an increment is right whenever it comes."""
    if ppm := spec.sensor.clock_ppm:
        yield SensorError(CLOCK, "gyro", lambda x: x * (1 + ppm * 1e-6 * (spec.imu.input == "rate")))


def _stated(spec: Spec, sensor: Sensor, seed: int) -> Iterator[SensorError]:
    given, g, name = spec.sensor, float(GRAVITY), sensor.name
    if name == "gyro":
        bias, density = math.radians(given.gyro_bias_dph) / 3600, math.radians(given.gyro_noise_deg_rth) / 60
        scale_ppm, lsb = given.gyro_scale_ppm, spec.imu.gyro_lsb
    else:
        bias, density = given.accel_bias_mg * 1e-3 * g, given.accel_noise_ug_rthz * 1e-6 * g
        scale_ppm, lsb = given.accel_scale_ppm, spec.imu.accel_lsb
    period, is_rate = float(spec.imu.period), spec.imu.input == "rate"
    per_increment = 1 / period if is_rate else 1
    noise, rounding = (np.random.default_rng([seed, stream]) for stream in (1, 2))
    if bias:
        yield SensorError(f"{name} bias", name, lambda x: x + bias * period * per_increment * SKEW_AXIS)
    if spread := density * math.sqrt(period):
        size = spread * per_increment
        yield SensorError(f"{name} noise", name, lambda x: x + size * noise.standard_normal(x.shape), spread)
    if scale_ppm:
        yield SensorError(f"{name} scale", name, lambda x: x * (1 + scale_ppm * 1e-6))
    if is_rate and lsb is not None:
        # A register keeps no remainder. Its noise dithers it, so each sample rounds on its own.
        yield SensorError(
            f"{name} register",
            name,
            lambda x: x + sensor.lsb * rounding.uniform(-0.5, 0.5, x.shape),
            sensor.lsb * period / math.sqrt(12),
        )
