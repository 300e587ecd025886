"""A path with an exact solution: east along a parallel at a steady speed, while the body turns as
it likes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strapgen.geometry import quaternions
from strapgen.geometry.earth import E2, EARTH_RATE, FLATTENING, RADIUS, cartesian, local_axes
from strapgen.geometry.quaternions import Array
from strapgen.runtime.motions import Motion

_MU, _J2 = 3.986004418e14, 1.082629821e-3
_POLE = np.array([0.0, 0, 1])


def _about_the_pole(angles: Array) -> Array:
    return quaternions.from_vector(np.outer(angles, _POLE))


@dataclass(frozen=True)
class Circling:
    """The stars' axes are the frame's at t = 0. The path starts just short of the date line."""

    motion: Motion
    frame: str
    gravity: str
    latitude: float
    height: float
    speed: float
    longitude: float = np.pi - 2e-5

    @cached_property
    def _start(self) -> Array:
        return cartesian(np.array([self.latitude, self.longitude, self.height]))

    @cached_property
    def _east_rate(self) -> float:
        return self.speed / float(np.hypot(*self._start[:2]))

    @cached_property
    def orbit_rate(self) -> float:
        """About the pole, against the stars."""
        return self._east_rate + EARTH_RATE

    @cached_property
    def _frame_rate(self) -> float:
        return {"ned": self.orbit_rate, "ecef": EARTH_RATE, "inertial": 0}[self.frame]

    @cached_property
    def _level(self) -> Array:
        """North, east and down at the start, in Earth-centred axes."""
        return local_axes(np.array([self.latitude, self.longitude]))

    @cached_property
    def force(self) -> _Force:
        r, sine2 = self._start, np.sin(self.latitude) ** 2
        inward = -r * [1, 1, 0]
        if self.gravity == "normal":
            lift = self.height / RADIUS
            surface = 9.7803253359 * (1 + 1.93185265241e-3 * sine2) / np.sqrt(1 - E2 * sine2)
            size = surface * (
                1 - 2 * (1 + FLATTENING + 3.44978650684e-3 - 2 * FLATTENING * sine2) * lift + 3 * lift**2
            )
            pull = size * quaternions.rotate(self._level, _POLE) + EARTH_RATE**2 * inward
        else:
            distance = np.linalg.norm(r)
            k = 1.5 * _J2 * (RADIUS / distance) ** 2 * (self.gravity == "j2")
            pull = -_MU / distance**3 * r * (1 + k * (np.array([1, 1, 3]) - 5 * (r[2] / distance) ** 2))
        return _Force(self, self.orbit_rate**2 * inward - pull)

    def turned(self, t: Array, rate: float) -> Array:
        """Return the body's attitude in Earth-centred axes that turn about the pole at this rate."""
        axes = self._level if self.frame == "ned" else quaternions.IDENTITY
        return quaternions.multiply(
            quaternions.multiply(_about_the_pole(-rate * t), axes), self.motion.attitude(t)
        )

    def attitude(self, t: Array) -> Array:
        q = self.turned(t, self._frame_rate)
        return quaternions.multiply(quaternions.conjugate(self._level), q) if self.frame == "ned" else q

    def position(self, t: Array) -> Array:
        if self.frame == "ned":
            return np.add([self.latitude, self.longitude, self.height], np.outer(t, [0, self._east_rate, 0]))
        return quaternions.rotate(_about_the_pole((self.orbit_rate - self._frame_rate) * t), self._start)

    def velocity(self, t: Array) -> Array:
        if self.frame == "ned":
            return np.tile([0, self.speed, 0], (len(t), 1))
        return np.cross((self.orbit_rate - self._frame_rate) * _POLE, self.position(t))


@dataclass(frozen=True)
class _Force:
    """The specific force in body axes. It is steady in axes that go round with the path."""

    path: Circling
    steady: Array

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.steady))

    def rate(self, t: Array) -> Array:
        return quaternions.rotate(
            quaternions.conjugate(self.path.turned(t, self.path.orbit_rate)), self.steady
        )

    def increment(self, t: Array, period: float) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(6)
        parts = [weight * self.rate(t + (node - 1) * period / 2) for node, weight in zip(nodes, weights)]
        return np.sum(parts, axis=0) * period / 2
