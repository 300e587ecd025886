"""A fast way through delimited text: a piece in which every line is a plain row goes to Polars."""

from __future__ import annotations

import numpy as np
import polars as pl

from strapgen.logs.table import Block, Request, make_block
from strapgen.logs.text.cells import SPACES
from strapgen.logs.text.dates import nanoseconds
from strapgen.logs.text.dialect import Dialect
from strapgen.logs.text.lines import MAX_LINE_BYTES

_LINE_FEED, _SPACE = b"\n "


def read_regular(piece: bytes, progress: float, dialect: Dialect, request: Request) -> Block | None:
    """The rows and their lines, numbered from 1, or None if anything is in doubt. Safe in threads."""
    time = request.time
    wanted = [*request.values, *(() if time is None else (time,))]
    may_have_comment = b"#" in piece or b"%" in piece or (b"/" in piece and b"//" in piece)
    if may_have_comment or max(wanted) >= dialect.width or (dialect.decimal == "," and b"." in piece):
        return None
    ends = _positions(piece, _LINE_FEED)
    lengths = np.diff(ends, prepend=-1) - 1
    lines = np.flatnonzero(lengths) + 1
    if not len(lines) or lengths.max() > MAX_LINE_BYTES:
        return None
    if len(lines) < len(ends):
        piece = np.delete(np.frombuffer(piece, np.uint8), ends[lengths == 0]).tobytes()
        ends = _positions(piece, _LINE_FEED)
    if dialect.separator == SPACES or b" " in piece:
        piece = _unpadded(piece, dialect.separator.encode())
        ends = _positions(piece, _LINE_FEED)
    if not _is_rectangular(piece, ends, dialect):
        return None

    schema: dict[str, type[pl.DataType]] = {str(k): pl.String for k in range(dialect.width)}
    schema |= {str(k): pl.Float64 for k in wanted if k != time or k not in dialect.dates}
    if time in dialect.whole:
        schema[str(time)] = pl.Int64
    try:
        rows = pl.scan_csv(
            piece,
            has_header=False,
            schema=schema,
            separator=dialect.separator,
            quote_char='"' if b'"' in piece else None,
            decimal_comma=dialect.decimal == ",",
        )
        frame = rows.select(map(str, wanted)).collect()
    except pl.exceptions.PolarsError:
        return None
    stamps = None if time is None else frame[str(time)]
    if stamps is not None and time in dialect.dates:
        stamps = nanoseconds(stamps)
    if len(frame) != len(ends) or (frame[str(wanted[0])] if stamps is None else stamps).has_nulls():
        return None
    columns = [frame[str(k)].to_numpy() for k in request.values]
    block = make_block(0, None if stamps is None else stamps.to_numpy(), columns, progress)
    block.places[:, 1] = lines
    return block


def _positions(piece: bytes, byte: int) -> np.ndarray:
    return np.flatnonzero(np.frombuffer(piece, np.uint8) == byte)


def _is_rectangular(piece: bytes, ends: np.ndarray, dialect: Dialect) -> bool:
    """A lost or extra separator would shift a row's values into the wrong columns."""
    marks, each = _positions(piece, ord(dialect.separator)), dialect.width - 1
    return (
        len(marks) == each * len(ends)
        and bool((marks[each - 1 :: each] < ends).all())
        and bool((marks[each::each] > ends[:-1]).all())
    )


def _unpadded(piece: bytes, separator: bytes) -> bytes:
    """With single spaces, and none at the end of a cell, where Polars would not read a number."""
    data = np.frombuffer(piece.replace(b"\t", b" ") if separator == b" " else piece, np.uint8)
    before = np.concatenate([np.array([_LINE_FEED], np.uint8), data[:-1]])
    kept = (data != _SPACE) | ((before != _SPACE) & (before != _LINE_FEED))
    return data[kept].tobytes().replace(b" \n", b"\n").replace(b" " + separator, separator)
