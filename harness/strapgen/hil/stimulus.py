"""What is fed to the target: a scenario or a log, as the readings of the spec's own sensors."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Protocol

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry.earth import Globe, NavState, from_local
from strapgen.geometry.quaternions import IDENTITY, Array
from strapgen.logs.reader import Log
from strapgen.replay.plan import RATE_TOLERANCE
from strapgen.replay.truth import LogTruth
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.runner import NAVIGATION
from strapgen.runtime.statistics import navigation_frame
from strapgen.runtime.trajectory import as_read, samples_rates
from strapgen.spec.model import Spec
from strapgen.truth.ideal import Truth
from strapgen.truth.scenario import Scenario

#: With `variable_dt`, a scenario's intervals take these lengths in turn, in quarters of a period.
_UNEVEN = (4, 3, 5, 5, 3)
_LONGEST = 8192  #: frames in a batch; the interpreter holds every node's value for each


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
        for first in range(0, count, _LONGEST):
            yield batch[first : min(first + _LONGEST, count)]
        left -= count
        if not left:
            return


def _by_role(state: NavState | None) -> dict[str, Array]:
    return {role: part for role, part in zip(NAVIGATION, state or ()) if len(part)}


class FromScenario:
    """The scenario's IMU stands for the body, and its readings are turned into the spec's mounting."""

    def __init__(self, spec: Spec, scenario: Scenario, frames: int | None) -> None:
        self._spec, imu = spec, spec.imu
        self.name, self._frame = f"scenario {scenario.name}", navigation_frame(spec)
        is_in_orbit = scenario.settings.model in ("orbit", "rendezvous")
        self._globe = Globe(IDENTITY) if is_in_orbit else scenario.model.globe
        self.start = self._state(scenario.exact([0.0]).truth)
        is_uneven = imu.longest_period * 4 >= imu.period * max(_UNEVEN)
        self._ticks = np.array(_UNEVEN if is_uneven else (1,))
        self._run = scenario.run(
            imu.rate_hz * self._ticks.mean(),
            frames and (frames + is_uneven) / imu.rate_hz,
            "rate" if samples_rates(spec) else "increment",
            _LONGEST,
        )

    def _state(self, truth: Truth) -> NavState | None:
        """Return None for a navigator in a scenario that has no Earth."""
        if self._frame is None:
            return NavState(truth.attitude)
        state = NavState(truth.attitude, truth.position, truth.velocity)
        return self._globe.in_frame(state, self._frame, truth.time) if self._globe else None

    def _batch(self, time: Array, dt: Array | float, readings: Array, state: NavState | None) -> ImuBatch:
        values = {"gyro": readings[:, :3], "accel": readings[:, 3:]}
        return as_read(self._spec, ImuBatch.of(time, dt, values, truth=_by_role(state)))

    def batches(self) -> Iterator[ImuBatch]:
        imu, run = self._spec.imu, self._run
        if imu.input == "counter":  # its first reading only opens the first interval
            yield self._batch(np.zeros(1), 1 / imu.rate_hz, np.zeros((1, 6)), self.start)
        lengths = np.zeros(self._ticks.sum(), int)  # of the interval that ends at each tick of the cycle
        lengths[self._ticks.cumsum() % len(lengths)] = self._ticks
        owed = np.zeros((0, 6))
        for chunk in run:
            spans = lengths[np.rint(chunk.time * run.rate_hz).astype(np.int64) % len(lengths)]
            ends, readings = np.flatnonzero(spans), np.hstack([chunk.gyro, chunk.accel])
            dt = spans[ends] / run.rate_hz
            if run.increments:
                readings, edges = np.vstack([owed, readings]), np.append(0, len(owed) + ends + 1)
                readings, owed = readings[: edges[-1]], readings[edges[-1] :]
            if not len(ends):
                continue
            readings = np.add.reduceat(readings, edges[:-1]) if run.increments else readings[ends]
            if run.increments and imu.input == "rate":
                readings /= dt[:, None]
            batch = self._batch(chunk.time[ends], dt, readings, self._state(chunk.truth[ends]))
            yield replace(batch, progress=chunk.time[-1] * run.rate_hz / run.periods)

    def warnings(self) -> list[str]:
        lost = f"{self.name} has no Earth, so a navigator has no truth in it; try flight"
        return [lost] * (self.start is None) + self._run.warnings()


class FromLog:
    """Each usable row is one frame, in the sensor's own axes, as on board.

    A first row with all the truth that the kernel needs is the start, and its increment is not integrated.
    """

    def __init__(self, spec: Spec, log: Log) -> None:
        self.name, self._imu, self._log, self._frame = (
            f"log {log.path}",
            spec.imu,
            log,
            navigation_frame(spec),
        )
        self._notes, rate_hz = list(log.notes), spec.imu.rate_hz
        self._sensors = {"gyro": log.layout.gyro}
        if spec.navigation:
            if log.layout.accel is None:
                raise InputError(
                    f"{log.path}: has no accelerometer, which navigation needs; see --accel-columns"
                )
            self._sensors["accel"] = log.layout.accel
        if log.layout.time.seconds is None:
            log.assume_rate(rate_hz)
            self._notes.append(f"no time column is known, so the rows are taken to be at {rate_hz:g} Hz")
        if log.step and abs(log.step * rate_hz - 1) > RATE_TOLERANCE:
            self._notes.append(
                f"the log is at {1 / log.step:.4g} Hz and the spec at {rate_hz:g} Hz, but each row is one "
                f"frame. To match them, pass --set imu.rate_hz={float(f'{1 / log.step:.4g}'):g}"
            )
        self.start: NavState | None = None
        if log.layout.truth:
            with closing(log.chunks(accel=False, truth=[*log.layout.truth])) as batches:
                first = next(batches)
            self._truth = LogTruth(spec, first)
            start = self._state(first).rows(slice(1))
            if all(np.isfinite(part).all() for part in start):
                self.start = start
            else:
                self._notes.append("the log's first row lacks some of the truth, so none of it is used")

    def _state(self, batch: ImuBatch) -> NavState:
        local = self._truth.state(batch, np.full((len(batch), 3), np.nan))
        return from_local(local, self._frame or "ned", batch.time)

    def batches(self) -> Iterator[ImuBatch]:
        imu, skipped = self._imu, int(self.start is not None and not self._imu.lead_in)
        groups, last = [*self._log.layout.truth] if self.start else [], dict[str, Array]()
        for batch in self._log.chunks(accel="accel" in self._sensors, truth=groups):
            dt, values = np.where((batch.step > 0) & imu.variable_dt, batch.step, 1 / imu.rate_hz), {}
            for name, axes in self._sensors.items():
                readings = batch.streams[name].values
                if imu.input == "rate" and not axes.is_rate:
                    values[name] = readings / dt[:, None]
                elif imu.input != "rate" and axes.is_rate:
                    before, last[name] = (
                        np.vstack([last.get(name, readings[:1]), readings[:-1]]),
                        readings[-1:],
                    )
                    mean = readings if imu.rate_rule == "rectangle" else (before + readings) / 2
                    values[name] = mean * batch.step[:, None]
            truth = _by_role(self._state(batch) if self.start else None)
            yield replace(batch.with_values(values), step=dt, truth=truth)[skipped:]
            skipped = 0

    def warnings(self) -> list[str]:
        if self._imu.input == "rate" and not self._imu.variable_dt:
            self._log.faults.ignore_steps("the kernel's fixed step is used, as on board")
        return [*self._notes, *map(str, self._log.faults)]
