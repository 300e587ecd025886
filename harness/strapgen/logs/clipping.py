"""Notices a gyro that has hit the end of its range, without knowing that range."""

from __future__ import annotations

import math

import numpy as np

from strapgen.logs.faults import Faults

_SMALLEST_RANGE = math.radians(100)  #: rad/s; MEMS gyros start at about 125 deg/s


class Clipping:
    """A real motion does not repeat its most extreme value exactly, but a clipped one does."""

    def __init__(self) -> None:
        self._peak, self._count, self._rows = 0.0, 0, 0
        self._first = (0, 0)

    def watch(self, gyro: np.ndarray, places: np.ndarray) -> None:
        self._rows += len(gyro)
        peak = max(float(gyro.max()), -float(gyro.min()))
        if peak >= self._peak:
            at_peak = (np.abs(gyro) == peak).any(axis=1)
            if peak > self._peak:
                self._peak, self._count, self._first = peak, 0, tuple(places[at_peak.argmax()])
            self._count += int(at_peak.sum())

    def report(self, faults: Faults, to_rate: float) -> None:
        """A log that is mostly at its extreme is a steady turn."""
        if 3 <= self._count <= self._rows / 4 and self._peak * to_rate >= _SMALLEST_RANGE:
            faults.add("clipped", *self._first, count=self._count)
