"""A log as a motion: the smooth rate through its rows, which any spec can sample and whose truth is known."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory, NoPosition, gyro_batch
from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import IDENTITY, Array
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.runtime import loops
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.trajectory import spans, whole_steps
from strapgen.spec.model import HEADROOM, Spec

#: A log this near the spec's rate goes in row by row.
_SAME_RATE = 0.01
_FEWEST_ROWS = 16


@dataclass(frozen=True, eq=False)
class Recorded:
    name: str
    rows: Array  #: evenly spaced, in rad a row
    step: float  #: s
    is_rate: bool  #: whether a row is an instant's rate, or the angle since the last
    warnings: tuple[str, ...]
    is_random = False

    @cached_property
    def identity(self) -> str:
        return f"{hashlib.sha256(self.rows.tobytes()).hexdigest()} {self.step!r} {self.is_rate}"

    def trajectory(self, spec: Spec, seed: int = 0, seconds: float | None = None) -> KnownTrajectory:
        if spec.navigation:
            raise NoPosition("a log has no true position")
        basis, rate = _basis(self.is_rate), spec.imu.rate_hz
        pace = 1 / (self.step * rate)
        pace = 1.0 if abs(pace - 1) < _SAME_RATE else pace
        # The last interval is spare, so that no rounding can read past the rows.
        samples = whole_steps(
            spec, min((len(self.rows) - len(basis)) / pace / rate, seconds or spec.environment.duration_s)
        )

        def batches() -> Iterator[ImuBatch]:
            q, opening = IDENTITY.copy(), basis[:1] @ self.rows[: len(basis)] * (pace * rate)
            if spec.imu.lead_in:
                yield gyro_batch(spec, 0, opening, opening, IDENTITY[None])
            for first, count in spans(samples):
                increments, rates, attitude = (np.empty((count, width)) for width in (3, 3, 4))
                arrays = q, increments, rates, attitude
                loops.call("follow", self.rows, len(basis), basis, pace, first, count, *arrays)
                yield gyro_batch(spec, first, increments, rates * (pace * rate), attitude)

        return KnownTrajectory(samples, NavState(IDENTITY[None]), batches)


def _basis(is_rate: bool) -> Array:
    """Return what turns the rows around the interval from 0 to 1 into the terms of its rate."""
    if is_rate:
        return np.linalg.inv(np.vander(np.arange(-2.0, 4), increasing=True))
    powers = np.arange(1, 6)
    return np.linalg.inv(np.diff(np.arange(-2.0, 4)[:, None] ** powers / powers, axis=0))


def read_motion(name: str, path: StrPath, options: LogOptions | None, spec: Spec) -> Recorded:
    """Read up to `environment.duration_s` of a log. A row that the spec's gyro cannot give is dropped."""
    longest = spec.environment.duration_s
    with open_log(path, options) as log:
        is_rate, notes = log.layout.gyro.is_rate, list[str]()
        if log.layout.time.seconds is None and (not is_rate or "rate_hz" in spec.imu.model_fields_set):
            log.assume_rate(spec.imu.rate_hz)
            notes.append(f"no time column is known, so the rows are taken to be at {spec.imu.rate_hz:g} Hz")
        step = log.step or 1 / spec.imu.rate_hz
        limit = float(HEADROOM) * math.radians(spec.imu.gyro_range_dps) * (1 if is_rate else step)
        values, steps, seconds = [], [], 0.0
        for chunk in log.chunks(limit, accel=False):
            values.append(chunk.gyro)
            steps.append(chunk.step)
            seconds += float(chunk.step.sum())
            if seconds > longest + step:
                notes.append(f"only the first {longest:g} s are used; environment.duration_s sets that")
                break
        notes = [*log.notes, *notes, *map(str, log.faults)]
    rows = np.concatenate(values)
    if is_rate:
        rows = _evenly(rows, np.concatenate(steps) / step) * step
    rows = rows[: max(int(longest / step) + len(_basis(is_rate)) + 1, _FEWEST_ROWS)]
    if len(rows) < _FEWEST_ROWS:
        raise InputError(f"{path}: has {len(rows)} usable rows, and a motion needs {_FEWEST_ROWS}")
    return Recorded(name, np.ascontiguousarray(rows), step, is_rate, tuple(f"{name}: {n}" for n in notes))


def _evenly(rates: Array, steps: Array) -> Array:
    """A sensor's own clock is steadier than the stamps, so only a gap moves a row. A line fills the gap."""
    places = np.where(steps < 2 - 0.25, 1, np.rint(steps)).cumsum()
    grid = np.arange(places[0], places[-1] + 1)
    return np.column_stack([np.interp(grid, places, axis) for axis in rates.T])
