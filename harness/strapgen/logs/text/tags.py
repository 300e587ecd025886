"""Several kinds of record in one delimited file, told apart by the tag in one cell."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import groupby, islice

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.column_headers import SENSOR_COLUMN, squeezed
from strapgen.logs.devices import SENTENCES
from strapgen.logs.text.cells import COMMENT, SPACES, looks_numeric, number, split, trimmed
from strapgen.logs.text.checksums import without_checksum
from strapgen.logs.text.dialect import SAMPLE_ROWS, Dialect, sniff
from strapgen.logs.text.kinds import MAX_KINDS, STRAY, Kind, name_sensors, names_gyro, take_turns

#: Headers of a column that may tell sensors apart, or may label a stretch of one sensor's rows
_MAYBE_TAG = re.compile(
    r"|i|id|idx|tag|kind|name|source|src|channel|ch|unit|address|addr|mac|msg|message|record|\w*type"
)
_WORD = re.compile(r"[$@!/]?[^\W\d][^\n]{0,79}")


@dataclass
class _Seen:
    """The lines with one tag."""

    count: int = 0
    runs: int = 0
    first: list[str] = field(default_factory=list)


def tagged_kinds(head: list[str], dialect: Dialect, lines: Callable[[], Iterable[list[str]]]) -> list[Kind]:
    """None unless a column tells kinds apart. `lines` gives the whole file, since a kind may start late."""
    separator = dialect.separator
    rows = [split(line, separator) for line in head[dialect.start :] if not COMMENT.match(line)]
    rows = [row for row in rows if len([*islice(filter(looks_numeric, row), 3)]) == 3]
    width, is_wide = min(map(len, rows), default=0), names_gyro(dialect.names)
    values = cache(lambda: np.array([[_number(cell) for cell in row[:width]] for row in rows]))
    for column in range(width):
        tags, name = [row[column] for row in rows], squeezed(dialect.names[column])
        is_few = len({*tags}) <= max(3, min(MAX_KINDS, len(tags) / 4))
        if column in dialect.dates or not is_few or tags.count("") > len(tags) / 10:
            continue
        is_text = 2 * sum(_WORD.fullmatch(t) is not None and not looks_numeric(t) for t in tags) > len(tags)
        headers = _declared(head, separator, {*tags}) if is_text and not column else {}
        # Where columns name the gyro, a word such as "accelerating" is likelier a label than a sensor.
        may_name = is_text and not is_wide
        is_sure = bool(SENSOR_COLUMN.fullmatch(name) or headers or (may_name and name_sensors(tags)))
        if len({*tags}) > 1:
            is_sure |= not column and _have_their_own_widths(rows)
            if is_text or (name and _MAYBE_TAG.fullmatch(name)):
                is_sure = is_sure or take_turns(tags, values(), dialect.names[:width])
        if is_sure or (may_name and _MAYBE_TAG.fullmatch(name) and (name or not any(dialect.names))):
            seen = _census(lines(), dialect, column)
            is_sure |= any(kind.runs >= max(3, kind.count / 4) for kind in seen.values()) or name_sensors(
                [*seen]
            )
            if is_sure and (len(seen) > 1 or headers or (may_name and name_sensors(tags))):
                return _kinds(head, dialect, column, seen)
    return []


def _number(cell: str) -> float:
    """Near enough to compare rows by."""
    return number(cell.replace(",", "."), ".")


def _have_their_own_widths(rows: list[list[str]]) -> bool:
    shapes = [shape for shape, count in Counter((row[0], len(row)) for row in rows).items() if count >= 3]
    return len({tag for tag, _ in shapes}) == len(shapes) and len({width for _, width in shapes}) > 1


def _declared(head: list[str], separator: str, tags: Iterable[str]) -> dict[str, str]:
    """Each tag's own line of column headers, which may be a comment, or be quoted within one."""
    mark = r"\s" if separator == SPACES else rf"\s*{re.escape(separator)}"
    headers = {}
    for tag in tags:
        pattern = re.compile(rf"(?:^\W*?|:\s*['\"]?)({re.escape(tag)}{mark}.*?)['\"]?\s*$")
        for line in (line for line in head if tag in line):
            if found := pattern.search(line):
                cells = [cell for cell in split(found[1], separator) if cell]
                if len(cells) >= 4 and not any(map(looks_numeric, cells)):
                    headers[tag] = separator.join(cells)
                    break
                if not COMMENT.match(line):
                    break
    return headers


def _tag(line: str, separator: str, column: int) -> str:
    if '"' in line:
        cells = split(line, separator)
    else:
        cells = line.split(None if separator == SPACES else separator, column + 1)
    return cells[column].strip() if column < len(cells) else ""


def _census(pieces: Iterable[list[str]], dialect: Dialect, column: int) -> dict[str, _Seen]:
    """Each tag that has rows of numbers. One that is rare beside the others is taken for a damaged one."""
    seen: dict[str, _Seen] = {}
    for lines in pieces:
        for tag, group in groupby(lines, partial(_tag, separator=dialect.separator, column=column)):
            if (kind := seen.get(tag)) is None:
                if not tag or len(seen) >= 16 * MAX_KINDS or COMMENT.match(tag):
                    continue
                kind = seen[tag] = _Seen()
            run = list(group)
            kind.count, kind.runs = kind.count + len(run), kind.runs + 1
            if len(kind.first) < SAMPLE_ROWS:
                kind.first += run[: SAMPLE_ROWS - len(kind.first)]
    for kind in seen.values():
        lines = [without_checksum(line) for line in kind.first if not COMMENT.match(line)]
        kind.first = [line for line in lines if any(map(looks_numeric, split(line, dialect.separator)))]
    least = min(3, max((kind.count for kind in seen.values() if kind.first), default=0))
    return {tag: kind for tag, kind in seen.items() if kind.first and kind.count >= least}


def _kinds(head: list[str], dialect: Dialect, column: int, seen: dict[str, _Seen]) -> list[Kind]:
    if len(seen) > MAX_KINDS:
        raise InputError(f"has {len(seen)} kinds of row, and the limit is {MAX_KINDS}; keep those of one IMU")
    separator = dialect.separator
    headers = _declared(head, separator, seen) if not column else {}
    start = next(
        (
            k
            for k, line in enumerate(head)
            if _tag(line, separator, column) in seen and any(map(looks_numeric, split(line, separator)))
        ),
        0,
    )

    def rewrite(own: str, line: str) -> str:
        tag = _tag(line, separator, column)
        if tag in seen:
            return line if tag == own else ""
        is_row = not COMMENT.match(line) and any(map(looks_numeric, split(line, separator)))
        return STRAY if is_row else line

    kinds = []
    for tag, kind in seen.items():
        if tag in SENTENCES:
            above = [_sentence_header(tag, column, split(kind.first[0], separator), separator)]
        else:
            above = [headers[tag]] if tag in headers else [] if headers else head[:start]
        try:
            own = sniff([*above, *kind.first], separator)
        except InputError:
            continue  # too few numbers for a sensor's
        header = own.header if len(above) == start else None
        kinds.append(Kind(tag, replace(own, start=start, header=header), partial(rewrite, tag)))
    return kinds


def _sentence_header(tag: str, column: int, row: list[str], separator: str) -> str:
    """A terminal may put its time before a sentence, and a device may add fields after its own."""
    names = [*["time"] * column, "sentence", *SENTENCES[tag]]
    return separator.join(names + ["more"] * (len(trimmed(row)) - len(names)))
