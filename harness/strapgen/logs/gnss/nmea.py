"""NMEA 0183 sentences, through pynmea2. Those with one time make one fix."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.formats.guard import reading
from strapgen.logs.gnss.fixes import DAY, POSITION_SIGMA, Fixes, checked_fixes, from_course, without_wraps

SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|GNS|RMC|VTG|GST|ZDA),[\w.,+-]*(?:\*[0-9A-Fa-f]{2})?")
_KNOT = 1852 / 3600

#: The horizontal sigma in metres at a dilution of 1, by GGA's quality. Any other quality is no measured fix.
_SIGMAS = {1: POSITION_SIGMA[0], 2: 1.0, 3: POSITION_SIGMA[0], 4: 0.02, 5: 0.5, 9: 1.0}
_QUALITIES = {"R": 4, "F": 5, "D": 2, "P": 3, "A": 1}  #: by GNS's mode, best first


def nmea_fixes(lines: Iterable[str]) -> Fixes:
    with reading("NMEA"):
        import pynmea2
    epochs: list[dict[str, float]] = []
    damaged, is_checked = 0, False
    for text in (text for line in lines for text in SENTENCE.findall(line)):
        is_checked |= "*" in text  # then one without a checksum has been cut short
        try:
            values = _values(pynmea2.parse(text, check=is_checked))
        except (ValueError, TypeError, AttributeError, ArithmeticError):
            damaged += 1
            continue
        if not epochs or values.get("time", epochs[-1].get("time")) != epochs[-1].get("time"):
            epochs.append({})
        epochs[-1] |= values

    def column(name: str) -> np.ndarray:
        return np.array([epoch.get(name, np.nan) for epoch in epochs])

    has_position = ~np.isnan(column("quality"))
    if not has_position.any():
        raise InputError("has no sound GGA or GNS sentence, and only those give a height")
    time = without_wraps(column("time"), DAY)
    starts = column("day") * DAY + column("time") - time
    is_dated = bool(np.isfinite(starts).any())
    time = (time + (np.nanmedian(starts) if is_dated else 0))[has_position]
    epochs = [epoch for epoch, is_kept in zip(epochs, has_position) if is_kept]
    usual = np.array([_SIGMAS.get(int(quality), np.nan) for quality in column("quality")])
    stated = np.column_stack([column(f"sigma_{name}") for name in ("latitude", "longitude", "altitude")])
    estimated = (usual * np.nan_to_num(column("dilution"), nan=1))[:, None] * (1, 1, 2)
    notes = [f"{damaged} NMEA sentences are damaged or fail their checksum, and are skipped"] * bool(damaged)
    if np.isnan(stated[np.isfinite(usual)]).any():
        notes.append("without a GST sentence, a fix's sigma is estimated from its quality and its HDOP")
    return checked_fixes(
        "NMEA",
        time,
        np.column_stack([column("latitude"), column("longitude"), column("height")]),
        np.where(stated > 0, stated, estimated),
        from_course(column("knots") * _KNOT, column("course")),
        is_valid=np.isfinite(usual),
        scale="utc",
        epoch="1970" if is_dated else "day",
        notes=notes,
    )


def _values(sentence: Any) -> dict[str, float]:
    """What a sentence states, without its empty fields."""
    kind, found = sentence.sentence_type, dict[str, Any]()
    if kind != "VTG" and (stamp := sentence.data[0]):
        found["time"] = int(stamp[:2]) * 3600 + int(stamp[2:4]) * 60 + float(stamp[4:])
    if kind in ("GGA", "GNS"):
        modes = sentence.mode_indicator if kind == "GNS" else ""
        best = next((quality for mode, quality in _QUALITIES.items() if mode in modes), 0)
        found["quality"] = best if kind == "GNS" else sentence.gps_qual or 0
        if sentence.lat and sentence.lon and sentence.altitude not in (None, ""):
            found |= {"latitude": sentence.latitude, "longitude": sentence.longitude}
            found["height"] = float(sentence.altitude) + float(sentence.geo_sep or 0)
            found["dilution"] = sentence.hdop if kind == "GNS" else sentence.horizontal_dil
    elif kind == "GST":
        found |= {
            f"sigma_{n}": getattr(sentence, f"std_dev_{n}") for n in ("latitude", "longitude", "altitude")
        }
    elif kind == "VTG" and sentence.faa_mode != "N":
        found |= {"knots": sentence.spd_over_grnd_kts, "course": sentence.true_track}
    elif kind == "RMC" and sentence.status == "A":
        found |= {"knots": sentence.spd_over_grnd, "course": sentence.true_course}
    if (kind == "ZDA" and sentence.year) or (kind == "RMC" and sentence.status == "A" and sentence.datestamp):
        found["day"] = (sentence.datestamp - date(1970, 1, 1)).days
    return {name: float(value) for name, value in found.items() if value not in (None, "")}
