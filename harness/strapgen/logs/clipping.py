"""Notices a gyro that has hit the end of its range, without knowing that range."""

from __future__ import annotations

import math

import numpy as np

from strapgen.logs.faults import Faults

_SMALLEST_RANGE = math.radians(100)  #: rad/s; MEMS gyros start at about 125 deg/s
_ROUND_OFF = 1e-10  #: relative; far below any sensor's resolution


class Clipping:
    """A real motion does not repeat its most extreme value exactly, but a clipped one does.

    So may a computed steady rate, by luck. Its other values are then within round-off of that one.
    """

    def __init__(self) -> None:
        self._peak, self._count, self._rows = 0.0, 0, 0
        self._first = (0, 0)
        self._runner_up = 0.0  #: the largest value below the peak, among the rows that came near it

    def watch(self, gyro: np.ndarray, places: np.ndarray) -> None:
        self._rows += len(gyro)
        peak = max(float(gyro.max()), -float(gyro.min()))
        if peak < self._peak * (1 - _ROUND_OFF):
            return
        sizes = np.abs(gyro)
        at_peak = (sizes == max(peak, self._peak)).any(axis=1)
        if peak > self._peak:
            self._runner_up = self._peak
            self._peak, self._count, self._first = peak, 0, tuple(places[at_peak.argmax()])
        self._count += int(at_peak.sum())
        self._runner_up = float(sizes.max(where=sizes < self._peak, initial=self._runner_up))

    def report(self, faults: Faults, to_rate: float) -> None:
        """A log that is mostly at its extreme is a steady turn."""
        is_rail = self._runner_up < self._peak * (1 - _ROUND_OFF) and self._peak * to_rate >= _SMALLEST_RANGE
        if is_rail and 3 <= self._count <= self._rows / 4:
            faults.add("clipped", *self._first, count=self._count)
