"""The solution of a model's differential equations, by Gauss collocation, as far as it is asked for."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from strapgen.errors import InputError
from strapgen.geometry.quaternions import Array
from strapgen.truth import panels
from strapgen.truth.panels import NODES, TERMS, Piecewise

#: The error allowed within a step, relative to the state or to 1. At its end the order is twice as high.
TOLERANCE = 1e-12
LONGEST_STEP = 16.0  #: s
SHORTEST_STEP = 1e-6  #: s

_CONVERGED = 1e-14
_PASSES = 40
_KEPT_PANELS = 4096
_AT_NODES = legendre.legvander(NODES, TERMS) @ panels.antiderivative(panels.fit(np.eye(TERMS)), 1.0)


def first_after(times: Iterable[float]) -> Callable[[float], float]:
    ordered = [*sorted(times), math.inf]
    return lambda t: ordered[bisect_right(ordered, t)]


@dataclass(frozen=True)
class OdeSystem:
    initial: Array
    rates: Callable[[Array, Array], Array]  #: of rows of states, at their times
    next_break: Callable[[float], float] = lambda t: math.inf  #: the next time that an input is not smooth
    restart: Callable[[float, Array], Array] = lambda t, state: state  #: between steps: projections and jumps


class OdeSolution:
    """The steps depend on the system alone, so every rate, duration and chunk size sees the same motion."""

    def __init__(self, system: OdeSystem) -> None:
        self._system = system
        self._rewind()

    def _rewind(self) -> None:
        self._edges, self._series = [0.0], list[Array]()
        self._state, self._step = self._system.initial, 0.25

    def __call__(self, t: Array) -> Array:
        kept = self._cover(float(t.min()), float(t.max()))
        return Piecewise(np.array(self._edges[kept.start : kept.stop + 1]), np.array(self._series[kept]))(t)

    def edges(self, start: float, stop: float) -> Array:
        kept = self._cover(start, stop)
        return np.array(self._edges[kept.start : kept.stop + 1])

    def _cover(self, start: float, stop: float) -> slice:
        if start < self._edges[0]:
            self._rewind()
        while self._edges[-1] <= stop:
            self._advance()
            if len(self._series) > 2 * _KEPT_PANELS and self._edges[_KEPT_PANELS + 1] < start:
                del self._edges[:_KEPT_PANELS], self._series[:_KEPT_PANELS]
        return slice(bisect_right(self._edges, start) - 1, bisect_right(self._edges, stop))

    def _advance(self) -> None:
        start = self._edges[-1]
        while True:
            end = min(start + self._step, self._system.next_break(start))
            with np.errstate(all="ignore"):
                slopes, error = self._collocate(start, end)
            if error <= TOLERANCE:
                break
            self._step = (end - start) / 2
            if self._step < SHORTEST_STEP:
                raise InputError(f"the motion is singular, or too fast to follow, at {start:.6g} s")
        if error < TOLERANCE / 100:
            self._step = min(max(self._step, 1.25 * (end - start)), LONGEST_STEP)
        series = panels.antiderivative(slopes, end - start)
        series[0] += self._state
        self._state = self._system.restart(end, self._state + (end - start) * slopes[0])
        self._edges.append(end)
        self._series.append(series)

    def _collocate(self, start: float, end: float) -> tuple[Array, float]:
        """Return the series of the state's rate, by Picard's iteration, and its error."""
        t, width = panels.node_times(start, end), end - start
        states = np.tile(self._state, (TERMS, 1))
        for _ in range(_PASSES):
            try:
                rates = self._system.rates(t, states)
            except np.linalg.LinAlgError:
                break
            before, states = states, self._state + width * (_AT_NODES @ rates)
            scale = 1 + np.abs(states).max(axis=0)
            change = (np.abs(states - before) / scale).max()
            if change < _CONVERGED:
                slopes = panels.fit(rates)
                return slopes, float((width * panels.tail(slopes) / scale).max()) / TERMS
            if not math.isfinite(change):
                break
        return states, math.inf
