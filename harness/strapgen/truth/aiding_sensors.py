"""A magnetometer and a GNSS receiver beside the IMU. Each measures at some of the IMU's samples."""

from __future__ import annotations

import numpy as np

from strapgen.geometry.earth import NavState, metres_per_unit
from strapgen.geometry.quaternions import Array, conjugate, normalised, rotate, wrapped
from strapgen.ir.program import SlotRole
from strapgen.runtime.batch import Stream
from strapgen.truth import schema
from strapgen.truth.ideal import IdealImu, Truth


def _due(time: Array, imu_hz: float, rate_hz: float | None) -> Array:
    """Return the rows at which a slower sensor measures: the first at or after each of its own ticks."""
    ticks, share = np.rint(time * imu_hz), min((rate_hz or imu_hz) / imu_hz, 1)
    return np.flatnonzero(np.floor(ticks * share + 1e-9) > np.floor((ticks - 1) * share + 1e-9))


class Magnetometer:
    """Takes a run's truth in order. How that is cut into chunks does not matter."""

    def __init__(self, settings: schema.MagSection, imu_hz: float, seed: int) -> None:
        self._settings, self._imu_hz, self._random = settings, imu_hz, np.random.default_rng([seed, 2])

    def read(self, truth: Truth) -> dict[str, Stream]:
        given, truth = self._settings, truth[_due(truth.time, self._imu_hz, self._settings.rate_hz)]
        field = np.tile(given.field_ut, (len(truth.time), 1))
        for passing in given.disturbance:
            since, ramp = truth.time - passing.start_s, min(passing.ramp_s, passing.duration_s / 2)
            rise = (np.minimum(since, passing.duration_s - since) / ramp).clip(0, 1)
            field = field + np.outer(np.sin(rise * np.pi / 2) ** 2, passing.field_ut)
        sensed = rotate(conjugate((truth.earth or truth).attitude), field)
        noise = given.noise_ut * self._random.standard_normal(sensed.shape)
        reading = sensed @ np.transpose(given.soft_iron) + given.hard_iron_ut + noise
        if given.range_ut:
            reading = reading.clip(-given.range_ut, given.range_ut)
        if given.lsb_ut:
            reading = np.rint(reading / given.lsb_ut) * given.lsb_ut + 0.0
        return {"mag": Stream(truth.time, reading)}


class GnssReceiver:
    """Takes a run's truth in order."""

    def __init__(self, settings: schema.GnssSection, imu_hz: float, seed: int, imu: IdealImu) -> None:
        self._settings, self._imu_hz, self._imu = settings, imu_hz, imu
        self._noise, self._chance = (np.random.default_rng([seed, 3, part]) for part in (0, 1))

    def read(self, truth: Truth) -> dict[str, Stream]:
        given, truth = self._settings, truth[_due(truth.time, self._imu_hz, self._settings.rate_hz)]
        time, antenna = truth.time, self._antenna(truth)
        # Every fix has its draws, so that an outage or an outlier changes no other fix.
        position_noise, velocity_noise, direction = self._noise.standard_normal((len(time), 3, 3)).swapaxes(
            0, 1
        )
        is_outlier = self._chance.random((len(time), 1)) < given.outlier_share
        misses = position_noise * given.sigma_m + is_outlier * given.outlier_m * normalised(direction)
        position = antenna.position + misses / metres_per_unit(antenna.position)
        position[:, 1] = wrapped(position[:, 1])
        velocity = antenna.velocity + velocity_noise * given.velocity_sigma_mps
        is_seen = np.ones(len(time), bool)
        for outage in given.outage:
            is_seen &= (time < outage.start_s) | (time >= outage.start_s + outage.duration_s)

        def stream(values: Array, sigma: schema.Vector) -> Stream:
            extras = {"sigma": np.tile(sigma, (len(time), 1)), "age": np.full((len(time), 1), given.delay_s)}
            return Stream(time + given.delay_s, values, extras)[is_seen]

        streams: dict[str, Stream] = {SlotRole.POSITION_FIX: stream(position, given.sigma_m)}
        if given.velocity:
            streams[SlotRole.VELOCITY_FIX] = stream(velocity, given.velocity_sigma_mps)
        return streams

    def _antenna(self, truth: Truth) -> NavState:
        assert truth.globe is not None
        arm, position, velocity = self._settings.lever_arm_m @ self._imu.axes, truth.position, truth.velocity
        if arm.any() and len(truth.time):
            position = position + rotate(truth.attitude, arm)
            velocity = velocity + rotate(truth.attitude, np.cross(self._imu.exact(truth.time).gyro, arm))
        return truth.globe.in_frame(NavState(truth.attitude, position, velocity), "ned", truth.time)
