"""Coning residue: what a step's rotation vector misses while the axis of rotation itself turns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from strapgen.derive import coning
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import OperatingPoint
from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array
from strapgen.reference import rotations as exact
from strapgen.runtime.motions import Cone, Spin
from strapgen.spec.model import Spec

NAME = "coning residue"


def rotation_vector(method: str | int, steps: Sequence[Array], real: Callable[[sp.Rational], Any]) -> Array:
    """Return a coning method's phi, from the increment before a step and then the step's own."""
    alpha, term = 0 * steps[0], 0 * steps[0]
    for previous, step in pairwise(steps):
        if method in ("previous", "running"):
            term = term + np.cross(alpha / 2 + previous * real(coning.previous_weight()), step)
        alpha = alpha + step
    if isinstance(method, int):
        each = len(steps[1:]) // method
        intervals = [sum(steps[first : first + each], 0 * alpha) for first in range(1, len(steps), each)]
        lever = sum(interval * real(k) for k, interval in zip(coning.sample_weights(method), intervals))
        term = np.cross(lever, intervals[-1])
    return alpha + term


def estimate(spec: Spec, motion: Spin | Cone) -> Growth:
    if isinstance(motion, Spin) or not motion.frequency:
        return Growth()
    settings, swept = spec.attitude, motion.frequency / spec.imu.rate_hz
    return _one_step(settings.coning, settings.samples, motion.half_angle, swept)


@lru_cache(maxsize=256)
def _one_step(method: str | int, samples: int, half_angle: float, swept: float) -> Growth:
    """Every step of a cone misses alike, so one gives the law with all its powers of the half-angle.

    The miss along the cone's axis adds up. The miss across it turns with the cone, and so stays bounded.
    """
    with mp.workdps(50):
        a, y = mp.mpf(half_angle), mp.mpf(swept)
        axial, radius = 2 * mp.sin(a / 2) ** 2 * y, 2 * mp.sin(a) * mp.sin(y / 2)
        middles = [y * (k - 0.5) for k in range(samples + 1)]
        steps = [exact.vector(axial, radius * mp.cos(at), -radius * mp.sin(at)) for at in middles]
        phi = rotation_vector(method, steps, lambda number: mp.mpf(number.p) / number.q)
        start, end = (exact.exp(a * exact.vector(0, mp.sin(at), mp.cos(at))) for at in (0, samples * y))
        miss = 2 * exact.multiply(exact.multiply(start, exact.exp(phi)), end * [1, -1, -1, -1])[1:]
        turning = mp.hypot(miss[1], miss[2]) / max(abs(mp.sin(samples * y / 2)), 1e-3)
        first = radius**2 * abs(mp.sin(y)) / 12 * (method in ("previous", "running"))
        return Growth(float(turning + first), float(miss[0]) / samples)


class SampleErrors:
    """What the method misses along any motion, put at the sample that completes each step."""

    def __init__(self, spec: Spec, start: Array) -> None:
        self._method, self._samples = spec.attitude.coning, spec.attitude.samples
        self._unused = np.concatenate([np.zeros(3), start])[None]  # from the last step's end

    def __call__(self, increments: Array, attitude: Array) -> Array:
        rows, n = np.vstack([self._unused, np.hstack([increments, attitude])]), self._samples
        used = (len(rows) - 1) // n * n
        steps = [rows[k : k + used : n] for k in range(n + 1)]
        phi = rotation_vector(self._method, [step[:, :3] for step in steps], float)
        true = quaternions.multiply(quaternions.conjugate(steps[-1][:, 3:]), steps[0][:, 3:])
        miss = quaternions.multiply(true, quaternions.from_vector(phi))
        errors = np.zeros((len(rows), 3))
        errors[n::n] = 2 * miss[:, 1:] / miss[:, :1]
        self._unused = rows[used:]
        return errors[-len(attitude) :]


def bound(point: OperatingPoint) -> Growth:
    if not isinstance(point.motion, Cone):
        return Growth()
    a, y, method = point.motion.half_angle, point.motion.frequency * point.period, point.spec.attitude.coning
    order = {"none": 1, "previous": 2, "running": 2}.get(str(method)) or int(method)
    each = point.per_step // method if isinstance(method, int) else 1  # samples in an interval
    law = a**2 * (y * each) ** (2 * order + 1) / float(coning.drift_divisor(order)) / each
    # Bortz's higher terms: those in a^3 turn with the cone and so stay bounded, those in a^4 add up.
    swept = y * point.per_step
    turning = a**3 * swept**2 / 6
    start = a**2 * y**3 / 12 * isinstance(method, str)  # the first sample has no previous one
    return Growth(turning + start, law * (1 + a**2) + a**4 * swept**5 / 60 / point.per_step)
