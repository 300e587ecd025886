"""What a calibration is fitted to: a unit's rests, its turns from one to the next, and its magnetic field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.geometry.quaternions import Array
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.runtime.batch import Stream
from strapgen.sensors.recording import rates_in
from strapgen.sensors.rests import block_moments, rests_in

#: Between rests, the field is taken in blocks of this long.
_FIELD_BLOCK_S = 0.25
#: A step of this many usual ones hides too much of a turn.
_LONGEST_STEP = 5
_MOST_ROWS = 4_000_000


@dataclass(frozen=True)
class Mean:
    value: Array  #: [3]
    doubt: float  #: its standard deviation on each axis, from the noise

    @classmethod
    def of(cls, rows: Array) -> Mean:
        """A sensor's filter ties neighbouring samples together, so the scatter of blocks counts too."""
        means = block_moments(rows, max(1, len(rows) // 5))[0]
        variance = max(rows.var(axis=0).mean() / len(rows), means.var(axis=0).mean() / max(1, len(means) - 1))
        return cls(rows.mean(axis=0), float(np.sqrt(variance)))


@dataclass(frozen=True)
class Rest:
    seconds: float
    gyro: Mean
    accel: Mean | None
    mag: Mean | None


@dataclass(frozen=True)
class Turn:
    first: int  #: the rest that it leaves; it ends at the next
    increments: Array  #: [n, 3] rad, as the gyro read them
    steps: Array  #: [n] s


@dataclass
class Poses:
    rests: list[Rest] = field(default_factory=list)
    turns: list[Turn] = field(default_factory=list)
    fields: list[Array] = field(default_factory=list)  #: the magnetometer's samples: of a rest, or a block
    warnings: list[str] = field(default_factory=list)


def read_poses(paths: Sequence[StrPath], options: LogOptions | None) -> Poses:
    poses = Poses()
    for path in paths:
        _add_log(poses, path, options)
    return poses


def _add_log(poses: Poses, path: StrPath, options: LogOptions | None) -> None:
    with open_log(path, options) as log:
        batches, count = [], 0
        for batch in log.chunks(streams=["mag"]):
            batches.append(batch)
            if (count := count + len(batch)) > _MOST_ROWS:
                raise InputError(
                    f"{path}: has over {_MOST_ROWS:,} rows, the limit; a few minutes of poses will do"
                )
        rates, step, is_rate = [rates_in(log, b) for b in batches], log.step or 1, log.layout.gyro.is_rate
        notes = [*log.notes, *map(str, log.faults), *filter(None, [log.layout.unread.get("mag")])]
        is_clipped = bool(log.faults.count("clipped"))
    time, steps = (np.concatenate([getattr(batch, name) for batch in batches]) for name in ("time", "step"))
    gyro = np.concatenate([part["gyro"] for part in rates])
    accel = np.concatenate([part["accel"] for part in rates]) if "accel" in rates[0] else None
    if accel is not None:
        is_read = np.isfinite(accel).all(axis=1)
        held = np.maximum.accumulate(np.where(is_read, np.arange(len(accel)), is_read.argmax()))
        accel = accel[held] if accel[is_read].any() else None
    parts = [batch.streams["mag"] for batch in batches if "mag" in batch.streams]
    mag = (
        Stream(np.concatenate([p.time for p in parts]), np.vstack([p.values for p in parts]))
        if parts
        else None
    )

    rests, first = rests_in(gyro, accel, 1 / step), len(poses.rests)
    spans = [(time[rows.start], time[rows.stop - 1]) for rows in rests]
    for rows, field_ in zip(rests, _add_fields(poses, mag, spans)):
        force = None if accel is None else Mean.of(accel[rows])
        poses.rests.append(Rest((rows.stop - rows.start) * step, Mean.of(gyro[rows]), force, field_))
    for number, (before, after) in enumerate(pairwise(rests) if accel is not None else (), first):
        rows = slice(before.stop, after.start + 1)
        if np.abs(np.diff(time[before.stop - 1 : rows.stop])).max() > max(_LONGEST_STEP * step, 0.06):
            notes.append(f"the turn at {time[rows.start]:.1f} s has a gap in time, and is left out")
        elif is_clipped and np.abs(gyro[rows]).max() > 0.999 * np.abs(gyro).max():
            notes.append(f"the turn at {time[rows.start]:.1f} s is left out, since the gyro may have clipped")
        elif is_rate:
            means = (gyro[rows] + gyro[rows.start - 1 : rows.stop - 1]) / 2
            poses.turns.append(Turn(number, means * steps[rows, None], steps[rows]))
        else:
            poses.turns.append(Turn(number, gyro[rows] * step, np.full(rows.stop - rows.start, step)))
    poses.warnings += [f"{path}: {note}" for note in notes]


def _add_fields(poses: Poses, mag: Stream | None, rests: list[tuple[float, float]]) -> list[Mean | None]:
    """Return each rest's mean field. A rest is one block, however long, since it shows one direction."""
    if mag is None or not len(mag := mag[np.flatnonzero(mag.values.any(axis=1))]):
        return [None] * len(rests)
    blocks, means = np.floor(mag.time / _FIELD_BLOCK_S), []
    for number, (start, stop) in enumerate(rests):
        is_within = (mag.time >= start) & (mag.time <= stop)
        blocks[is_within] = -1e9 - number
        means.append(Mean.of(mag.values[is_within]) if is_within.sum() > 1 else None)
    poses.fields += np.split(mag.values, np.flatnonzero(np.diff(blocks)) + 1)
    return means
