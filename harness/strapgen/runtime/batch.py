"""The one form in which samples travel, from a log, a scenario or a formula to a compiled module."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from strapgen.geometry.quaternions import Array

SIMULTANEOUS_S = 1e-6  #: times that differ by less are one instant, since stamps and their sums are rounded


@dataclass(frozen=True)
class Stream:
    """One sensor's samples, or one kind of measurement."""

    time: Array  #: [n] s on the batch's clock, at which each is available
    values: Array  #: [n, k] in SI units, and microtesla
    #: What comes with each value, by the role of the argument that takes it: a fix's "sigma" and "age".
    extras: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Array) -> Stream:
        extras = {name: column[rows] for name, column in self.extras.items()}
        return Stream(self.time[rows], self.values[rows], extras)

    def followed_by(self, *later: Stream) -> Stream:
        parts = (self, *later)
        extras = {name: np.concatenate([part.extras[name] for part in parts]) for name in self.extras}
        return Stream(np.concatenate([p.time for p in parts]), np.vstack([p.values for p in parts]), extras)


@dataclass(frozen=True)
class ImuBatch:
    """Consecutive rows of an IMU, and whatever else was measured meanwhile.

    A stream has the name of the role that takes it, such as "gyro", "accel", "mag" or "position_fix". One
    that is sampled with every row has the batch's own `time`; any other has its own times, in order.
    """

    time: Array  #: [n] s, of each row
    step: Array  #: [n] s to integrate since the row before; 0 where that step is left out
    streams: Mapping[str, Stream]
    truth: Mapping[str, Array] = field(default_factory=dict)  #: [n, k] by name; NaN where it is unknown
    #: [n, 2] of a log: the data row from 1, and the line in a text file or else 0.
    places: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))
    progress: float = 0  #: the share of the source that is done at the end

    @classmethod
    def of(cls, time: Array, step: Array | float, values: Mapping[str, Array], **rest: Any) -> ImuBatch:
        """Return a batch whose streams are all sampled with every row."""
        streams = {name: Stream(time, rows) for name, rows in values.items()}
        return cls(time, np.broadcast_to(step, len(time)), streams, **rest)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def gyro(self) -> Array:
        """Rates or increments, as the source says."""
        return self.streams["gyro"].values

    @property
    def accel(self) -> Array | None:
        return self.streams["accel"].values if "accel" in self.streams else None

    def with_values(self, values: Mapping[str, Array]) -> ImuBatch:
        """Return the batch with other values in these streams."""
        changed = {name: replace(self.streams[name], values=rows) for name, rows in values.items()}
        return replace(self, streams={**self.streams, **changed})

    def with_streams(self, streams: Mapping[str, Stream]) -> ImuBatch:
        return replace(self, streams={**self.streams, **streams})

    def arrivals(self, name: str) -> Array:
        """Return the row that each sample of a stream follows: the first at or after its time."""
        time = self.streams[name].time
        if time is self.time:
            return np.arange(len(time))
        rows = np.searchsorted(np.maximum.accumulate(self.time), time - SIMULTANEOUS_S)
        return rows.clip(max=len(self) - 1)

    def __getitem__(self, rows: slice) -> ImuBatch:
        """Return consecutive rows, with the samples of the other streams that follow them."""
        time, (first, stop, _), streams = self.time[rows], rows.indices(len(self)), {}
        for name, stream in self.streams.items():
            if stream.time is self.time:
                streams[name] = replace(stream[rows], time=time)
            else:
                streams[name] = stream[slice(*np.searchsorted(self.arrivals(name), [first, stop]))]
        truth = {name: column[rows] for name, column in self.truth.items()}
        return ImuBatch(time, self.step[rows], streams, truth, self.places[rows], self.progress)
