"""Estimates of each cause's error on a spin or a cone, in closed form. They need no kernel to be built."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from strapgen.derive import coning, rates
from strapgen.derive.series import Series
from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.reference import rotations as exact
from strapgen.spec.model import Spec
from strapgen.study.course import samples_rates
from strapgen.study.standard import phase_rate
from strapgen.truth.motions import Cone, Spin

TRUNCATION, CONING, RATE_RULE = "truncation", "coning residue", "rate rule"
QUANTIZATION, NORM = "input quantization", "norm error"
DEAD_BAND, ROUND_OFF, BIAS = "dead band", "round-off", "round-off bias"
CAUSES = (TRUNCATION, CONING, RATE_RULE, QUANTIZATION, DEAD_BAND, ROUND_OFF, BIAS, NORM)

#: A step of fewer LSBs than this rounds the same way each time.
_SLOW = 4
_DIGITS = 50


@dataclass(frozen=True)
class Growth:
    """An error in rad after n samples. On one motion, steady drifts share an axis and so keep a sign."""

    fixed: float = 0
    steady: float = 0  #: times n
    walk: float = 0  #: times the root of n

    def at_most(self, samples: int) -> float:
        return self.fixed + abs(self.steady) * samples

    def about(self, samples: int) -> float:
        """The parts of an estimate lie along different axes."""
        return math.hypot(self.fixed, self.steady * samples, self.walk * math.sqrt(samples))

    def __add__(self, other: Growth) -> Growth:
        return Growth(self.fixed + other.fixed, self.steady + other.steady, math.hypot(self.walk, other.walk))


def sample_angle(spec: Spec, motion: Spin | Cone) -> float:
    return float(np.linalg.norm(motion.rate(np.zeros(1)))) / spec.imu.rate_hz


@lru_cache(maxsize=4096)
def step_drift(series: Series, is_folded: bool, angle: float) -> float:
    """Return the error of a step's angle over that angle."""
    return series.folded_drift(angle) if is_folded else series.drift(angle)


def truncation(spec: Spec, series: Series, is_folded: bool, motion: Spin | Cone) -> Growth:
    angle = sample_angle(spec, motion)
    drift = step_drift(series, is_folded, angle * spec.attitude.samples)
    if isinstance(motion, Spin):
        return Growth(steady=drift * angle)
    # A scale error counts once in the axial rate, and twice in the coning that cancels it.
    return Growth(2 * abs(drift) * motion.half_angle, -drift * _coning_angle(spec, motion))


def _coning_angle(spec: Spec, cone: Cone) -> float:
    return math.sin(cone.half_angle) ** 2 * cone.frequency / spec.imu.rate_hz / 2


def coning_residue(spec: Spec, motion: Spin | Cone) -> Growth:
    if isinstance(motion, Spin) or not motion.frequency:
        return Growth()
    settings, swept = spec.attitude, motion.frequency / spec.imu.rate_hz
    return _one_coning_step(settings.coning, settings.samples, motion.half_angle, swept)


@lru_cache(maxsize=256)
def _one_coning_step(method: str | int, samples: int, half_angle: float, swept: float) -> Growth:
    """Every step of a cone misses alike, so one gives the law with all its powers of the half-angle.

    The miss along the cone's axis adds up. The miss across it turns with the cone, and so stays bounded.
    """
    with mp.workdps(_DIGITS):
        a, y = mp.mpf(half_angle), mp.mpf(swept)
        axial, radius = 2 * mp.sin(a / 2) ** 2 * y, 2 * mp.sin(a) * mp.sin(y / 2)
        middles = [y * (k - 0.5) for k in range(samples + 1)]
        steps = [exact.vector(axial, radius * mp.cos(at), -radius * mp.sin(at)) for at in middles]
        phi = rotation_vector(method, steps, _real)
        start, end = (exact.exp(a * exact.vector(0, mp.sin(at), mp.cos(at))) for at in (0, samples * y))
        miss = 2 * exact.multiply(exact.multiply(start, exact.exp(phi)), end * [1, -1, -1, -1])[1:]
        turning = mp.hypot(miss[1], miss[2]) / max(abs(mp.sin(samples * y / 2)), 1e-3)
        first = radius**2 * abs(mp.sin(y)) / 12 * (method in ("previous", "running"))
        return Growth(float(turning + first), float(miss[0]) / samples)


def rotation_vector(method: str | int, steps: Sequence[Array], real: Callable[[sp.Rational], Any]) -> Array:
    """Return a coning method's phi, from the increment before a step and then the step's own."""
    alpha, term = 0 * steps[0], 0 * steps[0]
    for previous, step in pairwise(steps):
        if method in ("previous", "running"):
            term = term + np.cross(alpha / 2 + previous * real(coning.previous_weight()), step)
        alpha = alpha + step
    if isinstance(method, int):
        lever = sum(step * real(k) for k, step in zip(coning.sample_weights(method), steps[1:]))
        term = np.cross(lever, steps[-1])
    return alpha + term


def _real(number: sp.Rational) -> mp.mpf:
    return mp.mpf(number.p) / number.q


def rate_rule(spec: Spec, motion: Spin | Cone) -> Growth:
    if isinstance(motion, Spin) or not motion.frequency or not samples_rates(spec):
        return Growth()
    miss, power = _response(spec.imu.rate_rule, motion.frequency / spec.imu.rate_hz)
    return Growth(2 * motion.half_angle * miss, -power * _coning_angle(spec, motion))


@lru_cache(maxsize=256)
def _response(rule: str, swept: float) -> tuple[float, float]:
    """Return |R - 1| and |R|^2 - 1, for a rule's response R."""
    response = rates.response(rates.SAMPLES[rule]).subs(rates.y, sp.Float(swept, _DIGITS)).evalf(_DIGITS)
    return float(abs(response - 1)), float(abs(response) ** 2 - 1)


def word_lsb(spec: Spec) -> float:
    """Return the spacing of the state's words just under 1."""
    bits = {"float32": 24, "float64": 53}.get(spec.arithmetic.format) or spec.fraction_bits
    return 2.0**-bits


def arithmetic_cause(spec: Spec, angle: float) -> str:
    """Return the name of what the word length costs, where a sample turns by up to this angle."""
    if spec.arithmetic.rounding == "chop":
        return BIAS
    is_slow = 0 < angle * spec.attitude.samples < _SLOW * word_lsb(spec)
    return DEAD_BAND if is_slow and spec.arithmetic.rounding == "nearest" else ROUND_OFF


def rounding(spec: Spec, angle: float, samples: int) -> Growth:
    """Return the round-off of the state's word, without any bias from chopping. It is only a guide."""
    lsb, per_step = word_lsb(spec), spec.attitude.samples
    walk = 0.0
    if angle and spec.arithmetic.rounding != "carry":
        # A slow step rounds the same way until it has changed by an LSB, and can lose no more than itself.
        step = angle * per_step
        repeats = min(max(1, lsb / step / step), samples / per_step)
        walk = min(lsb, step) * math.sqrt(repeats / per_step)
    # The first attitude is rounded, and so is each that is read. A float also rounds a steady step steadily.
    return Growth(2 * math.sqrt(3) * lsb, 0 if spec.arithmetic.is_fixed else angle * lsb / 4, walk)


def chop_pull(spec: Spec, attitude: Array) -> Array | None:
    """Return the turn, in body axes, of taking half an LSB from each word of a quaternion or a matrix."""
    half = -word_lsb(spec) / 2
    if spec.attitude.representation == "dcm":
        sums = half * quaternions.to_matrix(attitude).sum(axis=-2)
        return np.cross(np.ones(3), sums) / 2
    if spec.attitude.representation in ("quaternion", "cayley_klein"):
        return 2 * quaternions.multiply(quaternions.conjugate(attitude), np.full(4, half))[:, 1:]
    return None


def chop_bias(spec: Spec, motion: Spin | Cone, samples: int) -> Growth | None:
    """The pull repeats with the motion, so one cycle says how much of it lasts."""
    if not sample_angle(spec, motion):
        return Growth()  # nothing is added, so nothing is dropped
    cycle = min(samples, 2 * math.pi * spec.imu.rate_hz / phase_rate(motion))
    attitude = motion.attitude((np.arange(256) + 0.5) / 256 * cycle / spec.imu.rate_hz)
    if (pull := chop_pull(spec, attitude)) is None:
        return None
    path = quaternions.rotate(attitude, pull).cumsum(axis=0) / (256 * spec.attitude.samples)
    swing = path - np.outer(np.arange(1, 257) / 256, path[-1])
    return Growth(cycle * float(np.linalg.norm(swing, axis=1).max()), float(np.linalg.norm(path[-1])))


def quantization(design: Design, angle: float) -> Growth:
    """A carried remainder is even over one count, and adds up only as the body turns under it."""
    gyro, imu = design.gyro, design.spec.imu
    if not gyro.integer:
        return Growth(steady=angle * 2.0**-gyro.type.digits / 4)
    pulse = gyro.lsb / (imu.rate_hz if imu.input == "rate" else 1)
    return Growth(math.sqrt(3) / 2 * pulse * bool(angle), walk=pulse * angle / math.sqrt(6))
