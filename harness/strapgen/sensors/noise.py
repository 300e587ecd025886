"""The noise terms that an Allan curve shows: variance = Q / tau^2 + N^2 / tau + B^2 + K^2 tau / 3."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.sensors.deviation import AllanCurve

#: A term counts as shown only within this share of the recording, where the curve is known to about 25%.
TRUSTED_SHARE = 0.1

_POWERS = np.array([-2, -1, 0, 1])
_WHITE, _FLICKER, _WALK = 1, 2, 3
_FEWEST = 5  #: trusted points to fit

#: No real sensor follows the model closer than this share of the variance, however long the recording.
_MODEL_ERROR = 0.05


@dataclass(frozen=True)
class Noise:
    """In the samples' unit and seconds. None stands for a term that the curve does not show."""

    density: float | None = None  #: N, the white noise's deviation at 1 s
    instability: float | None = None  #: the floor of the fitted curve
    walk: float | None = None  #: K, the random walk's deviation at 3 s
    fitted: Array | None = None  #: the model's deviation at each tau; NaN where it was not fitted
    follows_model: bool = True


def fit_noise(curve: AllanCurve, duration_s: float) -> Noise:
    """A sensor's own filter flattens the curve's start, and vibration puts a hump on it.

    So the fit starts at the first tau where the curve falls and from which the model follows it.
    """
    if not curve.deviation.all():
        return Noise()
    trusted = int((curve.tau_s <= TRUSTED_SHARE * duration_s).sum())
    falling = np.flatnonzero(np.diff(np.log2(curve.deviation[:trusted])) < -0.3)
    for first in falling[falling <= trusted - _FEWEST].tolist():
        if noise := _from(first, curve, trusted - first, duration_s):
            return noise
    return Noise(follows_model=trusted < _FEWEST)


def _from(first: int, curve: AllanCurve, trusted: int, duration_s: float) -> Noise | None:
    tau, variance = curve.tau_s[first:], curve.deviation[first:] ** 2
    error = np.hypot(np.sqrt(2 / curve.degrees_of_freedom[first:]), _MODEL_ERROR)
    sizes = _fitted(tau[:, None] ** _POWERS, variance, error)
    terms = sizes * tau[:, None] ** _POWERS
    model = np.maximum(terms.sum(axis=1), 1e-3 * variance)
    if (np.abs(np.log(variance / model)) > np.maximum(4 * error, 0.3))[:trusted].any():
        return None
    # White noise must be most of the curve over three octaves, and a slow term twice all the quicker ones.
    is_white = (terms[:, _WHITE] > model / 2)[:trusted]
    last = sizes * (TRUSTED_SHARE * duration_s) ** _POWERS
    floor = (np.geomspace(tau[0], 100 * duration_s, 400)[:, None] ** _POWERS @ sizes.clip(0)).min()
    return Noise(
        math.sqrt(sizes[_WHITE]) if is_white.sum() >= 3 else None,
        math.sqrt(floor) if last[_FLICKER:].sum() > 2 * last[:_FLICKER].sum() else None,
        math.sqrt(3 * sizes[_WALK]) if last[_WALK] > 2 * last[:_WALK].sum() else None,
        np.concatenate([np.full(first, np.nan), np.sqrt(model)]),
    )


def _fitted(basis: Array, variance: Array, error: Array) -> Array:
    """A variance errs in proportion to its true value, so each pass weighs it by the last pass's model.

    Quantization makes Q positive. The tail of a low-pass filter has that slope too, and makes it negative.
    """
    from scipy.optimize import lsq_linear

    expected, least = variance, [-np.inf, 0, 0, 0]
    for _ in range(8):
        weighted = basis / (expected * error)[:, None]
        scale = np.linalg.norm(weighted, axis=0)
        sizes = lsq_linear(weighted / scale, variance / (expected * error), (least, np.inf), "bvls").x / scale
        expected = np.maximum(basis @ sizes, 0.1 * variance)
    return sizes
