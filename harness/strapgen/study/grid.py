"""The values that spec keys take in a study: lists, ranges, and their product."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from strapgen.config.keys import all_keys
from strapgen.config.validation import clean
from strapgen.config.values import key_name, read_number, shown, toml_value
from strapgen.errors import InputError
from strapgen.spec.load import SPEC_FILE
from strapgen.spec.model import Spec

MOST_POINTS = 100_000

Value = str | int | float | bool

#: The values of each key, by its dotted name.
Grid = dict[str, list[Value]]

_RANGE_KEYS = ("from", "to", "step", "times", "unit")


def grid_of(table: object, where: str) -> Grid:
    """A key that no spec has, or a value of the wrong kind, is a slip and not a point that fails."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: is a section, not {shown(table)}; write [{where}] above its keys")
    grid: Grid = {}
    for dotted, given in _leaves(table, ()):
        if dotted in grid:
            raise InputError(f"{where}: {dotted} is given twice; keep one")
        values = _range(dotted, given) if isinstance(given, Mapping) else given
        values = values if isinstance(values, list) and not _is_one_list(dotted, values) else [values]
        if not values:
            raise InputError(f"{dotted}: the list is empty; give it a value, or leave the key out")
        grid[dotted] = list(dict.fromkeys(_cleaned(dotted, value) for value in values))
    return grid


def _leaves(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    for written, value in table.items():
        here = (*path, *map(key_name, written.split(".")))
        if (
            isinstance(value, Mapping)
            and len(here) < 2 + (here[0] == "calibration")
            and not {*map(key_name, value)} & {*_RANGE_KEYS}
        ):
            yield from _leaves(value, here)
        else:
            yield ".".join(here), value


def _is_one_list(dotted: str, given: Any) -> bool:
    """Whether a list is one value of a key that takes lists, such as a PSD, and not several values."""
    accepts = next((key.accepts for key in all_keys(Spec) if key.dotted == dotted), None)
    if accepts is None or not accepts.lists:
        return False
    while accepts.lists and isinstance(given, list) and given:
        accepts, given = accepts.lists[0], given[0]
    return not isinstance(given, list) and given != "none"


def _cleaned(dotted: str, value: Any) -> Value:
    if str(value).lower() == "none" and any(
        k.dotted == dotted and k.accepts.optional for k in all_keys(Spec)
    ):
        return "none"
    path = dotted.split(".")
    for name in reversed(path):
        value = {name: value}
    with SPEC_FILE.mistakes():
        value = clean(Spec, value)
    for name in path:
        value = value[name]
    if isinstance(value, list):
        return toml_value(value)
    if not isinstance(value, Value):
        raise InputError(f"{dotted}: takes a value, a list of values or a range, not {shown(value)}")
    return value


def _range(dotted: str, given: Mapping[str, Any]) -> list[Value]:
    given = {key_name(key): value for key, value in given.items()}
    defaults = {"step": 1} if "times" not in given else {}
    numbers = {key: read_number(value) for key, value in (defaults | given).items() if key != "unit"}
    if sorted(numbers) not in (["from", "step", "to"], ["from", "times", "to"]) or None in numbers.values():
        raise InputError(
            f"{dotted}: write a range as {{ from = 1, to = 6 }}, with a step = 2 to add or a times = 2 "
            "to multiply by"
        )
    first, last, step, times = (float(numbers.get(key) or 0) for key in _RANGE_KEYS[:4])
    if "times" in numbers:
        is_sound = min(first, last, times) > 0 and times != 1
        steps = (math.log(last) - math.log(first)) / math.log(times) if is_sound else -1
    else:
        steps = (last - first) / step if step else -1
    if steps < 0:
        raise InputError(f"{dotted}: this range never gets from {first:g} to {last:g}")
    if steps >= MOST_POINTS:
        raise InputError(f"{dotted}: this range has over {MOST_POINTS:,} values, the limit")
    values = [float(f"{first * (times or 1) ** n + step * n:.12g}") for n in range(int(steps + 1e-9) + 1)]
    return [f"{toml_value(value)} {given['unit']}" if "unit" in given else value for value in values]


def size_of(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def points_of(grid: Grid) -> Iterator[dict[str, Value]]:
    """The last key changes fastest."""
    return (dict(zip(grid, values)) for values in product(*grid.values()))


def text_of(value: object) -> str:
    return "none" if value is None else value if isinstance(value, str) else toml_value(value)


def overrides_of(values: Mapping[str, Value]) -> list[str]:
    return [f"{dotted}={text_of(value)}" for dotted, value in values.items()]
