"""One kind of line in a text file that has several, or whose lines are not plain rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby

from strapgen.logs.column_headers import sensor_named
from strapgen.logs.text.dialect import Dialect

STRAY = "?"  #: stands in for a line of no known kind, which is then reported as text among the data
MAX_KINDS = 256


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


def take_turns(tags: Sequence[Hashable]) -> bool:
    """Whether the tag changes as it does between sensors. A label such as "walking" lasts for many rows."""
    runs = sum(1 for _ in groupby(tags))
    return runs > max(4, 0.4 * len(tags)) and len({*tags}) <= len(tags) / 4
