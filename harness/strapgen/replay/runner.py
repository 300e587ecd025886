"""Runs a feed's samples through one compiled kernel, and gives the attitude at each row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from strapgen.logs.faults import Faults
from strapgen.logs.reader import Chunk
from strapgen.replay.feed import Feed
from strapgen.targets.host import HostKernel

_BAD_INPUT, _SINGULAR = 1, 2

Getter = Literal["quaternion", "euler"]


class Runner:
    def __init__(self, kernel: HostKernel, feed: Feed, tracked: Sequence[Getter]) -> None:
        self.kernel, self._feed, self._tracked = kernel, feed, tracked
        self.updates = 0
        self.faults = Faults()

    def run(self, chunk: Chunk) -> list[np.ndarray]:
        """What each tracked getter gives at each row of the chunk."""
        parts: dict[Getter, list[np.ndarray]] = {name: [] for name in self._tracked}
        for batch in self._feed.batches(chunk):
            before = {name: getattr(self.kernel, name)() for name in parts if batch.done is not None}
            samples = self.kernel.quantize(batch.gyro)
            track = self.kernel.run(samples, quaternion="quaternion" in parts, euler="euler" in parts)
            self.updates += len(samples)
            if track.status.any():
                rejected = np.zeros(len(chunk.places), bool)
                rejected[batch.source[np.isin(track.status, (_BAD_INPUT, _SINGULAR))]] = True
                self.faults.add_where("rejected", rejected, chunk.places)
            for name, found in parts.items():
                after = getattr(track, name)
                found.append(after if batch.done is None else np.vstack([before[name], after])[batch.done])
        return [found[0] if len(found) == 1 else np.concatenate(found) for found in parts.values()]
