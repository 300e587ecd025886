"""The position error to expect from a sensor's errors, by the linearised error equations."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from strapgen.derive.dynamics.orbit import MU
from strapgen.geometry.quaternions import Array, normalised, rotate
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.model import Spec


def noise_distance(stream: str, density: float, seconds: float, force: float) -> float:
    """White noise, integrated twice on three axes; a gyro's three times, on the two that tilt the force."""
    return density * (force * math.sqrt(2 * seconds**5 / 20) if stream == "gyro" else math.sqrt(seconds**3))


class PositionEstimate:
    """A tilt misdirects the specific force, and gravity's gradient feeds the position's error back."""

    def __init__(self, spec: Spec, checkpoints: Array) -> None:
        self._spec, self._checkpoints, self._done = spec, checkpoints, 0
        self._tilt, self._velocity, self._velocities = np.zeros(3), np.zeros(3), list[Array]()

    def add(self, batch: ImuBatch, stream: str, errors: Array) -> None:
        """Take the errors of one stream's readings."""
        assert batch.accel is not None
        held = 1 / self._spec.imu.rate_hz if self._spec.imu.input == "rate" else 1
        error, force = (rotate(batch.truth["attitude"], x) * held for x in (errors, batch.accel))
        if stream == "gyro":
            tilt = self._tilt + error.cumsum(axis=0)
            self._tilt, error = tilt[-1], np.cross(tilt, force)
        velocity, rows = self._velocity + error.cumsum(axis=0), self._checkpoints - self._done - 1
        self._velocities.append(velocity[rows[(rows >= 0) & (rows < len(batch))]])
        self._velocity, self._done = velocity[-1], self._done + len(batch)

    def farthest(self, radius: Callable[[Array], Array]) -> float:
        """`radius` gives the true position from the Earth's centre at any times."""
        assert self._spec.navigation is not None
        times = self._checkpoints / self._spec.imu.rate_hz
        radii, pushes = radius(times), np.diff(np.concatenate(self._velocities), axis=0, prepend=0)
        stiffness = MU / np.linalg.norm(radii, axis=1) ** 3
        position, velocity, worst = np.zeros(3), np.zeros(3), 0.0
        for dt, push, up, k in zip(np.diff(times, prepend=0), pushes, normalised(radii), stiffness):
            position = position + velocity * dt / 2
            velocity = velocity + push + k * (3 * (up @ position) * up - position) * dt
            position = position + velocity * dt / 2
            if self._spec.navigation.hold_altitude:
                position, velocity = position - (up @ position) * up, velocity - (up @ velocity) * up
            worst = max(worst, float(position @ position))
        return worst**0.5
