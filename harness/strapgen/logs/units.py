"""Units as column headers and flags spell them."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction
from functools import cache

from strapgen.errors import InputError, SpecError
from strapgen.logs.sensor_names import SENSORS
from strapgen.spec.units import SensorQuantity, parse_quantity

TIME_FLAG = "--time-unit s, ms, us or ns"
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "cs": 0.01, "min": 60.0}

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "d": -1, "h": 2, "k": 3}
_COUNT = "(?:lsb|count|digit)s?"
_FACTOR = re.compile(r"(?:[\d.\s*/^+-]|(?<=[\d.])e(?=[+-]?\d))*")
_SPELLINGS = [
    (r"milli", "m"),
    (r"micro|\u03bc", "u"),
    (r"nano", "n"),
    (r"centi", "c"),
    (r"deci", "d"),
    (r"kilo", "k"),
    (r"(?<=[a-z])-(?=[a-z])", ""),
    (r"\u2212", "-"),
    (r"degrees?|°", "deg"),
    (r"radians?", "rad"),
    (r"met(?:er|re)s?", "m"),
    (r"(?<!arc)sec(?:ond)?s?", "s"),
    (r"hours?|hr", "h"),
    (r"minutes?", "min"),
    (r"feet|foot", "ft"),
    (r"[ _]?per[ _]?", "/"),
    (r"/s(?:[ *.·]s|[ _]?squared)$", "/s2"),
    (r"[ *.·]?s\^?-1$", "/s"),
    (r"[ *.·]?s\^?-2$|/s/s$|/s(?:\^|\*\*)2$", "/s2"),
    (r"(?<=[a-z])[ _]*[/_ ][ _]*(?=[sh]2?$)", "/"),
    (r"^([mu]?(?:rad|deg))p?s$", r"\1/s"),
    (r"^mp?s[2s]$", "m/s2"),
    (r"^mps$", "m/s"),
    (r"^([mun])$", r"\1s"),
]


def plain_signs(text: str) -> str:
    """As "m/s^2" for "m/(s^2)", and "°" for the "Â°" of UTF-8 that was read as Windows-1252 on the way."""
    text = re.sub(r"/ ?\((s[^()]*)\)", r"/\1", text)
    return re.sub("Â(?=[°²\u00b5º])", "", text).replace("º", "°")


def spelled(unit: str) -> str:
    """The one spelling of a unit that the spec uses: "rad s^-1" is "rad/s"."""
    text = unicodedata.normalize("NFKC", plain_signs(unit[:200])).strip().lower()
    for pattern, replacement in _SPELLINGS[:-1] if text == "m" else _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def sensor_unit(unit: str, sensor: str) -> SensorQuantity | None:
    """The size of a stated unit, or None where it is not one of this sensor's."""
    text = spelled(unit)
    name = _FACTOR.sub("", text, 1)
    if not (number := text.removesuffix(name).strip()):
        return _sizes(sensor).get(name)
    try:
        factor = parse_quantity("", number, "gyro").value
    except SpecError:
        return None
    # A datasheet states either counts for each unit, or units for each count.
    if sensitivity := re.fullmatch(rf"{_COUNT}\s*/\s*\(?(.*?)\)?", name):
        factor, name = 1 / factor, sensitivity[1]
    elif each := re.fullmatch(rf"\(?(.*?)\)?\s*/\s*{_COUNT}", name):
        name = each[1]
    size = _sizes(sensor).get(spelled(name))
    return size and SensorQuantity(factor * size.value, size.is_rate)


@cache
def _sizes(sensor: str) -> dict[str, SensorQuantity]:
    names = SENSORS[sensor]
    return {
        prefix + name: SensorQuantity(Fraction(size) * Fraction(10) ** power, is_rate)
        for prefix, power in (*_PREFIXES.items(), ("", 0))
        for units, is_rate in ((names.units, True), (names.increment_units, False))
        for name, size in units.items()
        if name or not prefix
    }


def shown(unit: str) -> str:
    """`spelled`, with the capital of the tesla."""
    return re.sub(r"\b([mun]?)t\b", r"\1T", spelled(unit))


def unit_flag(sensor: str) -> str:
    return f"--{sensor}-unit {SENSORS[sensor].unit_help}"


def sensor_flag(unit: str, sensor: str) -> SensorQuantity:
    """No unit is suggested for a misspelt one: a near spelling may be a thousand times its size."""
    if quantity := sensor_unit(unit, sensor):
        return quantity
    problem = "has no unit" if _FACTOR.fullmatch(unit) else f"is not a unit of the {SENSORS[sensor].title}"
    raise InputError(f"--{sensor}-unit: {unit!r} {problem}; pass {unit_flag(sensor)}")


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
