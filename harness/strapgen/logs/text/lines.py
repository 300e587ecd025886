"""Turns a stream of text into pieces of whole lines, in UTF-8."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from strapgen.errors import InputError

PIECE_BYTES = 1 << 21
MAX_LINE_BYTES = 65_536


def too_long(line: int) -> InputError:
    return InputError(f"line {line} is over {MAX_LINE_BYTES} bytes, the limit; is this delimited text?")


def count_lines(piece: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))


def pieces(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Each piece ends in a line feed, but for a last line that has no end: that comes alone.

    So does the start of a line that is too long.
    """
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    while piece := text.read(PIECE_BYTES):
        piece = (piece + text.readline(MAX_LINE_BYTES + 1)).replace("\ufeff", "").rstrip("\x1a")
        if "\0" in piece:  # a logger that lost power leaves zeros where its last lines should be
            piece = re.sub(r"\0+", "\n", piece)
        if "\x1b" in piece:  # a terminal's colours
            piece = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", piece)
        end = piece.rfind("\n") + 1
        yield from (part.encode() for part in (piece[:end], piece[end:]) if part)
    text.detach()
