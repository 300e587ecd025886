"""Decides how a log meets a spec: their rates, their kinds of sample, and what the user should know."""

from __future__ import annotations

import math
from dataclasses import dataclass

from strapgen.logs.reader import Log
from strapgen.replay.feed import Feed, Increments, OnBoard, Resampled
from strapgen.spec.model import Imu

RATE_TOLERANCE = 0.05  #: rates that differ by more are unlike


@dataclass(frozen=True)
class Plan:
    feed: Feed
    method: str
    limit: float  #: a row past this, in the log's rad or rad/s, is a glitch
    saturation: float  #: the spec's range, likewise
    warnings: tuple[str, ...]


def make_plan(imu: Imu, kernel_limit: float, log: Log) -> Plan:
    """`kernel_limit` is the most that `update` accepts, in its input's unit."""
    is_rate, warnings = log.layout.gyro.is_rate, []
    # Without a clock, rates turn by as much as the period says, so a default period would be a guess.
    if log.layout.time.seconds is None and (not is_rate or "rate_hz" in imu.model_fields_set):
        log.assume_rate(imu.rate_hz)
        warnings.append(
            f"no time column is known, so the rows are taken to be at the spec's {imu.rate_hz:g} Hz; "
            "--time-column or --log-rate says otherwise"
        )
    step = log.step or 1 / imu.rate_hz
    is_unlike = abs(step * imu.rate_hz - 1) > RATE_TOLERANCE

    feed: Feed = Increments(imu, is_rate, kernel_limit)
    rule = "rectangle" if imu.rate_rule == "rectangle" else "trapezoid"
    method = f"the {rule} rule over the log's stamps" if is_rate else "the log's increments as they are"
    if imu.input == "rate" and not is_rate:
        method = "the log's increments, divided by the spec's period"
        if imu.rate_rule != "rectangle":
            warnings.append('increments give averaged rates, for which imu.rate_rule should be "rectangle"')
    elif imu.input == "rate" and is_unlike:
        feed, method = Resampled(imu), f"the log's rates, resampled to {imu.rate_hz:g} Hz"
    elif imu.input == "rate":
        feed, method = OnBoard(), "one update for each row, as on board"
    if is_unlike:
        warnings.append(
            f"the log is at {1 / step:.4g} Hz and the spec at {imu.rate_hz:g} Hz; using {method}. "
            f"To match them, pass --set imu.rate_hz={float(f'{1 / step:.4g}'):g}"
        )

    rate_limit = kernel_limit if imu.input == "rate" else kernel_limit * imu.rate_hz
    held = 1 if is_rate else max(step, 1 / imu.rate_hz)
    return Plan(feed, method, rate_limit * held, math.radians(imu.gyro_range_dps) * held, tuple(warnings))
