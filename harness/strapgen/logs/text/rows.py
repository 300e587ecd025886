"""Reads the rows of delimited text: a regular piece through Polars, any other line by line."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from strapgen.errors import InputError
from strapgen.logs.table import Block, Request, make_block
from strapgen.logs.text import cells
from strapgen.logs.text.dates import nanoseconds
from strapgen.logs.text.dialect import Dialect
from strapgen.logs.text.lines import MAX_LINE_BYTES, decoded, too_long

_LINE_FEED, _SPACE = b"\n "


class RowReader:
    """Takes a file's pieces in order, from the first line under its header."""

    def __init__(self, dialect: Dialect, request: Request) -> None:
        self._dialect, self._request = dialect, request
        self._wanted = [*request.values, *(() if request.time is None else (request.time,))]
        self._decimal = dialect.decimal
        self._line, self._row = dialect.start, 0  # how many have been read
        self._previous = b""

    def read(self, piece: bytes, progress: float) -> Block:
        ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == _LINE_FEED)
        lengths = np.diff(ends, prepend=-1) - 1 if len(ends) else np.array([len(piece)])
        if lengths.max() > MAX_LINE_BYTES:
            raise too_long(self._line + 1 + int((lengths > MAX_LINE_BYTES).argmax()))
        block = self._regular(piece, ends, progress) if len(ends) else None
        if block is None:
            block = self._irregular(piece, progress)
        self._line += len(ends)
        self._previous = (self._previous + piece[-4096:])[-4096:]
        return block

    def _regular(self, piece: bytes, ends: np.ndarray, progress: float) -> Block | None:
        """None unless every line is a row of the usual width, with nothing in doubt."""
        dialect, time = self._dialect, self._request.time
        has_comma = self._decimal == ","
        if max(self._wanted) >= dialect.width or (has_comma and b"." in piece) or b"#" in piece:
            return None
        if dialect.separator == cells.SPACES:
            piece = _single_spaced(piece)
            ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == _LINE_FEED)
        if b"%" in piece or (b"/" in piece and b"//" in piece) or not _is_rectangular(piece, ends, dialect):
            return None
        schema: dict[str, type[pl.DataType]] = {str(k): pl.String for k in range(dialect.width)}
        schema |= {str(k): pl.Float64 for k in self._wanted if k != time or k not in dialect.dates}
        if time in dialect.whole:
            schema[str(time)] = pl.Int64
        frame = _parsed(piece, schema, self._wanted, dialect.separator, has_comma)
        if frame is None or len(frame) != len(ends):
            return None
        stamps = None if time is None else frame[str(time)]
        if stamps is not None and time in dialect.dates:
            stamps = nanoseconds(stamps)
        if (frame[str(self._wanted[0])] if stamps is None else stamps).has_nulls():
            return None
        columns = [frame[str(k)].to_numpy() for k in self._request.values]
        block = make_block(self._row, None if stamps is None else stamps.to_numpy(), columns, progress)
        block.places[:, 1] = block.places[:, 0] + (self._line - self._row)
        self._row += len(block)
        return block

    def _irregular(self, piece: bytes, progress: float) -> Block:
        found = list(self._rows(piece))
        rows = [row for _, _, row in found]
        places = np.array([place[:2] for place in found], np.int64).reshape(-1, 2)
        self._decimal = self._decimal or cells.decimal_mark(cell for row in rows for cell in row)
        columns = [np.array(self._numbers(rows, k, places), float) for k in self._request.values]
        stamps, time = places[:, 0], self._request.time
        if time is not None:
            if time in self._dialect.dates:
                dates = nanoseconds(pl.Series([row[time] for row in rows], dtype=pl.String))
                numbers = [math.nan if stamp is None else stamp for stamp in dates]
            else:
                numbers = self._numbers(rows, time, places)
            columns[0][[not math.isfinite(stamp) for stamp in numbers]] = math.nan
            numbers = [stamp if math.isfinite(stamp) else 0 for stamp in numbers]
            stamps = np.array(numbers, np.int64 if all(isinstance(n, int) for n in numbers) else float)
        block = make_block(0, stamps, columns, progress)
        block.places[:] = places
        return block

    def _numbers(self, rows: list[list[str]], column: int, places: np.ndarray) -> list[int | float]:
        numbers: list[int | float] = []
        try:
            for row in rows:
                numbers.append(cells.number(row[column], self._decimal))
        except cells.AmbiguousNumber as error:
            raise InputError(
                f"line {places[len(numbers), 1]}: the mark in {error} may be for decimals or for thousands; "
                "save the file with one decimal mark and no thousands separator"
            ) from None
        return numbers

    def _rows(self, piece: bytes) -> Iterator[tuple[int, int, list[str]]]:
        """Each sound row's number, line and cells."""
        dialect, faults = self._dialect, self._request.faults
        is_unended = not piece.endswith(b"\n")
        for line, data in enumerate(piece.split(b"\n"), self._line + 1):
            text = decoded(data)
            row = [] if cells.COMMENT.match(text) else cells.split(text, dialect.separator)
            if not any(row):
                continue
            if not any(map(cells.looks_numeric, row)) and not is_unended and not text.lstrip()[:1].isdigit():
                faults.add("text", line=line)
                continue
            self._row += 1
            if not any(len(cells.trimmed(row)) <= width <= len(row) for width in dialect.widths):
                faults.add("cut_off" if is_unended else "malformed", self._row, line)
                continue
            if is_unended and len(row) - 1 in self._wanted and self._is_short(row[-1]):
                faults.add("maybe_cut_off", self._row, line)
            yield self._row, line, row + [""] * (len(dialect.names) - len(row))

    def _is_short(self, last: str) -> bool:
        """Whether a last cell has fewer characters than every one just above it."""
        above = [cells.split(decoded(line), self._dialect.separator) for line in self._previous.split(b"\n")]
        return len(last.lstrip("-")) < min((len(r[-1].lstrip("-")) for r in above[1:] if any(r)), default=0)


def _parsed(
    piece: bytes, schema: dict[str, type[pl.DataType]], wanted: list[int], separator: str, has_comma: bool
) -> pl.DataFrame | None:
    try:
        return (
            pl.scan_csv(
                piece,
                has_header=False,
                schema=schema,
                separator=separator,
                decimal_comma=has_comma,
                encoding="utf8" if piece.isascii() else "utf8-lossy",
            )
            .select(map(str, wanted))
            .collect()
        )
    except pl.exceptions.PolarsError:
        return None


def _is_rectangular(piece: bytes, ends: np.ndarray, dialect: Dialect) -> bool:
    """A lost or extra separator would shift a row's values into the wrong columns."""
    marks = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord(dialect.separator))
    each = dialect.width - 1
    return (
        len(marks) == each * len(ends)
        and bool((marks[each - 1 :: each] < ends).all())
        and bool((marks[each::each] > ends[:-1]).all())
    )


def _single_spaced(piece: bytes) -> bytes:
    data = np.frombuffer(piece.replace(b"\t", b" "), np.uint8)
    before = np.concatenate([np.array([_LINE_FEED], np.uint8), data[:-1]])
    kept = (data != _SPACE) | ((before != _SPACE) & (before != _LINE_FEED))
    return data[kept].tobytes().replace(b" \n", b"\n")
