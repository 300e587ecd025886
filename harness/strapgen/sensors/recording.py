"""A log's rates and specific forces over a window of time, evenly spaced, one axis at a time."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from io import BufferedRandom

import numpy as np

from strapgen.config.values import read_number, shown
from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.geometry.quaternions import Array
from strapgen.logs.clock import GAP_FACTOR
from strapgen.logs.faults import STEP_KINDS
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import Log, open_log
from strapgen.runtime.batch import ImuBatch

#: "START,END" or a pair, in seconds from the first row. Either may be left empty.
Window = str | Sequence[float] | None

_FEWEST_ROWS = 64


def window_of(window: Window) -> tuple[float, float]:
    if window is None:
        return 0, math.inf
    parts = window.split(",") if isinstance(window, str) else list(window)
    ends = [usual if part in ("", usual) else read_number(part) for part, usual in zip(parts, (0, math.inf))]
    if len(parts) != 2 or ends[0] is None or ends[1] is None or not 0 <= ends[0] < ends[1]:
        raise InputError(
            f"--window {shown(','.join(map(str, parts)))}: write START,END in seconds from the first row, "
            "such as 10,600"
        )
    return ends[0], ends[1]


def rates_in(log: Log, batch: ImuBatch) -> dict[str, Array]:
    """Return the gyro's rates and any specific forces. An increment is taken over the log's usual step."""
    return {
        name: batch.streams[name].values / (1 if log.layout.sensors[name].is_rate else log.step or 1)
        for name in ("gyro", "accel")
        if name in batch.streams
    }


@dataclass(frozen=True)
class EvenRecording:
    """The samples wait in temporary files, so that only one axis is in memory at a time."""

    start_s: float
    rate_hz: float  #: the mean, without any long gaps
    samples: int
    warnings: list[str]
    files: dict[str, list[BufferedRandom]]  #: by sensor, one for each axis

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def axis(self, sensor: str, number: int, out: Array | None = None) -> Array:
        file, values = self.files[sensor][number], np.empty(self.samples) if out is None else out
        file.seek(0)
        file.readinto(values.data)
        return values


@contextmanager
def even_recording(
    path: StrPath, options: LogOptions | None, window: Window, progress: Callable[[float], None]
) -> Iterator[EvenRecording]:
    """A sensor's own clock is steadier than the stamps, so the rows are taken as evenly spaced."""
    (start, end), files = window_of(window), dict[str, list[BufferedRandom]]()
    spacing, last = _Spacing(), 0.0
    with ExitStack() as cleanup:
        with open_log(path, options) as log, closing(log.chunks()) as batches:
            for batch in batches:
                rates, last = rates_in(log, batch), float(batch.time[-1])
                is_kept = (batch.time >= start) & (batch.time <= end)
                if not files and not log.layout.gyro.is_rate:
                    is_kept[0] = False  # a first increment may cover only part of a step, or none
                if "accel" in rates and not np.isfinite(rates["accel"].sum()):
                    is_kept &= np.isfinite(rates["accel"]).all(axis=1)
                rows = slice(None) if is_kept.all() else is_kept
                for name, values in rates.items():
                    if name not in files:
                        files[name] = [cleanup.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
                    for file, axis in zip(files[name], values[rows].T):
                        file.write(axis.tobytes())
                spacing.add(batch.time[rows], log.step or math.inf)
                progress(batch.progress)
                if batch.time.min() > end:
                    break
            warnings = [*log.notes, *(str(fault) for fault in log.faults if fault.kind not in STEP_KINDS)]
        if spacing.rows < _FEWEST_ROWS or spacing.seconds <= 0:
            within = f" in --window {start:g},{end:g}, of a log of {last:.6g} s" if window else ""
            raise InputError(f"{path}: has {spacing.rows} usable rows{within}, and this needs {_FEWEST_ROWS}")
        if spacing.gaps:
            warnings.append(
                f"{spacing.gaps:,} gap{'s' * (spacing.gaps > 1)} in time, of up to {spacing.longest:.3g} s: "
                f"the rows are taken as evenly spaced, at {spacing.rate_hz:.5g} Hz"
            )
        yield EvenRecording(spacing.first, spacing.rate_hz, spacing.rows, warnings, files)


class _Spacing:
    """Counts rows and gaps. After a short gap late rows often catch up, so only a long one is lost time."""

    def __init__(self) -> None:
        self.rows = self.gaps = self._steps = 0
        self.first = self.seconds = self.longest = self._previous = 0.0

    def add(self, time: Array, usual_step: float) -> None:
        if not len(time):
            return
        if not self.rows:
            self.first, self._previous, self._steps = float(time[0]), float(time[0]), -1
        steps = np.diff(time, prepend=self._previous)
        gaps = steps[np.abs(steps) > GAP_FACTOR * usual_step]
        lost = gaps[np.abs(gaps) > 10 * usual_step]
        self.rows, self.gaps, self._previous = self.rows + len(time), self.gaps + len(gaps), float(time[-1])
        self.longest = float(np.abs(gaps).max(initial=self.longest))
        self.seconds += float(steps.sum() - lost.sum())
        self._steps += len(steps) - len(lost)

    @property
    def rate_hz(self) -> float:
        return self._steps / self.seconds
