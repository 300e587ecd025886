"""Compares a navigator with each fix, whether it was given or withheld, and scores the outages."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.geometry import earth
from strapgen.geometry.quaternions import Array, rotate
from strapgen.ir.program import SlotRole, Status
from strapgen.replay.fixes import JoinedFixes
from strapgen.replay.log_run import States
from strapgen.runtime.batch import SIMULTANEOUS_S, ImuBatch

POSITION_SIGMA = slice(6, 9)  #: among a filter's sigmas
_STALE_S = 0.5  #: an older state is not compared, for the log has a gap there


@dataclass(frozen=True)
class Outage:
    start_s: float  #: by the log's clock
    scored_s: float  #: how long after that the scoring fix held
    error_m: float  #: the antenna's horizontal distance from it
    sigma_m: float  #: the root mean square of that distance, by the filter's sigmas and the fix's
    nees: float  #: the normalised error squared, over north and east: 2 on average if the sigmas are honest


class FixComparison:
    """Takes a log's batches in order. A fix meets the last state before it, moved on by its velocity."""

    def __init__(self, joined: JoinedFixes, lever_arm: Array) -> None:
        self.joined, self._lever_arm, self._last = joined, lever_arm, np.full((1, 14), np.nan)
        #: The antenna's north, east and down from each fix, and their sigmas. NaN where there is no state.
        self.misses, self.sigmas = np.full((2, len(joined.fixes), 3), np.nan)
        self.statuses = np.full(len(joined.fixes), -1)  #: of each fix that was given
        self._done = 0

    def add(self, batch: ImuBatch, states: States, statuses: Array) -> None:
        """`statuses` are those of all the fixes that were given so far. A state with no position is NaN."""
        fixes, is_due = self.joined.fixes, states.row == np.arange(len(batch))
        self.statuses[self.joined.given[: len(statuses)]] = statuses
        sigma = states.outputs.get(SlotRole.SIGMA, np.full((len(batch), 9), np.nan))[:, POSITION_SIGMA]
        ended = batch.time - batch.step * (1 - states.share)
        known = np.vstack([self._last, np.column_stack([ended, *states.local, sigma])[is_due]])
        stop = max(self._done, int(np.searchsorted(fixes.time, batch.time.max() + SIMULTANEOUS_S)))
        rows, self._last, self._done = slice(self._done, stop), known[-1:], stop
        order = np.fmax.accumulate(np.nan_to_num(known[:, 0], nan=-np.inf))
        before = known[np.searchsorted(order, fixes.time[rows] - SIMULTANEOUS_S) - 1]
        time, attitude, position, velocity, sigma = np.hsplit(before, [1, 5, 8, 11])
        since = fixes.time[rows, None] - time
        moved = rotate(attitude, self._lever_arm) + velocity * np.where(since < _STALE_S, since, np.nan)
        self.misses[rows] = earth.offsets(position, fixes.position[rows], "ned") + moved
        self.sigmas[rows] = np.hypot(sigma, fixes.position_sigma[rows]) + 0 * self.misses[rows]

    def count(self, *statuses: Status) -> int:
        return int(np.isin(self.statuses, statuses).sum())

    @property
    def outages(self) -> tuple[Outage, ...]:
        """Those in which the filter had a position."""
        found = []
        for start, row in self.joined.outages:
            miss, sigma = self.misses[row, :2], self.sigmas[row, :2]
            if np.isfinite(miss).all():
                figures = math.hypot(*miss), math.hypot(*sigma), float(np.sum((miss / sigma) ** 2))
                found.append(Outage(start, float(self.joined.fixes.time[row] - start), *figures))
        return tuple(found)
