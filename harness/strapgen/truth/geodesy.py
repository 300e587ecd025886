"""From the non-rotating axes of an Earth-bound scenario to latitude, longitude and north-east-down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from strapgen.derive.dynamics.ellipsoid import E2, RADIUS, SPIN
from strapgen.geometry.quaternions import Array, conjugate, from_angles, multiply, rotate


@dataclass(frozen=True)
class EarthTruth:
    latitude: Array  #: rad, geodetic
    longitude: Array  #: rad, from -pi to pi
    height: Array  #: m above the ellipsoid
    velocity: Array  #: m/s over the ground: north, east, down
    attitude: Array  #: body to north-east-down

    @property
    def angles(self) -> Array:
        """Roll, pitch and yaw, in rad."""
        return roll_pitch_yaw(self.attitude)


def roll_pitch_yaw(attitude: Array) -> Array:
    """Return angles that rebuild the attitude even with the nose vertical."""
    w, x, y, z = np.moveaxis(attitude, -1, 0)
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = 2 * np.arctan2(np.hypot(w + y, z - x), np.hypot(w - y, z + x)) - np.pi / 2
    return np.stack([_wrapped(half_sum - half_difference), pitch, _wrapped(half_sum + half_difference)], -1)


def _wrapped(angle: Array) -> Array:
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def geodetic(position: Array) -> tuple[Array, Array, Array]:
    """Return latitude, longitude and height. Each pass cuts the latitude's error 150-fold."""
    x, y, z = np.moveaxis(position, -1, 0)
    across, raised = np.hypot(x, y), z / (1 - E2)
    for _ in range(6):
        raised = z + E2 * RADIUS * raised / np.sqrt(across**2 + (1 - E2) * raised**2)
    slant = np.hypot(across, raised)
    height = slant - RADIUS / np.sqrt(1 - E2 * (raised / slant) ** 2)
    return np.arctan2(raised, across), np.arctan2(y, x), height


def local_axes(latitude: Array | float, longitude: Array | float) -> Array:
    """Return the attitude of north-east-down in axes whose z is the Earth's."""
    return from_angles(np.stack([longitude, -latitude - np.pi / 2, 0 * latitude], axis=-1), "zyx")


@dataclass(frozen=True)
class Globe:
    """The Earth, seen from reference axes that are north-east-down at the site at time zero."""

    axes: Array  #: reference to the Earth's axes as they stand at time zero

    def locate(self, t: Array, attitude: Array, position: Array, velocity: Array) -> EarthTruth:
        r, v = rotate(self.axes, position), rotate(self.axes, velocity)
        latitude, longitude, height = geodetic(r)
        to_local = conjugate(local_axes(latitude, longitude))
        return EarthTruth(
            latitude,
            _wrapped(longitude - SPIN * t),
            height,
            rotate(to_local, v - np.cross([0, 0, SPIN], r)),
            multiply(to_local, multiply(self.axes, attitude)),
        )
