"""One replay from end to end."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from strapgen.geometry import earth
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import IDENTITY, Array, roll_pitch_yaw
from strapgen.ir.program import SlotRole
from strapgen.logs.reader import Log
from strapgen.logs.streams import with_streams
from strapgen.replay.clock_cost import ClockCostMeter
from strapgen.replay.filter_watch import FilterWatch, estimate_columns
from strapgen.replay.fixes import GnssOptions, find_fixes
from strapgen.replay.force import require_accelerometer
from strapgen.replay.log_run import LogRun, States, place
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.plan import Plan
from strapgen.replay.result import Numbers, ReplayResult, StartState
from strapgen.replay.start import Start, StartOptions
from strapgen.replay.truth import TruthComparison
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.cache import cached_runner
from strapgen.runtime.filters import ESTIMATES, Claims, is_filter
from strapgen.spec.model import Spec


class Rows(NamedTuple):
    """Consecutive rows of the log, and what the kernel made of them."""

    batch: ImuBatch
    columns: dict[str, Array]  #: by heading; empty unless they were asked for
    tracks: dict[str, Array]  #: the geodetic positions of the "replay" and of any "truth"
    true_state: States | None = None  #: with columns: the kernel's states, but with the true attitude


class Replay:
    """Go through `rows`, then ask for the `result`."""

    def __init__(
        self, spec: Spec, log: Log, start: StartOptions, frames: OutputFrames, gnss: GnssOptions
    ) -> None:
        if spec.ahrs or spec.navigation or start.align:
            purpose = "a spec with [ahrs]" if spec.ahrs else "a spec with [navigation]"
            require_accelerometer(log, purpose if spec.ahrs or spec.navigation else "--align")
        self.spec, self.log, self._frames = spec, log, frames
        self._runner = runner = cached_runner(spec, extras=start.align is not None)
        self._plan = plan = Plan(runner, log)
        self._fixes = find_fixes(runner.module, log, gnss)
        self.watch = FilterWatch(runner, log, self._fixes) if is_filter(runner.module) else None
        self._start = None if self.watch else Start(spec, plan, start, frames)
        if self._start:
            place(runner, self._start.state)
            self.origin = self._start.state.position
        else:
            self.origin = self._fixes.fixes.position[:1] if self._fixes else np.empty((0, 3))
        self._recorded = ESTIMATES if self.watch else ()
        self._run = LogRun(runner, plan.feed(), self._recorded)
        claims = Claims(runner.module) if self.watch else None
        self._truth = TruthComparison(spec, plan.first_batch(), claims) if plan.truth else None
        self._meter = ClockCostMeter(spec.imu) if plan.is_on_board else None
        self._duration = 0 if plan.opens else log.step or 0

    def rows(self, with_columns: bool = False) -> Generator[Rows, None, None]:
        plan, truth, frames, watch = self._plan, self._truth, self._frames, self.watch
        if with_columns and frames.are_kernels:
            self._run = LogRun(self._runner, plan.feed(), [SlotRole.EULER, *self._recorded])
        with closing(
            plan.batches(self._run.faults, truth=plan.truth, streams=watch.streams if watch else ())
        ) as batches:
            for batch in with_streams(batches, self._fixes.streams()) if self._fixes else batches:
                self._duration += float(batch.step.sum())
                if self._meter:
                    self._meter.add(batch)
                if not (with_columns or truth or watch):
                    self._run.advance(batch)
                    yield Rows(batch, {}, {})
                    continue
                states = self._run.run(batch)
                states = watch.add(batch, states, self._run) if watch else states
                errors = truth.compare(batch, states) if truth else {}
                if truth and watch and "position_m" in errors:
                    misses = truth.misses + 0 * errors["position_m"][:, None]
                    errors |= {f"{axis}_m": part for axis, part in zip(("north", "east", "down"), misses.T)}
                columns = frames.columns(states, self.origin) if with_columns else {}
                columns |= estimate_columns(states) if watch and with_columns else {}
                columns |= {f"error_{name}": sizes for name, sizes in errors.items()}
                tracks = {"replay": states.local.position} | ({"truth": truth.positions} if truth else {})
                true_state = None
                if truth and watch and with_columns:
                    true_state = states._replace(
                        local=states.local._replace(attitude=truth.attitudes), outputs={}
                    )
                yield Rows(batch, columns, tracks if self.spec.navigation else {}, true_state)

    def _start_state(self) -> StartState:
        if self._start:
            state, sources = self._start.state, self._start.sources
        else:
            assert self.watch is not None
            state = self.watch.start or NavState(IDENTITY[None])
            parts = ("attitude", "position", "velocity")[: 3 if len(state.position) else 1]
            sources = dict.fromkeys(parts, "the filter" if self.watch.start else "default")
        return StartState(
            _numbers(np.degrees(roll_pitch_yaw(state.attitude))),
            _numbers(earth.in_degrees(state.position)) or None,
            _numbers(state.velocity) or None,
            sources,
        )

    def result(self) -> ReplayResult:
        log, plan, run, start, frames = self.log, self._plan, self._run, self._start, self._frames
        plan.explain_steps()
        faults, end = (*log.faults, *run.faults), run.now(SlotRole.EULER)
        shown = frames.shown(end)
        # A filter that never had a fix has no position to report.
        has_position = len(self.origin) and not (self.watch and self.watch.start is None)
        return ReplayResult(
            samples=log.rows,
            rejected=log.dropped + run.refused,
            updates=run.updates,
            duration_s=self._duration,
            log_rate_hz=1 / log.step if log.step else None,
            method=plan.method,
            start=self._start_state(),
            body_frame=frames.body_frame,
            frame=frames.frame,
            quaternion=_numbers(shown.attitude),
            euler_deg=dict(zip(frames.angle_names, _numbers(frames.degrees(shown.attitude, end)))),
            position=_numbers(earth.in_degrees(end.local.position)) if has_position else None,
            velocity=_numbers(shown.velocity) or None,
            moved_ned_m=_numbers(earth.seen_from(self.origin, end.local.position)) if has_position else None,
            error=self._truth.errors if self._truth else {},
            fixed_step_cost=self._meter.cost if self._meter else None,
            faults=faults,
            warnings=(
                *self._runner.design.warnings,
                *log.notes,
                *plan.warnings,
                *frames.warnings,
                *(start.warnings if start else ()),
                *(self.watch.warnings(run) if self.watch else ()),
                *map(str, faults),
                *(self._meter.warnings if self._meter else ()),
            ),
            output=None,
            plot=None,
            **self.watch.figures(run, end) if self.watch else {},
        )


def _numbers(row: Array) -> Numbers:
    return tuple((row.ravel() + 0.0).tolist())
