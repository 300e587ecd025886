"""Opens any log and streams it as chunks in SI units."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from strapgen.errors import InputError
from strapgen.logs import clock
from strapgen.logs.clipping import Clipping
from strapgen.logs.detect import open_table
from strapgen.logs.faults import DROPPED_KINDS, Faults
from strapgen.logs.layout import find_layout
from strapgen.logs.options import LogOptions
from strapgen.logs.table import Block, Request, Table

_RATE_ROWS = 5000  #: the usual step is measured on this many rows at the start
_LARGEST = 1e30  #: past this a value is no measurement, and its square may not be finite


@dataclass(frozen=True)
class Chunk:
    """Consecutive usable rows. `Log.layout` says whether the sensors give rates or increments."""

    places: np.ndarray  #: [n, 2]: the data row from 1, and the line in a text file or else 0
    time: np.ndarray  #: [n] seconds since the first row, by the log's clock
    step: np.ndarray  #: [n] seconds to integrate since the row before; 0 where that step is left out
    gyro: np.ndarray  #: [n, 3] rad/s or rad, finite
    accel: np.ndarray | None  #: [n, 3] m/s2 or m/s, NaN where unreadable
    truth: dict[str, np.ndarray]  #: each group that was asked for, as it is written; NaN where it is absent
    progress: float  #: the share of the file that has been read


@contextmanager
def open_log(path: str | os.PathLike[str], options: LogOptions | None = None) -> Iterator[Log]:
    """Understand a log, or raise an `InputError` that names what it needs."""
    options = options or LogOptions()
    with ExitStack() as cleanup:
        with _named(path):
            log = Log(Path(path), open_table(Path(path), options.imu, cleanup), options)
        yield log


@contextmanager
def _named(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


class Log:
    """`faults` and `rows` are complete once `chunks` has ended."""

    def __init__(self, path: Path, table: Table, options: LogOptions) -> None:
        self.path, self.format, self.options = path, table.format, options
        self.layout = find_layout(table, options)
        self.notes = list(self.layout.notes)
        self.faults = Faults()
        self.rows = 0  #: data rows, usable or not
        self._table = table
        self._seconds = self.layout.time.seconds
        self._step = self._measure_step()

    @property
    def step(self) -> float | None:
        """The usual seconds between rows, unless nothing says."""
        return self._step * self._seconds if self._seconds and self._step else None

    @property
    def dropped(self) -> int:
        return self.faults.count(*DROPPED_KINDS)

    def assume_rate(self, rate_hz: float) -> None:
        """Space the rows of a log that has no clock."""
        self._step = self._step or 1
        self._seconds = self._seconds or 1 / rate_hz

    def chunks(
        self, limit: float = math.inf, accel: bool = True, truth: Sequence[str] = ()
    ) -> Generator[Chunk, None, None]:
        """Read the log from its start. A row with a gyro value past `limit`, in SI units, is dropped.

        Without `accel`, the accelerometer's columns are not parsed, which is faster. `truth` names
        groups of `layout.truth`.
        """
        with _named(self.path):
            if self._seconds is None:
                raise InputError(
                    "has no time column that is known and states no one rate: pass --time-column and "
                    "--time-unit, or --log-rate with its rate in Hz"
                )
            yield from self._chunks(self._seconds, limit, accel and self.layout.accel is not None, truth)

    def _chunks(self, seconds: float, limit: float, has_accel: bool, truth: Sequence[str]) -> Iterator[Chunk]:
        layout, faults = self.layout, Faults()
        self.faults, usable = faults, 0
        others = [column for group in truth for column in layout.truth[group]]
        edges = np.cumsum([3, 3 * has_accel, *(len(layout.truth[group]) for group in truth)])[:-1]
        blocks = clock.unwrapped(self._usable(faults, limit, has_accel, others), self._step, seconds, faults)
        if layout.gyro.is_rate:
            blocks = clock.without_strays(blocks, faults)
        else:
            faults.ignore_steps("each increment counts once, and nothing is filled in")
        stepper, clipping = clock.Stepper(self._step, seconds, self.options.max_gap, faults), Clipping()
        # Where nothing stamps it, the first increment ends one step after the start.
        start = seconds if layout.time.column is None and not layout.gyro.is_rate else 0
        for block in blocks:
            gyro, accel, *groups = np.hsplit(block.values, edges)
            clipping.watch(gyro, block.places)
            usable += len(block)
            time, steps = start + block.stamps * seconds, stepper.steps(block)
            force = accel if has_accel else None
            yield Chunk(block.places, time, steps, gyro, force, dict(zip(truth, groups)), block.progress)
        clipping.report(faults, 1 if layout.gyro.is_rate else 1 / (self.step or 1))
        self.rows = usable + self.dropped
        if not usable:
            raise InputError("; ".join(["has no usable row", *map(str, faults)]))

    def _usable(
        self, faults: Faults, limit: float, has_accel: bool, others: Sequence[int] = ()
    ) -> Iterator[Block]:
        """Blocks in SI units, none empty, without the rows whose time or gyro cannot be used.

        The columns `others` follow the sensors', as they are.
        """
        sensors = [axes for axes in (self.layout.gyro, self.layout.accel if has_accel else None) if axes]
        scales = np.array([scale for axes in sensors for scale in axes.scales] + [1] * len(others))
        columns = tuple(column for axes in sensors for column in axes.columns)
        for block in self._table.read(Request(self.layout.time.column, (*columns, *others), faults)):
            with np.errstate(over="ignore", invalid="ignore"):
                block = replace(block, values=block.values * (scales if len({*scales}) > 1 else scales[0]))
            sizes = np.abs(block.values[:, : len(columns)])
            if len(block) and not (sizes.max() < _LARGEST and sizes[:, :3].max() <= limit):
                size = sizes[:, :3].max(axis=1)
                readable = size < _LARGEST
                faults.add_where("unreadable", ~readable, block.places)
                faults.add_where("out_of_range", readable & (size > limit), block.places)
                absent = ~(sizes[:, 3:] < _LARGEST)
                faults.add_where("accel_unreadable", readable & absent.any(axis=1), block.places)
                block.values[:, 3 : len(columns)][absent] = np.nan
                block = block[readable & (size <= limit)]
            if len(block):
                yield block

    def _measure_step(self) -> float:
        """The usual step in the stamps' unit. Refuses a clock that cannot be the sensor's."""
        time, blocks = self.layout.time, []
        if time.column is None:
            return 1
        for block in self._usable(Faults(), math.inf, has_accel=False):
            blocks.append(block[:_RATE_ROWS])
            if sum(map(len, blocks)) >= _RATE_ROWS:
                break
        if sum(map(len, blocks)) < 2:
            return 0
        start = reduce(operator.add, blocks)[:_RATE_ROWS]
        steps, step = np.diff(start.stamps), clock.usual_step(start.stamps)
        if (steps < 0).mean() > 0.6:
            raise InputError(f"the time column {time.name} runs backward; sort the rows oldest first")
        hidden = (steps == 0) & np.diff(start.values[:, :3], axis=0).any(axis=1)
        if not step or (len(steps) >= 10 and (hidden.mean() > 0.6 or (steps == 0).mean() > 0.95)):
            raise InputError(
                f"the time column {time.name} stands still on {(steps == 0).sum()} of the first {len(steps)} "
                "steps, so it is too coarse or has lost digits: pass another --time-column, or --log-rate"
            )
        if time.seconds and step * time.seconds > clock.GAP_FACTOR * max(1, self.options.max_gap):
            raise InputError(
                f"its rows are {step * time.seconds:.6g} s apart, with {time.name} in {time.unit}: "
                "check --time-unit, or raise --max-gap"
            )
        return step
