"""The plot of a simulation: the motion on the left, the IMU's readings on the right."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from strapgen.geometry.earth import RADIUS
from strapgen.geometry.quaternions import Array, roll_pitch_yaw, wrapped
from strapgen.ir.program import SlotRole
from strapgen.report.plotting import COLOURS, Envelope, Trail, printable, save
from strapgen.truth.ideal import Samples, Truth
from strapgen.truth.scenario import Scenario, ScenarioRun

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TRACK_POINTS = 8192
_CYCLES = 5
_VELOCITY, _MAG = "velocity (m/s)", "magnetometer (µT)"
_ANGLES = ("roll", "pitch", "yaw")

#: Each chart's lines by name, under the label of its vertical axis.
Charts = dict[str, dict[str, Array]]


def _motion_charts(truth: Truth) -> Charts:
    earth = truth.earth
    angles = np.degrees(earth.angles if earth else roll_pitch_yaw(truth.attitude))
    charts = {"attitude (deg)": dict(zip(_ANGLES, angles.T))}
    if earth:
        charts[_VELOCITY] = dict(zip(("north", "east", "down"), earth.velocity.round(9).T))
        return charts | {"height (m)": {"height": earth.height.round(6)}}
    charts[_VELOCITY] = dict(zip("xyz", truth.velocity.T))
    for label, stem, ending in (
        ("joints (deg)", "true_joint", "_deg"),
        ("slosh rods, sideways", "true_slosh", ("_ey", "_ez")),
        ("from the target (m)", "true_relative_", "_m"),
    ):
        names = [name for name in truth.extras if name.startswith(stem) and name.endswith(ending)]
        if names:
            charts[label] = {re.sub("_(m|deg)$", "", name[len(stem) :]): truth.extras[name] for name in names}
    return charts


class SimulationPlot:
    """Gathers a run in a summary whose size does not grow with it."""

    def __init__(self, scenario: Scenario, run: ScenarioRun) -> None:
        self._origin, self._to_rate = scenario.start.earth, run.rate_hz if run.increments else 1
        self._every, self._seen = run.periods // _TRACK_POINTS + 1, 0
        # Hundreds of cycles would fill a chart with ink, so all but the velocity's show the first few.
        cycle = max(scenario.model.cycle or np.inf, 1 / run.rate_hz)
        self._window = _CYCLES * cycle if run.periods / run.rate_hz > 8 * _CYCLES * cycle else np.inf
        self._charts: dict[str, tuple[list[str], Envelope]] = {}
        self._track: list[Array] = []
        self._fixes = Trail()

    def add(self, samples: Samples) -> None:
        readings = {
            "gyro (deg/s)": dict(zip("xyz", np.degrees(samples.gyro.T) * self._to_rate)),
            "accelerometer (m/s²)": dict(zip("xyz", samples.accel.T * self._to_rate)),
        }
        for label, lines in (_motion_charts(samples.truth) | readings).items():
            _, envelope = self._charts.setdefault(label, (list(lines), Envelope(len(lines))))
            rows = (samples.time <= self._window) | (label == _VELOCITY)
            if rows.any():
                envelope.add(samples.time[rows], np.column_stack(list(lines.values()))[rows].round(12))
        if mag := samples.streams.get("mag"):
            self._charts.setdefault(_MAG, (list("xyz"), Envelope(3)))[1].add(mag.time, mag.values)
        if earth := samples.truth.earth:
            kept = slice(-self._seen % self._every, None, self._every)
            self._track.append(self._on_the_map(earth.latitude[kept], earth.longitude[kept]))
        if fixes := samples.streams.get(SlotRole.POSITION_FIX):
            self._fixes.add(np.column_stack([self._on_the_map(*fixes.values.T[:2]), fixes.values[:, 2]]))
        self._seen += len(samples.time)

    def _on_the_map(self, latitude: Array, longitude: Array) -> Array:
        """Return kilometres east and north of the start."""
        assert self._origin is not None
        east = wrapped(longitude - self._origin.longitude) * np.cos(latitude)
        return RADIUS / 1000 * np.column_stack([east, latitude - self._origin.latitude])

    def draw(self, path: Path, title: str) -> None:
        from matplotlib.figure import Figure

        track = np.concatenate(self._track) if self._track else np.zeros((1, 2))
        has_track = bool(np.ptp(track, axis=0).max() > 1e-3)
        mag = [_MAG] * (_MAG in self._charts)
        attitude, *motion, gyro, accel = (label for label in self._charts if label != _MAG)
        moving = [label for label in reversed(motion) if self._varies(label)] + ["track"] * has_track
        left, right = [attitude, *moving[:2]], [gyro, accel, *mag, *moving[2:]]
        rows = max(len(left), len(right))
        layout: Any = [[side[min(row, len(side) - 1)] for side in (left, right)] for row in range(rows)]
        figure = Figure(figsize=(13, 2.7 * rows + 0.4), layout="constrained")
        for label, axes in figure.subplot_mosaic(layout).items():
            if label == "track":
                _draw_track(axes, track, self._fixes.points)
            else:
                self._draw_chart(axes, label)
            axes.grid(alpha=0.3)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.suptitle(printable(title), parse_math=False)
        save(figure, path, 110)

    def _varies(self, label: str) -> bool:
        _, envelope = self._charts[label]
        return bool((envelope.high.max(axis=1) > envelope.low.min(axis=1)).any())

    def _draw_chart(self, axes: Axes, label: str) -> None:
        names, envelope = self._charts[label]
        for index, name in enumerate(names):
            line = envelope.line(index, 180 if label.startswith("attitude") else np.inf)
            axes.plot(*line, color=COLOURS[index % len(COLOURS)], linewidth=1, label=name)
        is_cut = self._window < np.inf and label not in (_VELOCITY, _MAG)
        axes.set(xlabel="time (s)" + f", the first {_CYCLES} cycles" * is_cut, ylabel=label)
        axes.margins(x=0)


def _draw_track(axes: Axes, track: Array, fixes: Array) -> None:
    if len(fixes):
        axes.plot(*fixes.T[:2], ".", color=COLOURS[4], markersize=4, label="fixes")
    axes.plot(*track.T, color=COLOURS[0], label="track")
    axes.plot(*track[0], "o", color=COLOURS[1], label="start")
    axes.set(xlabel="east (km)", ylabel="north (km)")
    axes.set_aspect("equal", adjustable="datalim")
