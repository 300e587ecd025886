"""One replay from end to end."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from strapgen.geometry import earth
from strapgen.geometry.quaternions import Array, roll_pitch_yaw
from strapgen.ir.program import SlotRole
from strapgen.logs.reader import Log
from strapgen.replay.clock_cost import ClockCostMeter
from strapgen.replay.force import require_accelerometer
from strapgen.replay.log_run import LogRun, place
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.plan import Plan
from strapgen.replay.result import Numbers, ReplayResult, StartState
from strapgen.replay.start import Start, StartOptions
from strapgen.replay.truth import TruthComparison
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.cache import cached_runner
from strapgen.spec.model import Spec


class Rows(NamedTuple):
    """Consecutive rows of the log, and what the kernel made of them."""

    batch: ImuBatch
    columns: dict[str, Array]  #: by heading; empty unless they were asked for
    tracks: dict[str, Array]  #: the geodetic positions of the "replay" and of any "truth"


class Replay:
    """Go through `rows`, then ask for the `result`."""

    def __init__(self, spec: Spec, log: Log, start: StartOptions, frames: OutputFrames) -> None:
        if spec.navigation or start.align:
            require_accelerometer(log, "a spec with [navigation]" if spec.navigation else "--align")
        self.spec, self.log, self._frames = spec, log, frames
        self._runner = cached_runner(spec, extras=start.align is not None)
        self._plan = plan = Plan(self._runner, log)
        self._start = Start(spec, plan, start, frames)
        self.origin = self._start.state.position
        place(self._runner, self._start.state)
        self._run = LogRun(self._runner, plan.feed())
        self._truth = TruthComparison(spec, plan.first_batch()) if plan.truth else None
        self._meter = ClockCostMeter(spec.imu) if plan.is_on_board else None
        self._duration = 0 if plan.opens else log.step or 0

    def rows(self, with_columns: bool = False) -> Generator[Rows, None, None]:
        plan, truth, frames = self._plan, self._truth, self._frames
        if with_columns and frames.are_kernels:
            self._run = LogRun(self._runner, plan.feed(), [SlotRole.EULER])
        with closing(plan.batches(self._run.faults, truth=plan.truth)) as batches:
            for batch in batches:
                self._duration += float(batch.step.sum())
                if self._meter:
                    self._meter.add(batch)
                if not (with_columns or truth):
                    self._run.advance(batch)
                    yield Rows(batch, {}, {})
                    continue
                states = self._run.run(batch)
                errors = truth.compare(batch, states) if truth else {}
                columns = frames.columns(states, self.origin) if with_columns else {}
                columns |= {f"error_{name}": sizes for name, sizes in errors.items()}
                tracks = {"replay": states.local.position} | ({"truth": truth.positions} if truth else {})
                yield Rows(batch, columns, tracks if self.spec.navigation else {})

    def result(self) -> ReplayResult:
        log, plan, run, start, frames = self.log, self._plan, self._run, self._start, self._frames
        plan.explain_steps()
        faults, end = (*log.faults, *run.faults), run.now(SlotRole.EULER)
        shown = frames.shown(end)
        return ReplayResult(
            samples=log.rows,
            rejected=log.dropped + run.refused,
            updates=run.updates,
            duration_s=self._duration,
            log_rate_hz=1 / log.step if log.step else None,
            method=plan.method,
            start=StartState(
                _numbers(np.degrees(roll_pitch_yaw(start.state.attitude))),
                _numbers(earth.in_degrees(self.origin)) or None,
                _numbers(start.state.velocity) or None,
                start.sources,
            ),
            body_frame=frames.body_frame,
            frame=frames.frame,
            quaternion=_numbers(shown.attitude),
            euler_deg=dict(zip(frames.angle_names, _numbers(frames.degrees(shown.attitude, end)))),
            position=_numbers(earth.in_degrees(end.local.position)) or None,
            velocity=_numbers(shown.velocity) or None,
            moved_ned_m=_numbers(earth.seen_from(self.origin, end.local.position))
            if len(self.origin)
            else None,
            error=self._truth.errors if self._truth else {},
            fixed_step_cost=self._meter.cost if self._meter else None,
            faults=faults,
            warnings=(
                *self._runner.design.warnings,
                *log.notes,
                *plan.warnings,
                *frames.warnings,
                *start.warnings,
                *map(str, faults),
                *(self._meter.warnings if self._meter else ()),
            ),
            output=None,
            plot=None,
        )


def _numbers(row: Array) -> Numbers:
    return tuple((row.ravel() + 0.0).tolist())
