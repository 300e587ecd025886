"""Runs a feed's samples through one compiled kernel, and gives its state at each row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from strapgen.geometry.earth import NavState
from strapgen.ir.program import SlotRole, Status
from strapgen.logs.faults import Faults
from strapgen.replay.feed import Batch, Feed
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import NAVIGATION, Track

_REFUSALS = {
    Status.BAD_INPUT: "rejected",
    Status.SINGULAR: "singular",
    Status.OUT_OF_RANGE: "state_out_of_range",
}


class States(NamedTuple):
    """The kernel's last completed step at each row."""

    attitude: np.ndarray
    position: np.ndarray  #: these two in the kernel's frame; without rows unless it navigates
    velocity: np.ndarray
    euler: np.ndarray
    seconds: np.ndarray  #: that the kernel has integrated
    row: np.ndarray  #: in whose interval the step ended; -1 for an earlier chunk's
    share: np.ndarray  #: how far across that interval

    @property
    def motion(self) -> NavState:
        return NavState(self.attitude, self.position, self.velocity)


class Runner:
    def __init__(self, kernel: ImuRunner, feed: Feed, euler: bool = False, align: bool = False) -> None:
        """`euler` records the kernel's own angles too. `align` calls that function in place of `update`."""
        self.kernel, self._feed, self._euler, self._align = kernel, feed, euler, align
        self.updates = self.refused = 0  #: calls, and rows with a call that stored nothing
        self.faults = Faults()
        self._navigates = kernel.spec.navigation is not None
        self._taken = -kernel.imu.lead_in  #: samples that ended an interval
        self._sum_dt = 0.0
        self._row, self._share = 0, 1.0

    @property
    def seconds(self) -> float:
        """The time up to the last completed step."""
        return float(self._seconds(max(self._taken, 0), self._sum_dt))

    def now(self) -> States:
        kernel = self.kernel
        position, velocity = (
            kernel.call(name)[1][0][None] if self._navigates else np.empty((0, 3))
            for name in ("get_position", "get_velocity")
        )
        clock = np.array([self.seconds]), np.array([self._row]), np.array([self._share])
        return States(
            kernel.read(SlotRole.QUATERNION)[None],
            position,
            velocity,
            kernel.read(SlotRole.EULER)[None],
            *clock,
        )

    def advance(self, chunk: ImuBatch) -> None:
        """Take a chunk without recording anything."""
        self._through(chunk, False)

    def run(self, chunk: ImuBatch) -> States:
        parts = self._through(chunk, True)
        return parts[0] if len(parts) == 1 else States(*map(np.concatenate, zip(*parts)))

    def _through(self, chunk: ImuBatch, records: bool) -> list[States]:
        parts, refusals = [], np.zeros((len(_REFUSALS), len(chunk.places)), bool)
        for batch in self._feed.batches(chunk):
            before = self.now() if records else None
            triads = np.hsplit(batch.samples, len(self.kernel.sensors))
            track = self.kernel.run(
                *self.kernel.inputs(*triads, dt=batch.dt),
                record=(*NAVIGATION, *[SlotRole.EULER] * self._euler) if records else (),
                function=self.kernel.module.functions["align"] if self._align else None,
            )
            self.updates += len(track.status)
            is_taken = np.ones(len(track.status), bool)
            if track.status.any():
                for rows, status in zip(refusals, _REFUSALS):
                    rows[batch.source[track.status == status]] = True
                    is_taken &= track.status != status
            if before is not None:
                parts.append(self._at_rows(batch, is_taken, before, track))
            self._taken += int(np.count_nonzero(is_taken))
            self._sum_dt += 0 if batch.dt is None else float(batch.dt[is_taken].sum())
        if refusals.any():
            self.refused += int(refusals.any(axis=0).sum())
            for rows, kind in zip(refusals, _REFUSALS.values()):
                self.faults.add_where(kind, rows, chunk.places)
        self._row = -1
        return parts

    def _seconds(self, taken: np.ndarray | int, sum_dt: np.ndarray | float) -> np.ndarray | float:
        imu, samples = self.kernel.imu, self.kernel.spec.attitude.samples
        return sum_dt if imu.variable_dt else taken // samples * samples / imu.rate_hz

    def _at_rows(self, batch: Batch, is_taken: np.ndarray, before: States, track: Track) -> States:
        taken = np.maximum(self._taken + is_taken.cumsum(), 0)
        sum_dt = self._sum_dt + (is_taken * (0 if batch.dt is None else batch.dt)).cumsum()
        # A refused step is due all the same, so that the error of a state that has stopped is seen to grow.
        is_due = ~is_taken | ((taken > 0) & (taken % self.kernel.spec.attitude.samples == 0))
        rows, shares = batch.source, np.broadcast_to(batch.shares, len(taken))
        if not is_due.all():
            latest = np.maximum.accumulate(is_due * np.arange(1, len(taken) + 1))
            rows, shares = np.append(self._row, rows)[latest], np.append(self._share, shares)[latest]
        if len(rows):
            self._row, self._share = rows[-1], shares[-1]
        seconds = np.asarray(self._seconds(taken, sum_dt))
        states = States(track.quaternion, track.position, track.velocity, track.euler, seconds, rows, shares)
        if batch.done is None:
            return states
        is_kept = (True, self._navigates, self._navigates, self._euler, True, True, True)
        return States(
            *(
                np.concatenate([old, new])[batch.done] if kept else new
                for old, new, kept in zip(before, states, is_kept)
            )
        )
