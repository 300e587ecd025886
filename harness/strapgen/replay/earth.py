"""A body's motion in north-east-down, and in the Earth-centred frames that a kernel may use instead."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from strapgen.geometry.quaternions import Array, conjugate, from_angles, multiply, rotate, to_matrix

SPIN = 7.292115e-5  #: rad/s, of WGS-84
CENTRED = ("ecef", "inertial")  #: the inertial axes are the Earth's as they stand at the start

_WGS84 = 1


class Motion(NamedTuple):
    """One row for each instant. In "ned" the position is latitude, longitude and height, in rad and m.

    An attitude-only kernel has no position or velocity, and then those have no rows.
    """

    attitude: Array
    position: Array = np.empty((0, 3))
    velocity: Array = np.empty((0, 3))


def local_axes(position: Array, seconds: Array | float = 0) -> Array:
    """Return the attitude of north-east-down in the Earth's axes as they stood `seconds` before."""
    latitude, longitude, _ = position.T
    turns = [longitude + SPIN * seconds, -latitude - np.pi / 2, 0 * latitude]
    return from_angles(np.column_stack(turns), "zyx")


def centred(position: Array, seconds: Array | float = 0) -> Array:
    """Return x, y and z in the Earth's axes as they stood `seconds` before."""
    import erfa

    latitude, longitude, height = position.T
    with np.errstate(invalid="ignore"):
        return erfa.gd2gc(_WGS84, longitude + SPIN * seconds, latitude, height)


def seen_from(origin: Array, points: Array) -> Array:
    """Return Earth-fixed points in the north, east and down of one geodetic position."""
    return (points - centred(origin)) @ to_matrix(local_axes(origin)[0])


def from_local(local: Motion, frame: str, seconds: Array) -> Motion:
    if frame == "ned":
        return local
    is_inertial = frame == "inertial"
    axes, r = (work(local.position, seconds * is_inertial) for work in (local_axes, centred))
    velocity = rotate(axes, local.velocity) + np.cross([0, 0, SPIN * is_inertial], r)
    return Motion(multiply(axes, local.attitude), r, velocity)


def to_local(motion: Motion, frame: str, seconds: Array) -> Motion:
    if frame == "ned":
        return motion
    import erfa

    spin = SPIN * (frame == "inertial")
    with np.errstate(invalid="ignore"):
        longitude, latitude, height = erfa.gc2gd(_WGS84, motion.position)
    position = np.column_stack([latitude, longitude, height])
    position[np.isnan(motion.position).any(axis=1)] = np.nan
    back = conjugate(local_axes(position))
    position[:, 1] -= spin * seconds
    position[:, 1] -= 2 * np.pi * np.round(position[:, 1] / (2 * np.pi))
    velocity = rotate(back, motion.velocity - np.cross([0, 0, spin], motion.position))
    return Motion(multiply(back, motion.attitude), position, velocity)


def in_degrees(position: Array) -> Array:
    return np.concatenate([np.degrees(position[..., :2]), position[..., 2:]], axis=-1)


def in_radians(position: Array) -> Array:
    return np.concatenate([np.radians(position[..., :2]), position[..., 2:]], axis=-1)
