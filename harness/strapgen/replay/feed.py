"""Turns a log's chunks into the samples that a kernel's `update` takes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from strapgen.logs.reader import Chunk
from strapgen.spec.model import Imu

BATCH_SAMPLES = 65_536

_Samples = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Batch:
    """Samples for the kernel, and the rows of the chunk that they complete."""

    gyro: np.ndarray  #: [n, 3] in the kernel's input, rad or rad/s
    source: np.ndarray  #: [n] the row of the chunk that each sample comes from
    rows: slice
    done: np.ndarray | None  #: how many of the samples each of those rows follows; None: one each


class Feed(ABC):
    """Takes a log's chunks in order."""

    @abstractmethod
    def batches(self, chunk: Chunk) -> Iterator[Batch]: ...


class OnBoard(Feed):
    """Each row of rates is one call of `update`, whatever its stamp."""

    def batches(self, chunk: Chunk) -> Iterator[Batch]:
        yield _one_each(chunk.gyro)


class Increments(Feed):
    """The angle turned before each row, in as many equal samples as it takes to fit the range."""

    def __init__(self, imu: Imu, from_rates: bool, limit: float) -> None:
        """`limit` is the most that the kernel accepts, in its input's unit."""
        self._from_rates = from_rates
        self._to_input = imu.rate_hz if imu.input == "rate" else 1
        self._range = math.radians(imu.gyro_range_dps) / imu.rate_hz
        self._limit = limit / self._to_input * (1 - 1e-3)  # leaves room for a carried remainder
        self._period = 1 / imu.rate_hz
        self._needs_priming = imu.input == "rate" and imu.rate_rule != "rectangle"
        self._is_averaged = imu.rate_rule == "rectangle"
        self._last: np.ndarray | None = None

    def batches(self, chunk: Chunk) -> Iterator[Batch]:
        angles = self._integrated(chunk) if self._from_rates else chunk.gyro
        sizes = np.abs(angles)
        counts = (chunk.step > 0).astype(np.int64) if self._from_rates else np.ones(len(angles), np.int64)
        if sizes.max() > min(self._range, self._limit):
            size = sizes.max(axis=1)
            # A step of the spec's own length goes in whole while the kernel takes it, as it would on board.
            is_split = (size > self._limit) | ((size > self._range) & (chunk.step > 1.5 * self._period))
            counts[is_split] = np.ceil(size[is_split] / min(self._range, self._limit))
            angles = angles / np.maximum(counts, 1)[:, None]
        if self._needs_priming:
            counts[0] += 1
            self._needs_priming = False
        if self._to_input != 1:
            angles = angles * self._to_input
        if (counts == 1).all():
            yield _one_each(angles)
        else:
            yield from _batched(counts, lambda rows, _: angles[rows])

    def _integrated(self, chunk: Chunk) -> np.ndarray:
        if self._is_averaged:
            return chunk.gyro * chunk.step[:, None]
        angles = np.concatenate([chunk.gyro[:1] if self._last is None else self._last, chunk.gyro[:-1]])
        self._last = chunk.gyro[-1:].copy()
        angles += chunk.gyro
        angles *= (chunk.step / 2)[:, None]
        return angles


class Resampled(Feed):
    """Rates at the kernel's own period, on straight lines between the rows."""

    def __init__(self, imu: Imu) -> None:
        self._rate_hz = imu.rate_hz
        self._phase = 0.0  #: of the last row, in periods after the last sample
        self._last: np.ndarray | None = None
        self._needs_priming = imu.rate_rule != "rectangle"

    def batches(self, chunk: Chunk) -> Iterator[Batch]:
        before = np.concatenate([chunk.gyro[:1] if self._last is None else self._last, chunk.gyro[:-1]])
        periods = chunk.step * self._rate_hz
        clock = self._phase + periods.cumsum()
        due = np.floor(clock + 1e-6).astype(np.int64)  # a sample that falls on a stamp belongs to that row
        counts, primed = np.diff(due, prepend=0), int(self._needs_priming)
        counts[0] += primed
        self._phase, self._last, self._needs_priming = clock[-1] - due[-1], chunk.gyro[-1:].copy(), False

        def rates(rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
            behind = (clock[rows] - (samples + 1 - primed)) / np.maximum(periods[rows], 1e-300)
            return chunk.gyro[rows] + behind.clip(0, 1)[:, None] * (before[rows] - chunk.gyro[rows])

        yield from _batched(counts, rates)


def _one_each(gyro: np.ndarray) -> Batch:
    return Batch(gyro, np.arange(len(gyro)), slice(0, len(gyro)), None)


def _batched(counts: np.ndarray, samples: _Samples) -> Iterator[Batch]:
    """`counts` samples for each row, in batches of a bounded size however long a gap is."""
    ends, first_row = counts.cumsum(), 0
    for start in range(0, max(int(ends[-1]), 1), BATCH_SAMPLES):
        stop = min(start + BATCH_SAMPLES, int(ends[-1]))
        indices = np.arange(start, stop)
        source = np.searchsorted(ends, indices, "right")
        rows = slice(first_row, int(np.searchsorted(ends, stop, "right")))
        yield Batch(samples(source, indices), source, rows, ends[rows] - start)
        first_row = rows.stop
