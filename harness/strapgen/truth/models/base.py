"""What every truth model gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from strapgen.derive.dynamics import gimbals
from strapgen.geometry.earth import Globe
from strapgen.geometry.quaternions import IDENTITY, Array
from strapgen.truth.numeric import compiled
from strapgen.truth.panels import even_edges


@dataclass(frozen=True)
class Kinematics:
    """A body's motion, a row for each time. The reference axes do not rotate."""

    attitude: Array  #: body to reference, with no jump in sign
    rate: Array  #: rad/s, body axes
    angular_acceleration: Array  #: rad/s2, body axes
    position: Array  #: m, reference axes
    velocity: Array  #: m/s, reference axes
    specific_force: Array  #: m/s2, body axes
    extras: dict[str, Array] = field(default_factory=dict)  #: more of the truth, by heading; each is smooth


class Impulse(NamedTuple):
    """The jumps of the body's velocity and rate, in its own axes."""

    time: float
    velocity: Array
    rate: Array


class TruthModel(ABC):
    globe: Globe | None = None  #: of an Earth-bound model
    stride: float = 1.0  #: s; about the width of a panel that holds the motion
    cycle: float | None = None  #: s, of a vibration
    natural_duration: float = 60.0  #: s

    @abstractmethod
    def kinematics(self, t: Array) -> Kinematics: ...

    def edges(self, start: float, stop: float) -> Array:
        """Return times between which the motion is smooth, from `start` or before to after `stop`."""
        return even_edges(self.stride, start, stop)

    def gravitation(self, position: Array) -> Array:
        return np.zeros_like(position)

    def impulses(self, start: float, stop: float) -> list[Impulse]:
        """Return those after `start`, up to and at `stop`."""
        return []

    def facts(self) -> dict[str, object]:
        """Return the figures that the model has worked out from its parameters."""
        return {}

    def warnings(self, duration: float) -> list[str]:
        return []


def through_gimbals(turns: Iterable[tuple[str, Array]], base: Array = IDENTITY) -> list[Array]:
    """Return attitude, rate and angular acceleration after each (axis, jet of its angle) in turn."""
    motion = [base, np.zeros(3), np.zeros(3)]
    for axis, jet in turns:
        motion = compiled(gimbals.gimbal, "xyz".index(axis))(*motion, jet)
    return motion


def steady_jet(t: Array, start: float, rate: float = 0.0) -> Array:
    return np.stack([start + rate * t, np.full_like(t, rate), np.zeros_like(t)], axis=-1)


def sine_jet(t: Array, amplitude: float, frequency: float, phase: float = 0.0) -> Array:
    """Return amplitude sin(frequency t + phase) and its first two derivatives."""
    sine, cosine = np.sin(frequency * t + phase), np.cos(frequency * t + phase)
    return amplitude * np.stack([sine, frequency * cosine, -(frequency**2) * sine], axis=-1)


def product_jet(a: Array, b: Array) -> Array:
    """Return a product and its first two derivatives, by Leibniz's rule."""
    (a0, a1, a2), (b0, b1, b2) = a.T, b.T
    return np.stack([a0 * b0, a1 * b0 + a0 * b1, a2 * b0 + 2 * a1 * b1 + a0 * b2], axis=-1)
