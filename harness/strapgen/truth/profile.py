"""Quantities that a user steers segment by segment, as smooth piecewise polynomials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from strapgen.derive.dynamics.gimbals import smoothstep
from strapgen.geometry.quaternions import Array

#: Bank follows the rate of turn, so three smooth derivatives leave the IMU's signals with no corner.
_SMOOTHSTEP = np.array(smoothstep(3).all_coeffs(), dtype=float)


@dataclass(frozen=True)
class ProfileSegment:
    """Each quantity's rate ramps up, holds, and ramps down, so that it changes as asked."""

    duration: float
    ramp: float
    by: Sequence[float]  #: how far each quantity moves
    to: Sequence[float | None]  #: where it ends, if that is given instead
    rate: Sequence[float]  #: a rate that it takes up in the first ramp, and keeps into the next segment


class Profile:
    """After its last segment a profile starts again if it repeats, and otherwise keeps its rates."""

    def __init__(self, initial: Sequence[float], segments: Sequence[ProfileSegment], repeat: bool) -> None:
        self._times, self._pieces = [0.0], list[Array]()
        self._values, self._rates = np.array(initial, float), np.zeros(len(initial))
        for segment in segments:
            self._add(segment)
        self.duration, self._repeats = self._times[-1], repeat and bool(segments)
        # The second lap starts where the first ends, and so does every lap after it.
        after_first = self._values
        for segment in segments if self._repeats else ():
            self._add(segment)
        self._gain = self._values - after_first
        self._ramp(1.0, self._rates)
        self._times.pop()
        rate = PPoly(np.stack(self._pieces, axis=1), [*self._times, self._times[-1] + 1])
        self._curve = rate.antiderivative()
        self._curve.c[-1] += initial
        self.fastest = np.abs(rate(np.array(self._times))).max(axis=0)  #: each quantity's greatest rate

    def _add(self, segment: ProfileSegment) -> None:
        ramp = min(segment.ramp, segment.duration / 2)
        change = [by if to is None else to - now for by, to, now in zip(segment.by, segment.to, self._values)]
        # A ramp covers half as much as a hold of the same length.
        plateau = np.array(segment.rate) + np.array(change) / (segment.duration - ramp)
        self._ramp(ramp, plateau)
        if segment.duration - 2 * ramp > 1e-9:
            self._ramp(segment.duration - 2 * ramp, plateau)
        self._ramp(ramp, np.array(segment.rate, float))

    def _ramp(self, duration: float, rates: Array) -> None:
        piece = np.outer(_SMOOTHSTEP / duration ** np.arange(len(_SMOOTHSTEP))[::-1], rates - self._rates)
        piece[-1] += self._rates
        self._pieces.append(piece)
        self._times.append(self._times[-1] + duration)
        self._values, self._rates = self._values + duration * (self._rates + rates) / 2, rates

    def _later_laps(self, t: Array | float) -> Array:
        return np.maximum(np.floor(t / self.duration) - 1, 0) if self._repeats else np.zeros_like(t)

    def jets(self, t: Array) -> Array:
        """Return [quantity, time, derivative], up to the third derivative."""
        laps = self._later_laps(t)
        jets = np.stack([self._curve(t - laps * self.duration, order).T for order in range(4)], axis=-1)
        jets[..., 0] += np.outer(self._gain, laps)
        return jets

    def next_break(self, t: float) -> float:
        laps = float(self._later_laps(t))
        for lap in (laps, laps + 1) if self._repeats else (0,):
            times = np.array(self._times) + lap * self.duration
            if len(later := times[times > t + 1e-9]):
                return float(later[0])
        return math.inf
