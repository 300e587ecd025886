"""A log, as the readings of a spec's own sensors."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry.earth import NavState, from_local
from strapgen.geometry.quaternions import Array
from strapgen.hil.stimulus import by_role
from strapgen.kernels import Design
from strapgen.logs.reader import Log
from strapgen.logs.streams import with_streams
from strapgen.replay.fixes import GnssOptions, find_fixes
from strapgen.replay.plan import RATE_TOLERANCE
from strapgen.replay.truth import LogTruth
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.filters import is_filter
from strapgen.runtime.statistics import navigation_frame


class FromLog:
    """Each usable row is one frame, in the sensor's own axes, as on board.

    A first row with all the truth that the kernel needs is the start, and its increment is not integrated.
    """

    def __init__(self, design: Design, log: Log, gnss: GnssOptions) -> None:
        spec = design.spec
        self.name, self._imu, self._log, self._frame = (
            f"log {log.path}",
            spec.imu,
            log,
            navigation_frame(spec),
        )
        self._notes, rate_hz = list[str](), spec.imu.rate_hz
        self._sensors = {"gyro": log.layout.gyro}
        if spec.navigation or spec.ahrs:
            if log.layout.accel is None:
                raise InputError(
                    f"{log.path}: has no accelerometer, which this spec needs; see --accel-columns"
                )
            self._sensors["accel"] = log.layout.accel
        if log.layout.time.seconds is None:
            log.assume_rate(rate_hz)
            self._notes.append(f"no time column is known, so the rows are taken to be at {rate_hz:g} Hz")
        if log.step and abs(log.step * rate_hz - 1) > RATE_TOLERANCE:
            self._notes.append(
                f"the log is at {1 / log.step:.4g} Hz and the spec at {rate_hz:g} Hz, but each row is one "
                f"frame. To match them, pass --set imu.rate_hz={float(f'{1 / log.step:.4g}'):g}"
            )
        self._fixes, self._streams = (
            find_fixes(design.module, log, gnss),
            ["mag"] * bool(design.module.taker("mag")),
        )
        self._notes += self._fixes.fixes.notes if self._fixes else ()
        self.start: NavState | None = None
        if log.layout.truth:
            with closing(log.chunks(accel=False, truth=[*log.layout.truth])) as batches:
                first = next(batches)
            self._truth = LogTruth(spec, first)
            start = self._state(first).rows(slice(1))
            if is_filter(design.module) or all(np.isfinite(part).all() for part in start):
                self.start = start
            else:
                self._notes.append("the log's first row lacks some of the truth, so none of it is used")

    def _state(self, batch: ImuBatch) -> NavState:
        local = self._truth.state(batch, np.full((len(batch), 3), np.nan))
        return from_local(local, self._frame or "ned", batch.time)

    def batches(self) -> Iterator[ImuBatch]:
        imu, skipped = self._imu, int(self.start is not None and not self._imu.lead_in)
        groups, last = [*self._log.layout.truth] if self.start else [], dict[str, Array]()
        batches = self._log.chunks(accel="accel" in self._sensors, truth=groups, streams=self._streams)
        for batch in with_streams(batches, self._fixes.streams() if self._fixes else {}):
            dt, values = np.where((batch.step > 0) & imu.variable_dt, batch.step, 1 / imu.rate_hz), {}
            for name, axes in self._sensors.items():
                readings = batch.streams[name].values
                if imu.input == "rate" and not axes.is_rate:
                    values[name] = readings / dt[:, None]
                elif imu.input != "rate" and axes.is_rate:
                    before, last[name] = (
                        np.vstack([last.get(name, readings[:1]), readings[:-1]]),
                        readings[-1:],
                    )
                    mean = readings if imu.rate_rule == "rectangle" else (before + readings) / 2
                    values[name] = mean * batch.step[:, None]
            truth = by_role(self._state(batch) if self.start else None)
            yield replace(batch.with_values(values), step=dt, truth=truth)[skipped:]
            skipped = 0

    def warnings(self) -> list[str]:
        if self._imu.input == "rate" and not self._imu.variable_dt:
            self._log.faults.ignore_steps("the kernel's fixed step is used, as on board")
        return [*self._log.notes, *self._notes, *map(str, self._log.faults)]
