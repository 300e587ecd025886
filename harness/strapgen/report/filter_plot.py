"""The plot of a filter's replay: its errors, biases and flags, and any track with its fixes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from strapgen.geometry.earth import seen_from
from strapgen.ir.program import Status
from strapgen.replay.filter_watch import FilterWatch
from strapgen.replay.fix_comparison import FixComparison
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.run import Rows
from strapgen.report.plotting import COLOURS, Envelope, printable, save
from strapgen.report.replay_plot import ReplayPlot

_DIRECTIONS = ("north", "east", "down")
_WITHHELD, _REJECTED, _BAND = COLOURS[4], COLOURS[1], "#c9dcea"
_MOST_MARKS = 8192


class FilterPlot(ReplayPlot):
    def __init__(self, frames: OutputFrames, origin: np.ndarray, watch: FilterWatch) -> None:
        super().__init__(frames, True, origin)
        self._frames = frames
        self._watch, self._flags = watch, Envelope(len(watch.flag_bits))
        self._panels = {
            "attitude (deg)": self._panels["attitude (deg)"],
            "attitude error (deg)": [
                (f"error_{name}_deg", name, colour)
                for name, colour in zip(("inclination", "heading"), COLOURS)
            ],
            **{
                label: [(heading.format(axis), axis, colour) for axis, colour in zip("xyz", COLOURS)]
                for label, heading in (
                    ("gyro bias (deg/s)", "gyro_bias_{}_dps"),
                    ("accel bias (m/s²)", "accel_bias_{}_mps2"),
                )
            },
        }

    def add(self, rows: Rows) -> None:
        super().add(rows)
        bits = np.array([*self._watch.flag_bits.values()])
        self._flags.add(rows.batch.time, (rows.columns["flags"][:, None] & bits != 0).astype(float))
        if true := rows.true_state:
            angles = self._frames.degrees(self._frames.shown(true).attitude, true)
            for name, column in zip(self._frames.angle_names, angles.T):
                self._keep(f"true_{name}_deg", rows.batch.time, column)
        for axis in _DIRECTIONS:
            if (miss := rows.columns.get(f"error_{axis}_m")) is not None:
                self._keep(f"error_{axis}_m", rows.batch.time, miss)
                self._keep(f"sigma_{axis}_m", rows.batch.time, rows.columns[f"sigma_{axis}_m"] + 0 * miss)

    def draw(self, path: Path, title: str) -> None:
        from matplotlib.figure import Figure

        panels, fixes = (
            [label for label, lines in self._panels.items() if lines[0][0] in self._lines],
            self._watch.fixes,
        )
        figure = Figure(figsize=(16, 10) if fixes else (11, 2.5 + 2 * len(panels)), layout="constrained")
        columns = figure.add_gridspec(1, 2 if fixes else 1)
        grid = columns[0].subgridspec(len(panels) + 1, 1, height_ratios=[*[5] * len(panels), 3])
        stack = self._stack(grid, panels)
        stack[0].set_title(printable(title), parse_math=False, loc="left")
        self._draw_truth(stack[0])
        self._draw_flags(stack[-1])
        if fixes:
            parts = columns[1].subgridspec(2, 1, height_ratios=(5, 5))
            self._draw_fixes(axes := figure.add_subplot(parts[0]), fixes)
            self._ground_track(axes)
            self._draw_misses(parts[1].subgridspec(3, 1).subplots(sharex=True), fixes)
        save(figure, path, 130)

    def _draw_truth(self, axes: Any) -> None:
        for number, line in enumerate(line for name, line in self._lines.items() if name.startswith("true_")):
            axes.plot(
                *line.line(0, 180), color="#cccccc", linewidth=4, zorder=1.5, label="truth" * (not number)
            )
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def _draw_flags(self, axes: Any) -> None:
        names = list(self._watch.flag_bits)
        for row, is_set in enumerate(self._flags.high > 0):
            time = np.append(self._flags.time, self._flags.time[-1])
            edges = time[np.flatnonzero(np.diff(is_set, prepend=False, append=False))].reshape(-1, 2)
            spans = [(start, end - start) for start, end in edges]
            axes.broken_barh(spans, (row - 0.35, 0.7), color=COLOURS[6], linewidth=0.4)
        axes.set_yticks(range(len(names)), names, fontsize=8)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.grid(alpha=0.3)
        axes.margins(x=0)

    def _draw_fixes(self, axes: Any, fixes: FixComparison) -> None:
        north, east, _ = seen_from(self._origin, fixes.joined.fixes.position).T
        for label, rows, colour, marker in _kinds(fixes):
            axes.plot(east[rows], north[rows], marker, color=colour, markersize=4, label=label, zorder=1.9)

    def _draw_misses(self, stack: Any, fixes: FixComparison) -> None:
        """Draw the position less the truth, or else less each fix, within three sigmas either way."""
        has_truth, time = "error_north_m" in self._lines, fixes.joined.fixes.time
        for part, (axes, axis) in enumerate(zip(stack, _DIRECTIONS)):
            if has_truth:
                sigma = self._lines[f"sigma_{axis}_m"]
                at, band = sigma.time, 3 * sigma.high[0]
                axes.plot(
                    *self._lines[f"error_{axis}_m"].line(0), color=COLOURS[0], linewidth=1, label="error"
                )
            else:
                every = len(time) // _MOST_MARKS + 1
                at, band = time[::every], 3 * fixes.sigmas[::every, part]
                for label, rows, colour, marker in _kinds(fixes):
                    axes.plot(
                        time[rows], fixes.misses[rows, part], marker, color=colour, markersize=3, label=label
                    )
            axes.fill_between(at, -band, band, color=_BAND, linewidth=0, label="3 sigma", zorder=0)
            if np.isfinite(band).any():  # the first doubt may be far wider than all that follows
                lowest, highest = axes.get_ylim()
                most = 4 * np.nanpercentile(band, 98)
                axes.set_ylim(max(lowest, -most), min(highest, most))
            axes.set_ylabel(f"{axis} of\nthe {'truth' if has_truth else 'fix'} (m)")
            axes.grid(alpha=0.3)
            axes.margins(x=0)
        stack[0].legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, ncols=4)
        stack[-1].set_xlabel("time (s)")


def _kinds(fixes: FixComparison) -> list[tuple[str, np.ndarray, str, str]]:
    """Return the label, the numbers, the colour and the marker of each kind of fix that there is."""
    kinds = (
        ("fixes", fixes.statuses == Status.OK, COLOURS[2], "."),
        ("withheld", fixes.joined.is_withheld, _WITHHELD, "."),
        ("rejected", fixes.statuses > Status.OK, _REJECTED, "x"),
    )
    return [
        (label, np.flatnonzero(has)[:: int(has.sum()) // _MOST_MARKS + 1], colour, marker)
        for label, has, colour, marker in kinds
        if has.any()
    ]
