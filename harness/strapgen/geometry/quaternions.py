"""Quaternion arithmetic on arrays, scalar first, along the last axis."""

from __future__ import annotations

import numpy as np

Array = np.ndarray

IDENTITY = np.array([1.0, 0, 0, 0])


def multiply(p: Array, q: Array) -> Array:
    pw, pv, qw, qv = p[..., :1], p[..., 1:], q[..., :1], q[..., 1:]
    scalar = pw * qw - np.sum(pv * qv, axis=-1, keepdims=True)
    return np.concatenate([scalar, pw * qv + qw * pv + np.cross(pv, qv)], axis=-1)


def conjugate(q: Array) -> Array:
    return q * [1, -1, -1, -1]


def normalised(q: Array) -> Array:
    return q / np.linalg.norm(q, axis=-1, keepdims=True)


def from_vector(phi: Array) -> Array:
    angle = np.linalg.norm(phi, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angle / 2), phi * np.sinc(angle / (2 * np.pi)) / 2], axis=-1)


def to_vector(q: Array) -> Array:
    """Return the rotation vector, at most pi long. The quaternion may have any length."""
    q = normalised(np.where(q[..., :1] < 0, -q, q))
    half = np.arctan2(np.linalg.norm(q[..., 1:], axis=-1, keepdims=True), q[..., :1])
    return 2 * q[..., 1:] / np.sinc(half / np.pi)


def from_angles(angles: Array, sequence: str) -> Array:
    """Return the quaternion of intrinsic Euler angles."""
    first, second, third = (
        from_vector(angles[..., n, None] * np.eye(3)["xyz".index(a)]) for n, a in enumerate(sequence)
    )
    return multiply(multiply(first, second), third)


def to_angles(q: Array, sequence: str) -> Array:
    """Return the intrinsic Euler angles of unit quaternions, away from gimbal lock."""
    i, j, last = ("xyz".index(axis) for axis in sequence)
    k, p, c = 3 - i - j, 1 if (j - i) % 3 == 1 else -1, np.moveaxis(to_matrix(q), (-2, -1), (0, 1))
    if last == i:
        pairs = (c[j, i], -p * c[k, i]), (np.hypot(c[i, j], c[i, k]), c[i, i]), (c[i, j], p * c[i, k])
    else:
        pairs = (-p * c[j, k], c[k, k]), (p * c[i, k], np.hypot(c[i, i], c[i, j])), (-p * c[i, j], c[i, i])
    return np.stack([np.arctan2(*pair) for pair in pairs], axis=-1)


def rotate(q: Array, v: Array) -> Array:
    twice = 2 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twice + np.cross(q[..., 1:], twice)


def to_matrix(q: Array) -> Array:
    return np.stack([rotate(q, axis) for axis in np.eye(3)], axis=-1)


def angle_between(p: Array, q: Array) -> Array:
    """Return the angle of the rotation from one attitude to the other."""
    difference = multiply(conjugate(p), q)
    return 2 * np.arctan2(np.linalg.norm(difference[..., 1:], axis=-1), abs(difference[..., 0]))
