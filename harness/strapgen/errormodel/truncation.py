"""Truncation: a step's series, or its Runge-Kutta formula, turns by not quite the angle that it is given."""

from __future__ import annotations

import math
from functools import lru_cache

import mpmath as mp
import numpy as np

from strapgen.derive.series import Series
from strapgen.errormodel import norm
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import GOLDEN, OperatingPoint, coning_angle, sample_angle
from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array
from strapgen.reference import rotations as exact
from strapgen.reference.attitude import Attitude
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import true_state
from strapgen.spec.model import Spec

NAME = "truncation"


@lru_cache(maxsize=4096)
def step_drift(series: Series, is_folded: bool, angle: float) -> float:
    """Return the error of a step's angle over that angle."""
    return series.folded_drift(angle) if is_folded else series.drift(angle)


def estimate(spec: Spec, series: Series, is_folded: bool, motion: Spin | Cone) -> Growth:
    angle = sample_angle(spec, motion)
    drift = step_drift(series, is_folded, angle * spec.attitude.samples)
    if isinstance(motion, Spin):
        return Growth(steady=drift * angle)
    # A scale error counts once in the axial rate, and twice in the coning that cancels it.
    return Growth(2 * abs(drift) * motion.half_angle, -drift * coning_angle(spec, motion))


def sample_errors(series: Series | None, is_folded: bool, increments: Array, per_step: int) -> Array:
    """Return what the series adds to each increment along any motion."""
    angles = per_step * np.sqrt(np.einsum("ij,ij->i", increments, increments))
    if series is None or not angles.max():
        return 0 * increments
    # A fixed grid, 2% apart, lets one batch reuse another's values.
    top = math.ceil(32 * math.log2(angles.max()))
    grid = [2 ** (n / 32) for n in range(top - 192, top + 1)]
    return (
        np.interp(angles, grid, [step_drift(series, is_folded, t) for t in grid], left=0)[:, None]
        * increments
    )


def bound(point: OperatingPoint) -> Growth:
    series, normalization, t = point.design.series, point.design.normalization, point.step_angle
    if series is None:
        return Growth(steady=_integrator_error(point) / point.per_step)
    drift = max(abs(step_drift(series, folded, t)) for folded in (False, normalization.method == "folded"))
    if t and series.kind == "dcm" and (normalization.method == "none" or normalization.by_columns):
        drift += norm.scale_error(series, t) / t  # skew turns into drift
    # On a cone the step's own angle varies a little with its coning term.
    return Growth(steady=drift * point.angle * (1.05 if isinstance(point.motion, Cone) else 1 + 1e-9))


def _integrator_error(point: OperatingPoint) -> float:
    """A step's error depends on the attitude, so take the textbook's worst along the motion."""
    settings, seconds = point.spec.attitude, point.period * point.per_step
    textbook = Attitude(settings, point.design.attitude.name, None, "none", mp.mpf(0), 0, mp.mpf(0))
    span = min(point.horizon, 8 * math.pi / max(point.angle, 1e-300)) * point.period
    times = span * (np.arange(48) * GOLDEN % 1)
    q = true_state(point.spec, point.motion, times).attitude
    is_euler = settings.representation == "euler"
    states = quaternions.to_angles(q, settings.euler_sequence) if is_euler else quaternions.to_vector(q)
    worst = 0.0
    with mp.workdps(50):
        for state, increment in zip(states, point.motion.increment(times + seconds, seconds)):
            x, phi = exact.vector(*state), exact.vector(*increment)
            wanted = exact.multiply(textbook.quaternions(x)[0], exact.exp(phi))
            got = textbook.quaternions(textbook.step(x, phi))[0]
            worst = max(worst, float(exact.angle_between(wanted, got)))
    return 1.25 * worst  # for what lies between the 48 points
