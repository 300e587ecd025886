"""The sensor's own errors, each as a change to its readings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.kernels.sensor import Sensor
from strapgen.runtime.motions import SKEW_AXIS
from strapgen.runtime.trajectory import Alter
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY
from strapgen.truth.sensor import DrawnErrors, SimulatedSensor

CLOCK = "clock error"

#: Drawn noise is held this long, which is short against any turn that would average it out.
_HELD_S = 0.02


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


def has_sensor_errors(spec: Spec) -> bool:
    return any(spec.sensor.model_dump().values())


def scenario_sensors(spec: Spec, trajectory: KnownTrajectory) -> dict[str, Alter]:
    """Return what adds the errors of a scenario's own sensors."""
    period, increments = float(spec.imu.period), spec.imu.input != "rate"
    return {
        name: SimulatedSensor(errors, period, increments).read
        for name, errors in trajectory.sensor_errors.items()
    }


def sensor_errors(design: Design, trajectory: KnownTrajectory) -> Iterator[SensorError]:
    own = scenario_sensors(design.spec, trajectory)
    for number, sensor in enumerate(_inertial(design)):
        yield from _stated(design.spec, sensor, number)
        if sensor.name in own:
            yield SensorError(f"scenario's {sensor.name}", sensor.name, own[sensor.name])


def clock_error(spec: Spec) -> Iterator[SensorError]:
    """For the attitude: a rate is multiplied by the period, while an increment is right whenever it comes."""
    if ppm := spec.sensor.clock_ppm:
        yield SensorError(CLOCK, "gyro", lambda x: x * (1 + ppm * 1e-6 * (spec.imu.input == "rate")))


class _Figures(NamedTuple):
    """What `[sensor]` says of one triad, in SI units."""

    bias: float
    density: float
    instability: float
    scale: float
    register: float  #: the deviation of a rate's own rounding in each sample


def _figures(spec: Spec, sensor: Sensor) -> _Figures:
    given, imu = spec.sensor, spec.imu
    # A register keeps no remainder. Its noise dithers it, so each sample rounds on its own.
    has_register = imu.input == "rate" and getattr(imu, f"{sensor.name}_lsb") is not None
    register = sensor.lsb / math.sqrt(12) * has_register
    if sensor.name == "gyro":
        dph = math.radians(1) / 3600
        bias, density = given.gyro_bias_dph * dph, given.gyro_noise_deg_rth * 60 * dph
        return _Figures(
            bias, density, (given.gyro_instability_dph or 0) * dph, given.gyro_scale_ppm * 1e-6, register
        )
    ug = 1e-6 * float(GRAVITY)
    bias, density = given.accel_bias_mg * 1e3 * ug, given.accel_noise_ug_rthz * ug
    return _Figures(
        bias, density, (given.accel_instability_ug or 0) * ug, given.accel_scale_ppm * 1e-6, register
    )


class _HeldErrors:
    """Adds a sensor's errors. Its noise is drawn as a mean over some samples, since only sums matter."""

    def __init__(self, spec: Spec, errors: DrawnErrors, seconds: float) -> None:
        period, self._gains = float(spec.imu.period), errors.gain_error + np.eye(3)
        self._block, self._held = max(1, int(seconds / period)), 1 if spec.imu.input == "rate" else period
        self._sensor, self._left = SimulatedSensor(errors, period * self._block, False), np.empty((0, 3))
        self._sensor.zero_wander()

    def __call__(self, readings: Array) -> Array:
        if (missing := len(readings) - len(self._left)) > 0:
            blocks = self._sensor.read(np.zeros((max(-(-missing // self._block), 16), 3))) * self._held
            self._left = np.concatenate([self._left, blocks.repeat(self._block, axis=0)])
        offsets, self._left = self._left[: len(readings)], self._left[len(readings) :].copy()
        return readings @ self._gains.T + offsets


def drawn_sensors(design: Design, seed: int, shortest_s: float) -> dict[str, Alter]:
    """Return what adds the errors of one unit, drawn from `[sensor]`, to a run of at least `shortest_s`."""
    spec, random, drawn = design.spec, np.random.default_rng([seed, 5]), dict[str, Alter]()
    clock = random.normal(0, spec.sensor.clock_ppm * 1e-6) * (spec.imu.input == "rate")
    for number, sensor in enumerate(_inertial(design)):
        given = _figures(spec, sensor)
        bias, scale = random.standard_normal((2, 3)) * [[given.bias / math.sqrt(3)], [given.scale]]
        density = math.hypot(given.density, given.register * math.sqrt(spec.imu.period))
        errors = DrawnErrors(
            bias, np.diag(scale + clock), density, given.instability, math.inf, None, (seed, 2 + number)
        )
        drawn[sensor.name] = _HeldErrors(spec, errors, min(_HELD_S, shortest_s))
    return drawn


def _inertial(design: Design) -> list[Sensor]:
    return [sensor for sensor in design.sensors if sensor.name in ("gyro", "accel")]


def _stated(spec: Spec, sensor: Sensor, seed: int) -> Iterator[SensorError]:
    name, (bias, density, instability, scale, register) = sensor.name, _figures(spec, sensor)
    period, is_rate = float(spec.imu.period), spec.imu.input == "rate"
    per_increment = 1 / period if is_rate else 1
    noise, rounding = (np.random.default_rng([seed, stream]) for stream in (1, 2))
    if bias:
        yield SensorError(f"{name} bias", name, lambda x: x + bias * period * per_increment * SKEW_AXIS)
    if spread := density * math.sqrt(period):
        size = spread * per_increment
        yield SensorError(f"{name} noise", name, lambda x: x + size * noise.standard_normal(x.shape), spread)
    if instability:
        wander = DrawnErrors(np.zeros(3), np.zeros((3, 3)), 0, instability, math.inf, None, (0, 2 + seed))
        yield SensorError(f"{name} instability", name, _HeldErrors(spec, wander, _HELD_S))
    if scale:
        yield SensorError(f"{name} scale", name, lambda x: x * (1 + scale))
    if register:
        yield SensorError(
            f"{name} register",
            name,
            lambda x: x + sensor.lsb * rounding.uniform(-0.5, 0.5, x.shape),
            register * period,
        )
