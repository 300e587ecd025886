"""One replay from end to end."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath, atomic_output, same_file, write_errors
from strapgen.geometry import earth
from strapgen.geometry.quaternions import roll_pitch_yaw
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.replay import state
from strapgen.replay.clock_cost import ClockCostMeter
from strapgen.replay.force import require_accelerometer
from strapgen.replay.output import csv_writer
from strapgen.replay.picture import Picture
from strapgen.replay.plan import Plan
from strapgen.replay.plot import check_plot_name
from strapgen.replay.result import Numbers, ReplayResult, StartState
from strapgen.replay.runner import Runner
from strapgen.replay.start import Start, StartOptions
from strapgen.replay.truth import Judge
from strapgen.replay.view import View, offsets
from strapgen.runtime.cache import cached_runner
from strapgen.spec.load import SpecSource, load_spec


def replay(
    spec: SpecSource,
    log: StrPath,
    options: LogOptions | None = None,
    *,
    overrides: Sequence[str] = (),
    output: StrPath | None = None,
    plot: StrPath | None = None,
    position: Sequence[float] | None = None,
    velocity: Sequence[float] | None = None,
    attitude: Sequence[float] | None = None,
    initial: Sequence[float] | None = None,
    align: float | None = None,
    heading: float | None = None,
    frame: str = "ned",
    body_frame: str = "frd",
    progress: Callable[[float], None] | None = None,
) -> ReplayResult:
    """Run a log through the spec's compiled C. The keywords are the command's flags, in the same units.

    `output` and `plot` appear only if all goes well. `progress` is told the share of the log that is done.
    """
    inputs = [Path(log), *(Path(log).glob("*") if os.path.isdir(log) else ())]
    inputs += [Path(spec)] if isinstance(spec, str | Path) else []
    spec = load_spec(spec, overrides)
    wanted, view = (
        StartOptions(position, velocity, attitude, initial, align, heading),
        View(spec, frame, body_frame),
    )
    wanted.check(spec)
    if plot is not None:
        check_plot_name(Path(plot))
        if output is not None and same_file(output, plot):
            raise InputError(f"{plot}: is named for both the CSV and the plot")

    with ExitStack() as stack:
        recording = stack.enter_context(open_log(log, options))
        if spec.navigation or align:
            require_accelerometer(recording, "a spec with [navigation]" if spec.navigation else "--align")
        image = None if plot is None else stack.enter_context(atomic_output(plot, inputs))
        table = None if output is None else stack.enter_context(atomic_output(output, inputs))
        write = table and stack.enter_context(csv_writer(table, spec.arithmetic.format == "float32"))
        unit = "deg/s" if recording.layout.gyro.is_rate else "deg a row"
        picture = image and Picture(view, spec.attitude.euler_sequence, unit)

        kernel = cached_runner(spec, extras=align is not None)
        plan = Plan(kernel, recording)
        start = Start(spec, plan, wanted, view)
        origin = start.motion.position
        state.place(kernel, start.motion)
        runner = Runner(kernel, plan.feed(), euler=view.is_kernels and bool(write or picture))
        judge = Judge(spec, plan.first_chunk()) if plan.truth else None
        meter = ClockCostMeter(spec.imu) if plan.is_on_board else None
        duration = 0 if plan.opens else recording.step or 0

        for chunk in stack.enter_context(closing(plan.chunks(runner.faults, truth=plan.truth))):
            duration += float(chunk.step.sum())
            if meter:
                meter.watch(chunk)
            if write or picture or judge:
                states = runner.run(chunk)
                local = state.local(runner, states)
                errors = judge.compare(chunk, states, local) if judge else {}
            else:
                runner.advance(chunk)
            if write or picture:
                columns = view.columns(local, states.seconds, states.euler, origin)
                columns |= {f"error_{name}": sizes for name, sizes in errors.items()}
            if write:
                write(chunk.time, columns)
            if picture:
                picture.add(chunk.time, chunk.gyro, columns)
            if picture and spec.navigation:
                picture.add_track("replay", offsets(local.position, origin))
                if judge:
                    picture.add_track("truth", offsets(judge.positions, origin))
            if progress:
                progress(chunk.progress)

        if image and picture:
            with write_errors(Path(plot or "")):  # or the CSV, which was opened later, would be blamed
                picture.draw(image, f"{recording.path.name} through {spec.name}")

    plan.explain_steps()
    faults = (*recording.faults, *runner.faults)
    end = runner.now()
    local = state.local(runner, end)
    shown = view.shown(local, end.seconds)
    return ReplayResult(
        samples=recording.rows,
        rejected=recording.dropped + runner.refused,
        updates=runner.updates,
        duration_s=duration,
        log_rate_hz=1 / recording.step if recording.step else None,
        method=plan.method,
        start=StartState(
            _numbers(np.degrees(roll_pitch_yaw(start.motion.attitude))),
            _numbers(earth.in_degrees(origin)) or None,
            _numbers(start.motion.velocity) or None,
            start.sources,
        ),
        body_frame=view.body_frame,
        frame=view.frame,
        quaternion=_numbers(shown.attitude),
        euler_deg=dict(zip(view.angle_names, _numbers(view.degrees(shown.attitude, end.euler)))),
        position=_numbers(earth.in_degrees(local.position)) or None,
        velocity=_numbers(shown.velocity) or None,
        moved_ned_m=_numbers(offsets(local.position, origin)) if spec.navigation else None,
        error=judge.errors if judge else {},
        fixed_step_cost=meter.cost if meter else None,
        faults=faults,
        warnings=(
            *kernel.design.warnings,
            *recording.notes,
            *plan.warnings,
            *view.warnings,
            *start.warnings,
            *map(str, faults),
            *(meter.warnings if meter else ()),
        ),
        output=None if output is None else Path(output),
        plot=None if plot is None else Path(plot),
    )


def _numbers(row: np.ndarray) -> Numbers:
    return tuple((row.ravel() + 0.0).tolist())
