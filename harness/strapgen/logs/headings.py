"""What a column's heading says: its sensor, its axis and its unit."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from strapgen.logs.units import sensor_unit, time_unit
from strapgen.spec.units import Sensor

_BRACKETED = re.compile(r"[(\[{]\s*(?:in )?([^()\[\]{}]*[^\d\s()\[\]{}][^()\[\]{}]*)[)\]}]$")
_INCREMENT = r"d(?:elta)?_?(?:theta|ang|angle)|angle_?inc\w*"
_STEMS: dict[Sensor, re.Pattern[str]] = {
    "gyro": re.compile(rf"\w*(?:gyr|omega|ang\w*(?:vel|rate)|rot\w*rate|{_INCREMENT})\w*|[gw]|w_rs_s|rate"),
    "accel": re.compile(r"\w*(?:acc|specific_?force|d(?:elta)?_?vel|vel_?inc)\w*|[af]|a_rs_s|d(?:elta)?_?v"),
}
_DERIVED = re.compile(r"bias|offset|std|sigma|cov|var|err|drift|temp|free|user|accuracy|clip|ang\w*acc")
_TIME = re.compile(
    r"t|ts|\w*(?:time|stamp|elapsed|date|zeit|temps|tiempo)\w*|epoch|clock|hours_minutes_seconds"
)
_NOT_TIME = re.compile(r"delta|diff|step|zone|relative|interval|status|valid|^d_?time")
_CLOCKS = {"seconds": "s", "sec": "s", "secs": "s", "millis": "ms", "ms": "ms", "micros": "us", "us": "us"}
_COUNTERS = ("counter", "packetcounter", "samplecounter")


@dataclass(frozen=True)
class Heading:
    role: Literal["gyro", "accel", "time", "counter"] | None
    stem: str = ""  #: what the three axes of one sensor share
    axis: int | None = None
    unit: str | None = None  #: as written, and perhaps not one that is known


def squeezed(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


@lru_cache(maxsize=8192)
def read_heading(name: str, stated_unit: str | None = None) -> Heading:
    """`stated_unit` comes from a units row or the format, and counts where the heading has none."""
    text, unit = name[:200].strip(), None
    if bracket := _BRACKETED.search(text):
        text, unit = text[: bracket.start()], bracket[1].strip()
    text = text.replace("°", " deg").replace("²", "2").replace("^", "").replace("\u00b5", "u")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", text).lower())
    if squeezed(text) in _COUNTERS:
        return Heading("counter", squeezed(text))
    for sensor in _STEMS:
        if heading := _axis_heading(words, unit, stated_unit, sensor):
            return heading
    return _time_heading(words, unit or stated_unit) or Heading(None, unit=unit or stated_unit)


def _axis_heading(words: list[str], unit: str | None, stated: str | None, sensor: Sensor) -> Heading | None:
    for length in (3, 2, 1) if unit is None else ():
        suffix = "_".join(words[-length:])
        if len(words) > length and (quantity := sensor_unit(suffix, sensor)) and suffix[0].isalpha():
            words = words[: -length - (words[-length - 1] == "in")]
            # A name like gyro_x_rad is as often a rate as an increment.
            is_clear = quantity.is_rate or sensor == "accel" or re.search(_INCREMENT, "_".join(words))
            unit = suffix if is_clear else None
            break
    unit = unit or stated
    quantity = sensor_unit(unit, sensor) if unit else None
    is_rate = bool(quantity and quantity.is_rate)
    axis, stem = _split_axis(words)
    if axis is None or _DERIVED.search(stem):
        return None
    if quantity and not is_rate and "angle" in stem and not re.search(f"{_INCREMENT}|inc|delta", stem):
        return Heading(sensor, stem, axis, f"{unit}, perhaps a running total") if "gyr" in stem else None
    foreign = unit and not quantity and sensor_unit(unit, "accel" if sensor == "gyro" else "gyro")
    # Only a gyro measures in rad/s, but a name like "gravity" can have an accelerometer's unit.
    if (_STEMS[sensor].fullmatch(stem) and not foreign) or (is_rate and (sensor == "gyro" or not stem)):
        return Heading(sensor, stem, axis, unit)
    return None


def _split_axis(words: list[str]) -> tuple[int | None, str]:
    for axes in ("xyz", ("roll", "pitch", "yaw"), "pqr", "012"):
        for position in reversed(range(len(words))):
            if words[position] in [*axes]:
                return axes.index(words[position]), "_".join(words[:position] + words[position + 1 :])
        if axes == "xyz" and words and words[-1][-1] in "xyz":
            return axes.index(words[-1][-1]), "_".join([*words[:-1], words[-1][:-1]])
    if len(words) == 1 and re.match("[xyz](gyr|acc)", words[0]):
        return "xyz".index(words[0][0]), words[0][1:]
    return None, ""


def _time_heading(words: list[str], unit: str | None) -> Heading | None:
    stem = "_".join(words)
    if stem in _CLOCKS or stem == "seconds_elapsed":
        return Heading("time", stem, unit=unit or _CLOCKS.get(stem, "s"))
    if len(words) > 1 and words[-1].isalpha() and time_unit(words[-1]):
        stem, unit = "_".join(words[:-1]).removesuffix("_in"), unit or words[-1]
    elif joined := re.fullmatch(r"(\w*(?:time|stamp))([mun]s)", stem):
        stem, unit = joined[1], unit or joined[2]
    return Heading("time", stem, unit=unit) if _TIME.fullmatch(stem) and not _NOT_TIME.search(stem) else None
