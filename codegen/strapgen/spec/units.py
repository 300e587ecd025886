"""Quantities as a datasheet states them, such as "2000/32768 deg/s". Nothing is evaluated as code."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Literal, NamedTuple

from strapgen.errors import SpecError

Sensor = Literal["gyro", "accel", "mag"]


class SensorQuantity(NamedTuple):
    value: Fraction  #: in radians, metres, seconds and microtesla
    is_rate: bool | None  #: rad/s or m/s2, as against rad or m/s; None for a bare number


_DEGREE = Fraction(math.pi) / 180
GRAVITY = Fraction("9.80665")

UNITS: dict[Sensor, dict[str, SensorQuantity]] = {
    "gyro": {
        "rad/s": SensorQuantity(Fraction(1), True),
        "deg/s": SensorQuantity(_DEGREE, True),
        "dps": SensorQuantity(_DEGREE, True),
        "mdps": SensorQuantity(_DEGREE / 1000, True),
        "mdeg/s": SensorQuantity(_DEGREE / 1000, True),
        "mrad/s": SensorQuantity(Fraction(1, 1000), True),
        "deg/h": SensorQuantity(_DEGREE / 3600, True),
        "rad": SensorQuantity(Fraction(1), False),
        "urad": SensorQuantity(Fraction(1, 10**6), False),
        "deg": SensorQuantity(_DEGREE, False),
        "arcsec": SensorQuantity(_DEGREE / 3600, False),
    },
    "accel": {
        "m/s2": SensorQuantity(Fraction(1), True),
        "m/s^2": SensorQuantity(Fraction(1), True),
        "g": SensorQuantity(GRAVITY, True),
        "mg": SensorQuantity(GRAVITY / 1000, True),
        "m/s": SensorQuantity(Fraction(1), False),
    },
    "mag": {
        "ut": SensorQuantity(Fraction(1), None),
        "nt": SensorQuantity(Fraction(1, 1000), None),
        "mt": SensorQuantity(Fraction(1000), None),
        "gauss": SensorQuantity(Fraction(100), None),
        "g": SensorQuantity(Fraction(100), None),
        "mgauss": SensorQuantity(Fraction(1, 10), None),
        "mg": SensorQuantity(Fraction(1, 10), None),
    },
}

_EXAMPLES = {"gyro": "2000/32768 deg/s", "accel": "16/32768 g", "mag": "0.15 uT"}

_NUMBER = r"(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[+-]?\d{1,2})?"
_COUNT = "(?:lsb|count|digit)s?"
_FACTOR = re.compile(rf"\s*([*/]?)\s*({_NUMBER})(?:\s*(?:\^|\*\*)\s*([+-]?\d{{1,2}})(?!\d))?")


def parse_quantity(key: str, stated: str | float, sensor: Sensor) -> SensorQuantity:
    """Read a product of numbers and an optional unit. `key` names the setting in an error."""
    text = str(stated).strip().lower()
    units = UNITS[sensor]
    example = _EXAMPLES[sensor]
    malformed = SpecError(f'{key}: {stated!r} is not a positive number with a unit; write it as "{example}"')
    value, position = Fraction(1), 0
    while len(text) <= 200 and (factor := _FACTOR.match(text, position)):
        operator, number, power = factor.groups()
        if bool(operator) != (position > 0) or not Fraction(number):
            raise malformed
        value *= Fraction(number) ** (int(power or 1) * (-1 if operator == "/" else 1))
        position = factor.end()
    unit = text[position:].strip().replace("°", "deg").replace("\u00b5", "u").replace("\u03bc", "u")
    if not text or not re.match(r"[a-z(]|$", unit) or not 1e-30 < value < 1e30:
        raise malformed
    if not unit:
        return SensorQuantity(value, None)
    # A datasheet states either counts for each unit, or units for each count.
    if position and (sensitivity := re.fullmatch(rf"{_COUNT}\s*/\s*\(?(.*?)\)?", unit)):
        value, unit = 1 / value, sensitivity[1]
    elif position and (each := re.fullmatch(rf"\(?(.*?)\)?\s*/\s*{_COUNT}", unit)):
        unit = each[1]
    if unit not in units:
        # None is suggested: the nearest spelling may be a thousand times the size.
        raise SpecError(f"{key}: unknown unit {unit!r}; the units are {', '.join(units)}")
    return SensorQuantity(value * units[unit].value, units[unit].is_rate)
