"""Works out from a file's first lines how its text is laid out."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from strapgen.errors import InputError
from strapgen.logs.column_headers import read_header
from strapgen.logs.table import MAX_COLUMNS
from strapgen.logs.text.cells import (
    COMMENT,
    SPACES,
    decimal_mark,
    is_ambiguous,
    looks_numeric,
    split,
    trimmed,
)
from strapgen.logs.text.dates import looks_like_date
from strapgen.logs.units import sensor_unit, time_unit

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}
MAX_PREAMBLE = 1000
SAMPLE_ROWS = 200

_COUNT = re.compile(r"[+-]?\d+(?:[.,]0*)?|0[xX][\dA-Fa-f]+")
_INTEGER = re.compile(r"[+-]?\d+|\d{16,}[.,]0*")  # a float would lose digits of the latter


class NoRows(InputError):
    """No line is a row of numbers between separators."""


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str | None  #: None until a number shows it
    start: int  #: the lines above the data
    header: int | None  #: which of those names the columns
    width: int  #: the cells in most rows
    widths: frozenset[int]  #: those that a sound row may have
    names: tuple[str, ...]
    units: dict[int, str]  #: from a units row
    dates: frozenset[int]
    whole: frozenset[int]  #: columns of integers, to be read as such
    counts: frozenset[int]  #: columns of whole numbers, however they are written
    empty: frozenset[int]
    notes: tuple[str, ...]


def sniff(lines: list[str], separator: str | None = None) -> Dialect:
    readings = ((s, _data_rows(lines, s)) for s in separator or SEPARATORS)
    separator, rows = max(readings, key=lambda reading: _score(reading[1]))
    if not rows:
        raise NoRows(
            f"has no rows of three or more numbers in its first {MAX_PREAMBLE} lines, "
            f"separated by {', '.join(SEPARATORS.values())}; save it with one sample on each line"
        )
    counts = Counter(map(len, rows.values()))
    width = counts.most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"has {width} columns, and the limit is {MAX_COLUMNS}; each sample must be a row")
    widths = {length for length, count in counts.items() if count >= max(3, len(rows) / 20)} | {width}
    sound = {number: cells for number, cells in rows.items() if len(cells) in widths}
    filled = max(len(trimmed(cells)) for cells in sound.values())

    start, names, units, notes = min(sound), list[str](), dict[int, str](), list[str]()
    if header := _header(lines, separator, sound, filled):
        number, names = header
        start, units = _units_row(lines, separator, number, rows)
        if len(names) < filled or (separator == SPACES and len(names) > max(widths)):
            notes.append(f"line {number + 1} names {len(names)} columns, but the rows have {filled}")
            names, units = [], {}
    elif _numbers_its_columns(rows):
        notes.append(f"line {min(rows) + 1} only numbers the columns, so it is taken as a header")
        start = min(rows) + 1
    sample = [cells for number, cells in sound.items() if number >= start]
    columns = [[cells[k] for cells in sample if k < len(cells) and cells[k]] for k in range(max(widths))]
    dates = {k for k, cells in enumerate(columns) if 2 * sum(map(looks_like_date, cells)) > len(cells)}
    decimal = decimal_mark(cell for cells in sample for cell in cells)
    # Semicolons go with decimal commas, so there a 1.234 with nothing to explain it may be 1234.
    if not decimal and separator == ";" and any("." in c and is_ambiguous(c) for row in sample for c in row):
        decimal = ","
    return Dialect(
        separator,
        decimal,
        start,
        header[0] if header else None,
        width,
        frozenset(widths | {len(names) or width, min(filled, width)}),
        tuple((names + [""] * len(columns))[: len(columns)]),
        units,
        frozenset(dates),
        frozenset(k for k, cells in enumerate(columns) if all(map(_INTEGER.fullmatch, cells))),
        frozenset(k for k, cells in enumerate(columns) if all(map(_COUNT.fullmatch, cells))),
        frozenset(k for k, cells in enumerate(columns) if not any(map(looks_numeric, cells))) - dates,
        tuple(notes),
    )


def _data_rows(lines: list[str], separator: str) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines):
        if len(rows) == SAMPLE_ROWS or (not rows and number > MAX_PREAMBLE):
            break
        if not COMMENT.match(line) and sum(map(looks_numeric, cells := split(line, separator))) >= 3:
            rows[number] = cells
    return rows


def _numbers_its_columns(rows: dict[int, list[str]]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes above columns without names."""
    first, *rest = rows.values()
    labels, below = first[not first[0] :], (cell for row in rest for cell in row)
    return labels == [*map(str, range(len(labels)))] and any(re.search("[.,]", cell) for cell in below)


def _score(rows: dict[int, list[str]]) -> tuple[int, int]:
    """The right separator finds about the most rows, and in them the most numbers and the fewest scraps."""
    cells = [cell for row in rows.values() for cell in row if cell]
    return len(rows).bit_length(), sum(1 if looks_numeric(cell) else -1 for cell in cells)


def _header(
    lines: list[str], separator: str, rows: dict[int, list[str]], width: int
) -> tuple[int, list[str]] | None:
    """The line above the data that names the most sensor axes, or else the last that has a name for each."""
    runs = (number for number in rows if number + 1 in rows and number + 2 in rows)
    best, found = (0, False, 0), None
    for number in range(min(next(runs, max(rows)), MAX_PREAMBLE + 2)):
        if number in rows or not (names := _names(lines[number], separator, width)):
            continue
        known = sum(read_header(name).role is not None for name in names[:MAX_COLUMNS])
        fits = len(names) == width
        is_plain = fits and number < min(rows) and not _are_units(names) and not looks_numeric(names[-1])
        rank = (known if known >= 3 else 0, fits, not COMMENT.match(lines[number]))
        if (known >= 3 or is_plain) and rank >= best:
            best, found = rank, (number, names)
    return found


def _names(line: str, separator: str, width: int) -> list[str]:
    if "%float(" in line.lower():  # YEI describes its rows by a format string
        line = re.sub(r"%\w+\((\w+)\)", r"\1", line[line.index("%") :]).replace('"', "")
    elif marker := COMMENT.match(line):
        line = '"' * ('"' in marker[0]) + line[marker.end() :]
    line = re.sub(r"(?i)^\s*(?:columns|fields|format)\s*:\s*", "", line)
    names = trimmed(split(line, separator))
    if separator == SPACES and len(names) != width:  # names with spaces in them
        for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+", r"\s*,\s*"):
            if len(parts := re.split(gap, re.sub(r"\s{3,}", "  ", line.strip()))) == width:
                return parts
    return [" ".join(name.strip("'").split()) for name in names]


def _unbracketed(cell: str) -> str:
    return cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell


def _are_units(cells: list[str]) -> bool:
    units = [*map(_unbracketed, cells[:MAX_COLUMNS])]
    return any(sensor_unit(unit, "gyro") for unit in units) or (
        sum(bool(unit in ("-", "m") or time_unit(unit) or sensor_unit(unit, "accel")) for unit in units) >= 3
    )


def _units_row(
    lines: list[str], separator: str, header: int, rows: dict[int, list[str]]
) -> tuple[int, dict[int, str]]:
    """Where the data starts, and the units that a line under the header states, or the one above it."""
    for number in (*range(header + 1, min(n for n in rows if n > header)), *range(header)[-1:]):
        marker = COMMENT.match(lines[number])
        line = re.sub(r"(?i)^units?\s*:\s*", "", lines[number][marker.end() if marker else 0 :])
        cells = split(line, separator)
        is_aligned = (separator != SPACES and number > header) or len(cells) == len(rows[max(rows)])
        if is_aligned and len(cells) >= 3 and _are_units(cells):
            return max(number, header) + 1, {k: _unbracketed(cell) for k, cell in enumerate(cells) if cell}
    return header + 1, {}
