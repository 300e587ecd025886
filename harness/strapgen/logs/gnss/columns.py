"""Fixes in named columns: a CSV file of their own, or some columns of an IMU's log."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.column_headers import squeezed
from strapgen.logs.columns import Columns, Stamps
from strapgen.logs.faults import Faults
from strapgen.logs.gnss.fixes import DAY, GPS_EPOCH, WEEK, Fixes, checked_fixes, from_course, without_wraps
from strapgen.logs.options import LogOptions
from strapgen.logs.table import Block, Request, Table, concatenated
from strapgen.logs.units import plain_signs

#: The size of each unit that may end a `squeezed` header. Without one, it is degrees, metres and seconds.
_ANGLE = {"": 1, "deg": 1, "degrees": 1, "rad": 180 / np.pi, "e7": 1e-7, "dege7": 1e-7}
_LENGTH = {"": 1, "m": 1, "meters": 1, "metres": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_SPEED = {"": 1, "ms": 1, "mps": 1, "cms": 0.01, "mms": 0.001, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
_SPEED |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_SECONDS = {"": 1, "s": 1, "ms": 0.001}

_SIGMA, _VELOCITY = "(?:sd|std|stdev|stddev|sigma)", "(?:v|vel|velocity)"
_AXES = {"n": "(?:n|north)", "e": "(?:e|east)", "d": "(?:d|down)", "u": "(?:u|up)"}
_ERROR_AXES = {"n": "(?:n|north|lat)", "e": "(?:e|east|lon)", "d": "(?:d|down|u|up|alt|height)"}
_PARTS: dict[str, tuple[str, Mapping[str, float]]] = {
    "latitude": ("lat(?:itude)?", _ANGLE),
    "longitude": ("lon(?:g|gitude)?|lng", _ANGLE),
    "height": ("h|hae|(?:ellipsoid(?:al)?)?height|alt(?:itude)?(?:ellipsoid|wgs84)?|ele(?:vation)?", _LENGTH),
    "sea_height": ("(?:h|height|alt|altitude)a?msl", _LENGTH),
    **{f"v{k}": (f"{_VELOCITY}{axis}|{axis}{_VELOCITY}", _SPEED) for k, axis in _AXES.items()},
    **{f"sigma_{k}": (f"{_SIGMA}(?:pos)?{a}|(?:pos)?{a}{_SIGMA}", _LENGTH) for k, a in _ERROR_AXES.items()},
    **{
        f"sigma_v{k}": (f"{_SIGMA}{_VELOCITY}{a}|{_VELOCITY}{a}{_SIGMA}", _SPEED)
        for k, a in _ERROR_AXES.items()
    },
    "sigma_horizontal": (f"eph|hacc|(?:horizontal)?accuracy|{_SIGMA}(?:h|horizontal)?", _LENGTH),
    "sigma_vertical": (f"epv|vacc|verticalaccuracy|{_SIGMA}vertical", _LENGTH),
    "sigma_speed": (f"sacc|speedaccuracy|{_SIGMA}(?:speed|vel|velocity)", _SPEED),
    "speed": (
        "(?:ground)?speed",
        {unit: size for unit, size in _SPEED.items() if unit},
    ),  # often km/h or knots
    "course": ("course|cog|bearing|track", _ANGLE),
    "delay": ("delay|latency", _SECONDS),
    "status": ("fix|fixtype|fixquality|quality|q", {"": 1}),
    "week": ("week|wn|weeknumber", {"": 1}),
    "week_time": ("tow|sow|timeofweek|secondsofweek", _SECONDS),
}


def _find_parts(table: Table) -> dict[str, tuple[int, float]]:
    """The column of each part that the table has, and its unit's size."""
    parts: dict[str, tuple[int, float]] = {}
    for column, name in enumerate(table.names):
        text, below = (squeezed(plain_signs(part)) for part in (name, table.units.get(column, "")))
        for part, (spelling, units) in _PARTS.items():
            pattern = f"(?:gnss|gps|fix|field|location)?(?:{spelling})({'|'.join(units)}|)"
            if (found := re.fullmatch(pattern, text)) and (unit := found[1] or below) in units:
                parts.setdefault(part, (column, units[unit]))
                break
    return parts


def has_fixes(table: Table) -> bool:
    return {"latitude", "longitude"} <= _find_parts(table).keys()


def column_fixes(table: Table, log_clock: Stamps | None = None) -> Fixes:
    """With `log_clock`, these are an IMU's rows, where a fix may be held until the next."""
    parts, notes = _find_parts(table), list[str]()
    if not parts.keys() & {"height", "sea_height"}:
        raise InputError('has a latitude and a longitude, but no height: name its column "alt_m"')
    in_weeks = "week_time" in parts and log_clock is None
    clock = log_clock or (None if in_weeks else Columns(table, LogOptions(), notes).time([]))
    if clock and (clock.column is None or clock.unit == "sample") and not log_clock:
        raise InputError('has no time for its fixes: name its column "time_s"')
    order = sorted(parts, key=lambda part: part not in ("latitude", "longitude", "height", "sea_height"))
    block = _rows(table, clock.column if clock else None, [parts[part][0] for part in order], bool(log_clock))
    values = {part: column * parts[part][1] for part, column in zip(order, block.values.T)}

    def first(*names: str) -> np.ndarray:
        return next((values[name] for name in names if name in values), np.full(len(block), np.nan))

    def vector(*axes: str) -> np.ndarray:
        return np.column_stack([first(*names.split()) for names in axes])

    scale: str | None
    epoch: str | None
    if clock is None:
        time, scale, epoch = without_wraps(values["week_time"], WEEK), "gps", "week"
        if "week" in values:
            time, epoch = GPS_EPOCH + values["week"] * WEEK + values["week_time"], "1970"
    else:
        time = block.stamps * (clock.seconds or _stamp_seconds(block.stamps, clock, notes))
        scale, epoch = stated_scale(clock), None
        if clock.unit == "date" and len(time):
            epoch = "day" if time.max() < 2 * DAY else "1970"
            time = without_wraps(time, DAY) if epoch == "day" else time
    down = values.get("vd", -first("vu"))
    by_course = from_course(first("speed"), first("course"), down)
    return checked_fixes(
        "columns",
        time,
        vector("latitude", "longitude", "height sea_height"),
        vector("sigma_n sigma_horizontal", "sigma_e sigma_horizontal", "sigma_d sigma_vertical"),
        np.column_stack([vector("vn", "ve"), down]) if "vn" in values else by_course,
        vector(*(f"sigma_v{axis} sigma_speed" for axis in "ned")),
        first("delay"),
        is_valid=first("status") != 0,
        scale=scale,
        epoch=epoch,
        notes=notes,
    )


def stated_scale(clock: Stamps) -> str | None:
    """The time scale that a column's header names. A "gps_time" alone is as often UTC from a receiver."""
    name = (clock.name or "").lower()
    return (
        "utc"
        if re.search("utc|unix", name)
        else "gps"
        if re.search(r"gpst\b|gpst_|\btow|_tow", name)
        else None
    )


def _rows(table: Table, time: int | None, columns: list[int], is_held: bool) -> Block:
    blocks, last = [], np.full((1, len(columns)), np.nan)
    for block in table.read(Request(time, tuple(columns), Faults())):
        if is_held and len(block):
            is_new = (np.diff(block.values[:, :3], axis=0, prepend=last[:, :3]) != 0).any(axis=1)
            block, last = block[is_new & ~np.isnan(block.values[:, 0])], block.values[-1:]
        blocks.append(block[~np.isnan(block.values).all(axis=1)])  # the others are a faster sensor's rows
    if not blocks:
        raise InputError("has no rows")
    return concatenated(blocks)


def _stamp_seconds(stamps: np.ndarray, clock: Stamps, notes: list[str]) -> float:
    """Units of time are 1000 apart, so just one of them puts fixes between 9 ms and 9 s apart."""
    steps = np.diff(np.unique(stamps))
    step = float(np.median(steps)) if len(steps) else 1
    unit, seconds = next(
        (u for u in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)) if step * u[1] < 9), ("ns", 1e-9)
    )
    if unit != "s":
        notes.append(f"the fixes' column {clock.name} states no unit; by its steps it is in {unit}")
    return seconds
