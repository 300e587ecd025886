"""What is fed to the target: a scenario or a log, as the readings of the spec's own sensor."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry.earth import Globe, from_local
from strapgen.geometry.quaternions import IDENTITY
from strapgen.hil.course import Course, course_of
from strapgen.kernels.calibration import mounting
from strapgen.logs.reader import Log
from strapgen.replay.truth import Truth
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.model import Spec
from strapgen.truth.scenario import Scenario

#: With `variable_dt`, a scenario's intervals take these lengths in turn, in quarters of a period.
_UNEVEN = (4, 3, 5, 5, 3)
_LONGEST = 8192  #: frames in a stretch; the interpreter holds every node's value for each
_RATE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Stretch:
    """Consecutive frames."""

    time: np.ndarray  #: [n] s
    readings: np.ndarray  #: [n, 3 or 6]: the gyro, then a navigator's accelerometer; SI, as `update` takes
    dt: np.ndarray  #: [n] s
    course: Course | None
    progress: float  #: the share of the source that is done at the end

    def __getitem__(self, rows: slice) -> Stretch:
        course = self.course and Course(self.course.frame, [part[rows] for part in self.course.parts])
        return Stretch(self.time[rows], self.readings[rows], self.dt[rows], course, self.progress)


class Stimulus(Protocol):
    name: str
    start: Course | None  #: one row

    def stretches(self) -> Iterator[Stretch]: ...

    def warnings(self) -> list[str]:
        """Return what the user should know, of what has been read so far."""


def limited(stimulus: Stimulus, frames: int | None) -> Iterator[Stretch]:
    """Yield up to so many frames in all, in stretches of a bounded length."""
    left = frames or np.inf
    for stretch in stimulus.stretches():
        count = int(min(len(stretch.time), left))
        for first in range(0, count, _LONGEST):
            yield stretch[first : min(first + _LONGEST, count)]
        left -= count
        if not left:
            return


class FromScenario:
    """The scenario's IMU stands for the body, and its readings are turned into the spec's mounting."""

    def __init__(self, spec: Spec, scenario: Scenario, frames: int | None) -> None:
        imu = self._imu = spec.imu
        self.name, self._scenario = f"scenario {scenario.name}", scenario
        self._frame = spec.navigation.frame if spec.navigation else None
        is_in_orbit = scenario.settings.model in ("orbit", "rendezvous")
        self._globe = Globe(IDENTITY) if is_in_orbit else scenario.model.globe
        self.start = course_of(scenario.exact([0.0]).truth, self._frame, self._globe)
        is_uneven = imu.longest_period * 4 >= imu.period * max(_UNEVEN)
        self._ticks = np.array(_UNEVEN if is_uneven else (1,))
        self._run = scenario.run(
            imu.rate_hz * self._ticks.mean(),
            frames and (frames + is_uneven) / imu.rate_hz,
            "rate" if imu.input == "rate" and imu.lead_in else "increment",
            _LONGEST,
        )

    def stretches(self) -> Iterator[Stretch]:
        imu, run, sensors = self._imu, self._run, 2 if self._frame else 1
        axes = np.kron(np.eye(sensors), np.array(mounting(imu), float))
        if imu.input == "counter":  # its first reading only opens the first interval
            yield Stretch(np.zeros(1), np.zeros((1, 3 * sensors)), np.full(1, 1 / imu.rate_hz), self.start, 0)
        lengths = np.zeros(self._ticks.sum(), int)  # of the interval that ends at each tick of the cycle
        lengths[self._ticks.cumsum() % len(lengths)] = self._ticks
        owed = np.zeros((0, 3 * sensors))
        for chunk in run:
            spans = lengths[np.rint(chunk.time * run.rate_hz).astype(np.int64) % len(lengths)]
            ends, readings = np.flatnonzero(spans), np.hstack([chunk.gyro, chunk.accel][:sensors]) @ axes
            dt = spans[ends] / run.rate_hz
            if run.increments:
                readings, edges = np.vstack([owed, readings]), np.append(0, len(owed) + ends + 1)
                readings, owed = readings[: edges[-1]], readings[edges[-1] :]
            if not len(ends):
                continue
            readings = np.add.reduceat(readings, edges[:-1]) if run.increments else readings[ends]
            if run.increments and imu.input == "rate":
                readings /= dt[:, None]
            course = course_of(chunk.truth[ends], self._frame, self._globe)
            yield Stretch(chunk.time[ends], readings, dt, course, chunk.time[-1] * run.rate_hz / run.periods)

    def warnings(self) -> list[str]:
        lost = f"{self.name} has no Earth, so a navigator has no truth in it; try flight"
        return [lost] * (self.start is None) + self._run.warnings()


class FromLog:
    """Each usable row is one frame, in the sensor's own axes, as on board.

    A first row with all the truth that the kernel needs is the start, and its increment is not integrated.
    """

    def __init__(self, spec: Spec, log: Log) -> None:
        self.name, self._imu, self._log = f"log {log.path}", spec.imu, log
        self._has_accel, self._frame = (
            bool(spec.navigation),
            spec.navigation.frame if spec.navigation else None,
        )
        self._notes, rate_hz = list(log.notes), spec.imu.rate_hz
        if self._has_accel and log.layout.accel is None:
            raise InputError(f"{log.path}: has no accelerometer, which navigation needs; see --accel-columns")
        if log.layout.time.seconds is None:
            log.assume_rate(rate_hz)
            self._notes.append(f"no time column is known, so the rows are taken to be at {rate_hz:g} Hz")
        if log.step and abs(log.step * rate_hz - 1) > _RATE_TOLERANCE:
            self._notes.append(
                f"the log is at {1 / log.step:.4g} Hz and the spec at {rate_hz:g} Hz, but each row is one "
                f"frame. To match them, pass --set imu.rate_hz={float(f'{1 / log.step:.4g}'):g}"
            )
        self.start: Course | None = None
        if log.layout.truth:
            with closing(log.chunks(accel=False, truth=[*log.layout.truth])) as chunks:
                first = next(chunks)
            self._truth = Truth(spec, first)
            start = [part[:1] for part in self._course(first).parts]
            if np.isfinite(np.hstack(start)).all():
                self.start = Course(self._frame, start)
            else:
                self._notes.append("the log's first row lacks some of the truth, so none of it is used")

    def _course(self, chunk: ImuBatch) -> Course:
        motion = self._truth.motion(chunk, np.full((len(chunk.time), 3), np.nan))
        return Course(self._frame, from_local(motion, self._frame, chunk.time) if self._frame else motion[:1])

    def stretches(self) -> Iterator[Stretch]:
        skipped = int(self.start is not None and not self._imu.lead_in)
        imu, layout, last = self._imu, self._log.layout, None
        triads = [layout.gyro, layout.accel if self._has_accel else None]
        is_rate = np.repeat([triad.is_rate for triad in triads if triad], 3)
        for chunk in self._log.chunks(accel=self._has_accel, truth=[*layout.truth] if self.start else []):
            readings = chunk.gyro if chunk.accel is None else np.hstack([chunk.gyro, chunk.accel])
            dt = np.where((chunk.step > 0) & imu.variable_dt, chunk.step, 1 / imu.rate_hz)
            if imu.input == "rate":
                readings = np.where(is_rate, readings, readings / dt[:, None])
            else:
                before = np.vstack([readings[:1] if last is None else last, readings[:-1]])
                last = readings[-1:]
                mean = readings if imu.rate_rule == "rectangle" else (before + readings) / 2
                readings = np.where(is_rate, mean * chunk.step[:, None], readings)
            course = self._course(chunk) if self.start else None
            yield Stretch(chunk.time, readings, dt, course, chunk.progress)[skipped:]
            skipped = 0

    def warnings(self) -> list[str]:
        if self._imu.input == "rate" and not self._imu.variable_dt:
            self._log.faults.ignore_steps("the kernel's fixed step is used, as on board")
        return [*self._notes, *map(str, self._log.faults)]
