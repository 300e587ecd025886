"""The plot of a replay, from a summary whose size does not grow with the log."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from strapgen.errors import InputError

FORMATS = (".png", ".svg", ".pdf")
_POINTS = 8192
_COLOURS = {"x": "#0072b2", "y": "#d55e00", "z": "#009e73"}


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot: {path} must end in {', '.join(FORMATS[:-1])} or {FORMATS[-1]}")


class Envelope:
    """The least and greatest of each run of rows, so that no peak is lost. Runs double as the log grows."""

    def __init__(self, width: int) -> None:
        self._run = 1
        self.time, self.low, self.high = np.empty(0), np.empty((width, 0)), np.empty((width, 0))

    def add(self, time: np.ndarray, values: np.ndarray) -> None:
        starts = np.arange(0, len(time), self._run)
        self.time = np.concatenate([self.time, time[starts]])
        self.low = np.hstack([self.low, np.minimum.reduceat(values, starts).T])
        self.high = np.hstack([self.high, np.maximum.reduceat(values, starts).T])
        while len(self.time) > _POINTS:
            pairs = np.arange(0, len(self.time), 2)
            self.time, self._run = self.time[pairs], 2 * self._run
            self.low = np.minimum.reduceat(self.low, pairs, axis=1)
            self.high = np.maximum.reduceat(self.high, pairs, axis=1)

    def line(self, index: int, wrap: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Broken where the clock goes back, and where the value jumps by more than `wrap`."""
        low, high = self.low[index], self.high[index]
        is_falling = np.diff(low, append=low[-1]) < 0
        values = np.where(is_falling, [high, low], [low, high]).T.ravel()
        time = self.time.repeat(2)
        breaks = np.flatnonzero((np.abs(np.diff(values)) > wrap) | (np.diff(time) < 0)) + 1
        return np.insert(time, breaks, np.nan), np.insert(values, breaks, np.nan)


def draw(
    path: Path, envelope: Envelope, title: str, angles: Sequence[str], sequence: str, gyro_unit: str
) -> None:
    """`envelope` holds three Euler angles, then three gyro axes, in degrees."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    attitude, gyro = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for index, axis in enumerate("xyz"):
        # An angle has the colour of its axis, unless the sequence turns about that axis twice.
        colour = "#7b3294" if sequence.index(sequence[index]) < index else _COLOURS[sequence[index]]
        attitude.plot(*envelope.line(index, 180), color=colour, linewidth=1.2, label=angles[index])
        gyro.plot(*envelope.line(3 + index), color=_COLOURS[axis], linewidth=0.8, label=axis)
    attitude.set_title(
        "".join(c if c.isprintable() else "?" for c in title[:100]), parse_math=False, loc="left"
    )
    attitude.set_ylabel("attitude (deg)")
    gyro.set(xlabel="time (s)", ylabel=f"gyro ({gyro_unit})")
    for axes in (attitude, gyro):
        axes.grid(alpha=0.3)
        axes.margins(x=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a file's name
        figure.savefig(path, dpi=130, format=path.suffix[1:].lower())
