"""Numbers the rows of delimited text, and reads line by line any piece that is not regular."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.column_headers import read_header
from strapgen.logs.table import Block, Request, make_block
from strapgen.logs.text import cells
from strapgen.logs.text.checksums import FAILED
from strapgen.logs.text.dates import nanoseconds
from strapgen.logs.text.dialect import Dialect
from strapgen.logs.text.lines import MAX_LINE_BYTES, count_lines, too_long


class RowReader:
    """Takes a file's pieces in order, from the first line under its header."""

    def __init__(self, dialect: Dialect, request: Request) -> None:
        self._dialect, self._request = dialect, request
        self._wanted = [*request.values, *(() if request.time is None else (request.time,))]
        self._decimal = dialect.decimal
        self._line, self._row = dialect.start, 0  # how many have been read
        self._previous = b""

    def read(self, piece: bytes, progress: float, regular: Block | None) -> Block:
        """`regular` is what Polars made of this piece."""
        # A decimal comma that has shown only since the first rows puts every point in doubt.
        if regular is None or (self._decimal == "," != self._dialect.decimal):
            block = self._irregular(piece, progress)
        else:
            block = regular
            block.places[:, 1] = block.places[:, 1] + self._line
            block.places[:, 0] += self._row
            self._row += len(block)
            if self._request.time is None:
                block.stamps[:] = block.places[:, 0]
        self._line += count_lines(piece)
        self._previous = (self._previous + piece[-4096:])[-4096:]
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
                dates = nanoseconds([row[time] for row in rows])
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
            if len(data) > MAX_LINE_BYTES:
                raise too_long(line)
            if not (text := data.decode()):
                continue
            if text == FAILED:
                self._row += 1
                faults.add("checksum", self._row, line)
                continue
            row = [] if cells.COMMENT.match(text) else cells.split(text, dialect.separator)
            if not any(row):
                continue
            if not any(map(cells.looks_numeric, row)) and not is_unended and not text.lstrip()[:1].isdigit():
                self._check_header(row, line)
                faults.add("text", line=line)
                continue
            self._row += 1
            if not any(len(cells.trimmed(row)) <= width <= len(row) for width in dialect.widths):
                faults.add("cut_off" if is_unended else "malformed", self._row, line)
                continue
            if is_unended and len(row) - 1 in self._wanted and self._is_short(row[-1]):
                faults.add("maybe_cut_off", self._row, line)
            yield self._row, line, row + [""] * (len(dialect.names) - len(row))

    def _check_header(self, row: list[str], line: int) -> None:
        """Files that were joined may repeat their header, but the rows under it must mean the same."""
        names, row = self._dialect.names, row + [""] * len(self._dialect.names)
        if any(names) and sum(read_header(cell).role == "gyro" for cell in row[: len(names)]) >= 3:
            for k in self._wanted:
                if read_header(row[k]) != read_header(names[k]):
                    raise InputError(
                        f"line {line} is another header, with {row[k][:80]!r} in place of "
                        f"{names[k][:80]!r}; split the file there"
                    )

    def _is_short(self, last: str) -> bool:
        """Whether a last cell has fewer characters, or fewer in its exponent, than every one just above."""
        rows = [
            cells.split(line, self._dialect.separator)
            for line in self._previous.decode("utf-8", "ignore").split("\n")
        ]
        above = [row[-1].lower() for row in rows[1:] if any(row)]
        for part in (r"[^-].*", r"(?<=e[+-]).+"):
            own, *others = (re.search(part, cell) for cell in (last.lower(), *above))
            if own and len(own[0]) < min((len(other[0]) for other in others if other), default=0):
                return True
        return False
