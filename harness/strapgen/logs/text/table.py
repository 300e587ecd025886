"""Text as tables: one, or one for each kind of line."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from strapgen.config.encoding import encoding_of
from strapgen.errors import InputError
from strapgen.logs.column_headers import read_header
from strapgen.logs.devices import with_device
from strapgen.logs.foreign import refuse_foreign
from strapgen.logs.source import Source
from strapgen.logs.table import Block, Recording, Request, Table
from strapgen.logs.text import psins
from strapgen.logs.text.checksums import checking, has_checksums, without_checksum
from strapgen.logs.text.dialect import MAX_PREAMBLE, SAMPLE_ROWS, SEPARATORS, Dialect, NoRows, sniff
from strapgen.logs.text.kinds import Kind
from strapgen.logs.text.labels import labelled_kinds, under_header
from strapgen.logs.text.lines import MAX_LINE_BYTES, pieces, too_long
from strapgen.logs.text.rows import RowReader
from strapgen.logs.text.settings import with_settings
from strapgen.logs.text.tags import tagged_kinds

_AHEAD = 2  #: pieces
_MONITOR_TIME = re.compile(r"^\d\d:\d\d:\d\d\.\d+ -> ")  # Arduino's, which starts the header's line too
_WORKING_BYTES = 16 << 20


def text_recording(source: Source) -> Recording:
    encoding = encoding_of(source.start)
    refuse_foreign(source.start, encoding)
    first = _first_lines(source, encoding)
    is_summed = has_checksums(first)
    head = [*map(without_checksum, first)] if is_summed else first

    def table(kind: Kind) -> Table:
        dialect, rewrite = kind.dialect, checking(first, kind.rewrite) if is_summed else kind.rewrite
        above = [line[:1000] for line in head[: dialect.start]]
        plain = Table(
            dialect.names,
            partial(_blocks, source, encoding, dialect, rewrite),
            dialect.units,
            dates=dialect.dates,
            empty=dialect.empty,
            counts=dialect.counts,
            preamble="\n".join(above),
            record=kind.tag,
            has_lines=True,
            notes=list(dialect.notes),
        )
        return with_settings(plain, "\n".join(line for k, line in enumerate(above) if k != dialect.header))

    def lines() -> Iterator[list[str]]:
        with source.open() as (stream, _):
            yield from (piece.decode().split("\n") for piece in pieces(stream, encoding))

    if psins.is_psins(head):
        dialect, settings = psins.psins_settings(head, sniff(head))
        return Recording(_format(dialect), [psins.with_settings(table(Kind(None, dialect)), settings)])
    format, kinds = _kinds(head, lines)
    return Recording(format, [with_device(table(kind)) for kind in kinds])


def _kinds(head: list[str], lines: Callable[[], Iterator[list[str]]]) -> tuple[str, list[Kind]]:
    """Column headers count for more than labels within the lines, and those for more than a bare tag."""
    try:
        dialect = sniff(head)
    except NoRows:
        if kinds := labelled_kinds(head, None):
            return "text with labels", kinds
        raise
    if _MONITOR_TIME.match(dialect.names[0]):
        without_time = partial(_MONITOR_TIME.sub, "")
        return _format(dialect), [Kind(None, sniff([*map(without_time, head)]), without_time)]
    kinds = tagged_kinds(head, dialect, lines) or [Kind(None, dialect)]
    has_headers = any(read_header(name).role for kind in kinds for name in kind.dialect.names)
    roles = [(read_header(name).role, k in dialect.empty) for k, name in enumerate(dialect.names)]
    lacks_numbers = any((role, True) in roles and (role, False) not in roles for role in ("gyro", "time"))
    if lacks_numbers and not kinds[0].tag and (kind := under_header(head, dialect)):
        return _format(dialect), [kind]
    has_words = dialect.empty or len(kinds) > 1 or any(":" in line or "=" in line for line in head[-9:])
    if not has_headers and has_words and (labelled := labelled_kinds(head, dialect)):
        return "text with labels", labelled
    return _format(dialect), kinds


def _format(dialect: Dialect) -> str:
    return f"text with {SEPARATORS[dialect.separator]}" + " and decimal commas" * (dialect.decimal == ",")


def _rewritten(piece: bytes, rewrite: Callable[[str], str], first_line: int) -> bytes:
    lines = piece.decode().split("\n")
    if len(lines[-1]) > MAX_LINE_BYTES:
        raise too_long(first_line + len(lines) - 1)
    return "\n".join([line and rewrite(line) for line in lines]).encode()


def _blocks(
    source: Source, encoding: str, dialect: Dialect, rewrite: Callable[[str], str] | None, request: Request
) -> Iterator[Block]:
    """The next pieces are parsed while this one is used, since Polars and NumPy release the GIL."""
    from strapgen.logs.text.regular import read_regular  # Polars is slow to import

    # Once it has freed a block this large, glibc keeps smaller ones instead of mapping them afresh each time.
    np.empty(_WORKING_BYTES, np.uint8)
    reader, above, line = RowReader(dialect, request), dialect.start, dialect.start + 1
    ahead: deque[tuple[bytes, float, Future[Block | None]]] = deque()

    def oldest() -> Block:
        piece, progress, regular = ahead.popleft()
        return reader.read(piece, progress, regular.result())

    with source.open() as (stream, progress), ThreadPoolExecutor(_AHEAD) as workers:
        for piece in pieces(stream, encoding):
            if above:
                *skipped, piece = piece.split(b"\n", above)
                above -= len(skipped)
            if piece and not above and rewrite:
                piece, line = _rewritten(piece, rewrite, line), line + piece.count(b"\n")
            if piece and not above:
                share = progress()
                ahead.append((piece, share, workers.submit(read_regular, piece, share, dialect, request)))
            if len(ahead) > (0 if rewrite or request.rows else _AHEAD):  # rewriting holds the GIL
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
