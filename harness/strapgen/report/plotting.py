"""What a plot is made from: its name, and summaries whose size does not grow with the log."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath, same_file

FORMATS = (".png", ".svg", ".pdf")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#7b3294", "#e69f00", "#56b4e9", "#555555")
_POINTS = 8192


def check_plot_name(plot: StrPath | None, output: StrPath | None = None, what: str = "output") -> None:
    """`output` is the command's other file, and `what` that is."""
    if plot is not None and Path(plot).suffix.lower() not in FORMATS:
        raise InputError(f"--plot: {plot} must end in {', '.join(FORMATS[:-1])} or {FORMATS[-1]}")
    if plot is not None and output is not None and same_file(output, plot):
        raise InputError(f"{plot}: is named for both the {what} and the plot")


def printable(title: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in title[:120])


def save(figure: Any, path: Path, dpi: int) -> None:
    with warnings.catch_warnings(action="ignore"):  # glyphs that are missing from a file's name
        figure.savefig(path, dpi=dpi, format=path.suffix[1:].lower())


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


class Trail:
    """Evenly spaced points of a path, and its last. The spacing doubles as the log grows."""

    def __init__(self) -> None:
        self._run, self._seen = 1, 0
        self._kept = self._last = np.empty((0, 3))

    def add(self, points: np.ndarray) -> None:
        self._kept = np.vstack([self._kept, points[-self._seen % self._run :: self._run]])
        self._seen, self._last = self._seen + len(points), points[-1:] if len(points) else self._last
        while len(self._kept) > _POINTS:
            self._kept, self._run = self._kept[::2], 2 * self._run

    @property
    def points(self) -> np.ndarray:
        return np.vstack([self._kept, self._last])
