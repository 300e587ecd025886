"""Turns between sets of axes: those that three letters name, a spec's mounting, and Euler angles."""

from __future__ import annotations

import numpy as np

from strapgen.geometry.quaternions import Array, from_angles, multiply, normalised
from strapgen.spec.model import Imu

BODY_LETTERS = "frdblu"  #: along x, y and z, and then against them
LEVEL_LETTERS = "nedswu"


def lettered(name: str, letters: str) -> Array | None:
    """Return the matrix from the named axes to the letters' own, if they are three and right-handed."""
    if len(name) != 3 or not {*name} <= {*letters}:
        return None
    matrix = np.vstack([np.eye(3), -np.eye(3)])[[letters.index(letter) for letter in name]].T
    return matrix if np.linalg.det(matrix) > 0.5 else None


def quaternion_of(matrix: Array) -> Array:
    """Return the row of 4 q q^T that has the largest diagonal, at unit length."""
    trace, skew = np.trace(matrix), (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]]
    outer = np.block([[1 + trace, skew], [skew[:, None], matrix + matrix.T + (1 - trace) * np.eye(3)]])
    return normalised(outer[outer.diagonal().argmax()])


def from_degrees(angles: Array | tuple[float, ...]) -> Array:
    """Return the quaternion of roll, pitch and yaw."""
    return from_angles(np.radians(angles)[..., ::-1], "zyx")


def to_degrees(q: Array) -> Array:
    """Return roll, pitch and yaw."""
    return np.degrees(euler_angles(q, "zyx"))[..., ::-1]


def mounted(letters: str) -> Array:
    """Return the quaternion from a sensor's axes to forward-right-down."""
    matrix = lettered(letters, BODY_LETTERS)
    assert matrix is not None
    return quaternion_of(matrix)


def mounting(imu: Imu) -> Array:
    """Return the quaternion from the log's axes to the kernel's body."""
    return multiply(from_degrees(imu.mounting_deg or (0, 0, 0)), mounted(imu.mounting))


def euler_angles(q: Array, sequence: str) -> Array:
    """Return intrinsic angles that rebuild the attitude at gimbal lock too, from their sum and difference."""
    i, j, last = ("xyz".index(axis) for axis in sequence)
    sign = 1 if (j - i) % 3 == 1 else -1
    a, b, c, d = q[..., 0], q[..., 1 + i], q[..., 1 + j], sign * q[..., 4 - i - j]
    if last != i:  # a quarter turn about the middle axis makes the last axis the first
        a, b, c, d = a - c, b - d, c + a, d + b
    half_sum, half_difference = np.arctan2(b, a), np.arctan2(d, c)
    middle = 2 * np.arctan2(np.hypot(c, d), np.hypot(a, b))
    first, third = half_sum + half_difference, half_sum - half_difference
    if last != i:
        middle, third = middle - np.pi / 2, -sign * third
    angles = np.stack([first, middle, third], axis=-1)
    return angles - 2 * np.pi * np.round(angles / (2 * np.pi))
