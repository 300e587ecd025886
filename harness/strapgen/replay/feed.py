"""Turns a log's batches into the samples that a kernel takes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.table import joined
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.model import Imu

BATCH_SAMPLES = 65_536
MOST_SAMPLES_A_ROW = 10**8


@dataclass(frozen=True)
class KernelSamples:
    """Samples as the kernel takes them, and the rows of the log's batch that they complete."""

    batch: ImuBatch  #: in SI units, on the log's clock
    source: np.ndarray  #: [n] the row that each sample comes from
    done: np.ndarray | None  #: how many of the samples each completed row follows; None: one each
    shares: np.ndarray | float = 1.0  #: [n] how far across its row's interval each sample ends

    @classmethod
    def of(
        cls,
        log: ImuBatch,
        values: np.ndarray,
        source: np.ndarray,
        done: np.ndarray,
        shares: np.ndarray | float = 1.0,
        dt: np.ndarray | float = 0.0,
    ) -> KernelSamples:
        """`values` has the gyro's three columns, then any accelerometer's."""
        time = log.time[source] - log.step[source] * (1 - shares)
        streams = dict(zip(("gyro", "accel"), np.hsplit(values, values.shape[1] // 3)))
        return cls(ImuBatch.of(time, dt, streams), source, done, shares)


class Feed(Protocol):
    """Takes a log's batches in order."""

    def samples(self, batch: ImuBatch) -> Iterator[KernelSamples]: ...


class OnBoard:
    """Each row of rates is one call, whatever its stamp."""

    def __init__(self, skips_first: bool) -> None:
        self._skips = skips_first

    def samples(self, batch: ImuBatch) -> Iterator[KernelSamples]:
        rows, skips, self._skips = np.arange(len(batch)), self._skips, False
        yield KernelSamples(batch[1:], rows[1:], rows) if skips else KernelSamples(batch, rows, None)


class Increments:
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

    def samples(self, batch: ImuBatch) -> Iterator[KernelSamples]:
        angles = self._integrated(batch) if self._from_rates else batch.gyro
        sizes = np.abs(angles)
        counts = (batch.step > 0).astype(np.int64) if self._from_rates else np.ones(len(angles), np.int64)
        if sizes.max() > min(self._range, self._limit):
            size = sizes.max(axis=1)
            # A step of the spec's own length goes in whole while the kernel takes it, as it would on board.
            is_split = (size > self._limit) | ((size > self._range) & (batch.step > 1.5 * self._period))
            counts[is_split] = np.ceil(size[is_split] / min(self._range, self._limit))
            angles = angles / np.maximum(counts, 1)[:, None]
        if self._opens:
            counts[0], self._opens = 0, False
        if self._to_input != 1:
            angles = angles * self._to_input
        if self._needs_priming and counts.any():
            self._needs_priming = False
            row = int((counts > 0).argmax())
            yield priming(batch, angles[row : row + 1], row, self._period)
        if (counts == 1).all():
            yield KernelSamples(batch.with_values({"gyro": angles}), np.arange(len(batch)), None)
        else:
            for source, ordinals, done in batched(counts):
                yield KernelSamples.of(batch, angles[source], source, done, ordinals / counts[source])

    def _integrated(self, batch: ImuBatch) -> np.ndarray:
        if self._is_averaged:
            return batch.gyro * batch.step[:, None]
        angles = joined(batch.gyro[:1] if self._last is None else self._last, batch.gyro[:-1])
        self._last = batch.gyro[-1:].copy()
        angles += batch.gyro
        angles *= (batch.step / 2)[:, None]
        return angles


def priming(log: ImuBatch, values: np.ndarray, row: int, dt: float) -> KernelSamples:
    """The sample that only opens a kernel's first interval."""
    return KernelSamples.of(log, values, np.array([row]), np.empty(0, np.int64), 0.0, dt)


def batched(counts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """`counts` samples for each row, in batches of a bounded size however long a gap is.

    Yields each sample's row and its place there from 1, then the `done` of `KernelSamples`.
    """
    if counts.min() < 0 or counts.max() > MOST_SAMPLES_A_ROW:  # negative where it has overflowed
        raise InputError(
            f"one step of the log takes over {MOST_SAMPLES_A_ROW:,} of the kernel's samples, the limit: "
            "lower --max-gap, or check the clock's unit and imu.rate_hz"
        )
    ends, first_row = counts.cumsum(), 0
    for start in range(0, max(int(ends[-1]), 1), BATCH_SAMPLES):
        stop = min(start + BATCH_SAMPLES, int(ends[-1]))
        indices = np.arange(start, stop)
        source = np.searchsorted(ends, indices, "right")
        rows = slice(first_row, int(np.searchsorted(ends, stop, "right")))
        yield source, indices + 1 - (ends - counts)[source], ends[rows] - start
        first_row = rows.stop
