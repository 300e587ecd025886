"""Lines that name their own values, as firmware prints them: "Gyr X:0.02, Gyr Y:0.01", or JSON objects.

A line's template is its text without its numbers. The template gives the names of the columns.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strapgen.logs.column_headers import read_header, sensor_named
from strapgen.logs.sensor_names import SENSORS
from strapgen.logs.text.cells import COMMENT, SPACES, looks_numeric, number, split
from strapgen.logs.text.dates import looks_like_date
from strapgen.logs.text.dialect import SAMPLE_ROWS, Dialect, sniff
from strapgen.logs.text.kinds import MAX_KINDS, STRAY, Kind, names_gyro, take_turns
from strapgen.logs.units import plain_signs, sensor_unit, time_unit

_TIME = r"(?:\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d(?:\.\d+(?:,\d{3}(?=\]))?)?(?:Z|[+-]\d\d:\d\d)?"
#: A bare integer that follows a letter belongs to a name, as does an index, an exponent or a unit's factor.
_NUMBER = (
    r"(?<![\w.^])(?<!\^-)(?:{time}|0x[\dA-Fa-f]+|[+-]?(?:\d+(?:{mark}\d*)?|\.\d+)(?:[eE][+-]?\d+)?|nan|NaN|null)"
    r"(?!\]\s*[:=]\s*[+-]?\d)(?![\d./]* ?(?:\w+/s\S*?|m?dps|m?g)[\])]\s*[:=])"
    r"|(?<=[A-Za-z])(?<!\bs)(?:[+-]\d+(?:{mark}\d+)?|\d+{mark}\d+)"
)
_POINT, _COMMA = (re.compile(f"({_NUMBER.format(time=_TIME, mark=mark)})") for mark in (r"\.", ",(?=\\d)"))
_LEADING_UNIT = re.compile(r"\s*[\])]?\s*[(\[]?([^\s,;|:=()\[\]{}\"]+)[)\]]?(?!\"?\s*[:=])(?=[\s,;|}]|$)")
_PADDED_SIGN = re.compile(r"((?:[:=,]|\b[XYZxyz])\s*-) +(?=\d)")
_MAX_NUMBERS = 256

Template = tuple[str, ...]


class _Shape(NamedTuple):
    """What lines must share to be rows of one table."""

    names: tuple[str, ...]  #: of the numbers, in the order of the line
    places: tuple[int, ...]  #: the column of each


def labelled_kinds(head: list[str], dialect: Dialect | None) -> list[Kind]:
    """None where the lines are better read as `dialect` has them, which is as delimited cells."""
    text = "\n".join(head)
    commas = re.findall(r"\d(?:,\d+)+", text)
    has_commas = commas and all(run.count(",") == 1 for run in commas) and not re.search(r"\d\.\d", text)
    reader = _Reader(_COMMA if has_commas else _POINT, dialect.separator if dialect else None)
    parsed = {k: reader.parse(line) for k, line in enumerate(head) if not COMMENT.match(line)}
    shapes = Counter(reader.shape(template) for template, _ in parsed.values())
    least = max(2, max((count for shape, count in shapes.items() if shape.names), default=0) / 100)
    common = [shape for shape, count in shapes.most_common(MAX_KINDS) if count >= least]
    tables = [shape for shape in common if len(shape.names) >= 3]
    if not tables:
        return []
    start = next(k for k, (template, _) in parsed.items() if reader.shape(template) in tables)

    def rewrite(own: _Shape, only: Template | None, line: str) -> str:
        if COMMENT.match(line):
            return ""
        template, numbers = reader.parse(line)
        shape = reader.shape(template)
        if shape == own and only in (None, template):
            return _row(shape, numbers)
        return "" if shape in common or not line.strip() else STRAY

    kinds: list[Kind] = []
    for shape in tables:
        lines = [found for found in parsed.values() if reader.shape(found[0]) == shape]
        templates = [template for template, _ in lines]
        # Lines that differ only in a word are two sensors' if they take turns, and otherwise one's.
        values = np.array([[number(cell, ".") for cell in numbers] for _, numbers in lines], float)
        are_apart = take_turns(templates, values, shape.names)
        for only in dict.fromkeys(templates) if are_apart else [None]:
            rows = [numbers for template, numbers in lines if only in (None, template)][:SAMPLE_ROWS]
            if any(sum(map(looks_numeric, numbers)) >= 3 for numbers in rows):
                own = sniff([_row(shape, numbers) for numbers in rows], ",")
                own = replace(own, start=start, names=_columns(shape, rows), decimal=".", notes=())
                tag = _tag(only or templates[0], templates * are_apart, [kind.tag for kind in kinds])
                kinds.append(Kind(tag, own, partial(rewrite, shape, only)))
    has_gyro = any(names_gyro(kind.dialect.names) for kind in kinds)
    if dialect and not has_gyro and not _has_labels_in_cells(head, dialect):
        return []
    return [replace(kinds[0], tag=None)] if len(kinds) == 1 else kinds


def under_header(head: list[str], dialect: Dialect) -> Kind | None:
    """Where cells repeat their column's name or unit. The header's names stand, with the cells' units."""
    kinds = labelled_kinds([""] * dialect.start + head[dialect.start :], dialect)
    if len(kinds) != 1 or len(kinds[0].dialect.names) > len(dialect.names):
        return None
    own = kinds[0].dialect
    units = {k: unit.strip(" ()") for k, name in enumerate(own.names) if (unit := name.partition("(")[2])}
    names = dialect.names[: len(own.names)]
    return replace(
        kinds[0], dialect=replace(own, names=names, units=units | dialect.units, header=dialect.header)
    )


class _Reader:
    def __init__(self, pattern: re.Pattern[str], separator: str | None) -> None:
        self._number, self._separator = pattern, separator
        self.shape = lru_cache(maxsize=4096)(self._shape)

    def parse(self, line: str) -> tuple[Template, list[str]]:
        parts = self._number.split(_PADDED_SIGN.sub(r"\1", line) if "- " in line else line, _MAX_NUMBERS)
        numbers = [part.replace(",", "" if ":" in part else ".") for part in parts[1::2]]
        if self._separator == "\t":
            return tuple(part.strip(" ") for part in parts[::2]), numbers
        return tuple(part.strip() or " " for part in parts[::2]), numbers

    def _shape(self, template: Template) -> _Shape:
        names = _names(template)
        return _Shape(names, _places(template, self._separator))


def _places(template: Template, separator: str | None) -> tuple[int, ...]:
    """A number keeps the position of its cell. Where a cell has several, all but its last go to the end."""
    count = len(template) - 1
    if separator is None:
        return tuple(range(count))
    joint = " \0 " if separator == SPACES else "\0"
    cells = joint.join(template).split(None if separator == SPACES else separator)
    own = [k for k, cell in enumerate(cells) for _ in range(cell.count("\0"))]
    spare = iter(range(own[-1] + 1, own[-1] + 1 + count)) if own else iter(())
    return tuple(next(spare) if k == later else k for k, later in pairwise([*own, -1]))


def _row(shape: _Shape, numbers: list[str]) -> str:
    cells = [""] * (max(shape.places) + 1)
    for place, cell in zip(shape.places, numbers):
        cells[place] = cell
    return ",".join(cells)


def _has_labels_in_cells(head: list[str], dialect: Dialect) -> bool:
    """Whether most rows have a cell such as "t=5" or "5 ms", whose number would be lost."""
    rows = [split(line, dialect.separator) for line in head[dialect.start :][:SAMPLE_ROWS]]
    labelled = re.compile(r".*[:=>\[(]\s*[+-]?[\d.]+[\])]?|[\d.]+[:\])]|[+-]?[\d.]+ ?([^\d\s].*)")

    def is_labelled(cell: str) -> bool:
        found = None if looks_numeric(cell) or looks_like_date(cell) else labelled.fullmatch(cell)
        return found is not None and (not found[1] or _is_unit(found[1]))

    return 2 * sum(any(map(is_labelled, row)) for row in rows) > len(rows)


def _is_unit(text: str) -> bool:
    return bool(text and (time_unit(text) or any(sensor_unit(text, sensor) for sensor in SENSORS)))


def _names(template: Template) -> tuple[str, ...]:
    """A name for each number, or empty text. In "Gyro X: 1, Y: 2, Z: 3 rad/s" all share a word and a unit."""
    labels, units = [*map(plain_signs, template)], [""] * len(template)
    for k, text in enumerate(labels[1:]):
        found = _LEADING_UNIT.match(text)
        is_last = k + 2 == len(template)
        if found and _is_unit(found[1]) and (is_last or text[found.end() :].strip()):
            units[k], labels[k + 1] = found[1], text[found.end() :]
    starts = [k for k, label in enumerate(labels[:-1]) if re.search(r"[^\W\d]", label)]
    names, groups, group = [""] * (len(template) - 1), [-1] * (len(template) - 1), ""
    for first, end in pairwise([*starts, len(names)]):
        own, group = _label(labels[first], group)
        if end - first == 3 and not read_header(own).role and own:
            stem, unit = _stem_and_unit(own)
            names[first:end] = [f"{stem} {axis}{unit}" for axis in "xyz"]
        elif end - first == 1 or read_header(own).role == "time":
            names[first] = own
        elif sensor_named(_stem_and_unit(own)[0]):
            names[first:end] = [f"{own} #{k}{k}" for k in range(end - first)]
    for k, name in enumerate(names):
        groups[k] = k - axis if (axis := _axis(name)) is not None else -1 - k
    for k, name in enumerate(names):
        later = (unit for unit, other in zip(units[k:], groups[k:]) if unit and other == groups[k])
        if (unit := next(later, "")) and not _stem_and_unit(name)[1]:
            names[k] = f"{name} ({unit})".strip()
    return tuple(names)


def _label(text: str, group: str) -> tuple[str, str]:
    """A number's name from the text before it, and the words that a lone axis after it would belong to."""
    text = re.sub(r"\s*[:=]?\s*[(\[]([^()\[\]]+)[)\]]", lambda m: f" ({m[1]})" * _is_unit(m[1]) or m[0], text)
    parts = [part for raw in re.split(r"[|,;:={}<>\t]|\[(?!\d\])", text) if (part := raw.strip(" \"'])-"))]
    parts = [part + ")" * (part.count("(") > part.count(")") and part[-1] != "(") for part in parts]
    *before, own = [part.strip(" (") for part in parts if re.search(r"[^\W\d]", part)] or [""]
    stem, unit = _stem_and_unit(own)
    *words, last = stem.split() or [""]
    named = [part for part in before if sensor_named(_stem_and_unit(part)[0].rpartition(" ")[2])]
    if not re.fullmatch(r"(?i)[xyz](?:[_-]?axis)?", last):
        group = named[-1] if named else group
        return (last + unit if read_header(last + unit).role else own), group
    if words and not (last[0] not in "xX" and _stem_and_unit(group)[0].endswith(" ".join(words))):
        group = " ".join(words)
    elif before and last[0] in "xX":
        group = (named or before)[-1]
    stem, shared = _stem_and_unit(group)
    return f"{stem} {last[0]}{unit or shared}".strip(), group


def _stem_and_unit(name: str) -> tuple[str, str]:
    stem, bracket, unit = name.partition(" (")
    return stem, bracket + unit


def _axis(name: str) -> int | None:
    stem = _stem_and_unit(name)[0].lower()
    return "xyz".index(stem[-1]) if stem[-1:] in [*"xyz"] else None


def _columns(shape: _Shape, rows: list[list[str]]) -> tuple[str, ...]:
    """A first number that has no name and only rises is the time, also where it follows the sensor's name."""
    names = list(shape.names)
    first = [float(row[0]) for row in rows if re.fullmatch(r"\d+\.?\d*", row[0])]
    rises = len(first) == len(rows) and first == sorted(first) and 2 * len({*first}) > len(first)
    has_time = any(read_header(name).role == "time" for name in names)
    stem, unit = _stem_and_unit(names[0].partition(" #")[0])
    if rises and not has_time:
        if [name.partition(" #")[2] for name in names] == ["00", "11", "22", "33"]:
            names = ["time", *(f"{stem} {axis}{unit}" for axis in "xyz")]
        elif re.fullmatch(r"[IWED]?|\(.*\)", stem):  # the letter is a log's level
            names[0] = f"time {stem if '(' in stem else unit}".strip()
    columns = [""] * (max(shape.places) + 1)
    for place, name in zip(shape.places, names):
        columns[place] = "" if " #" in name else name
    return tuple(columns)


def _tag(template: Template, alike: list[Template], taken: list[str | None]) -> str:
    """The word that tells a kind from those like it, or else its sensor's name, or else its first word."""

    def words(template: Template) -> list[str]:
        return re.findall(r"[^\W\d]\w*", " ".join(template))

    own = [word for word in words(template) if any(word not in words(other) for other in {*alike})]
    named = [word for word in words(template) if len(word) > 1 and sensor_named(word)]
    tag = next(iter([*own, *named, *words(template), "numbers"]))
    return tag if tag not in taken else f"{tag}:{len(taken)}"
