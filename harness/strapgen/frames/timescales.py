"""An instant of UTC in the other time scales, by pyerfa."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property

import erfa
import numpy as np
from numpy.typing import ArrayLike

from strapgen.config.values import shown
from strapgen.errors import InputError

#: A Julian date in two parts, whose sum it is. One float64 would resolve only 40 microseconds.
JulianDate = tuple[np.ndarray, np.ndarray]

_ISO = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?)?"
    r" ?(?:Z|UTC|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?",
    re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class TimeScales:
    tai: JulianDate
    tt: JulianDate
    ut1: JulianDate
    warnings: tuple[str, ...] = ()

    @cached_property
    def tdb(self) -> JulianDate:
        """At the geocentre."""
        return erfa.tttdb(*self.tt, erfa.dtdb(*self.tt, 0.0, 0.0, 0.0, 0.0))

    def after(self, seconds: float) -> TimeScales:
        """A nearby instant. These scales have no leap second to cross."""
        tai, tt, ut1 = ((day, part + seconds / erfa.DAYSEC) for day, part in (self.tai, self.tt, self.ut1))
        return TimeScales(tai, tt, ut1)


def time_scales(utc: object, dut1: ArrayLike = 0.0) -> TimeScales:
    """`utc` is ISO 8601 text, a datetime, a datetime64 or an array of them. `dut1` is in seconds."""
    stamps = np.asarray(utc)
    if stamps.dtype.kind == "M":
        stamps = np.datetime_as_string(stamps)
    fields = np.array([_fields(stamp) for stamp in stamps.ravel().tolist()]).reshape(*stamps.shape, 6)
    whole = np.moveaxis(fields[..., :5].astype(int), -1, 0)
    *julian, status = erfa.ufunc.dtf2d(b"UTC", *whole, fields[..., 5])
    if np.any(is_wrong := (status < 0) | (status > 1)):
        stamp = shown(stamps[is_wrong].tolist()[0])
        raise InputError(f"utc: {stamp} has too many seconds; 60 is allowed only in a leap second")

    warnings = []
    if np.any(whole[0] < 1960):
        warnings.append("UTC began in 1960; an earlier utc is taken as TAI")
    if np.any((status == 1) & (whole[0] >= 1960)):
        warnings.append("utc is later than pyerfa's table of leap seconds can vouch for; none is added")
    tai = erfa.ufunc.utctai(*julian)[:2]
    return TimeScales(tai, erfa.taitt(*tai), erfa.ufunc.utcut1(*julian, dut1)[:2], tuple(warnings))


def _fields(stamp: object) -> tuple[float, ...]:
    text = stamp.isoformat() if isinstance(stamp, date) else stamp
    found = _ISO.fullmatch(text.strip()) if isinstance(text, str) else None
    if not found:
        raise InputError(f"utc: must be a time like 2025-03-20T12:00:00, not {shown(stamp)}")
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = found.groups("0")
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    try:
        when = datetime(int(year), int(month), int(day), int(hour), int(minute))
        when += zone if sign == "-" else -zone
    except (ValueError, OverflowError) as error:
        raise InputError(f"utc: {shown(stamp)} is not in the calendar: {error}") from None
    return when.year, when.month, when.day, when.hour, when.minute, float(second.replace(",", "."))
