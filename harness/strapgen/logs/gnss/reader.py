"""Tells a file of fixes by its content, and reads it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

from strapgen.config.encoding import encoding_of
from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.logs.detect import by_signature, open_recording
from strapgen.logs.gnss import nmea, rtklib
from strapgen.logs.gnss.columns import column_fixes, has_fixes
from strapgen.logs.gnss.fixes import Fixes
from strapgen.logs.gnss.messages import RECEIVERS
from strapgen.logs.reader import Log, named
from strapgen.logs.source import Source
from strapgen.logs.table import Recording, Table
from strapgen.logs.text.lines import pieces
from strapgen.logs.text.table import text_recording

_MOST_TEXT_BYTES = 1 << 30  #: since the fixes are held in memory


def read_fixes(path: StrPath) -> Fixes:
    """Read an RTKLIB solution, NMEA, a table with named columns, or the fixes of any log that has some."""
    with ExitStack() as cleanup, named(path):
        source = None if Path(path).is_dir() else Source(Path(path), cleanup)
        if source is None:
            fixes = _within(open_recording(Path(path), cleanup))
        elif recording := by_signature(source, cleanup):
            fixes = _within(recording)
        else:
            fixes = _from_text(source)
        if fixes is None:
            raise InputError(
                "has no GNSS fixes: it is no RTKLIB solution and no NMEA, and no message or pair of columns "
                "holds a latitude and a longitude"
            )
        if not fixes:
            raise InputError("; ".join(["has no valid GNSS fix", *fixes.notes]))
        return fixes


def own_fixes(log: Log) -> Fixes | None:
    """The fixes within an IMU's log, if it has any."""
    with named(log.path):
        return _within(log.recording, log) or None


def _from_text(source: Source) -> Fixes | None:
    # NMEA is ASCII, and a receiver may send binary messages between its sentences.
    encoding = "ascii" if nmea.SENTENCE.search(source.start.decode("latin-1")) else encoding_of(source.start)

    def lines() -> Iterator[str]:
        with source.open() as (stream, _):
            for piece in pieces(stream, encoding):
                yield from piece.decode().splitlines()

    with source.open() as (stream, _):
        if any(
            count > _MOST_TEXT_BYTES
            for count in accumulate(map(len, iter(partial(stream.read, 1 << 24), b"")))
        ):
            raise InputError(
                f"is over {_MOST_TEXT_BYTES >> 30} GiB, the limit for a file of fixes; cut it shorter"
            )
    head = source.start.decode(encoding, "replace").replace("\r", "\n").lstrip("\ufeff")
    if rtklib.is_rtklib(head):
        return rtklib.rtklib_fixes(head, lines())
    return nmea.nmea_fixes(lines()) if nmea.SENTENCE.search(head) else _within(text_recording(source))


def _within(recording: Recording, log: Log | None = None) -> Fixes | None:
    """Those of the first receiver that has a fix."""

    def in_columns(table: Table) -> Fixes:
        is_imus = log is not None and table is log.layout.gyro.table
        return column_fixes(table, log.layout.time if log and is_imus else None)

    if recording.select and recording.family:
        receivers = RECEIVERS[recording.family](recording.select)
    else:
        receivers = map(in_columns, filter(has_fixes, recording.tables))
    fixes = None
    for fixes in receivers:
        if fixes:
            return replace(fixes, format=f"{recording.format}, {fixes.format}".removesuffix(", columns"))
    return fixes
