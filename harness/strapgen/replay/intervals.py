"""What the sensors sensed between one row of a log and the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strapgen.logs.clock import GAP_FACTOR
from strapgen.runtime.batch import ImuBatch

_BURST_ROWS = 64  #: stamps may come in bursts of up to this many rows


class Intervals(NamedTuple):
    """The interval that ends at each row. A sensor's rate runs along a straight line across it."""

    seconds: np.ndarray  #: [n]
    totals: np.ndarray  #: [n, 3] or [n, 6]: the integral of the gyro, and of any accelerometer
    rises: np.ndarray  #: the rate at the end, less that at the start

    def rates(self, rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the rates at these shares of the way across rows that take some time."""
        return self.totals[rows] / self.seconds[rows, None] + self.rises[rows] * (shares - 0.5)[:, None]

    def rest(self, rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the integrals from there to the rows' ends."""
        bent = self.rises[rows] * (self.seconds[rows] * shares / 2)[:, None]
        return (self.totals[rows] + bent) * (1 - shares)[:, None]


class IntervalReader:
    """Takes a log's batches in order."""

    def __init__(
        self, are_rates: Sequence[bool], limits: Sequence[float], usual: float, is_averaged: bool, opens: bool
    ) -> None:
        """Each sensor gives rates or else increments, and has a largest rate. `usual` is the log's step.

        Rates that are averaged hold over the step before their stamp. With `opens`, the first row only
        marks the start, even if it holds increments.
        """
        self._is_rate, self._limits = np.repeat(are_rates, 3), np.repeat(limits, 3)
        self._is_point = self._is_rate & (not is_averaged)
        self._usual, self._opens = usual, opens
        self._last: tuple[np.ndarray, float, np.ndarray, float] | None = None
        self._steps = np.full(_BURST_ROWS, usual)

    def read(self, batch: ImuBatch) -> Intervals:
        has_accel = batch.accel is not None and len(self._limits) > 3
        values = np.hstack([batch.gyro, batch.accel]) if has_accel and batch.accel is not None else batch.gyro
        last_values, last_time, last_mean, last_seconds = self._last or (values[0], -np.inf, values[0], 0)
        seconds, counts = batch.step.copy(), batch.step > 0
        if not self._is_rate[0]:
            # An increment counts whatever its stamp. Where the clock jumps, it takes the usual time.
            seconds[~counts & (np.diff(batch.time, prepend=last_time) != 0)] = self._usual
            counts[:] = True
        if self._last is None and self._opens:
            seconds[0], counts[0] = 0, False

        before = np.vstack([last_values, values[:-1]])
        held = np.where(self._is_point, (before + values) / 2, values)
        totals = held * np.where(self._is_rate, seconds[:, None], counts[:, None])
        if has_accel and not self._is_rate[3]:
            self._bridge(seconds, totals)

        # A mean's slope is taken from the mean before it, which is what the coning correction assumes.
        means = totals / np.where(seconds > 0, seconds, np.inf)[:, None]
        earlier = np.append(last_seconds, seconds[:-1])
        is_alike = (seconds < 2 * earlier) & (earlier < 2 * seconds)
        weights = 2 * seconds / np.where(is_alike, seconds + earlier, np.inf)
        room = 2 * np.maximum(self._limits - np.abs(means), 0)
        slopes = (np.diff(means, axis=0, prepend=[last_mean]) * weights[:, None]).clip(-room, room)
        self._last = values[-1], batch.time[-1], means[-1], seconds[-1]
        return Intervals(seconds, totals, np.where(self._is_point, values - before, slopes))

    def _bridge(self, seconds: np.ndarray, totals: np.ndarray) -> None:
        """Stretch an increment over the rows that were lost before it, or the body would fall meanwhile.

        None were lost if its specific force shows that it covers the gap, or if the stamps are only
        catching up after a burst.
        """
        steps = np.append(self._steps, seconds)
        self._steps = steps[-_BURST_ROWS:]
        gaps = np.flatnonzero(seconds > GAP_FACTOR * self._usual * (1 + 1e-9))
        if len(gaps):
            lateness = sliding_window_view((steps - self._usual).cumsum(), _BURST_ROWS)[gaps]
            spans = (seconds[gaps] - (lateness.max(axis=1) - lateness[:, -1])) / self._usual
            sizes = np.linalg.norm(totals[:, 3:], axis=1)
            is_lost = (spans > GAP_FACTOR) & (sizes[gaps] ** 2 <= spans * np.median(sizes) ** 2)
            totals[np.ix_(gaps[is_lost], ~self._is_rate)] *= spans[is_lost, None]
