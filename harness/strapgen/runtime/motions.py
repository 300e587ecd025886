"""Rotations with exact solutions: a steady spin, and a cone."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import IDENTITY, Array

SKEW_AXIS = np.array([1.0, 2.0, 3.0]) / np.sqrt(14)


class Sensed(Protocol):
    def rate(self, t: Array) -> Array:
        """Return the body rate in rad/s, or the specific force in m/s^2."""

    def increment(self, t: Array, period: float) -> Array:
        """Return the integral of the rate over the period that ends at each time."""


class Motion(Sensed, Protocol):
    def attitude(self, t: Array) -> Array: ...


@dataclass(frozen=True)
class Spin:
    speed: float  #: rad/s
    start: Array = field(default_factory=lambda: IDENTITY)
    axis: Array = field(default_factory=lambda: SKEW_AXIS)

    def attitude(self, t: Array) -> Array:
        return quaternions.multiply(self.start, quaternions.from_vector(np.outer(t * self.speed, self.axis)))

    def rate(self, t: Array) -> Array:
        return np.tile(self.speed * self.axis, (len(t), 1))

    def increment(self, t: Array, period: float) -> Array:
        return self.rate(t) * period


@dataclass(frozen=True)
class Cone:
    """The body's x axis sweeps a cone. The attitude repeats, yet the x gyro reads a steady rate."""

    half_angle: float  #: rad
    frequency: float  #: rad/s
    mount: Array = field(default_factory=lambda: IDENTITY)  #: the attitude that it sweeps about

    def attitude(self, t: Array) -> Array:
        phase, half = self.frequency * t, self.half_angle / 2
        parts = [
            np.full_like(t, np.cos(half)),
            0 * t,
            np.sin(half) * np.sin(phase),
            np.sin(half) * np.cos(phase),
        ]
        return quaternions.multiply(self.mount, np.stack(parts, axis=-1))

    def _swept(self, phase: Array, along: float, across: float) -> Array:
        axial = np.full_like(phase, along * 2 * np.sin(self.half_angle / 2) ** 2)
        radius = across * np.sin(self.half_angle)
        return np.stack([axial, radius * np.cos(phase), -radius * np.sin(phase)], axis=-1)

    def rate(self, t: Array) -> Array:
        return self._swept(self.frequency * t, self.frequency, self.frequency)

    def increment(self, t: Array, period: float) -> Array:
        swept = self.frequency * period
        return self._swept(self.frequency * t - swept / 2, swept, 2 * np.sin(swept / 2))


@dataclass(frozen=True)
class FixedVector:
    """A vector of the reference frame, such as gravity, as a sensor on the turning body reads it."""

    motion: Motion
    vector: Array
    delay: float = 0  #: s, of the sensor

    def rate(self, t: Array) -> Array:
        return quaternions.rotate(quaternions.conjugate(self.motion.attitude(t - self.delay)), self.vector)

    def increment(self, t: Array, period: float) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(3)
        return np.tensordot(weights * period / 2, [self.rate(t + (n - 1) * period / 2) for n in nodes], 1)
