"""A power spectral density from its breakpoints, which are joined by straight lines on log-log axes."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.spec.review import Breakpoints, Vibration
from strapgen.spec.units import GRAVITY


class Psd:
    """One-sided, in SI units squared a hertz. It is 0 outside its points."""

    def __init__(self, points: Breakpoints, unit: float) -> None:
        self.hz, self._levels = np.array(points).T * [[1], [unit**2]]

    def __call__(self, hz: Array) -> Array:
        inside = (hz >= self.hz[0]) & (hz <= self.hz[-1])
        return inside * np.exp(np.interp(np.log(hz), np.log(self.hz), np.log(self._levels)))

    def power_below(self, hz: Array) -> Array:
        """Return the area up to each frequency, exactly."""
        from scipy.special import exprel

        slopes = np.diff(np.log(self._levels)) / np.diff(np.log(self.hz))

        def area(segment: Array, top: Array) -> Array:
            span = np.log(top / self.hz[segment])
            return self._levels[segment] * self.hz[segment] * span * exprel((slopes[segment] + 1) * span)

        before = np.concatenate([[0], area(np.arange(len(slopes)), self.hz[1:]).cumsum()])
        hz = np.clip(hz, self.hz[0], self.hz[-1])
        segment = (np.searchsorted(self.hz, hz, "right") - 1).clip(max=len(slopes) - 1)
        return before[segment] + area(segment, hz)


def spectra(vibration: Vibration) -> tuple[Psd | None, Psd | None]:
    """Return the PSDs of the rate and of the specific force."""
    angular, linear = vibration.angular_psd, vibration.linear_psd
    return Psd(angular, math.radians(1)) if angular else None, Psd(linear, float(GRAVITY)) if linear else None


def quadrature(breaks: Array) -> tuple[Array, Array]:
    """Return Gauss's nodes and weights between frequencies, in pieces of at most a quarter of an octave."""
    pieces = [np.geomspace(a, b, math.ceil(4 * math.log2(b / a)) + 1) for a, b in pairwise(np.unique(breaks))]
    edges = np.unique(np.concatenate(pieces))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
