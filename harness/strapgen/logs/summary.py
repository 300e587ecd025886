"""What `inspect` reports: how a log is understood, and what is in it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.columns import Axes
from strapgen.logs.faults import Fault
from strapgen.logs.gnss import own_fixes
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import Log, open_log
from strapgen.logs.sensor_names import INERTIAL
from strapgen.logs.table import Stated

_SHOWN_UNITS = {
    ("gyro", "rate"): "deg/s",
    ("gyro", "increment"): "deg",
    ("accel", "rate"): "m/s2",
    ("accel", "increment"): "m/s",
    ("mag", "rate"): "uT",
}


@dataclass(frozen=True)
class SensorSummary:
    columns: tuple[str, ...]
    unit: str
    kind: str  #: rate or increment
    minimum: tuple[float, ...]  #: for each axis, in SI units
    maximum: tuple[float, ...]
    record: str | None = None  #: its tag, topic or message, where that is not the gyro's
    samples: int = 0
    frame: str | None = None  #: of an attitude, where it is known


@dataclass(frozen=True)
class FixSummary:
    format: str
    fixes: int
    has_velocity: bool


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
    others: dict[str, SensorSummary] = field(default_factory=dict)  #: the sensors beyond those two, by name
    unread: dict[str, str] = field(default_factory=dict)  #: why a sensor that the log has is not read
    gnss: FixSummary | None = None
    truth_frame: str | None = None

    @property
    def mag(self) -> SensorSummary | None:
        """In microtesla."""
        return self.others.get("mag")

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self.notes, *map(str, self.faults)


class _Range:
    def __init__(self, axes: Axes) -> None:
        self._axes, self._count = axes, 0
        self.low, self.high = np.full((2, len(axes.columns)), np.nan)

    def watch(self, values: np.ndarray) -> None:
        self._count += len(values)
        if len(values):
            self.low = np.fmin(self.low, [np.fmin.reduce(axis) for axis in values.T])
            self.high = np.fmax(self.high, [np.fmax.reduce(axis) for axis in values.T])

    def summary(self, gyro: Axes) -> SensorSummary:
        axes, low, high = self._axes, tuple(self.low.tolist()), tuple(self.high.tolist())
        kind = "rate" if axes.is_rate else "increment"
        record = axes.table.record if axes.table.record != gyro.table.record else None
        frame = None if axes.unit else axes.frame
        return SensorSummary(axes.names, axes.unit, kind, low, high, record, self._count, frame)


def inspect_log(
    path: str | os.PathLike[str],
    options: LogOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> LogSummary:
    """Read a whole log. `progress` is told the share that has been read."""
    count, total, squares, shortest, longest = 0, 0.0, 0.0, math.inf, 0.0
    with open_log(path, options) as log:
        usual, layout = log.step, log.layout
        if usual is None:
            log.notes.append("nothing says how far apart the rows are: pass --time-column or --log-rate")
            log.assume_rate(1)
        ranges = {name: _Range(axes) for name, axes in layout.sensors.items()}
        for chunk in log.chunks(streams=list(ranges)):
            for name, stream in chunk.streams.items():
                ranges[name].watch(stream.values)
            if usual and len(steps := chunk.step[chunk.step > 0]):
                count, total = count + len(steps), total + float(steps.sum())
                squares += float(np.square(steps - usual).sum())
                shortest, longest = min(shortest, float(steps.min())), max(longest, float(steps.max()))
            if progress:
                progress(chunk.progress)
        gnss = _fix_summary(log)
    gyro, sensors = ranges["gyro"], {name: found.summary(layout.gyro) for name, found in ranges.items()}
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
        gyro=sensors["gyro"],
        accel=sensors.get("accel"),
        truth=tuple(layout.truth),
        stated=layout.stated,
        faults=tuple(log.faults),
        notes=tuple(log.notes),
        others={name: found for name, found in sensors.items() if name not in INERTIAL and found.samples},
        unread=layout.unread,
        gnss=gnss,
        truth_frame=layout.truth_frame,
    )


def _fix_summary(log: Log) -> FixSummary | None:
    try:
        fixes = own_fixes(log)
    except InputError as error:  # the IMU needs none
        log.layout.unread["gnss"] = f"the GNSS fixes are not read: {error}"
        return None
    return FixSummary(fixes.format, len(fixes), bool(np.isfinite(fixes.velocity).any())) if fixes else None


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
    for name, sensor in {"gyro": summary.gyro, "accel": summary.accel, **summary.others}.items():
        lines += _sensor_lines(name, sensor) if sensor else [(name, "none")]
    if gnss := summary.gnss:
        lines.append(
            ("gnss", f"{gnss.fixes:,} fixes{' with velocity' * gnss.has_velocity}, in {gnss.format}")
        )
    frame = f"; the file's frame is {summary.truth_frame}" if summary.truth_frame else ""
    lines.append(("truth", ", ".join(summary.truth).replace("_", " ") + frame))
    if stated := summary.stated:
        position, velocity, attitude = (
            ",".join(f"{part:z.10g}" for part in parts)
            for parts in (stated.position, stated.velocity, stated.attitude)
        )
        lines.append(
            ("header", f"axes {stated.axes}, position {position}, velocity {velocity}, attitude {attitude}")
        )
    lines += [("fault", str(fault)) for fault in summary.faults] or [("faults", "none")]
    lines += [("note", note) for note in dict.fromkeys([*summary.notes, *summary.unread.values()])]
    return "\n".join(f"{label:7} {text}" for label, text in lines if text)


def _sensor_lines(name: str, sensor: SensorSummary) -> list[tuple[str, str]]:
    source = f", from {sensor.record}" if sensor.record else ""
    if name == "device_attitude":
        frame = f"body to {sensor.frame}" if sensor.frame else "in a frame that is not stated"
        return [("device", f"its own attitude, {frame}: {sensor.samples:,} samples{source}")]
    scale, unit = math.degrees(1) if name == "gyro" else 1, _SHOWN_UNITS.get((name, sensor.kind), "")
    kind = f"{sensor.kind}s" if name in INERTIAL else f"{sensor.samples:,} samples"
    return [(name, f"{kind} in {sensor.unit}{source}")] + [
        (f"  {axis}", f"column {column}: {low * scale:.5g} to {high * scale:.5g} {unit}")
        for axis, column, low, high in zip("xyz", sensor.columns, sensor.minimum, sensor.maximum)
    ]
