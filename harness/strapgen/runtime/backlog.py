"""Holds measurements back until the batch of rows in which they arrive."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.runtime.batch import SIMULTANEOUS_S, ImuBatch, Stream


class Backlog:
    """Takes streams and batches, each in order of time."""

    def __init__(self) -> None:
        self._held: dict[str, Stream] = {}

    def add(self, streams: Mapping[str, Stream]) -> None:
        for name, stream in streams.items():
            held = self._held.get(name)
            self._held[name] = held.followed_by(stream) if held else stream

    def deal(self, batch: ImuBatch) -> ImuBatch:
        """Return a batch with the samples that have arrived by its end."""
        due, end = {}, batch.time.max(initial=-np.inf) + SIMULTANEOUS_S
        for name, stream in self._held.items():
            count = int(np.searchsorted(stream.time, end, "right"))
            due[name], self._held[name] = stream[:count], stream[count:]
        return batch.with_streams(due)
