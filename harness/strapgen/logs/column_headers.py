"""What a column's header says: its sensor, its axis and its unit."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from strapgen.logs.sensor_names import ANGLE_INCREMENT, SENSORS
from strapgen.logs.units import plain_signs, sensor_unit, spelled, time_unit

_BRACKETED = re.compile(r"[(\[{]\s*(?:in )?([^()\[\]{}]*[^\d\s()\[\]{}][^()\[\]{}]*)[)\]}]$")
_DERIVED = re.compile(r"bias|offset|std|sigma|cov|var|err|drift|temp|free|user|accuracy|clip|ang\w*acc")
_TIME = re.compile(
    r"t|ts|\w*(?:time|stamp|elapsed|date|zeit|temps|tiempo)\w*|epoch|clock|hours_minutes_seconds"
)
_NOT_TIME = re.compile(r"delta|diff|step|zone|relative|interval|status|valid|^d_?time")
_CLOCKS = {"seconds": "s", "sec": "s", "secs": "s", "millis": "ms", "ms": "ms", "micros": "us", "us": "us"}
_COUNTERS = ("counter", "packetcounter", "samplecounter")

#: The `squeezed` header of a column that says which sensor a row is from
SENSOR_COLUMN = re.compile(
    r"(?:sensor|imu|device|node)(?:id|name|type|index|number|no)?|instance|topic|(?:msg|message|record)(?:id|type)"
)


@dataclass(frozen=True)
class ColumnHeader:
    role: str | None  #: a key of `SENSORS`, "time", "interval" or "counter"
    stem: str = ""  #: what the axes of one sensor share
    axis: int | None = None
    unit: str | None = None  #: as written, and perhaps not one that is known


def squeezed(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


@lru_cache(maxsize=8192)
def read_header(name: str, stated_unit: str | None = None) -> ColumnHeader:
    """`stated_unit` comes from a units row or the format, and counts where the header has none."""
    text, unit = plain_signs(name[:200]).strip(), None
    if bracket := _BRACKETED.search(text):
        text, unit = text[: bracket.start()], bracket[1].strip()
    text = text.replace("°", " deg").replace("²", "2").replace("^", "").replace("\u00b5", "u")
    words = _words(text)
    if squeezed(text) in _COUNTERS:
        return ColumnHeader("counter", squeezed(text))
    for sensor in SENSORS:
        if header := _sensor_header(words, unit, stated_unit, sensor):
            return header
    return _time_header(words, unit or stated_unit) or ColumnHeader(None, unit=unit or stated_unit)


def _sensor_header(
    words: list[str], unit: str | None, stated: str | None, sensor: str
) -> ColumnHeader | None:
    names = SENSORS[sensor]
    if unit is None:
        words, unit = _split_unit(words, sensor)
    unit = unit or stated
    quantity = sensor_unit(unit, sensor) if unit else None
    is_rate = bool(quantity and quantity.is_rate)
    axis, stem = _split_axis(words, names.axes)
    if axis is None or _DERIVED.search(stem):
        return None
    if quantity and not is_rate and "angle" in stem and not re.search(f"{ANGLE_INCREMENT}|inc|delta", stem):
        return ColumnHeader(sensor, stem, axis, f"{unit}, perhaps a running total") if "gyr" in stem else None
    is_foreign = unit and not quantity and any(sensor_unit(unit, other) for other in SENSORS)
    is_foreign = is_foreign or (len(words) > 2 and words[-1] == "g")  # adxl345_x_g ends in its unit
    is_own = is_rate and (not stem or re.fullmatch(names.own_units, spelled(unit or "")))
    if is_own or (re.fullmatch(names.spellings, stem) and not is_foreign):
        return ColumnHeader(sensor, stem, axis, unit)
    return None


def _split_unit(words: list[str], sensor: str) -> tuple[list[str], str | None]:
    """The words before a unit that ends the name, and that unit."""
    for length in (4, 3, 2, 1):
        suffix = "_".join(words[-length:])
        for spelling in (suffix, suffix.replace("_", "")):  # "uT" and "hPa" look like two words
            if len(words) > length and suffix[0].isalpha() and (quantity := sensor_unit(spelling, sensor)):
                words = words[: -length - (words[-length - 1] == "in")]
                # A name like gyro_x_rad is as often a rate as an increment.
                is_clear = quantity.is_rate or sensor != "gyro" or re.search(ANGLE_INCREMENT, "_".join(words))
                return words, spelling if is_clear else None
    return words, None


def _split_axis(words: list[str], letters: str) -> tuple[int | None, str]:
    if not letters:
        return 0, "_".join(words)
    # A quaternion's numbers would not say whether its scalar comes first.
    for axes in (letters, ("roll", "pitch", "yaw"), "pqr", "012") if letters == "xyz" else (letters,):
        for position in reversed(range(len(words))):
            if words[position] in [*axes]:
                return axes.index(words[position]), "_".join(words[:position] + words[position + 1 :])
        if axes == letters and words and words[-1][-1] in letters:
            return axes.index(words[-1][-1]), "_".join([*words[:-1], words[-1][:-1]])
    if words and re.match("[xyz]..." if len(words) == 1 else "[xyz](acc|gyr|mag)", words[-1]):
        return letters.index(words[-1][0]), "_".join([*words[:-1], words[-1][1:]])
    return None, ""


def sensor_named(text: str) -> str | None:
    """The sensor that a tag, or the stem of a time column, names."""
    stem = "_".join(_words(re.sub(r"(?i)[\W_]*(?:time|stamp|(?<![a-z])ts?$).*", "", text)))
    return next((sensor for sensor, names in SENSORS.items() if re.fullmatch(names.spellings, stem)), None)


def qualifiers(text: str) -> set[str]:
    """The words of a stem or a tag beside its sensor's name: those of "UncalGyro2" are "uncal" and "2"."""
    words = re.findall(r"[a-z]+|[1-9]\d*", " ".join(_words(text)))
    return {word for word in words if not sensor_named(word)} - {"sensor", "vehicle", "field"}


def _words(text: str) -> list[str]:
    return re.findall(
        r"[^\W_]+", re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[a-z][XYZ])(?=[A-Z][a-z])", " ", text).lower()
    )


def is_interval(name: str) -> bool:
    return read_header(name).role == "interval"


def _time_header(words: list[str], unit: str | None) -> ColumnHeader | None:
    stem = "_".join(words)
    if stem in _CLOCKS or stem == "seconds_elapsed":
        return ColumnHeader("time", stem, unit=unit or _CLOCKS.get(stem, "s"))
    if len(words) > 1 and words[-1].isalpha() and time_unit(words[-1]):
        stem, unit = "_".join(words[:-1]).removesuffix("_in"), unit or words[-1]
    elif joined := re.fullmatch(r"(\w*(?:time|stamp))([mun]s)", stem):
        stem, unit = joined[1], unit or joined[2]
    if re.fullmatch(r"dt|d(?:elta)?_?t(?:ime)?|time_?(?:delta|step)", stem):
        return ColumnHeader("interval", stem, unit=unit)
    is_sensors = re.search("_ts?$", stem) and sensor_named(stem)
    is_time = (_TIME.fullmatch(stem) or is_sensors) and not _NOT_TIME.search(stem)
    return ColumnHeader("time", stem, unit=unit) if is_time else None
