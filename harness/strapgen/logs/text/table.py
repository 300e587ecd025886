"""Delimited text as a table."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from strapgen.config.encoding import encoding_of
from strapgen.errors import InputError
from strapgen.logs.devices import with_device
from strapgen.logs.source import Source
from strapgen.logs.table import Block, Recording, Request, Table
from strapgen.logs.text import psins
from strapgen.logs.text.dialect import MAX_PREAMBLE, SAMPLE_ROWS, SEPARATORS, Dialect, sniff
from strapgen.logs.text.lines import MAX_LINE_BYTES, pieces, too_long
from strapgen.logs.text.rows import RowReader

_AHEAD = 2  #: pieces
_WORKING_BYTES = 16 << 20
_FRAME = re.compile(r"(?i)(?:coordinate system|reference frame)\W{1,4}(ned|enu|nwu)\b")
_RATE = re.compile(
    r"(?i)(?:sampl(?:e|ing)|update|output)[ _]?(?:rate|frequency)[^\w\n]{0,8}"
    r"(?:(\d{1,7}(?:\.\d+|,\d\d?)?)[ ,;\t]?(k?)hz|hz[^\w\n]{1,8}(\d{1,7}(?:\.\d+)?)(?!,?\d))"
)


def text_recording(source: Source) -> Recording:
    encoding = encoding_of(source.start)
    start = source.start.decode(encoding, "replace")[:512].rstrip("\0")
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", start)) > 16:
        raise InputError("is neither text nor ULog, dataflash, a ROS bag, MCAP, MAT, HDF5, NumPy or Parquet")
    lines = _first_lines(source, encoding)
    dialect, settings = sniff(lines), None
    if psins.is_psins(lines):
        dialect, settings = psins.psins_settings(lines, dialect)

    preamble = "\n".join(line[:1000] for line in lines[: dialect.start])
    rates, notes = _stated_rates(preamble), list(dialect.notes)
    if len(rates) > 1:
        notes.append(f"its header states {' and '.join(f'{rate:g} Hz' for rate in rates[:4])}; none is used")
    table = Table(
        dialect.names,
        partial(_blocks, source, encoding, dialect),
        dialect.units,
        dates=dialect.dates,
        empty=dialect.empty,
        counts=dialect.counts,
        preamble=preamble,
        rate_hz=rates[0] if len(rates) == 1 else None,
        frame=frame[1].lower() if (frame := _FRAME.search(preamble)) else None,
        notes=notes,
    )
    format = f"text with {SEPARATORS[dialect.separator]}" + " and decimal commas" * (dialect.decimal == ",")
    return Recording(format, [psins.with_settings(table, settings) if settings else with_device(table)])


def _stated_rates(preamble: str) -> list[float]:
    rates = {
        float((before or after).replace(",", ".")) * (1000 if kilo else 1)
        for before, kilo, after in _RATE.findall(preamble)
    }
    return sorted(rates - {0})


def _blocks(source: Source, encoding: str, dialect: Dialect, request: Request) -> Iterator[Block]:
    """The next pieces are parsed while this one is used, since Polars and NumPy release the GIL."""
    from strapgen.logs.text.regular import read_regular  # Polars is slow to import

    # Once it has freed a block this large, glibc keeps smaller ones instead of mapping them afresh each time.
    np.empty(_WORKING_BYTES, np.uint8)
    reader, above = RowReader(dialect, request), dialect.start
    ahead: deque[tuple[bytes, float, Future[Block | None]]] = deque()

    def oldest() -> Block:
        piece, progress, regular = ahead.popleft()
        return reader.read(piece, progress, regular.result())

    with source.open() as (stream, progress), ThreadPoolExecutor(_AHEAD) as workers:
        for piece in pieces(stream, encoding):
            if above:
                *skipped, piece = piece.split(b"\n", above)
                above -= len(skipped)
            if piece and not above:
                share = progress()
                ahead.append((piece, share, workers.submit(read_regular, piece, share, dialect, request)))
            if len(ahead) > _AHEAD:
                yield oldest()
        while ahead:
            yield oldest()


def _first_lines(source: Source, encoding: str) -> list[str]:
    lines: list[bytes] = []
    most = MAX_PREAMBLE + SAMPLE_ROWS
    with source.open() as (stream, _):
        for piece in pieces(stream, encoding):
            lines += piece.removesuffix(b"\n").split(b"\n", most)[:most]
            if len(lines) >= most or sum(map(len, lines)) > 4 * MAX_LINE_BYTES:
                break
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_BYTES:
            raise too_long(number)
    if not any(map(bytes.strip, lines)):
        raise InputError("is empty")
    return [line.decode() for line in lines[:most]]
