"""One kind of line in a text file that has several, or whose lines are not plain rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from strapgen.logs.column_headers import read_header, sensor_named
from strapgen.logs.sensor_names import INERTIAL
from strapgen.logs.text.dialect import Dialect

STRAY = "?"  #: stands in for a line of no known kind, which is then reported as text among the data
MAX_KINDS = 256
_MOST_TAKING_TURNS = 32  #: a column with more values is a counter


@dataclass(frozen=True)
class Kind:
    tag: str | None
    dialect: Dialect  #: of the lines that `rewrite` gives
    #: Turns a line of this kind into a plain row, and one of another kind into an empty line
    rewrite: Callable[[str], str] | None = None


def name_sensors(tags: Sequence[str]) -> bool:
    """A single letter does so only beside another: A and G."""
    words = {tag for tag in {*tags} if len(tag) > 1 and re.fullmatch(r"\W?[\w/ ]{1,60}:?", tag)}
    letters = {sensor_named(tag) for tag in {*tags} if len(tag) == 1}
    is_named = any(sensor_named(word) or re.match(r"(?i)\$\w|imu", word) for word in words)
    return is_named or {"gyro", "accel"} <= letters


def names_gyro(names: Sequence[str]) -> bool:
    return any(read_header(name).role == "gyro" for name in names)


def take_turns(tags: Sequence[Hashable], values: np.ndarray, names: Sequence[str]) -> bool:
    """Whether rows that alternate between tags are of different sensors, and not one's with a label.

    They are if a row is far more like the last one with its tag than like the one before it, or if the
    clock does not advance between the two. `values` has a column for each name.
    """
    last, turns = dict[Hashable, int](), []
    for row, tag in enumerate(tags):
        if last.get(tag, row - 1) < row - 1:
            turns.append((row, last[tag]))
        last[tag] = row
    if len(turns) < 6 or len(last) > _MOST_TAKING_TURNS:
        return False
    rows, own = np.transpose(turns)
    roles = np.array([read_header(name).role or "" for name in names])
    with np.errstate(all="ignore"):
        steps, own_steps = values[rows] - values[rows - 1], values[rows] - values[own]
        near, far = (np.abs(np.nan_to_num(part)).mean(axis=0) for part in (steps, own_steps))
        is_sensors = np.isin(roles, INERTIAL) if names_gyro(names) else far > 0
        is_stalled = (roles == "time") & ((steps <= 0).mean(axis=0) > 0.3) & (own_steps > 0).all(axis=0)
        return bool((is_sensors & (near > 2 * far)).any() or is_stalled.any())
