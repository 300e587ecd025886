"""Holds the gyro against the accelerometer, to notice a wrong unit, scale or order of axes.

Gravity turns in the body as df/dt = -w x f. If the true rate is M times the gyro's, the change of f over a
window is linear in M. One pass therefore gathers the normal equations of M, from which the misfit of every
order and sign of the axes, at its best scale, follows in closed form.
"""

from __future__ import annotations

import math
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

_BIN_S = 0.01  #: faster rows are averaged first
#: A window's seconds, and how far from the usual size a force may be before it counts for little.
#: Short windows suit fast turns, and long ones average a hand's or a walker's accelerations away.
_WINDOWS = ((0.2, 0.07), (0.8, 0.07), (0.8, 0.3))
_LEAST_TURN = math.radians(0.3)  #: in a window; less is noise and bias
_LEAST_TOTAL_TURN = math.radians(8)
_FLOOR = 0.005  #: a misfit below this is as good as none
_CHANCE = 0.01  #: that one wrong reading fits as well by luck

#: Between units that are often confused
_USUAL_SCALES = [scale**power for scale in (180 / math.pi, 1000, 180_000 / math.pi) for power in (1, -1)]

#: _CROSS[i] @ f is the i-th axis crossed with f
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1)


class BetterFit(NamedTuple):
    misfit: float  #: the share of the force's changes that is left, with a little added for each change
    scale: float
    axes: str  #: what would stand for x, y and z, as "y, x, -z"


class GravityFit:
    """Takes a log's rows in order, `step` seconds apart."""

    def __init__(self, step: float) -> None:
        self._bin = max(1, int(_BIN_S / step))
        self._bin_s = self._bin * step
        self._sums = [_Sums(max(1, round(seconds / self._bin_s)), steady) for seconds, steady in _WINDOWS]
        self._sizes: list[float] = []

    @property
    def usual_force(self) -> float | None:
        return float(np.median(self._sizes)) if self._sizes else None

    def watch(self, time: np.ndarray, rate: np.ndarray, force: np.ndarray) -> None:
        time, rate, force = (_means(part.T, self._bin) for part in (time, rate, force))
        sizes = np.sqrt(np.square(force).sum(axis=0))
        if not (is_known := sizes > 1e-6).any():
            return
        usual = float(np.median(sizes[is_known][:: 1 + len(sizes) // 500]))
        self._sizes.append(usual)
        steps = np.diff(time, prepend=time[0])
        is_broken = ~is_known | (steps < 0) | (steps > 5 * self._bin_s)
        force, steps = np.where(is_known, force / usual, 0), np.where(is_broken, 0, steps)
        products = rate[:, None] * force
        products[..., 1:] += products[..., :-1].copy()
        integrals = (products * (steps / 2)).cumsum(axis=-1)
        unsteady = np.where(is_broken, 1e9, np.square(sizes / usual - 1))
        for sums in self._sums:
            sums.add(integrals, force, unsteady)

    def better_fit(self) -> BetterFit | None:
        """A reading that explains the force's changes, where the log's own does far worse."""
        return min((fit for sums in self._sums for fit in sums.better_fits(self._sums[-1])), default=None)


class _Sums:
    """The normal equations for windows of `length` samples."""

    def __init__(self, length: int, steady: float) -> None:
        self._length, self._steady = length, steady
        self._normal = np.zeros((10, 10))  # M's nine elements, then the force's change
        self._turn = self._squared_shares = 0.0

    def add(self, integrals: np.ndarray, force: np.ndarray, unsteady: np.ndarray) -> None:
        """`integrals` are the running ones of each rate times each force."""
        integrals, change = (np.diff(_means(part, self._length)) for part in (integrals, force))
        unsteady, turn = _means(unsteady, self._length), np.sqrt(np.square(change).sum(axis=0))
        weights = (turn > _LEAST_TURN) / (1 + (unsteady[1:] + unsteady[:-1]) / self._steady**2) ** 2
        terms = -np.einsum("iab,jbn->ijan", _CROSS, integrals).reshape(9, 3, len(turn))
        terms = np.concatenate([terms, change[None]])
        self._normal += np.einsum("ian,jan->ij", terms * weights, terms)
        self._turn += (weights * turn).sum()
        self._squared_shares += np.square(weights * turn**2).sum()

    def best_scale(self, matrix: np.ndarray) -> float:
        """Return the factor on this matrix that fits best, or 0 if the log cannot tell."""
        m, along = matrix.ravel(), self._normal[:9, 9] @ matrix.ravel()
        return (
            float(along / (m @ self._normal[:9, :9] @ m))
            if along > 0 and self._turn >= _LEAST_TOTAL_TURN
            else 0
        )

    def better_fits(self, longest: _Sums) -> list[BetterFit]:
        gram, cross, total = self._normal[:9, :9], self._normal[:9, 9], self._normal[9, 9]
        if self._turn < _LEAST_TOTAL_TURN or not np.isfinite(self._normal).all():
            return []

        def misfit(matrix: np.ndarray) -> float:
            return _FLOOR + max(0, float(1 + (matrix.ravel() @ gram - 2 * cross) @ matrix.ravel() / total))

        windows = total**2 / self._squared_shares  # of equal weight, that would say as much
        luck, stated, fits = _CHANCE ** (1 / max(windows - 1, 1e-3)), misfit(np.eye(3)), []
        for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
            matrix = np.eye(3)[[*order]] * np.array(signs)[:, None]
            if not (best := self.best_scale(matrix)):
                continue
            scale = next((s for s in (1, *_USUAL_SCALES) if abs(math.log(best / s)) < 0.2), best)
            # A unit that sways on a lever mimics a gyro that reads low too, but only at the sway's frequency.
            if scale == best and 0 < longest.best_scale(matrix) < math.sqrt(scale) > 1:
                continue
            left = misfit(scale * matrix)
            changes = int((matrix != np.eye(3)).any(axis=1).sum())
            # A vehicle pitches as it brakes and rolls as it turns, which mimics a gyro that reads low.
            is_mimicked = scale == best and (scale > 4.5 or changes)
            most = min(0.1, luck**2) if is_mimicked else min(0.35 if changes else 0.45, luck)
            if left < min(most, stated / 3):
                axes = ", ".join("-" * (sign < 0) + "xyz"[k] for k, sign in zip(order, signs))
                fits.append(BetterFit(left * 1.1 ** (changes + (scale != 1)), float(scale), axes))
        return fits


def _means(values: np.ndarray, count: int) -> np.ndarray:
    """Over each whole run of `count` along the last axis."""
    if count == 1:
        return values
    runs = values.shape[-1] // count
    runs_of = values[..., : runs * count].reshape(*values.shape[:-1], runs, count)
    return np.einsum("...k->...", runs_of) / count
