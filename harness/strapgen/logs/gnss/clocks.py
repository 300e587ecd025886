"""Puts fixes on the clock of an IMU's log."""

from __future__ import annotations

import warnings
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

from strapgen.errors import InputError
from strapgen.logs.gnss.columns import stated_scale
from strapgen.logs.gnss.fixes import DAY, GPS_EPOCH, WEEK, Fixes
from strapgen.logs.reader import Log
from strapgen.logs.samples import start_time

SCALES = {"gps": "GPS time", "utc": "UTC"}
_PERIODS = {"week": WEEK, "day": DAY}
_LATEST = 4e9  #: s since 1970; a later stamp is no date


def join_clocks(
    fixes: Fixes, log: Log, log_scale: str | None = None, fix_scale: str | None = None, offset_s: float = 0
) -> tuple[Fixes, str]:
    """Return the fixes in seconds since the log's first row, and a sentence that says how they were joined.

    The log's stamps are taken to be on the fixes' clock, but may count from the start of the GPS week or of
    the day. Leap seconds are applied only if both scales are known, from the files or from the arguments.
    `offset_s` is added to the fixes' times.
    """
    clock = log.layout.time
    if not {log_scale, fix_scale} <= {None, *SCALES}:
        raise InputError(f"a time scale is {' or '.join(SCALES)}, not {log_scale or fix_scale!r}")
    log_scale, fix_scale = log_scale or stated_scale(clock), fix_scale or fixes.scale
    start, time = start_time(log.layout.gyro) or 0.0, fixes.time + offset_s
    leap = 0.0
    if log_scale and fix_scale and log_scale != fix_scale:
        leap = _leap_seconds(time[0] if fixes.epoch == "1970" else start) * (1 if log_scale == "gps" else -1)
    time = time + leap
    duration = _duration(log)
    for shift, counted in _shifts(fixes, time[0], start):
        moved = time + shift - start
        if ((moved >= 0) & (moved <= duration)).any():
            ours = f"{clock.name or 'row count'}{counted}" + (
                f", in {SCALES[log_scale]}" if log_scale else ""
            )
            theirs = SCALES.get(fix_scale or "", "own stamps")
            how = f"{abs(leap):g} leap seconds are applied" if leap else "they are taken to be one clock"
            how += f", and the fixes are moved by {offset_s:g} s" * bool(offset_s)
            return replace(fixes, time=moved, epoch=None), f"the log's {ours} and the fixes' {theirs}: {how}"
    raise InputError(
        f"the log and the fixes do not overlap in time: the log's {clock.name or 'row count'} runs "
        f"{_span(start, start + duration)}, and the fixes {_span(time[0], time[-1])}; "
        "check that they are of one recording, and stamp both with one clock"
    )


def _shifts(fixes: Fixes, first: float, start: float) -> list[tuple[float, str]]:
    """What may bring the fixes' count to the log's, and what the log then counts; the plainest first."""
    shifts = [(0.0, "")]

    def wrapped(period: int, origin: float = 0) -> float:
        return round((start - first + origin) / period) * period - origin

    if fixes.epoch in _PERIODS:  # the log may have the date that the fixes lack
        shifts.append(
            (wrapped(_PERIODS[fixes.epoch], -GPS_EPOCH * (fixes.epoch == "week" and start > WEEK)), "")
        )
    elif fixes.epoch == "1970":
        shifts.append((-GPS_EPOCH, " (seconds since 6 January 1980)"))
        # A log that starts near zero counts from power-on.
        if 60 <= start < WEEK:
            shifts.append((wrapped(WEEK, GPS_EPOCH), " (seconds of the GPS week)"))
        if 60 <= start < DAY:
            shifts.append((wrapped(DAY), " (seconds of the day)"))
    return shifts


def _duration(log: Log) -> float:
    with closing(log.chunks(accel=False)) as batches:
        return max(float(batch.time.max()) for batch in batches)


def _leap_seconds(seconds: float) -> float:
    """GPS time less UTC at a time since 1970, or today's for a count that has no date."""
    import erfa

    when = datetime.fromtimestamp(seconds, UTC) if GPS_EPOCH < seconds < _LATEST else datetime.now(UTC)
    with warnings.catch_warnings(action="ignore"):  # of a year that its table may not cover
        return float(erfa.dat(when.year, when.month, when.day, 0)) - 19


def _span(first: float, last: float) -> str:
    date = f" ({datetime.fromtimestamp(first, UTC):%Y-%m-%d %H:%M:%S})" if GPS_EPOCH < first < _LATEST else ""
    return f"from {first:.3f} s{date} to {last:.3f} s"
