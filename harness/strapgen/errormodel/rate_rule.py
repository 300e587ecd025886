"""Rate rule: the quadrature that turns samples of a rate into increments has a gain and a lag."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy as sp

from strapgen.derive import rates
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import OperatingPoint, coning_angle
from strapgen.geometry.quaternions import Array
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.trajectory import Trajectory, samples_rates
from strapgen.spec.model import Spec

NAME = "rate rule"


@lru_cache(maxsize=256)
def _response(rule: str, swept: float) -> tuple[float, float]:
    """Return |R - 1| and |R|^2 - 1, for a rule's response R to this phase a sample."""
    response = rates.response(rates.SAMPLES[rule]).subs(rates.y, sp.Float(swept, 50)).evalf(50)
    return float(abs(response - 1)), float(abs(response) ** 2 - 1)


def estimate(spec: Spec, motion: Spin | Cone) -> Growth:
    if isinstance(motion, Spin) or not motion.frequency or not samples_rates(spec):
        return Growth()
    miss, power = _response(spec.imu.rate_rule, motion.frequency / spec.imu.rate_hz)
    return Growth(2 * motion.half_angle * miss, -power * coning_angle(spec, motion))


class SampleErrors:
    """What the rule adds to each increment along any motion."""

    def __init__(self, spec: Spec, trajectory: Trajectory) -> None:
        self._imu, self._trajectory = spec.imu, trajectory
        self._earlier: Array | None = None  # the last two rates

    def __call__(self, now: Array, increments: Array) -> Array:
        if self._earlier is None:  # the first step is a trapezoid
            first = next(self._trajectory.batches()).gyro[0]
            self._earlier = np.array([2 * first - now[0], first])
        rows, weights = np.vstack([self._earlier, now]), rates.weights(rates.SAMPLES[self._imu.rate_rule])
        parts = [float(weight) * rows[2 - age :][: len(now)] for age, weight in enumerate(weights)]
        self._earlier = rows[-2:]
        return np.sum(parts, axis=0) / self._imu.rate_hz - increments


def bound(point: OperatingPoint) -> Growth:
    if not isinstance(point.motion, Cone) or not point.motion.frequency or not samples_rates(point.spec):
        return Growth()
    a, y = point.motion.half_angle, point.motion.frequency * point.period
    miss, power = _response(point.spec.imu.rate_rule, y)
    first_step = a * y**3 / 12
    return Growth(2 * a * miss * (1 + a) + first_step, abs(power) * a**2 * y / 2)
