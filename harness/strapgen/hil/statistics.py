"""Gathers a run's figures as it goes, so that they are there however it ends."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from strapgen.hil.reference import Script
from strapgen.ir.program import DONE, Function, Status
from strapgen.runtime.statistics import ErrorStats

_MOST_LISTED = 100


def spread(values: Sequence[float], scale: float = 1) -> dict[str, float] | None:
    if not len(values):
        return None
    scaled = np.asarray(values, float) * scale
    median, p99 = np.percentile(scaled, [50, 99]).tolist()
    return {"mean": float(scaled.mean()), "median": median, "p99": p99, "worst": float(scaled.max())}


def refusals(statuses: Mapping[str, int]) -> int:
    return sum(count for name, count in statuses.items() if Status[name] not in DONE)


class BenchStats:
    def __init__(self) -> None:
        self.frames = 0  #: whose replies were compared
        self.elapsed_s = 0.0
        self.latencies_s, self.cycles = array("f"), array("I")
        self.statuses: Counter[str] = Counter()
        self.calls: Counter[str] = Counter()  #: whose replies were compared, by function
        self.measurements: dict[str, Counter[str]] = {}  #: the statuses of the other functions of the stream
        self.missed = 0
        self.missed_frames: list[int] = []  #: the first of them
        self._stats = ErrorStats()
        self.history: dict[int, dict[str, float]] = {}  #: the worst errors, by the second

    @property
    def refused(self) -> int:
        return refusals(self.statuses)

    def measured(self, function: Function, status: int) -> None:
        self.measurements.setdefault(function.name, Counter())[Status(status).name] += 1

    def miss(self, frames: Sequence[int]) -> None:
        self.missed += len(frames)
        self.missed_frames += frames[: _MOST_LISTED - len(self.missed_frames)]

    def matched(self, script: Script, rows: np.ndarray) -> None:
        """Take in these frames of a script. With the reference's bits, the target has its errors too."""
        self.statuses.update(Status(code).name for code in script.results[rows, 0].tolist())
        for name, column in script.errors.items():
            if not len(judged := rows[np.isfinite(column[rows])]):
                continue
            sizes = column[judged]
            self._stats.add({name: sizes})
            seconds, starts = np.unique(np.ceil(script.time[judged] - 1e-9).clip(1), return_index=True)
            for second, worst in zip(
                seconds.astype(int).tolist(), np.maximum.reduceat(sizes, starts).tolist()
            ):
                known = self.history.setdefault(second, {})
                known[name] = max(worst, known.get(name, 0))

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        return {
            name: {"worst": error.worst, "final": error.final} for name, error in self._stats.errors.items()
        }
