"""Least squares that fits only what the data can show, and says how far each figure may be off.

A first fit has every unknown, held loosely near its nominal value. It gives each group of residuals its true
scatter, and shows which unknowns the data can tell apart. The second fit has only those. The doubt then adds
what the others could do to them, as in Schmidt's consider analysis.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from strapgen.geometry.quaternions import Array

#: Groups of residuals at these values of the unknowns, each over the standard deviation that noise gives it.
Residuals = Callable[[Array], Sequence[Array]]

#: A residual of this many deviations has half its weight, and a wilder one hardly any (Cauchy's loss).
_OUTLIER = 3.0


@dataclass(frozen=True)
class Unknown:
    name: str
    spread: float  #: its standard deviation about 0 among uncalibrated units
    useful: float  #: it is fitted only if the data gives it to within this
    limit: float = np.inf  #: no real unit's is larger


@dataclass(frozen=True)
class Fit:
    values: Array  #: 0 where it is left out
    is_fitted: Array
    covariance: Array  #: of one that is left out, its spread squared
    weights: list[Array]  #: of each group's residuals, from 1 down to an outlier's 0

    def deviations(self, figures: Callable[[Array], Array]) -> Array:
        """Return the standard deviation of each of some figures that follow from the unknowns."""
        slopes = _slopes(figures, self.values, 1e-7)
        return np.sqrt(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes).clip(0))


def fit(residuals: Residuals, unknowns: Sequence[Unknown], start: Array | None = None) -> Fit:
    """Of unknowns that the data cannot tell apart, the earlier is fitted."""
    spreads, count = np.array([unknown.spread for unknown in unknowns]), len(unknowns)
    x = np.zeros(count) if start is None else start / spreads  # in spreads, so that all weigh alike
    limits = np.array([unknown.limit for unknown in unknowns]) / spreads
    edges = np.cumsum([len(group) for group in residuals(x * spreads)])[:-1]

    def joined(x: Array) -> Array:
        return np.concatenate(residuals(x * spreads))

    scatter, loss = np.ones(len(joined(x))), "linear"
    for _ in range(3):
        x = _solved(lambda x, s=scatter: np.concatenate([joined(x) / s, x / 3]), x, limits, loss)  # type: ignore[misc]
        left, slopes = joined(x), _slopes(joined, x)
        weighted = slopes / scatter[:, None]
        leverage = np.einsum("ij,ji->i", weighted, np.linalg.solve(_information(weighted, 3), weighted.T))
        groups = zip(np.split(left, edges), np.split(leverage, edges))
        scatter, loss = np.concatenate([np.full(len(r), _scatter(r, h)) for r, h in groups]), "cauchy"
    weights = 1 / (1 + (left / scatter / _OUTLIER) ** 2)
    repeats = np.concatenate([np.full(len(r), _repeats(r)) for r in np.split(left * weights, edges)])
    slopes = slopes * (weights / scatter / np.sqrt(repeats))[:, None]
    is_fitted = _shown(slopes, np.array([unknown.useful for unknown in unknowns]) / spreads)

    def placed(some: Array) -> Array:
        whole = np.zeros(count)
        whole[is_fitted] = some
        return whole

    if is_fitted.any():
        ends = x[is_fitted], limits[is_fitted]
        x = placed(_solved(lambda some: joined(placed(some)) * weights / scatter, *ends, "linear"))
    covariance = _covariance(slopes, is_fitted) * np.outer(spreads, spreads)
    return Fit(x * is_fitted * spreads, is_fitted, covariance, np.split(weights, edges))


def _slopes(function: Callable[[Array], Array], x: Array, step: float = 1e-5) -> Array:
    from scipy.optimize import approx_fprime

    return approx_fprime(x, function, step).reshape(-1, len(x))


def _solved(residuals: Callable[[Array], Array], start: Array, limits: Array, loss: str) -> Array:
    from scipy.optimize import least_squares

    slopes = partial(_slopes, residuals)
    start, bounds = start.clip(-limits, limits), (-limits, limits)
    return least_squares(
        residuals, start, slopes, bounds, loss=loss, f_scale=_OUTLIER, ftol=1e-5, max_nfev=30
    ).x


def _information(slopes: Array, looseness: float) -> Array:
    return slopes.T @ slopes + np.eye(slopes.shape[1]) / looseness**2


def _scatter(residuals: Array, leverage: Array) -> float:
    """How many times its noise a group scatters, and at least once. A long group may have outliers."""
    freedom = len(residuals) - leverage.sum()
    if freedom < 0.5:
        return 1
    squares = np.median(residuals**2) / 0.455 if freedom > 12 else np.mean(residuals**2)
    return max(1, float(np.sqrt(squares * len(residuals) / freedom)))


def _repeats(residuals: Array) -> float:
    """How many neighbours in a long group say only as much as one, by their correlation."""
    if len(residuals) < 30 or not residuals.any():
        return 1
    correlation = np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals), 0, 0.98)
    return float((1 + correlation) / (1 - correlation))


def _shown(slopes: Array, useful: Array) -> Array:
    """Add each unknown that keeps all within their useful doubt.

    One that those left out could push further off than it is uncalibrated is barred, and the choice repeated.
    """
    allowed = list(range(len(useful)))
    while True:
        is_fitted = np.zeros(len(useful), bool)
        for number in allowed:
            is_fitted[number] = True
            variances = np.linalg.inv(_information(slopes[:, is_fitted], 1e3)).diagonal()
            is_fitted[number] = (np.abs(variances) < useful[is_fitted] ** 2).all()
        variances = _covariance(slopes, is_fitted).diagonal() * is_fitted
        if variances.max() <= 1:
            return is_fitted
        allowed.remove(int(variances.argmax()))


def _covariance(slopes: Array, is_fitted: Array) -> Array:
    fitted, others = slopes[:, is_fitted], slopes[:, ~is_fitted]
    own, carried = np.zeros((2, len(is_fitted), len(is_fitted)))
    own[np.ix_(is_fitted, is_fitted)] = inverse = np.linalg.inv(_information(fitted, 1e3))
    carried[np.ix_(is_fitted, ~is_fitted)] = -inverse @ fitted.T @ others
    carried[~is_fitted, ~is_fitted] = 1
    return own + carried @ carried.T
