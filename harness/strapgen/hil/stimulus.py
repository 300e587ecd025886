"""What is fed to the target: frames, in batches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.runner import NAVIGATION

LONGEST = 8192  #: frames in a batch; the interpreter holds every node's value for each


class Stimulus(Protocol):
    name: str
    start: NavState | None  #: one row

    def batches(self) -> Iterator[ImuBatch]:
        """Yield a row for each frame, with any truth by role, in the spec's own frame."""

    def warnings(self) -> list[str]:
        """Return what the user should know, of what has been read so far."""


def limited(stimulus: Stimulus, frames: int | None) -> Iterator[ImuBatch]:
    """Yield up to so many frames in all, in batches of a bounded length."""
    left = frames or np.inf
    for batch in stimulus.batches():
        count = int(min(len(batch), left))
        for first in range(0, count, LONGEST):
            yield batch[first : min(first + LONGEST, count)]
        left -= count
        if not left:
            return


def by_role(state: NavState | None) -> dict[str, Array]:
    return {role: part for role, part in zip(NAVIGATION, state or ()) if len(part)}
