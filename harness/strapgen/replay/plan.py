"""Decides how a log meets a spec: their rates, their kinds of sample, and what the user should know."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from contextlib import closing

import numpy as np

from strapgen.logs.faults import Faults
from strapgen.logs.reader import Log
from strapgen.replay.feed import Feed, Increments, OnBoard
from strapgen.replay.force import ForceHold
from strapgen.replay.intervals import IntervalReader
from strapgen.replay.resample import Resampled
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.units import GRAVITY

RATE_TOLERANCE = 0.05  #: rates that differ by more are unlike
#: A fused filter's grid is the log's own where their rates are this near, or its output would lag each row.
_SAME_RATE = 0.01


class Plan:
    def __init__(self, runner: ImuRunner, log: Log) -> None:
        imu = runner.imu
        self.log, self._gyro_limit = log, runner.sensors["gyro"].limit
        self._is_rate, self._takes_accel = log.layout.gyro.is_rate, "accel" in runner.sensors
        self.warnings: list[str] = []
        log.expects_gravity &= runner.spec.navigation is None  # a navigator's start is held against gravity
        # Without a clock, rates turn by as much as the period says, so a default period would be a guess.
        if log.layout.time.seconds is None and (not self._is_rate or "rate_hz" in imu.model_fields_set):
            log.assume_rate(imu.rate_hz)
            self.warnings.append(
                f"no time column is known, so the rows are taken to be at the spec's {imu.rate_hz:g} Hz; "
                "--time-column or --log-rate says otherwise"
            )
        self._step, longest = log.step or 1 / imu.rate_hz, float(imu.longest_period)
        self._gyro_scale = 1.0  #: keeps each row's angle, where it is taken for one period
        if runner.spec.ahrs and not imu.variable_dt and abs(self._step * imu.rate_hz - 1) < _SAME_RATE:
            self._gyro_scale = self._step * imu.rate_hz if imu.input == "rate" else 1
            imu = imu.model_copy(update={"rate_hz": 1 / self._step})
        self._imu = imu
        is_unlike = abs(self._step * imu.rate_hz - 1) > RATE_TOLERANCE
        takes_rows = imu.input == "rate" and self._is_rate
        # An attitude alone does not depend on how long its steps take.
        self._resamples = self._takes_accel or imu.variable_dt or (takes_rows and is_unlike)
        self.is_on_board = takes_rows and not self._resamples
        self.method = self._method()
        if imu.input == "rate" and imu.rate_rule != "rectangle" and not self._is_rate:
            self.warnings.append(
                'increments give averaged rates, for which imu.rate_rule should be "rectangle"'
            )
        if self._step > longest * (1 + RATE_TOLERANCE) if imu.variable_dt else is_unlike:
            self.warnings.append(
                f"the log is at {1 / self._step:.4g} Hz and the spec at {imu.rate_hz:g} Hz; using "
                f"{self.method}. To match them, pass --set imu.rate_hz={float(f'{1 / self._step:.4g}'):g}"
            )

        #: The most that each sensor's input accepts, as a rate.
        longest_s = 1 if imu.input == "rate" else longest
        self._limits = {name: sensor.limit / longest_s for name, sensor in runner.sensors.items()}
        held = 1 if self._is_rate else max(self._step, longest)
        self._glitch, self._saturation = self._limits["gyro"] * held, math.radians(imu.gyro_range_dps) * held

        #: The groups of truth that the kernel can be compared with.
        unused = () if runner.spec.navigation else ("geodetic", "ground_velocity", "position", "velocity")
        groups = [group for group in log.layout.truth if group not in unused]
        self.truth = groups if groups != ["movement"] else []
        #: Whether the first row only marks the start: its truth is that after it, or it senses nothing.
        self.opens = bool(self.truth) or self._is_rate
        if self._takes_accel and not self.opens and log.layout.time.column is not None:
            first = self.first_batch()
            self.opens = not (first.gyro[0].any() or np.any(first.accel is None or first.accel[0]))

    def _method(self) -> str:
        imu, rule = self._imu, "rectangle" if self._imu.rate_rule == "rectangle" else "trapezoid"
        if self.is_on_board:
            return "one update for each row, as on board"
        kind = "the log's rates" if self._is_rate else "the log's increments"
        if self._is_rate and imu.input != "rate":
            kind = f"the {rule} rule" if self._resamples else f"the {rule} rule over the log's stamps"
        if self._resamples:
            return kind + (
                " over the log's own intervals" if imu.variable_dt else f", resampled to {imu.rate_hz:g} Hz"
            )
        if self._is_rate:
            return kind
        return kind + (", divided by the spec's period" if imu.input == "rate" else " as they are")

    def feed(self) -> Feed:
        """Return one for a pass over the log."""
        imu, layout = self._imu, self.log.layout
        if self.is_on_board:
            return OnBoard(bool(self.truth) and not imu.lead_in)
        if not self._resamples:
            return Increments(imu, self._is_rate, self._gyro_limit, self.opens)
        kinds = [axes.is_rate for axes in (layout.gyro, layout.accel) if axes][: len(self._limits)]
        limits = [limit * (1 - 1e-3) for limit in self._limits.values()]
        return Resampled(
            imu, IntervalReader(kinds, limits, self._step, imu.rate_rule == "rectangle", self.opens)
        )

    def batches(
        self, faults: Faults, accel: bool = False, truth: Sequence[str] = (), streams: Sequence[str] = ()
    ) -> Generator[ImuBatch, None, None]:
        """Read the log from its start. A kernel that takes forces always gets ones that it accepts."""
        guard = ForceHold(
            self.log, self._imu.accel_range_g * float(GRAVITY), self._limits.get("accel", 0), faults
        )
        with closing(self.log.chunks(self._glitch, accel or self._takes_accel, truth, streams)) as found:
            for batch in found:
                if max(batch.gyro.max(), -batch.gyro.min()) >= self._saturation:
                    faults.add_where(
                        "saturated", np.abs(batch.gyro).max(axis=1) >= self._saturation, batch.places
                    )
                if self._gyro_scale != 1:
                    batch = batch.with_values({"gyro": batch.gyro * self._gyro_scale})
                yield guard.mended(batch) if self._takes_accel else batch

    def first_batch(self) -> ImuBatch:
        with closing(self.log.chunks(self._glitch, True, self.truth)) as found:
            return next(found)

    def explain_steps(self) -> None:
        """Say what became of uneven stamps, where that is not the reader's own treatment."""
        if self.is_on_board:
            self.log.faults.ignore_steps("the kernel's fixed step is used, as on board")
        elif self._takes_accel and not self._is_rate:
            self.log.faults.ignore_steps(
                "each increment counts once, and rows lost within --max-gap are bridged"
            )
