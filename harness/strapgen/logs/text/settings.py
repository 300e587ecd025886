"""What the lines above a table state: its rate, its units and scales, and its frame."""

from __future__ import annotations

import re
from dataclasses import replace

from strapgen.logs.table import Table
from strapgen.logs.units import sensor_unit, time_unit

_NUMBER = r"\d{1,12}(?:\.\d+|,\d\d?(?= ?k?hz))?(?:e[+-]?\d\d?)?"
_FRAME = re.compile(r"(?i)(?:coordinate system|reference frame)\W{1,4}(ned|enu|nwu)\b")

_OF_SAMPLES = r"sampl(?:e|es|ing)|update|output|data|log(?:ging)?|acquisition|imu|gyro(?:scope)?"
_RATE = re.compile(
    r"(?i)(?<![a-z])(?P<owner>(?:[a-z]+[ _.-]){0,2}[a-z]*?)"
    r"(?P<key>rate|freq(?:uency)?|(?<![a-z])(?:odr|fs|sampled at))[^a-z\d\n]{0,8}"
    rf"(?:(?:in )?(?P<before>k?hz)[^\w\n]{{1,8}})?(?P<value>{_NUMBER})(?![,.]?\d)"
    r"[ ,;\t\"]{0,3}(?P<after>[a-z/]*)"
)
_PERIOD = re.compile(
    rf"(?i)(?<![a-z])(?P<owner>[a-z]*)[ _.-]?(?:(?:{_OF_SAMPLES})[ _.-]?(?:period|interval)"
    r"|(?<![a-z])(?:dt|time ?step))[^a-z\d\n]{0,8}(?:(?P<before>[a-z]+)[^\w\n]{1,8})?"
    rf"(?P<value>{_NUMBER}) ?(?P<after>[a-z\u00b5]*)"
)
_NOT_SAMPLES = re.compile(r"(?i)filter|cut|off|pass|[lh]pf|band|baud|bit|frame|video|clock|cpu|carrier|notch")

_SUBJECTS = {
    "gyro": r"gyro?(?:scope)?s?|angular[ _](?:rate|velocit)\w*|[gw]_?z",
    "accel": r"acc(?:el(?:erometer|eration)?)?s?|a_?z",
    "mag": r"mag(?:netometer|netic[ _]field)?|m_?z",
}
_SCALE = r"scal(?:e|ing)(?:[ _]?factor)?|sensitivity|resolution|lsb"
#: In SI units and microtesla. A "scale" above this is the sensor's range, and not one count.
_LARGEST_COUNT = {"gyro": 0.01, "accel": 0.5, "mag": 2}
_TIME_UNIT = re.compile(
    r"(?im)(?:^\W*|[,;:] *)(?:t|time(?:[ _]?stamp)?s?)(?:[ _]?units?\W{1,4}| (?:is |are )?in )(\w+)"
)
_GYROFLOW = {"t": ("time", "s"), "g": ("gyro", "rad/s"), "a": ("accel", "g"), "m": ("mag", "gauss")}


def with_settings(table: Table, text: str) -> Table:
    """`text` is what stands above the data, without the line of column headers."""
    notes, frame = list(table.notes), _FRAME.search(text)
    units, scales = _units(text)
    return replace(
        table,
        rate_hz=_rate(text, notes),
        sensor_units=units,
        count_units=scales,
        frame=frame[1].lower() if frame else None,
        notes=notes,
    )


def _rate(text: str, notes: list[str]) -> float | None:
    """The gyro's own if that is stated, and otherwise the one that every statement agrees on."""
    rates: dict[float, str] = {}
    for found in _RATE.finditer(text):
        owner, unit = found["owner"].lower().strip(" _.-"), (found["before"] or found["after"]).lower()
        # The frequency of anything else, such as a test's motion, says nothing.
        is_named = found["key"].lower() in ("odr", "fs", "sampled at") or not owner
        is_named = is_named or bool(re.search(rf"(?:{_OF_SAMPLES}|sensor|acc\w*)$", owner))
        has_unit = unit in ("hz", "khz", "sps", "samples/s") or (not unit and "sampl" in owner)
        if is_named and has_unit and not _NOT_SAMPLES.search(owner):
            rate = float(found["value"].replace(",", ".")) * (1000 if unit == "khz" else 1)
            rates[rate] = rates.get(rate, "") + owner
    for found in _PERIOD.finditer(text):
        period = float(found["value"]) * (time_unit(found["before"] or found["after"]) or 0)
        if period and not _NOT_SAMPLES.search(found["owner"]):
            rates.setdefault(float(f"{1 / period:.12g}"), found[0].lower())
    rates = {rate: owner for rate, owner in rates.items() if 1e-3 <= rate <= 1e7}
    own = [rate for rate, owner in rates.items() if "gyr" in owner] or sorted(rates)
    if len(own) > 1:
        notes.append(f"its header states {' and '.join(f'{rate:g} Hz' for rate in own[:4])}; none is used")
    return own[0] if len(own) == 1 and not re.match("mag|gps|gnss|baro", rates[own[0]]) else None


def _units(text: str) -> tuple[dict[str, str], dict[str, str]]:
    """By sensor: the unit of its values, and the size of a count."""
    units: dict[str, set[str]] = {"time": {unit for unit in _TIME_UNIT.findall(text) if time_unit(unit)}}
    scales: dict[str, set[str]] = {}
    for sensor, subject in _SUBJECTS.items():
        statement = (
            rf"(?i)(?<![a-z])(?:{subject})[ _.]?(?:(?P<scale>{_SCALE})|units?|data|values)?"
            r"(?: (?:is |are )?in |[ \t:=,;(\[\"]+)(?=(?P<rest>[^,;|\n]*))"
        )
        for found in re.finditer(statement, text):
            rest = found["rest"].strip()
            if turned := re.fullmatch(rf"(.*?)[)\]]\W*({_NUMBER})", rest):  # sensitivity (LSB/dps): 131
                rest = f"{turned[2]} {turned[1]}"
            words = rest.replace('"', "").split()[:5]
            starts = (" ".join(words[:count]).rstrip(".") for count in range(len(words), 0, -1))
            unit = next((u for s in starts for u in (s, s.rstrip(")]")) if sensor_unit(u, sensor)), None)
            if unit and not unit[0].isdigit():
                others = (word.strip("()[].") for word in rest.split()[len(unit.split()) :])  # converted to
                units.setdefault(sensor, set()).update(
                    [unit], (w for w in others if "/" in w and sensor_unit(w, sensor))
                )
            elif unit and (size := sensor_unit(unit, sensor)):
                if (found["scale"] or "lsb" in unit.lower()) and size.value < _LARGEST_COUNT[sensor]:
                    scales.setdefault(sensor, set()).add(unit)
            elif found["scale"] and re.fullmatch(_NUMBER, rest) and float(rest.replace(",", ".")) != 1:
                scales.setdefault(sensor, set()).add(f"{rest}, a scale without a unit")
    for letter, value in re.findall(rf"(?im)^\W*([tgam])scale[ ,;=\t]+({_NUMBER})\W*$", text):
        sensor, unit = _GYROFLOW[letter.lower()]
        units[sensor] = {f"{value} {unit}"}
    return _agreed(units), _agreed(scales)


def _agreed(stated: dict[str, set[str]]) -> dict[str, str]:
    """Two statements that differ make a text that is no unit, which a refusal then shows."""
    return {sensor: " or ".join(sorted(texts)) for sensor, texts in stated.items() if texts}
