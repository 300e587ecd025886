"""The PSINS toolbox's SIMU file: three rows of settings, then increments in counts."""

from __future__ import annotations

import re
from dataclasses import replace

from strapgen.errors import InputError
from strapgen.logs.table import Stated, Table
from strapgen.logs.text.cells import COMMENT, number, split, trimmed
from strapgen.logs.text.dialect import Dialect


def is_psins(lines: list[str]) -> bool:
    return any(re.search(r"(?i)PSINS\W+format\W+SIMU", line) for line in lines[:10])


def psins_settings(lines: list[str], dialect: Dialect) -> tuple[Dialect, list[list[float]]]:
    """The dialect of the samples alone, and the rows of settings above them."""
    settings: list[list[float]] = []
    for start, line in enumerate(lines, 1):
        cells = [] if COMMENT.match(line) else trimmed(split(line, dialect.separator))
        if cells and re.match(r"[\d+.-]", cells[0]):
            # Some versions end a row of settings with the f of a C literal.
            settings.append([number(cell.removesuffix("f").replace(",", "."), ".") for cell in cells])
        if len(settings) == 3:
            if min(map(len, settings)) < 6 or len(dialect.names) < 6:
                break
            return replace(dialect, start=start, names=("",) * len(dialect.names), units={}), settings
    raise InputError("has a PSINS header, but not the three rows of six settings that follow it")


def with_settings(table: Table, settings: list[list[float]]) -> Table:
    (pitch, roll, yaw, east, north, up, *_), place, scales = settings
    interval_ms, gravity = place[4:6]
    if not (1e-4 <= interval_ms <= 1e6 and all(0 < value < 1e9 for value in (gravity, *scales[:6]))):
        raise InputError("its PSINS settings need a positive sampling interval, gravity and scale factors")
    units = [f"{scale:.12g} arcsec" for scale in scales[:3]]
    units += [f"{scale * 1e-6 * gravity:.12g} m/s" for scale in scales[3:6]]
    return replace(
        table,
        device="PSINS",
        units=dict(enumerate(units)),
        sensors={"gyro": (0, 1, 2), "accel": (3, 4, 5)},
        rate_hz=1000 / interval_ms,
        # Its yaw counts anticlockwise.
        stated=Stated("rfu", tuple(map(float, place[:3])), (north, east, -up), (roll, pitch, -yaw)),
    )
