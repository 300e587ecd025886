"""A calibration as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

from strapgen.report.columns import columns, figure
from strapgen.sensors.calibrate import CalibrationResult
from strapgen.sensors.triad import AXES, DEVIATIONS, FittedTriad

_UNITS = {"gyro": "rad/s", "accel": "m/s2", "mag": "uT"}


def describe(result: CalibrationResult) -> str:
    heading = (
        f"{result.rests} rest{'s' * (result.rests != 1)} and {result.turns} turn{'s' * (result.turns != 1)}. "
        f"true = matrix (reading - offset), and a doubt is {DEVIATIONS} standard deviations."
    )
    parts = ["\n".join(_lines(name, triad)) for name, triad in result.triads.items()]
    return "\n\n".join(
        [heading, *parts, *([f"Wrote [calibration] into {result.output}."] if result.output else [])]
    )


def _lines(name: str, triad: FittedTriad) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [(name, "matrix", "", "", f"offset, {_UNITS[name]}")]
    for k, axis in enumerate(AXES):
        pairs = [*zip(triad.matrix[k], triad.matrix_doubt[k]), (triad.offset[k], triad.offset_doubt[k])]
        rows.append((f"  {axis}", *(_doubted(*pair) for pair in pairs)))
    yield columns(rows)
    for residual in triad.residuals:
        before, after = figure(residual.before), figure(residual.after)
        yield f"  {residual.name}: off by {before} {residual.unit} before, {after} after"
    notes = [f"left out: {', '.join(triad.left_out)}"] * bool(triad.left_out)
    for note in (*notes, *(f"to add: {pose}" for pose in triad.to_add)):
        yield textwrap.fill(note, 110, initial_indent="  ", subsequent_indent="    ")


def _doubted(value: float, doubt: float) -> str:
    digits = min(9, max(0, 1 - math.floor(math.log10(doubt)))) if doubt else 9
    return f"{value:z.{digits}f} +- {doubt:.{digits}f}"
