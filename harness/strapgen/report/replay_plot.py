"""The plot of a replay: its attitude and gyro, and any track and errors."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from strapgen.geometry.earth import seen_from
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.run import Rows
from strapgen.report.plotting import COLOURS, Envelope, Trail, printable, save

_COLOURS, _OTHER = dict(zip("xyz", COLOURS)), COLOURS[3]


class ReplayPlot:
    def __init__(self, frames: OutputFrames, is_rate: bool, origin: np.ndarray) -> None:
        """`is_rate` says what the log's gyro gives, and `origin` where a navigator starts."""
        sequence, gyro_unit, self._origin = frames.sequence, "deg/s" if is_rate else "deg a row", origin
        self._lines: dict[str, Envelope] = {}
        self._trails = {"replay": Trail(), "truth": Trail()}
        # An angle has the colour of its axis, unless the sequence turns about that axis twice.
        angles = [_OTHER if sequence.index(axis) < k else _COLOURS[axis] for k, axis in enumerate(sequence)]
        #: Each panel's label, and its lines' columns, labels and colours.
        self._panels: dict[str, list[tuple[str, str, str]]] = {
            "attitude (deg)": [
                (f"{name}_deg", name, colour) for name, colour in zip(frames.angle_names, angles)
            ],
            f"gyro ({gyro_unit})": [(f"gyro_{axis}", axis, colour) for axis, colour in _COLOURS.items()],
            "velocity (m/s)": [
                (f"v{a}_mps", f"v{a}", colour) for a, colour in zip(frames.axes, _COLOURS.values())
            ],
            "height (m)": [("alt_m", "", _OTHER)],
            "attitude error (deg)": [("error_attitude_deg", "", _OTHER)],
            "position error (m)": [("error_position_m", "", _OTHER)],
            "velocity error (m/s)": [("error_velocity_mps", "", _OTHER)],
        }

    def add(self, rows: Rows) -> None:
        time, gyro = rows.batch.time, np.degrees(rows.batch.gyro)
        columns = {**rows.columns, **{f"gyro_{axis}": part for axis, part in zip("xyz", gyro.T)}}
        for name in (line[0] for lines in self._panels.values() for line in lines):
            if name in columns:
                self._keep(name, time, columns[name])
        for name, positions in rows.tracks.items():
            self._trails[name].add(seen_from(self._origin, positions[np.isfinite(positions).all(axis=1)]))

    def _keep(self, name: str, time: np.ndarray, values: np.ndarray) -> None:
        if (has := ~np.isnan(values)).any():
            self._lines.setdefault(name, Envelope(1)).add(time[has], values[has, None])

    def draw(self, path: Path, title: str) -> None:
        from matplotlib.figure import Figure

        panels = [label for label, lines in self._panels.items() if lines[0][0] in self._lines]
        if len(self._trails["replay"].points):
            errors = [label for label in panels if "error" in label]
            left = [label for label in panels if label not in errors]
            figure = Figure(figsize=(15, 9), layout="constrained")
            columns = figure.add_gridspec(1, 2, width_ratios=(6, 5))
            right = columns[1].subgridspec(2, 1, height_ratios=(5, 4)) if errors else [columns[1]]
            top = self._stack(columns[0].subgridspec(len(left), 1), left)
            self._ground_track(figure.add_subplot(right[0]))
            if errors:
                self._stack(right[1].subgridspec(len(errors), 1), errors)
        else:
            figure = Figure(figsize=(10, 2 + 2 * len(panels)), layout="constrained")
            top = self._stack(
                figure.add_gridspec(len(panels), height_ratios=(3, 2, 2)[: len(panels)]), panels
            )
        top[0].set_title(printable(title), parse_math=False, loc="left")
        save(figure, path, 130)

    def _stack(self, grid: Any, panels: list[str]) -> Any:
        """Draw panels over one time axis, and return all the grid's axes."""
        stack = grid.subplots(sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(stack, panels):
            for name, label, colour in (line for line in self._panels[panel] if line[0] in self._lines):
                line = self._lines[name].line(0, 180 if panel == "attitude (deg)" else np.inf)
                axes.plot(*line, color=colour, linewidth=0.8 if name.startswith("gyro") else 1.2, label=label)
            axes.set_ylabel(panel.replace(" error", "\nerror"))
            axes.grid(alpha=0.3)
            axes.margins(x=0)
            axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 6))
            if len(self._panels[panel]) > 1:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        stack[-1].set_xlabel("time (s)")
        return stack

    def _ground_track(self, axes: Any) -> None:
        styles = {"truth": ("#bbbbbb", 4), "replay": (_COLOURS["x"], 1.2)}
        for name, (colour, width) in styles.items():
            if len(points := self._trails[name].points):
                axes.plot(points[:, 1], points[:, 0], color=colour, linewidth=width, label=name)
        axes.plot(0, 0, "o", color="black", markersize=5, label="start")
        axes.set(xlabel="east of the start (m)", ylabel="north of the start (m)")
        axes.set_aspect("equal", "datalim")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
