"""Follows a sensor that has its own clock, in step with the gyro's rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from strapgen.logs import clock
from strapgen.logs.columns import Axes
from strapgen.logs.faults import Faults
from strapgen.logs.samples import usable_blocks
from strapgen.logs.sensor_names import INERTIAL
from strapgen.logs.table import FIRST_ROWS
from strapgen.runtime.backlog import Backlog
from strapgen.runtime.batch import ImuBatch, Stream

_RUN_SECONDS = 2.0**24  #: longer than any recording
_REACH_LINES = 1000  #: for which a value holds, where only its place in the file says when it was measured


class Followers:
    """The sensors that are not in the gyro's rows. Its clock starts at `origin`, in units of `seconds`."""

    def __init__(
        self, sensors: Mapping[str, Axes], gyro: Axes, origin: float, seconds: float, max_gap: float
    ) -> None:
        self._timeline, self._place = _Timeline(), int(gyro.table.has_lines)
        self._by_place = {
            n for n, axes in sensors.items() if not (axes.time.is_stamped and gyro.time.is_stamped)
        }
        self._followers = {
            name: _Follower(_placed(axes), len(axes.columns), _REACH_LINES)
            if name in self._by_place
            else _Follower(_samples(axes, origin, seconds), len(axes.columns), max(max_gap, 1))
            for name, axes in sensors.items()
        }

    def follow(self, time: np.ndarray, places: np.ndarray) -> dict[str, Stream]:
        """Return what each sensor measured during the gyro's next rows."""
        if not self._followers:
            return {}
        streams, by_time, by_place = {}, self._timeline.order(time), places[:, self._place].astype(float)
        for name, follower in self._followers.items():
            order = by_place if name in self._by_place else by_time
            stream = Stream(time, follower.interpolate(order)) if name in INERTIAL else follower.take(order)
            if order is by_place and name not in INERTIAL:
                stream = Stream(np.interp(stream.time, order, time), stream.values)
            streams[name] = stream
        return streams


def with_streams(batches: Iterable[ImuBatch], streams: Mapping[str, Stream]) -> Iterator[ImuBatch]:
    """Deal out whole streams that are in order of time. What came before the first row is left out."""
    backlog = Backlog()
    for number, batch in enumerate(batches):
        if not number:
            backlog.add({name: stream[stream.time >= batch.time[0]] for name, stream in streams.items()})
        yield backlog.deal(batch)


def _placed(axes: Axes) -> Iterator[Stream]:
    """With each sample's line, or else its row, in place of a time."""
    for block in usable_blocks([axes], Faults()):
        yield Stream(block.places[:, int(axes.table.has_lines)].astype(float), block.values)


def _samples(axes: Axes, gyro_origin: float, gyro_seconds: float) -> Iterator[Stream]:
    faults, seconds = Faults(), axes.time.seconds or gyro_seconds
    blocks = usable_blocks([axes], faults)
    if first := next(blocks, None):
        origin = gyro_origin if seconds == gyro_seconds else gyro_origin * gyro_seconds / seconds
        step = clock.usual_step(first.stamps[:FIRST_ROWS])
        blocks = clock.unwrapped(chain([first], blocks), origin, step, seconds, faults)
        last = np.nan
        for block in clock.without_strays(blocks, faults):
            is_new = np.diff(block.stamps, prepend=last) != 0  # a logger may hold a sample for several rows
            last = block.stamps[-1]
            if is_new.any():
                yield Stream(block.stamps * seconds, block.values)[is_new]


class _Timeline:
    """Times that never fall: each restart of a clock begins a new run, far past the last."""

    def __init__(self) -> None:
        self._last, self._runs, self._highest = -np.inf, 0, -np.inf

    def order(self, time: np.ndarray) -> np.ndarray:
        runs = self._runs + (np.diff(time, prepend=self._last) < -1).cumsum()
        order = np.maximum.accumulate(np.maximum(time + runs * _RUN_SECONDS, self._highest))
        self._last, self._runs, self._highest = time[-1], runs[-1], order[-1]
        return order


class _Follower:
    """Reads no further ahead than it is asked. `order` is the gyro's `_Timeline` for one batch."""

    def __init__(self, samples: Iterator[Stream], width: int, reach: float) -> None:
        """A sample holds for `reach` seconds."""
        self._samples, self._reach, self._timeline = samples, reach, _Timeline()
        self._order, self._held = np.empty(0), Stream(np.empty(0), np.empty((0, width)))

    def take(self, order: np.ndarray) -> Stream:
        """The samples up to the last of these rows that have not been taken yet."""
        self._read(order)
        end = int(np.searchsorted(self._order, order[-1], "right"))
        taken = self._held[:end]
        self._drop(end)
        return taken

    def interpolate(self, order: np.ndarray) -> np.ndarray:
        """The value at each row, or NaN where no sample is within reach."""
        self._read(order)
        values = np.full((len(order), self._held.values.shape[1]), np.nan, order="F")
        if len(self._order):
            for axis, column in enumerate(self._held.values.T):
                values[:, axis] = np.interp(order, self._order, column)
            after = np.searchsorted(self._order, order).clip(max=len(self._order) - 1)
            distances = np.abs(self._order[[np.maximum(after - 1, 0), after]] - order)
            values[distances.min(axis=0) > self._reach] = np.nan
        return values

    def _read(self, order: np.ndarray) -> None:
        while True:
            self._drop(int(np.searchsorted(self._order, order[0] - self._reach)))
            if (len(self._order) and self._order[-1] > order[-1]) or not (new := next(self._samples, None)):
                return
            held = self._held
            self._order = np.append(self._order, self._timeline.order(new.time))
            self._held = Stream(np.append(held.time, new.time), np.vstack([held.values, new.values]))

    def _drop(self, count: int) -> None:
        self._order, self._held = self._order[count:], self._held[count:]
