"""Functions of time as Legendre series on adjoining panels, to be read or integrated at any sample rate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from strapgen.geometry.quaternions import Array

TERMS = 16
NODES = legendre.leggauss(TERMS)[0]

#: The angle through which a sinusoid may turn on one panel and still be held to round-off.
PANEL_ANGLE = 2.0

_FIT = np.linalg.inv(legendre.legvander(NODES, TERMS - 1))
_INTEGRATE = legendre.legint(np.eye(TERMS), lbnd=-1)


def node_times(starts: Array | float, ends: Array | float) -> Array:
    return np.asarray(starts)[..., None] + np.subtract(ends, starts)[..., None] * (NODES + 1) / 2


def fit(values: Array) -> Array:
    """Return the series [..., term, column] through values at the nodes. A constant comes back exactly."""
    first = values[..., :1, :]
    series = _FIT @ (values - first)
    series[..., :1, :] += first
    return series


def antiderivative(series: Array, width: Array | float) -> Array:
    """Return the series of the integral from the panel's start."""
    return _INTEGRATE @ series * np.asarray(width)[..., None, None] / 2


def tail(series: Array) -> Array:
    """Return the size of each column's last terms, which stands for the error of ending there."""
    return np.abs(series[..., -2:, :]).max(axis=-2)


def even_edges(width: float, start: float, stop: float) -> Array:
    """Return the edges of equal panels from time zero, with one to spare at each end."""
    first, last = int(start // width), int(stop // width)
    return width * np.arange(max(first - 1, 0), last + 3)


def subdivided(edges: Array, width: float, start: float, stop: float) -> Array:
    """Return edges that split each panel evenly into ones no wider than `width`, around `start` to `stop`."""
    parts = []
    for first, last in pairwise(edges):
        count = math.ceil((last - first) / width)
        step = (last - first) / count
        low, high = max(int((start - first) // step) - 1, 0), min(int((stop - first) // step) + 3, count)
        parts.append(first + step * np.arange(low, high))
    return np.concatenate([*parts, [edges[-1] if high == count else first + step * high]])


@dataclass(frozen=True)
class Piecewise:
    """A time on an edge belongs to the panel that starts there."""

    edges: Array  #: [panels + 1]
    series: Array  #: [panels, terms, columns]

    def _panel(self, t: Array) -> Array:
        return (np.searchsorted(self.edges, t, "right") - 1).clip(0, len(self.series) - 1)

    def __call__(self, t: Array) -> Array:
        panel = self._panel(t)
        start, end = self.edges[panel], self.edges[panel + 1]
        basis = legendre.legvander(2 * (t - start) / (end - start) - 1, self.series.shape[1] - 1)
        values = np.empty((len(t), self.series.shape[2]))
        for first, last in pairwise([*np.flatnonzero(np.diff(panel, prepend=-1)), len(t)]):
            values[first:last] = basis[first:last] @ self.series[panel[first]]
        return values

    def integrals(self, t: Array) -> Array:
        """Return the integral from each time to the next."""
        widths = np.diff(self.edges)
        within = Piecewise(self.edges, antiderivative(self.series, widths))(t)
        wholes = self.series[:, 0] * widths[:, None]
        before = wholes.cumsum(axis=0) - wholes
        return np.diff(within, axis=0) + np.diff(before[self._panel(t)], axis=0)
