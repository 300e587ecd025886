"""Keeps an accelerometer's bad values from a kernel, which would refuse the gyro's sample with them."""

from __future__ import annotations

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.faults import Faults
from strapgen.logs.reader import Log
from strapgen.runtime.batch import ImuBatch


def require_accelerometer(log: Log, purpose: str) -> None:
    if log.layout.accel is None:
        unread = [note for note in log.notes if note.startswith("the accelerometer is not read")]
        reason = unread[0] if unread else "none was found: name it with --accel-columns and --accel-unit"
        raise InputError(f"{log.path}: {purpose} needs an accelerometer, and {reason}")


def specific_force(log: Log, batch: ImuBatch) -> np.ndarray:
    """Return each row's, in m/s2. An increment is taken over the log's usual step."""
    assert batch.accel is not None and log.layout.accel is not None
    return batch.accel if log.layout.accel.is_rate else batch.accel / (log.step or 1)


class ForceHold:
    """Takes a log's batches in order. `rating` and `limit` are the kernel's, in m/s2."""

    def __init__(self, log: Log, rating: float, limit: float, faults: Faults) -> None:
        self._log, self._rating, self._limit, self._faults = log, rating, limit, faults
        self._last: np.ndarray | None = None

    def mended(self, batch: ImuBatch) -> ImuBatch:
        log, accel = self._log, batch.accel
        assert accel is not None and log.layout.accel is not None
        sizes = np.abs(specific_force(log, batch))
        if not sizes.max() < self._rating:
            size = sizes.max(axis=1)
            if not log.layout.accel.is_rate and log.step:
                size /= np.maximum(batch.step / log.step, 1)
            is_good = size <= self._limit
            self._faults.add_where("accel_out_of_range", size > self._limit, batch.places)
            self._faults.add_where("accel_saturated", is_good & (size >= self._rating), batch.places)
            if self._last is None and not is_good.any():
                raise InputError(
                    f"{log.path}: none of the first {len(size)} rows has an accelerometer value within the "
                    f"kernel's {self._limit:.4g} m/s2: check --accel-unit and imu.accel_range_g"
                )
            first = accel[is_good.argmax()] if self._last is None else self._last
            accel = np.vstack([first, accel])[np.maximum.accumulate(is_good * np.arange(1, len(size) + 1))]
        self._last = accel[-1]
        return batch.with_values({"accel": accel})
