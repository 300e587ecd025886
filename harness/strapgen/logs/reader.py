"""Opens any log and streams it as batches in SI units."""

from __future__ import annotations

import math
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry.quaternions import multiply, normalised
from strapgen.logs import clock
from strapgen.logs.clipping import Clipping
from strapgen.logs.detect import open_recording
from strapgen.logs.faults import DROPPED_KINDS, Faults
from strapgen.logs.layout import find_layout
from strapgen.logs.options import LogOptions
from strapgen.logs.samples import first_rows, usable_blocks
from strapgen.logs.streams import Followers
from strapgen.logs.table import Block, Recording
from strapgen.runtime.batch import ImuBatch, Stream

_TO_NED: dict[str | None, np.ndarray] = {
    "enu": np.array([0, 1, 1, 0]) / math.sqrt(2),
    "nwu": np.array([0.0, 1, 0, 0]),
}


@contextmanager
def open_log(path: str | os.PathLike[str], options: LogOptions | None = None) -> Iterator[Log]:
    """Understand a log, or raise an `InputError` that names what it needs."""
    options = options or LogOptions()
    with ExitStack() as cleanup:
        with named(path):
            log = Log(Path(path), open_recording(Path(path), cleanup), options)
        yield log


@contextmanager
def named(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


class Log:
    """`faults` and `rows` are complete once `chunks` has ended."""

    def __init__(self, path: Path, recording: Recording, options: LogOptions) -> None:
        self.path, self.recording, self.options = path, recording, options
        self.layout = find_layout(recording, options)
        device, compression = self.layout.gyro.table.device, recording.compression
        self.format = (
            recording.format + f", from {device}" * bool(device) + f", in {compression}" * bool(compression)
        )
        self.notes = list(self.layout.notes)
        self.faults = Faults()
        self.rows = 0  #: data rows, usable or not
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
        self,
        limit: float = math.inf,
        accel: bool = True,
        truth: Sequence[str] = (),
        streams: Sequence[str] = (),
    ) -> Generator[ImuBatch, None, None]:
        """Read the log from its start. A row with a gyro value past `limit`, in SI units, is dropped.

        Time counts from the first row. `layout` says whether the sensors give rates or increments. The
        accelerometer has a value on every row, NaN where it is unreadable; without `accel` it is not parsed,
        which is faster. `truth` names groups of `layout.truth`. `streams` names other sensors, which come
        with their own times where the log has them, and hold only finite values. An attitude whose
        reference frame is known is turned to north-east-down.
        """
        with named(self.path):
            if self._seconds is None:
                raise InputError(
                    "has no time column that is known and states no one rate: pass --time-column and "
                    "--time-unit, or --log-rate with its rate in Hz"
                )
            wanted = {*streams, *["accel"] * accel} - {"gyro"}
            yield from self._batches(
                self._seconds, limit, [s for s in self.layout.sensors if s in wanted], truth
            )

    def _batches(
        self, seconds: float, limit: float, sensors: Sequence[str], truth: Sequence[str]
    ) -> Iterator[ImuBatch]:
        layout, faults = self.layout, Faults()
        self.faults, usable = faults, 0
        in_rows = {name: layout.sensors[name] for name in ("gyro", *sensors) if layout.is_with_gyro(name)}
        groups = [*(axes.columns for axes in in_rows.values()), *(layout.truth[group] for group in truth)]
        edges = np.cumsum([*map(len, groups)])[:-1]
        others = [column for group in truth for column in layout.truth[group]]
        blocks = usable_blocks([*in_rows.values()], faults, limit, others)
        if not (first := next(blocks, None)):
            raise InputError("; ".join(["has no usable row", *map(str, faults)]))
        origin = first.stamps[0].item()
        blocks = clock.unwrapped(chain([first], blocks), origin, self._step, seconds, faults)
        if layout.gyro.is_rate:
            blocks = clock.without_strays(blocks, faults)
        else:
            faults.ignore_steps("each increment counts once, and nothing is filled in")
        stepper, clipping = clock.Stepper(self._step, seconds, self.options.max_gap, faults), Clipping()
        apart = {name: layout.sensors[name] for name in sensors if name not in in_rows}
        followers = Followers(apart, origin, seconds, self.options.max_gap)
        # Where nothing stamps it, the first increment ends one step after the start.
        start = seconds if layout.time.column is None and not layout.gyro.is_rate else 0
        for block in blocks:
            time, parts = start + block.stamps * seconds, np.hsplit(block.values, edges)
            streams = {name: Stream(time, values) for name, values in zip(in_rows, parts)}
            streams = _measured(streams | followers.follow(time), block, faults)
            clipping.watch(parts[0], block.places)
            usable += len(block)
            truths = dict(zip(truth, parts[len(in_rows) :]))
            if "quaternion" in truths:
                truths["quaternion"] = _in_ned(truths["quaternion"], layout.truth_frame)
            if own := streams.get("device_attitude"):
                own = own[np.abs(np.linalg.norm(own.values, axis=1) - 1) < 0.01]  # zeros until it has one
                frame = layout.sensors["device_attitude"].frame
                streams["device_attitude"] = Stream(own.time, _in_ned(normalised(own.values), frame))
            yield ImuBatch(time, stepper.steps(block), streams, truths, block.places, block.progress)
        clipping.report(faults, 1 if layout.gyro.is_rate else 1 / (self.step or 1))
        self.rows = usable + self.dropped

    def _measure_step(self) -> float:
        """The usual step in the stamps' unit. Refuses a clock that cannot be the sensor's."""
        time = self.layout.time
        if time.column is None:
            return 1
        start = first_rows(usable_blocks([self.layout.gyro], Faults()))
        if start is None or len(start) < 2:
            return 0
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


def _in_ned(attitude: np.ndarray, frame: str | None) -> np.ndarray:
    return multiply(_TO_NED[frame], attitude) if frame in _TO_NED else attitude


def _measured(streams: dict[str, Stream], block: Block, faults: Faults) -> dict[str, Stream]:
    """A row without a value is a fault of the accelerometer. Any other sensor is merely slower."""
    for name, stream in streams.items():
        if name != "gyro" and (is_absent := np.isnan(stream.values).any(axis=1)).any():
            if name == "accel":
                faults.add_where("accel_unreadable", is_absent, block.places)
            else:
                streams[name] = stream[~is_absent]
    return streams
