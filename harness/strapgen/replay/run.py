"""One replay from end to end."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath, atomic_output, same_file, write_errors
from strapgen.kernels import build
from strapgen.logs.faults import Fault
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.replay.clock_cost import ClockCost, ClockCostMeter
from strapgen.replay.feed import OnBoard
from strapgen.replay.output import angle_names, csv_writer
from strapgen.replay.plan import make_plan
from strapgen.replay.plot import Envelope, check_plot_name, draw
from strapgen.replay.runner import Runner
from strapgen.spec.load import SpecSource, load_spec
from strapgen.targets.host import HostKernel


@dataclass(frozen=True)
class ReplayResult:
    samples: int  #: the log's data rows
    rejected: int  #: rows that the reader dropped or the kernel refused
    updates: int  #: calls of `update`
    duration_s: float  #: by the log's clock, without the steps that are left out
    log_rate_hz: float | None
    method: str  #: how rows became samples
    quaternion: tuple[float, ...]  #: at the end: w, x, y, z
    euler_deg: dict[str, float]  #: at the end
    fixed_step_cost: ClockCost | None  #: where rows went to `update` as on board
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]  #: the faults among them
    output: Path | None
    plot: Path | None


def replay(
    spec: SpecSource,
    log: StrPath,
    options: LogOptions | None = None,
    *,
    overrides: Sequence[str] = (),
    output: StrPath | None = None,
    plot: StrPath | None = None,
    initial: Sequence[float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> ReplayResult:
    """Run a log through the spec's compiled C, from the quaternion `initial` or else the identity.

    `output` and `plot` appear only if all goes well. `progress` is told the share of the log that is done.
    """
    inputs = [Path(log), *(Path(log).glob("*") if os.path.isdir(log) else ())]
    inputs += [Path(spec)] if isinstance(spec, str | Path) else []
    spec = load_spec(spec, overrides)
    sequence = spec.attitude.euler_sequence
    if plot is not None:
        check_plot_name(Path(plot))
        if output is not None and same_file(output, plot):
            raise InputError(f"{plot}: is named for both the CSV and the plot")

    with ExitStack() as stack:
        recording = stack.enter_context(open_log(log, options))
        picture = None if plot is None else stack.enter_context(atomic_output(plot, inputs))
        table = None if output is None else stack.enter_context(atomic_output(output, inputs))
        write = None if table is None else stack.enter_context(csv_writer(table, spec))
        design = build(spec)
        plan = make_plan(spec.imu, design.gyro.limit, recording)
        kernel = _started(HostKernel(design), initial)
        runner = Runner(kernel, plan.feed, ("quaternion", "euler") if write or picture else ())
        meter = ClockCostMeter(spec.imu) if isinstance(plan.feed, OnBoard) else None
        envelope, is_rate = Envelope(6), recording.layout.gyro.is_rate
        duration = 0 if is_rate else recording.step or 0

        for chunk in recording.chunks(plan.limit, accel=False):
            tracks = runner.run(chunk)
            duration += float(chunk.step.sum())
            if (sizes := np.abs(chunk.gyro)).max() >= plan.saturation:
                runner.faults.add_where("saturated", sizes.max(axis=1) >= plan.saturation, chunk.places)
            if meter:
                meter.watch(chunk)
            if tracks:
                quaternions, degrees = tracks[0], np.degrees(tracks[1])
                if write:
                    write(chunk.time, quaternions, degrees)
                if picture:
                    envelope.add(chunk.time, np.hstack([degrees, np.degrees(chunk.gyro)]))
            if progress:
                progress(chunk.progress)

        if picture:
            title = f"{recording.path.name} through {spec.name}"
            unit = "deg/s" if is_rate else "deg a row"
            with write_errors(Path(plot or "")):  # or the CSV, which was opened later, would be blamed
                draw(picture, envelope, title, angle_names(sequence), sequence, unit)

    if meter:
        recording.faults.ignore_steps("the kernel's fixed step is used, as on board")
    faults = (*recording.faults, *runner.faults)
    return ReplayResult(
        samples=recording.rows,
        rejected=recording.dropped + runner.faults.count("rejected"),
        updates=runner.updates,
        duration_s=duration,
        log_rate_hz=1 / recording.step if recording.step else None,
        method=plan.method,
        quaternion=tuple(kernel.quaternion().tolist()),
        euler_deg=dict(zip(angle_names(sequence), np.degrees(kernel.euler()).tolist())),
        fixed_step_cost=meter.cost if meter else None,
        faults=faults,
        warnings=(
            *design.warnings,
            *recording.notes,
            *plan.warnings,
            *map(str, faults),
            *_clock_warning(meter),
        ),
        output=None if output is None else Path(output),
        plot=None if plot is None else Path(plot),
    )


def _clock_warning(meter: ClockCostMeter | None) -> list[str]:
    if meter is None or meter.cost.worst_deg < 0.01:
        return []
    return [
        f"the kernel's fixed step, against the log's clock, costs up to {meter.cost.worst_deg:.3g} deg, "
        f"and {meter.cost.final_deg:.3g} deg at the end; --set imu.input=increment follows the stamps"
    ]


def _started(kernel: HostKernel, initial: Sequence[float] | None) -> HostKernel:
    if initial is not None:
        norm = math.hypot(*initial)
        if len(initial) != 4 or not abs(norm - 1) < 0.01 or kernel.set_quaternion(np.array(initial) / norm):
            raise InputError("--initial: must be a unit quaternion, as w,x,y,z")
    return kernel
