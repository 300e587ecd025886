"""A replay, with its table and its plot."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from strapgen.files import StrPath, atomic_output, write_errors
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.replay.fixes import GnssOptions
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.result import ReplayResult
from strapgen.replay.run import Replay
from strapgen.replay.start import StartOptions
from strapgen.report.filter_plot import FilterPlot
from strapgen.report.plotting import check_plot_name
from strapgen.report.replay_plot import ReplayPlot
from strapgen.report.replay_table import csv_writer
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
    gnss: StrPath | None = None,
    outage: Sequence[float] | None = None,
    gnss_delay: float | None = None,
    gnss_offset: float = 0,
    gnss_scale: str | None = None,
    log_scale: str | None = None,
    no_gnss_velocity: bool = False,
    gnss_velocity_lag: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> ReplayResult:
    """Run a log through the spec's compiled C. The keywords are the command's flags, in the same units.

    `output` and `plot` appear only if all goes well. `progress` is told the share of the log that is done.
    """
    inputs = [Path(log), *(Path(log).glob("*") if os.path.isdir(log) else ())]
    inputs += [Path(spec)] if isinstance(spec, str | Path) else []
    inputs += [Path(gnss)] if gnss is not None else []
    fixes = GnssOptions(
        gnss, outage, gnss_delay, gnss_offset, gnss_scale, log_scale, no_gnss_velocity, gnss_velocity_lag
    )
    spec = load_spec(spec, overrides)
    start = StartOptions(position, velocity, attitude, initial, align, heading)
    frames = OutputFrames(spec, frame, body_frame)
    start.check(spec)
    check_plot_name(plot, output, "CSV")
    with ExitStack() as stack:
        recording = stack.enter_context(open_log(log, options))
        image, table = (path and stack.enter_context(atomic_output(path, inputs)) for path in (plot, output))
        run = Replay(spec, recording, start, frames, fixes)
        is_single = spec.arithmetic.format == "float32"
        write = stack.enter_context(csv_writer(Path(table), is_single)) if table else None
        figure = (
            FilterPlot(frames, run.origin, run.watch)
            if run.watch
            else ReplayPlot(frames, recording.layout.gyro.is_rate, run.origin)
        )
        for rows in stack.enter_context(closing(run.rows(with_columns=bool(image or table)))):
            if write:
                write(rows.batch.time, rows.columns)
            if image:
                figure.add(rows)
            if progress:
                progress(rows.batch.progress)
        if image:
            with write_errors(Path(plot or "")):  # or the CSV, which was opened later, would be blamed
                figure.draw(Path(image), f"{recording.path.name} through {spec.name}")
    return replace(run.result(), output=Path(output) if output else None, plot=Path(plot) if plot else None)
