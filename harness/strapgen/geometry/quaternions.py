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
    """Return intrinsic Euler angles. They rebuild the attitude at gimbal lock too (Bernardes and Viollet)."""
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
    return wrapped(np.stack([first, middle, third], axis=-1))


def from_roll_pitch_yaw(angles: Array) -> Array:
    return from_angles(angles[..., ::-1], "zyx")


def roll_pitch_yaw(q: Array) -> Array:
    return to_angles(q, "zyx")[..., ::-1]


def wrapped(angle: Array) -> Array:
    """Return the same angle, from -pi to pi."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def from_matrix(matrix: Array) -> Array:
    """Return one matrix's quaternion: the row of 4 q q^T that has the largest diagonal (Shepperd)."""
    trace, skew = np.trace(matrix), (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]]
    outer = np.block([[1 + trace, skew], [skew[:, None], matrix + matrix.T + (1 - trace) * np.eye(3)]])
    return normalised(outer[outer.diagonal().argmax()])


def rotate(q: Array, v: Array) -> Array:
    twice = 2 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twice + np.cross(q[..., 1:], twice)


def to_matrix(q: Array) -> Array:
    return np.stack([rotate(q, axis) for axis in np.eye(3)], axis=-1)


def angle_between(p: Array, q: Array) -> Array:
    """Return the angle of the rotation from one attitude to the other."""
    difference = multiply(conjugate(p), q)
    return 2 * np.arctan2(np.linalg.norm(difference[..., 1:], axis=-1), abs(difference[..., 0]))
