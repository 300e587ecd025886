"""Opens any log and streams it as batches in SI units."""

from __future__ import annotations

import math
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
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
from strapgen.logs.plausibility import Plausibility, count_zeroed
from strapgen.logs.samples import usable_blocks
from strapgen.logs.sensor_names import INERTIAL
from strapgen.logs.streams import Followers
from strapgen.logs.table import Recording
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
    """`faults`, `notes` and `rows` are complete once `chunks` has ended."""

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
        #: Whether to warn of an accelerometer that is far from 1 g. A simulated body may be in free fall.
        self.expects_gravity = not self.layout.truth
        self._seconds = self.layout.time.seconds
        self._step = self.layout.step
        self._is_judged = False  #: a whole pass has held the gyro against the accelerometer
        self._doubts: dict[str, str] = {}
        self._check_step()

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
        accelerometer has a value on every row, NaN where it is unreadable; without `accel` it is left
        out. `truth` names groups of `layout.truth`. `streams` names other sensors, which come
        with their own times where the log has them, and hold only finite values. An attitude whose
        reference frame is known is turned to north-east-down.
        """
        with named(self.path):
            if self._seconds is None:
                raise InputError(
                    "has no time column that is known and states no one rate: pass --time-column and "
                    "--time-unit, or --log-rate with its rate in Hz"
                )
            accel = accel or "accel" in streams
            wanted = {*streams, *["accel"] * (accel or not self._is_judged)} - {"gyro"}
            self.faults, sensors = Faults(), [name for name in self.layout.sensors if name in wanted]
            yield from self._watched(self._batches(self._seconds, limit, sensors, truth), accel)

    def _watched(self, batches: Iterator[ImuBatch], keeps_accel: bool) -> Iterator[ImuBatch]:
        """What a pass shows to be implausible joins the notes, until a longer pass knows better."""
        checks, is_whole = Plausibility(self.layout, self.step or 1), False
        try:
            for batch in batches:
                checks.watch(batch)
                if not keeps_accel:
                    batch = replace(batch, streams={n: s for n, s in batch.streams.items() if n != "accel"})
                elif batch.accel is not None and (is_absent := np.isnan(batch.accel)).any():
                    self.faults.add_where("accel_unreadable", is_absent.any(axis=1), batch.places)
                yield batch
            is_whole = True
        finally:
            doubts = checks.warnings(not self._is_judged, keeps_accel and self.expects_gravity, is_whole)
            self._is_judged |= is_whole
            replaced = [self._doubts.pop(subject, None) for subject in doubts]
            self._doubts |= {subject: doubt for subject, doubt in doubts.items() if doubt}
            self.notes[:] = [
                *(note for note in self.notes if note not in replaced),
                *filter(None, doubts.values()),
            ]

    def _batches(
        self, seconds: float, limit: float, sensors: Sequence[str], truth: Sequence[str]
    ) -> Iterator[ImuBatch]:
        layout, faults, usable = self.layout, self.faults, 0
        to_rate = 1 if layout.gyro.is_rate else 1 / (self.step or 1)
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
        followers = Followers(apart, layout.gyro, origin, seconds, self.options.max_gap)
        # Where nothing stamps it, the first increment ends one step after the start.
        start = seconds if layout.time.column is None and not layout.gyro.is_rate else 0
        for block in blocks:
            time, parts = start + block.stamps * seconds, np.hsplit(block.values, edges)
            streams = {name: Stream(time, values) for name, values in zip(in_rows, parts)}
            streams = _measured(streams | followers.follow(time, block.places))
            count_zeroed(parts[0], to_rate, block.places, faults)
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
        clipping.report(faults, to_rate)
        self.rows = usable + self.dropped

    def _check_step(self) -> None:
        time, step = self.layout.time, self.step or 0
        if time.column is not None and step > clock.GAP_FACTOR * max(1, self.options.max_gap):
            raise InputError(
                f"its rows are {step:.6g} s apart, with {time.name} in {time.unit}: "
                "check --time-unit, or raise --max-gap"
            )
        if time.is_stamped and 0 < step < 1e-7:
            raise InputError(
                f"its rows are {step:.3g} s apart, with {time.name} in {time.unit}: check --time-unit"
            )


def _in_ned(attitude: np.ndarray, frame: str | None) -> np.ndarray:
    return multiply(_TO_NED[frame], attitude) if frame in _TO_NED else attitude


def _measured(streams: dict[str, Stream]) -> dict[str, Stream]:
    """A sensor beyond the IMU that has no value on a row is merely slower."""
    return {
        name: stream[~absent]
        if name not in INERTIAL and (absent := np.isnan(stream.values).any(axis=1)).any()
        else stream
        for name, stream in streams.items()
    }
