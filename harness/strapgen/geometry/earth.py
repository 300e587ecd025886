"""The WGS-84 Earth, and a navigation state in north-east-down and in the Earth-centred frames.

A geodetic position is latitude and longitude in rad, and height above the ellipsoid in m, on the last axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strapgen.geometry.quaternions import (
    Array,
    conjugate,
    from_angles,
    from_vector,
    multiply,
    roll_pitch_yaw,
    rotate,
    to_matrix,
    wrapped,
)

RADIUS = 6378137.0  #: m, at the equator
FLATTENING = 1 / 298.257223563
E2 = FLATTENING * (2 - FLATTENING)  #: the eccentricity, squared
EARTH_RATE = 7.292115e-5  #: rad/s

CENTRED = ("ecef", "inertial")  #: the inertial axes are the Earth's as they stand at time zero


class NavState(NamedTuple):
    """One row for each instant. In the frame "ned" the position is geodetic.

    With an attitude alone, the position and the velocity have no rows.
    """

    attitude: Array
    position: Array = np.empty((0, 3))
    velocity: Array = np.empty((0, 3))

    def rows(self, rows: slice | Array) -> NavState:
        return NavState(*(part[rows] if len(part) else part for part in self))


def cartesian(position: Array, seconds: Array | float = 0) -> Array:
    """Return x, y and z of geodetic positions, in the Earth's axes as they stood `seconds` before."""
    latitude, longitude, height = np.moveaxis(position, -1, 0)
    longitude = longitude + EARTH_RATE * seconds
    normal = RADIUS / np.sqrt(1 - E2 * np.sin(latitude) ** 2)
    across, along = (normal + height) * np.cos(latitude), (normal * (1 - E2) + height) * np.sin(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), along], axis=-1)


def geodetic(points: Array) -> Array:
    """Return the geodetic positions of Earth-centred points."""
    import erfa

    x, y, z = np.moveaxis(points, -1, 0)
    across = np.hypot(x, y)
    with np.errstate(invalid="ignore"):
        latitude = erfa.ufunc.gc2gd(erfa.WGS84, points)[1]
    # pyerfa is a millimetre out at the height of satellites. Each pass divides that by 150 or more.
    for _ in range(3):
        sine = np.sin(latitude)
        latitude = np.arctan2(z + E2 * RADIUS * sine / np.sqrt(1 - E2 * sine**2), across)
    sine = np.sin(latitude)
    height = across * np.cos(latitude) + z * sine - RADIUS * np.sqrt(1 - E2 * sine**2)
    return np.stack([latitude, np.arctan2(y, x), height], axis=-1)


def local_axes(position: Array, seconds: Array | float = 0) -> Array:
    """Return the attitude of north-east-down in the Earth's axes as they stood `seconds` before."""
    latitude, longitude = position[..., 0], position[..., 1] + EARTH_RATE * seconds
    return from_angles(np.stack([longitude, -latitude - np.pi / 2, 0 * latitude], axis=-1), "zyx")


def seen_from(origin: Array, position: Array) -> Array:
    """Return the straight line from one geodetic position to others, in its north, east and down."""
    return (cartesian(position) - cartesian(origin)) @ to_matrix(local_axes(origin.reshape(3)))


def metres_per_unit(position: Array) -> Array:
    """Return how far north, east and down a rad of latitude, a rad of longitude and a metre of height go."""
    latitude, _, height = np.moveaxis(position, -1, 0)
    square = 1 - E2 * np.sin(latitude) ** 2
    meridian, normal = RADIUS * (1 - E2) / square**1.5, RADIUS / np.sqrt(square)
    return np.stack([meridian + height, (normal + height) * np.cos(latitude), -np.ones_like(height)], axis=-1)


def offsets(positions: Array, true: Array, frame: str) -> Array:
    """Return how far positions are from true ones nearby, as vectors in metres along the frame's axes."""
    misses = positions - true
    if frame != "ned":
        return misses
    misses[..., 1] = wrapped(misses[..., 1])
    return misses * metres_per_unit(true)


def from_local(local: NavState, frame: str, seconds: Array) -> NavState:
    if frame == "ned":
        return local
    is_inertial = frame == "inertial"
    axes, r = (work(local.position, seconds * is_inertial) for work in (local_axes, cartesian))
    velocity = rotate(axes, local.velocity) + np.cross([0, 0, EARTH_RATE * is_inertial], r)
    return NavState(multiply(axes, local.attitude), r, velocity)


def to_local(state: NavState, frame: str, seconds: Array) -> NavState:
    if frame == "ned":
        return state
    spin, position = EARTH_RATE * (frame == "inertial"), geodetic(state.position)
    back = conjugate(local_axes(position))
    position[..., 1] = wrapped(position[..., 1] - spin * seconds)
    velocity = rotate(back, state.velocity - np.cross([0, 0, spin], state.position))
    return NavState(multiply(back, state.attitude), position, velocity)


def in_degrees(position: Array) -> Array:
    return np.concatenate([np.degrees(position[..., :2]), position[..., 2:]], axis=-1)


def in_radians(position: Array) -> Array:
    return np.concatenate([np.radians(position[..., :2]), position[..., 2:]], axis=-1)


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


@dataclass(frozen=True)
class Globe:
    """The Earth, seen from reference axes that do not rotate and have their origin at its centre."""

    axes: Array  #: reference to the Earth's axes as they stand at time zero

    def in_frame(self, state: NavState, frame: str, t: Array) -> NavState:
        """Return a state in the reference axes as a navigator in this frame has it."""
        spin = np.array([0, 0, EARTH_RATE * (frame == "ecef")])
        axes = multiply(from_vector(-np.multiply.outer(t, spin)), self.axes) if spin.any() else self.axes
        r = rotate(axes, state.position)
        centred = NavState(
            multiply(axes, state.attitude), r, rotate(axes, state.velocity) - np.cross(spin, r)
        )
        return to_local(centred, "inertial", t) if frame == "ned" else centred

    def locate(self, t: Array, attitude: Array, position: Array, velocity: Array) -> EarthTruth:
        local = self.in_frame(NavState(attitude, position, velocity), "ned", t)
        latitude, longitude, height = np.moveaxis(local.position, -1, 0)
        return EarthTruth(latitude, longitude, height, local.velocity, local.attitude)
