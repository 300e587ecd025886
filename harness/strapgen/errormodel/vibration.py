"""Coning and sculling under random vibration: each method's response, integrated over the PSD.

The x and y rates in quadrature, of variance S df each, turn the body about z by S df / W a second. With the
force in phase with the angle across it on both axes, they gain a velocity of 2 sqrt(S Sf) df / W a second.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from strapgen.derive import coning, rates
from strapgen.errormodel.spectrum import quadrature, spectra
from strapgen.geometry.quaternions import Array
from strapgen.runtime.trajectory import samples_rates
from strapgen.spec.model import Spec
from strapgen.spec.review import Vibration

#: Sampled rates fold what is near the sample rate down to nearly 0 Hz, where no small-angle law holds.
_MOST_SAMPLED = 0.9


def rate_rule_of(spec: Spec) -> str | None:
    return spec.imu.rate_rule if samples_rates(spec) else None


@cache
def _laws(method: str | int, rule: str | None) -> Callable[[Any], list[Any]]:
    gain = rates.response(rates.SAMPLES[rule]) if rule else sp.S.One
    return sp.lambdify(rates.y, [coning.missed_share(method), gain], "mpmath")


def missed(method: str | int, rule: str | None, swept: Array) -> tuple[Array, Array]:
    """Return the shares of coning, and of sculling, that the correction and the rate rule each lose.

    `swept` is the phase of one sample, W h. A rule's gain counts twice, since two rates are multiplied.
    """
    with mp.workdps(120):  # the leading terms cancel
        pairs = (_laws(method, rule)(mp.mpf(y)) for y in swept)
        shares = np.array([(own, (1 - abs(gain) ** 2) * (1 - own)) for own, gain in pairs], float)
    return shares[:, 0], shares[:, 1]


@dataclass(frozen=True)
class Rectified:
    """Steady errors along z, in rad/s and m/s^2. None stands for a law that does not hold."""

    coning: float = 0  #: the true turn that the vibration makes
    residue: float = 0  #: what the correction misses of it
    rate_rule: float | None = 0
    above_half_rate: float | None = 0  #: of those two, the part from above half the sample rate
    sculling: float | None = 0  #: what is missed of the true gain in velocity


def rectified(spec: Spec) -> Rectified:
    method = "previous" if spec.attitude.coning == "running" else spec.attitude.coning
    return _rectified(spec.vibration, method, rate_rule_of(spec), spec.imu.rate_hz)


@lru_cache(maxsize=64)
def _rectified(vibration: Vibration, method: str | int, rule: str | None, rate_hz: float) -> Rectified:
    angular, linear = spectra(vibration)
    if angular is None:
        return Rectified()
    breaks = np.concatenate([angular.hz, linear.hz if linear else [], [rate_hz / 2]])
    hz, weights = quadrature(breaks.clip(angular.hz[0], angular.hz[-1]))
    weights *= vibration.coherence / (2 * math.pi * hz)
    turn, (own, by_rule) = weights * angular(hz), missed(method, rule, 2 * math.pi * hz / rate_hz)
    if rule and angular.hz[-1] > _MOST_SAMPLED * rate_hz:
        return Rectified(turn.sum(), turn @ own, None, None, None)
    gain = 2 * weights * np.sqrt(angular(hz) * linear(hz)) if linear else 0 * turn
    above = (turn * (hz > rate_hz / 2)) @ (own + by_rule)
    return Rectified(*map(float, (turn.sum(), turn @ own, turn @ by_rule, above, gain @ (own + by_rule))))


def swing(spec: Spec) -> float:
    """Return about the largest angle by which a rate rule's gain and lag misplace the vibration itself."""
    assert spec.vibration is not None
    angular, rule = spectra(spec.vibration)[0], rate_rule_of(spec)
    if angular is None or rule is None:
        return 0
    hz, weights = quadrature(angular.hz)
    misses = [float(abs(_laws("none", rule)(2 * math.pi * f / spec.imu.rate_hz)[1] - 1)) for f in hz]
    # The error starts from 0, so it is a difference of two such angles: on three axes, the worst of many.
    return 5.5 * math.sqrt(weights @ (angular(hz) * (misses / (2 * math.pi * hz)) ** 2))
