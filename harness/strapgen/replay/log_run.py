"""One kernel on one log: its start, its refusals by row, and its state at each row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry import earth
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Function, SlotRole, Status
from strapgen.logs.faults import Faults
from strapgen.replay.feed import Feed, KernelSamples
from strapgen.replay.measurements import Measurements
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import NAVIGATION, is_accepted
from strapgen.runtime.statistics import navigation_frame

_REFUSALS = {
    Status.BAD_INPUT: "rejected",
    Status.SINGULAR: "singular",
    Status.OUT_OF_RANGE: "state_out_of_range",
}


class States(NamedTuple):
    """The kernel's last completed step at each row."""

    outputs: dict[str, Array]  #: what each reader gave, by role
    local: NavState  #: in north-east-down, whatever the kernel's own frame
    seconds: Array  #: that the kernel has integrated
    row: Array  #: in whose interval the step ended; -1 for an earlier batch's
    share: Array  #: how far across that interval


def place(runner: ImuRunner, start: NavState) -> None:
    """Set a kernel's state from one in north-east-down."""
    spec, frame = runner.spec, navigation_frame(runner.spec) or "ned"
    state = earth.from_local(start, frame, np.zeros(1))
    role = runner.place(state)
    if role == SlotRole.QUATERNION:
        raise InputError(
            f'the start attitude is singular for attitude.representation = "{spec.attitude.representation}"; '
            'use "quaternion"'
        )
    if role == SlotRole.POSITION and spec.navigation:
        latitude, _, height = earth.in_degrees(start.position[0])
        pole = f", or max_latitude_deg, {spec.navigation.max_latitude_deg:g}; the ecef frame has no pole"
        raise InputError(
            f"the start, at latitude {latitude:.8g} and height {height:.8g} m, is past "
            f"navigation.max_height_m, {float(spec.max_height):g}" + pole * (frame == "ned")
        )
    if role:
        raise InputError(
            f"the start's speed, {np.abs(state.velocity).max():.6g} m/s on one axis, is past "
            f"navigation.max_speed_mps, {float(spec.max_speed):g}"
        )


class LogRun:
    """Takes a log's batches in order."""

    def __init__(
        self, runner: ImuRunner, feed: Feed, record: Sequence[str] = (), function: Function | None = None
    ) -> None:
        """`record` has the roles to read besides the navigation state. `function` replaces the main one."""
        self.runner, self._feed, self._function = runner, feed, function
        self._record = [role for role in (*NAVIGATION, *record) if runner.module.reader(role)]
        self.updates = self.refused = 0  #: calls, and rows with a call that stored nothing
        self.faults = Faults()
        self._measurements = Measurements(runner.module, runner.imu)
        self._statuses: dict[str, list[Array]] = {}
        self._taken = -runner.imu.lead_in  #: samples that ended an interval
        self._sum_dt = 0.0
        self._row, self._share = 0, 1.0

    @property
    def seconds(self) -> float:
        """The time up to the last completed step."""
        return float(self._seconds(max(self._taken, 0), self._sum_dt))

    def statuses(self, stream: str) -> Array:
        """Return the status of each of a stream's measurements so far."""
        return np.concatenate([np.empty(0, int), *self._statuses.get(stream, ())])

    def now(self, *record: str) -> States:
        roles = (role for role in (*self._record, *record) if self.runner.module.reader(role))
        outputs = {role: self.runner.read(role)[None] for role in roles}
        return self._states(outputs, *np.array([[self.seconds], [self._row], [self._share]]))

    def advance(self, batch: ImuBatch) -> None:
        """Take a batch without recording anything."""
        self._through(batch, ())

    def run(self, batch: ImuBatch) -> States:
        parts = self._through(batch, self._record)
        columns = parts[0] if len(parts) == 1 else [np.concatenate(column) for column in zip(*parts)]
        return self._states(dict(zip(self._record, columns[3:])), *columns[:3])

    def _states(self, outputs: dict[str, Array], seconds: Array, row: Array, share: Array) -> States:
        state = NavState(*(outputs[role] for role in NAVIGATION if role in outputs))
        local = earth.to_local(state, navigation_frame(self.runner.spec) or "ned", seconds)
        return States(outputs, local, seconds, row, share)

    def _through(self, batch: ImuBatch, record: Sequence[str]) -> list[list[Array]]:
        parts, refusals = [], np.zeros((len(_REFUSALS), len(batch)), bool)
        self._measurements.add(batch)
        for samples in self._feed.samples(batch):
            track = self.runner.feed(self._measurements.among(samples), record, samples.done, self._function)
            for name, statuses in track.stream_status.items():
                self._statuses.setdefault(name, []).append(statuses.astype(np.uint8))
            self.updates += len(track.status)
            is_taken = is_accepted(track.status)
            if not is_taken.all():
                for rows, status in zip(refusals, _REFUSALS):
                    rows[samples.source[track.status == status]] = True
            # The sample that only opens the first interval takes no time.
            dt = samples.batch.step * is_taken
            if self._taken < 0:
                dt = dt * (self._taken + is_taken.cumsum() > 0)
            if record:
                parts.append([*self._step_ends(samples, is_taken, dt), *track.outputs.values()])
            self._taken += int(np.count_nonzero(is_taken))
            self._sum_dt += float(dt.sum())
        if refusals.any():
            self.refused += int(refusals.any(axis=0).sum())
            for rows, kind in zip(refusals, _REFUSALS.values()):
                self.faults.add_where(kind, rows, batch.places)
        self._row = -1
        return parts

    def _seconds(self, taken: Array | int, sum_dt: Array | float) -> Array | float:
        imu, samples = self.runner.imu, self.runner.spec.attitude.samples
        return sum_dt if imu.variable_dt else taken // samples * samples / imu.rate_hz

    def _step_ends(self, samples: KernelSamples, is_taken: Array, dt: Array) -> list[Array]:
        """Return the `seconds`, `row` and `share` of the states at the rows that these samples complete."""
        # Each array has the value before the first sample, then one after each.
        taken = np.maximum(self._taken + np.append(0, is_taken.cumsum()), 0)
        sum_dt = self._sum_dt + np.append(0, dt.cumsum())
        rows = np.append(self._row, samples.source)
        shares = np.append(self._share, np.broadcast_to(samples.shares, len(is_taken)))
        # A refused step is due all the same, so that the error of a state that has stopped is seen to grow.
        is_due = np.append(True, ~is_taken) | ((taken > 0) & (taken % self.runner.spec.attitude.samples == 0))
        if not is_due.all():
            latest = np.maximum.accumulate(is_due * np.arange(len(taken)))
            rows, shares = rows[latest], shares[latest]
        self._row, self._share = rows[-1], shares[-1]
        kept = slice(1, None) if samples.done is None else samples.done
        return [column[kept] for column in (np.asarray(self._seconds(taken, sum_dt)), rows, shares)]
