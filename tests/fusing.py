"""Motions and sensors for the tests of [ahrs]. The truth comes from SciPy's rotations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from making import design_of, rotation
from scipy.spatial.transform import Rotation

from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.filters import is_set
from strapgen.runtime.imu_runner import ImuRunner

G, FIELD, RATE = 9.80665, np.array([20.0, 0, 44]), 400
SKEWED = Rotation.from_euler("ZYX", [70, -25, 140], degrees=True)


@lru_cache(16)
def _runner(preset, keys):
    return ImuRunner(design_of(preset, extras=not keys, **dict(keys)))


def filter_of(preset, **keys):
    """Just after init."""
    runner = _runner(preset, tuple(keys.items()))
    runner.reset()
    return runner


class Flight(NamedTuple):
    time: np.ndarray
    truth: Rotation
    gyro: np.ndarray
    accel: np.ndarray
    mag: np.ndarray

    def between(self, start, end=np.inf):
        return (self.time >= start) & (self.time < end)


def flight(attitude, seconds, bias_dps=0, extra_field=0, acceleration=0, seed=1, noise=1, rate=RATE, start=0):
    """Sample `attitude(t)` with a MEMS IMU's noise and the default delays. Other terms may vary with t."""
    t, rng = start + np.arange(1, round(seconds * rate) + 1) / rate, np.random.default_rng(seed)
    field, force = (term(t) if callable(term) else term for term in (extra_field, acceleration))
    truth, jitter = attitude(t), rng.normal(size=(3, len(t), 3)) * noise
    gyro = (attitude(t - 1 / rate).inv() * truth).as_rotvec() * rate + np.radians(bias_dps)
    accel = attitude(t - 0.5 / rate - 0.002).apply(force - np.array([0, 0, G]), inverse=True)
    mag = attitude(t - 0.01).apply(FIELD + field, inverse=True)
    return Flight(t, truth, gyro + 0.002 * jitter[0], accel + 0.03 * jitter[1], mag + 0.4 * jitter[2])


def still(pose=SKEWED):
    return lambda t: pose * Rotation.identity(len(t))


def tumbling(t):
    """About 1.5 rad/s, about an axis that never settles. It repeats after 100 s."""
    a = 2 * np.pi * t / 100
    return Rotation.from_euler("ZYX", np.column_stack([11 * a, 1.2 * np.sin(8 * a), 14 * a + np.sin(21 * a)]))


def joined(first, second):
    """Whatever turn lies between the two, the gyro has not seen it."""
    parts = [(Rotation if isinstance(a, Rotation) else np).concatenate([a, b]) for a, b in zip(first, second)]
    return Flight(*parts)


class Outcome:
    def __init__(self, runner, data, mag_every=1, every=1):
        batch = ImuBatch.of(data.time, np.diff(data.time[:2])[0], {"gyro": data.gyro, "accel": data.accel})
        if mag_every:
            batch = batch.with_streams({"mag": Stream(data.time[::mag_every], data.mag[::mag_every])})
        at = np.arange(1, len(data.time) + 1, every)
        self.module, self.time = runner.module, data.time[at - 1]
        self.track = runner.feed(batch, ("quaternion", "flags", "gyro_bias"), at)
        self.bias_dps = np.degrees(self.track.outputs["gyro_bias"])
        error = rotation(self.track.quaternion) * data.truth[at - 1].inv()
        _, x, y, _ = error.as_quat(scalar_first=True).T
        self.tilt = np.degrees(2 * np.arcsin(np.hypot(x, y).clip(max=1)))
        self.total = np.degrees(error.magnitude())

    def flag(self, name):
        return is_set(self.module, self.track.outputs["flags"], name)

    def between(self, start, end=np.inf):
        return (self.time >= start) & (self.time < end)

    def last_over(self, errors, limit):
        return self.time[errors > limit].max(initial=0)
