"""Turns a stream in any usual encoding, with any line ends, into pieces of whole lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import IO

from strapgen.config.encoding import encoding_of
from strapgen.errors import InputError

PIECE_BYTES = 1 << 20
MAX_LINE_BYTES = 65_536


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32. None for an encoding that extends ASCII."""
    encoding = encoding_of(start)
    return encoding if encoding.lower().startswith(("utf-16", "utf-32")) else None


def decoded(line: bytes) -> str:
    try:
        return line.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def too_long(line: int) -> InputError:
    return InputError(f"line {line} is over {MAX_LINE_BYTES} bytes, the limit; is this delimited text?")


def pieces(stream: IO[bytes], encoding: str | None) -> Iterator[bytes]:
    """Each piece ends in a line feed, but for a last line that has no end: that comes alone.

    So does the start of a line that is too long, after which nothing more is read.
    """
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    rest = b""
    while data := stream.read(PIECE_BYTES):
        data = decoder.decode(data).encode() if decoder else data
        if b"\r" in rest:
            rest, data = b"", rest + data
        # A final CR may be the first half of a CRLF.
        held = data[-2:] if data.endswith(b"\r\r") else b"\r" if data.endswith(b"\r") else b""
        data = _line_feeds(data[: len(data) - len(held)])
        end = data.rfind(b"\n") + 1
        if end:
            yield b"".join((rest, memoryview(data)[:end]))  # in one copy
        rest = (b"" if end else rest) + data[end:] + held
        if len(rest) > MAX_LINE_BYTES + len(held):
            break
    if rest := _line_feeds(rest).rstrip(b"\x1a"):
        yield rest


def _line_feeds(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:  # a logger that lost power leaves zeros where its last lines should be
        data = re.sub(rb"\0+", b"\n", data)
    return data
