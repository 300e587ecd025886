"""Gathers a run's figures as it goes, so that they are there however it ends."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np

from strapgen.hil.course import ERRORS
from strapgen.hil.reference import Script
from strapgen.ir.program import Status

_MOST_LISTED = 100


def spread(values: Sequence[float], scale: float = 1) -> dict[str, float] | None:
    if not len(values):
        return None
    scaled = np.asarray(values, float) * scale
    median, p99 = np.percentile(scaled, [50, 99]).tolist()
    return {"mean": float(scaled.mean()), "median": median, "p99": p99, "worst": float(scaled.max())}


class Tally:
    def __init__(self) -> None:
        self.frames = 0  #: whose replies were compared
        self.elapsed_s = 0.0
        self.latencies_s, self.cycles = array("f"), array("I")
        self.statuses: Counter[str] = Counter()
        self.missed = 0
        self.missed_frames: list[int] = []  #: the first of them
        self.errors: dict[str, dict[str, float]] = {}
        self.history: dict[int, dict[str, float]] = {}  #: the worst errors, by the second

    def miss(self, frames: Sequence[int]) -> None:
        self.missed += len(frames)
        self.missed_frames += frames[: _MOST_LISTED - len(self.missed_frames)]

    def matched(self, script: Script, count: int) -> None:
        """Take in a script's first frames. With the reference's bits, the target has its errors too."""
        self.statuses.update(Status(code).name for code in script.results[:count, 0].tolist())
        if script.errors is None:
            return
        rows = np.flatnonzero(np.isfinite(script.errors[:count]).all(axis=1))
        if not len(rows):
            return
        errors = script.errors[rows]
        seconds, starts = np.unique(np.ceil(script.time[rows] - 1e-9).clip(1), return_index=True)
        for second, worst in zip(seconds.astype(int).tolist(), np.maximum.reduceat(errors, starts).tolist()):
            known = self.history.setdefault(second, {})
            known.update({name: max(error, known.get(name, 0)) for name, error in zip(ERRORS, worst)})
        for name, column in zip(ERRORS, errors.T):
            worst = max(float(column.max()), self.errors.get(name, {}).get("worst", 0))
            self.errors[name] = {"worst": worst, "final": float(column[-1])}
