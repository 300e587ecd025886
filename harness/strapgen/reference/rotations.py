"""Rotations on arrays of mpmath numbers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import mpmath as mp
import numpy as np

Array = np.ndarray
Number = Any


def vector(*parts: Number) -> Array:
    return np.array([mp.mpf(part) for part in parts], object)


def length(v: Iterable[Number]) -> Number:
    return mp.sqrt(mp.fsum(part * part for part in v))


def unit(v: Array) -> Array:
    return v / length(v)


def cross(a: Array, b: Array) -> Array:
    return vector(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def skew(a: Array) -> Array:
    return vector(0, -a[2], a[1], a[2], 0, -a[0], -a[1], a[0], 0).reshape(3, 3)


def eye(size: int = 3) -> Array:
    return vector(*np.eye(size).flat).reshape(size, size)


def multiply(p: Array, q: Array) -> Array:
    return vector(p[0] * q[0] - p[1:] @ q[1:], *(q[1:] * p[0] + p[1:] * q[0] + cross(p[1:], q[1:])))


def conjugate(q: Array) -> Array:
    return vector(q[0], *-q[1:])


def matrix(q: Array) -> Array:
    """Return C(q), which scales with the squared norm."""
    return eye() * (q[0] ** 2 - q[1:] @ q[1:]) + 2 * np.outer(q[1:], q[1:]) + skew(q[1:]) * (2 * q[0])


def exp(phi: Array) -> Array:
    half = length(phi) / 2
    return vector(mp.cos(half), *(phi * (mp.sinc(half) / 2)))


def log(q: Array) -> Array:
    q = unit(-q if q[0] < 0 else q)
    return q[1:] * (2 / mp.sinc(mp.atan2(length(q[1:]), q[0])))


def angle_between(p: Array, q: Array) -> Number:
    return length(log(multiply(conjugate(p), q)))


def of_angles(angles: Iterable[Number], sequence: str) -> Array:
    q = vector(1, 0, 0, 0)
    for angle, axis in zip(angles, sequence):
        q = multiply(q, exp(eye()["xyz".index(axis)] * angle))
    return q


def of_matrix(c: Array, tie: Number) -> list[Array]:
    """Return the quaternion from each row of K = 4 q q^T whose diagonal is within `tie` of the largest,
    both as it is and limited to 1."""
    (c11, c12, c13), (c21, c22, c23), (c31, c32, c33) = c
    k = [
        vector(1 + c11 + c22 + c33, c32 - c23, c13 - c31, c21 - c12),
        vector(c32 - c23, 1 + c11 - c22 - c33, c12 + c21, c13 + c31),
        vector(c13 - c31, c12 + c21, 1 - c11 + c22 - c33, c23 + c32),
        vector(c21 - c12, c13 + c31, c23 + c32, 1 - c11 - c22 + c33),
    ]
    largest = max(row[m] for m, row in enumerate(k))
    rows = [row / (2 * mp.sqrt(row[m])) for m, row in enumerate(k) if row[m] >= largest - tie]
    return [*rows, *(vector(*(max(-1, min(1, part)) for part in row)) for row in rows)]
