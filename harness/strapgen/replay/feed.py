"""Turns a log's chunks into the samples that a kernel's `update` takes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strapgen.logs.table import joined
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.model import Imu

BATCH_SAMPLES = 65_536


@dataclass(frozen=True)
class Batch:
    """Samples for the kernel, and the rows of the chunk that they complete."""

    samples: np.ndarray  #: [n, 3] or [n, 6]: the gyro and any accelerometer, as the kernel takes them, in SI
    source: np.ndarray  #: [n] the row of the chunk that each sample comes from
    rows: slice
    done: np.ndarray | None  #: how many of the samples each of those rows follows; None: one each
    shares: np.ndarray | float = 1.0  #: [n] how far across its row's interval each sample ends
    dt: np.ndarray | None = None  #: [n] seconds, for a kernel that takes them


class Feed(ABC):
    """Takes a log's chunks in order."""

    @abstractmethod
    def batches(self, chunk: ImuBatch) -> Iterator[Batch]: ...


class OnBoard(Feed):
    """Each row of rates is one call of `update`, whatever its stamp."""

    def __init__(self, skips_first: bool) -> None:
        self._skips = skips_first

    def batches(self, chunk: ImuBatch) -> Iterator[Batch]:
        if self._skips:
            yield Batch(
                chunk.gyro[1:],
                np.arange(1, len(chunk.gyro)),
                slice(0, len(chunk.gyro)),
                np.arange(len(chunk.gyro)),
            )
        else:
            yield _one_each(chunk.gyro)
        self._skips = False


class Increments(Feed):
    """The angle turned before each row, in as many equal samples as it takes to fit the range."""

    def __init__(self, imu: Imu, from_rates: bool, limit: float, opens: bool = False) -> None:
        """`limit` is the most that the kernel accepts, in its input's unit. `opens` skips the first row."""
        self._from_rates = from_rates
        self._to_input = imu.rate_hz if imu.input == "rate" else 1
        self._range = math.radians(imu.gyro_range_dps) / imu.rate_hz
        self._limit = limit / self._to_input * (1 - 1e-3)  # leaves room for a carried remainder
        self._period = 1 / imu.rate_hz
        self._needs_priming, self._opens = bool(imu.lead_in), opens
        self._is_averaged = imu.rate_rule == "rectangle"
        self._last: np.ndarray | None = None

    def batches(self, chunk: ImuBatch) -> Iterator[Batch]:
        angles = self._integrated(chunk) if self._from_rates else chunk.gyro
        sizes = np.abs(angles)
        counts = (chunk.step > 0).astype(np.int64) if self._from_rates else np.ones(len(angles), np.int64)
        if sizes.max() > min(self._range, self._limit):
            size = sizes.max(axis=1)
            # A step of the spec's own length goes in whole while the kernel takes it, as it would on board.
            is_split = (size > self._limit) | ((size > self._range) & (chunk.step > 1.5 * self._period))
            counts[is_split] = np.ceil(size[is_split] / min(self._range, self._limit))
            angles = angles / np.maximum(counts, 1)[:, None]
        if self._opens:
            counts[0], self._opens = 0, False
        if self._to_input != 1:
            angles = angles * self._to_input
        if self._needs_priming and counts.any():
            self._needs_priming = False
            yield priming(angles, int((counts > 0).argmax()))
        if (counts == 1).all():
            yield _one_each(angles)
        else:
            for source, ordinals, rows, done in batched(counts):
                yield Batch(angles[source], source, rows, done, ordinals / counts[source])

    def _integrated(self, chunk: ImuBatch) -> np.ndarray:
        if self._is_averaged:
            return chunk.gyro * chunk.step[:, None]
        angles = joined(chunk.gyro[:1] if self._last is None else self._last, chunk.gyro[:-1])
        self._last = chunk.gyro[-1:].copy()
        angles += chunk.gyro
        angles *= (chunk.step / 2)[:, None]
        return angles


def _one_each(gyro: np.ndarray) -> Batch:
    return Batch(gyro, np.arange(len(gyro)), slice(0, len(gyro)), None)


def priming(samples: np.ndarray, row: int) -> Batch:
    """The sample that only opens a kernel's first interval."""
    return Batch(samples[row : row + 1], np.array([row]), slice(0, 0), np.empty(0, np.int64))


def batched(counts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, slice, np.ndarray]]:
    """`counts` samples for each row, in batches of a bounded size however long a gap is.

    Yields each sample's row and its place there from 1, then the batch's `rows` and `done`.
    """
    ends, first_row = counts.cumsum(), 0
    for start in range(0, max(int(ends[-1]), 1), BATCH_SAMPLES):
        stop = min(start + BATCH_SAMPLES, int(ends[-1]))
        indices = np.arange(start, stop)
        source = np.searchsorted(ends, indices, "right")
        rows = slice(first_row, int(np.searchsorted(ends, stop, "right")))
        yield source, indices + 1 - (ends - counts)[source], rows, ends[rows] - start
        first_row = rows.stop
