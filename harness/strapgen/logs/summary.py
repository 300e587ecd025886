"""What `inspect` reports: how a log is understood, and what is in it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strapgen.logs.columns import Axes
from strapgen.logs.faults import Fault
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.logs.table import Stated


@dataclass(frozen=True)
class SensorSummary:
    columns: tuple[str, ...]
    unit: str
    kind: str  #: rate or increment
    minimum: tuple[float, ...]  #: for each axis, in SI units
    maximum: tuple[float, ...]


@dataclass(frozen=True)
class LogSummary:
    """The figures about time are None for a log without a clock."""

    format: str
    imu: str | None
    samples: int
    rejected: int
    time_column: str | None
    time_unit: str
    duration_s: float | None  #: without the steps that are left out
    rate_hz: float | None
    step_min_s: float | None
    step_max_s: float | None
    jitter_s: float | None  #: the standard deviation of the steps
    peak_dps: float | None  #: on any one axis
    gyro: SensorSummary
    accel: SensorSummary | None
    truth: tuple[str, ...]  #: the groups of truth columns
    stated: Stated | None
    faults: tuple[Fault, ...]
    notes: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self.notes, *map(str, self.faults)


class _Range:
    def __init__(self) -> None:
        self.low, self.high = np.full(3, np.nan), np.full(3, np.nan)

    def watch(self, values: np.ndarray) -> None:
        self.low = np.fmin(self.low, [np.fmin.reduce(axis) for axis in values.T])
        self.high = np.fmax(self.high, [np.fmax.reduce(axis) for axis in values.T])

    def summary(self, axes: Axes) -> SensorSummary:
        kind = "rate" if axes.is_rate else "increment"
        return SensorSummary(axes.names, axes.unit, kind, tuple(self.low.tolist()), tuple(self.high.tolist()))


def inspect_log(
    path: str | os.PathLike[str],
    options: LogOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> LogSummary:
    """Read a whole log. `progress` is told the share that has been read."""
    gyro, accel = _Range(), _Range()
    count, total, squares, shortest, longest = 0, 0.0, 0.0, math.inf, 0.0
    with open_log(path, options) as log:
        usual, layout = log.step, log.layout
        if usual is None:
            log.notes.append("nothing says how far apart the rows are: pass --time-column or --log-rate")
            log.assume_rate(1)
        for chunk in log.chunks():
            gyro.watch(chunk.gyro)
            if chunk.accel is not None:
                accel.watch(chunk.accel)
            if usual and len(steps := chunk.step[chunk.step > 0]):
                count, total = count + len(steps), total + float(steps.sum())
                squares += float(np.square(steps - usual).sum())
                shortest, longest = min(shortest, float(steps.min())), max(longest, float(steps.max()))
            if progress:
                progress(chunk.progress)
    peak = math.degrees(max(gyro.high.max(), -gyro.low.min()))
    is_rate = layout.gyro.is_rate
    return LogSummary(
        format=log.format,
        imu=layout.imu,
        samples=log.rows,
        rejected=log.dropped,
        time_column=layout.time.name,
        time_unit=layout.time.unit,
        duration_s=total + (0 if is_rate else usual) if usual else None,
        rate_hz=1 / usual if usual else None,
        step_min_s=shortest if count else None,
        step_max_s=longest if count else None,
        jitter_s=math.sqrt(max(0, squares / count - (total / count - usual) ** 2))
        if count and usual
        else None,
        peak_dps=peak if is_rate else peak / usual if usual else None,
        gyro=gyro.summary(layout.gyro),
        accel=accel.summary(layout.accel) if layout.accel else None,
        truth=tuple(layout.truth),
        stated=layout.stated,
        faults=tuple(log.faults),
        notes=tuple(log.notes),
    )


def describe(summary: LogSummary) -> str:
    """The report as text."""
    lines = [("format", summary.format), ("sensor", summary.imu or "")]
    lines.append(
        ("rows", f"{summary.samples:,}" + f", {summary.rejected:,} dropped" * bool(summary.rejected))
    )
    clock = f"column {summary.time_column}, in {summary.time_unit}" if summary.time_column else "no column"
    lines.append(("time", clock))
    if summary.rate_hz:
        lines.append(("rate", f"{summary.rate_hz:.5g} Hz for {summary.duration_s:.6g} s"))
    if summary.step_min_s and summary.step_max_s:
        steps = f"{summary.step_min_s * 1e3:.4g} to {summary.step_max_s * 1e3:.4g} ms"
        lines.append(("steps", f"{steps}, jitter {round((summary.jitter_s or 0) * 1e3, 6):.3g} ms"))
    for name, sensor in (("gyro", summary.gyro), ("accel", summary.accel)):
        if sensor is None:
            lines.append((name, "none"))
            continue
        scale = math.degrees(1) if name == "gyro" else 1
        unit = {"gyro": ("deg", "deg/s"), "accel": ("m/s", "m/s2")}[name][sensor.kind == "rate"]
        lines.append((name, f"{sensor.kind}s in {sensor.unit}"))
        for axis, column, low, high in zip("xyz", sensor.columns, sensor.minimum, sensor.maximum):
            lines.append((f"  {axis}", f"column {column}: {low * scale:.5g} to {high * scale:.5g} {unit}"))
    lines.append(("truth", ", ".join(summary.truth).replace("_", " ")))
    if stated := summary.stated:
        position, velocity, attitude = (
            ",".join(f"{part:z.10g}" for part in parts)
            for parts in (stated.position, stated.velocity, stated.attitude)
        )
        lines.append(
            ("header", f"axes {stated.axes}, position {position}, velocity {velocity}, attitude {attitude}")
        )
    lines += [("fault", str(fault)) for fault in summary.faults] or [("faults", "none")]
    lines += [("note", note) for note in summary.notes]
    return "\n".join(f"{label:8}{text}" for label, text in lines if text)
