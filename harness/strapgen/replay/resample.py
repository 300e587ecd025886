"""Cuts a log's intervals into a kernel's, so that the samples add up to the log's own integrals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from strapgen.replay.feed import KernelSamples, batched, priming
from strapgen.replay.intervals import IntervalReader, Intervals
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.model import Imu

_SNAP = 1e-3  #: a stamp within this share of a period is on the grid, since stamps are rounded


class Resampled:
    """Samples end on the kernel's grid; or, with `variable_dt`, at each row and where one is too long."""

    def __init__(self, imu: Imu, reader: IntervalReader) -> None:
        self._imu, self._reader = imu, reader
        self._phase = 0.0  #: of the last row, in periods after the last sample
        self._left: np.ndarray | float = 0.0  #: what the rows so far hold beyond the last sample
        self._rate: np.ndarray | None = None  #: at the end of the last sample

    def samples(self, batch: ImuBatch) -> Iterator[KernelSamples]:
        imu, found = self._imu, self._reader.read(batch)
        counts, leads, widths = (
            self._at_rows(found.seconds) if imu.variable_dt else self._on_grid(found.seconds)
        )
        if self._rate is None and found.seconds.any():
            self._rate = found.rates(np.flatnonzero(found.seconds)[:1], np.zeros(1))
            if imu.lead_in:
                yield priming(batch, self._rate * (imu.input == "rate"), 0, float(imu.period))

        sums = np.vstack([0 * found.totals[:1], found.totals.cumsum(axis=0)])
        last_row, left = -1, self._left + sums[:1]
        for source, ordinals, done in batched(counts):
            shares = (ordinals - leads[source]) / widths[source]
            seconds = found.seconds[source] / widths[source]
            dt = np.minimum(seconds, float(imu.longest_period)) if imu.variable_dt else None
            samples = found.totals[:0]
            if len(source):
                rests, earlier = found.rest(source, shares), np.append(last_row, source[:-1])
                # Summed in this order, a row that is one whole sample goes in bit for bit.
                new = found.totals[source] + (sums[source] - sums[earlier + 1])
                samples = new * (source > earlier)[:, None] + (np.vstack([left, rests[:-1]]) - rests)
                last_row, left = source[-1], rests[-1:]
                if imu.input == "rate":
                    means = samples * imu.rate_hz if dt is None else samples / dt[:, None]
                    samples = self._rates(means, found, source, shares)
            yield KernelSamples.of(batch, samples, source, done, shares, 0.0 if dt is None else dt)
        self._left = left + (sums[-1] - sums[last_row + 1])

    def _on_grid(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row: the samples that end in it; then, in samples, its start and its length."""
        exact = self._phase + np.append(0, (seconds * self._imu.rate_hz).cumsum())
        clock = np.where(np.abs(exact - exact.round()) < _SNAP, exact.round(), exact)
        due = np.floor(clock)
        self._phase = exact[-1] - due[-1]
        return np.diff(due).astype(np.int64), (clock - due)[:-1], np.diff(clock)

    def _at_rows(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counts = np.ceil(seconds / float(self._imu.longest_period) * (1 - 1e-9))
        return counts.astype(np.int64), np.zeros(len(counts)), counts

    def _rates(self, means: np.ndarray, found: Intervals, rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The rate at each sample's end, plus what the trapezoid rule would miss of its mean."""
        if self._imu.rate_rule == "rectangle":
            return means
        ends = found.rates(rows, shares)
        assert self._rate is not None
        rises, self._rate = np.diff(ends, axis=0, prepend=self._rate), ends[-1:]
        return means + rises / 2
