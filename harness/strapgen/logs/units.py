"""Units as headings and flags spell them."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

from strapgen.errors import InputError, SpecError
from strapgen.spec.units import Quantity, Sensor, parse_quantity

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_SPELLINGS = [
    (r"milli", "m"),
    (r"micro|\u03bc", "u"),
    (r"nano", "n"),
    (r"\u2212", "-"),
    (r"degrees?|°", "deg"),
    (r"radians?", "rad"),
    (r"met(?:er|re)s?", "m"),
    (r"(?<!arc)sec(?:ond)?s?", "s"),
    (r"hours?|hr", "h"),
    (r"[ _]?per[ _]?", "/"),
    (r"[ *.·]?s\^?-1$", "/s"),
    (r"[ *.·]?s\^?-2$|/s/s$|/s(?:\^|\*\*)2$", "/s2"),
    (r"(?<=[a-z])[ _]*[/_ ][ _]*(?=[sh]2?$)", "/"),
    (r"^(rad|deg)p?s$", r"\1/s"),
    (r"^mp?s[2s]$", "m/s2"),
    (r"^mps$", "m/s"),
    (r"^([mun])$", r"\1s"),
]


def spelled(unit: str) -> str:
    """The one spelling of a unit that the spec uses: "rad s^-1" is "rad/s"."""
    text = unicodedata.normalize("NFKC", unit[:200].replace("º", "°")).strip().lower()
    for pattern, replacement in _SPELLINGS[:-1] if text == "m" else _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def sensor_unit(unit: str, sensor: Sensor) -> Quantity | None:
    """The size of a stated unit, or None where it is not one of this sensor's."""
    try:
        quantity = parse_quantity("", spelled(unit), sensor)
    except SpecError:
        return None
    return None if quantity.is_rate is None else quantity


def sensor_flag(unit: str, sensor: Sensor) -> Quantity:
    if quantity := sensor_unit(unit, sensor):
        return quantity
    try:
        parse_quantity(f"--{sensor}-unit", unit, sensor)
    except SpecError as error:
        raise InputError(str(error)) from None
    example = "deg/s" if sensor == "gyro" else "g"
    raise InputError(f'--{sensor}-unit: {unit!r} has no unit; add one, as in "{unit} {example}"')


def time_unit(unit: str) -> float | None:
    """Seconds in a unit such as "ms", "100 us" or "1/32768 s", or None where it is not one."""
    match = re.fullmatch(r"(?:([\d.]+(?:e-?\d\d?)?)(?:/([\d.]+))? *)?([a-z]+)", spelled(unit))
    if not match or match[3] not in TIME_UNITS:
        return None
    try:
        seconds = float(Fraction(match[1] or 1) / Fraction(match[2] or 1)) * TIME_UNITS[match[3]]
    except (ValueError, ArithmeticError):
        return None
    return seconds if 1e-15 <= seconds <= 1e6 else None


def time_flag(unit: str) -> float:
    if seconds := time_unit(unit):
        return seconds
    raise InputError(f'--time-unit: {unit!r} is not s, ms, us or ns, or a tick such as "1/32768 s"')
