"""The fastest way through delimited text: a piece of nothing but short decimal numbers goes to plain.c."""

from __future__ import annotations

import ctypes
import os
import threading
from functools import cache
from pathlib import Path

import numpy as np

from strapgen.errors import ToolError
from strapgen.logs.table import Block, Request, numbered_block
from strapgen.logs.text.dialect import Dialect
from strapgen.logs.text.lines import MAX_LINE_BYTES
from strapgen.targets.toolchain import compiled, host_compiler

_SKIPPED, _WHOLE = -1, -2
_LOADING = threading.Lock()


@cache
def _library() -> ctypes.CDLL | None:
    """None without a compiler, which reading a log must not need."""
    source = {"plain.c": Path(__file__).with_suffix(".c").read_text("utf-8")}
    try:
        suffix = ".dll" if os.name == "nt" else ".so"
        library = ctypes.CDLL(str(compiled(host_compiler(), ["-O2", "-shared", "-fPIC"], source, suffix)))
    except (ToolError, OSError):
        return None
    library.count_lines.argtypes = [ctypes.c_char_p, ctypes.c_int64]
    library.read_lines.argtypes = [ctypes.c_char_p, *[ctypes.c_int64] * 5, *[ctypes.c_void_p] * 3]
    library.count_lines.restype = library.read_lines.restype = ctypes.c_int64
    return library


def read_plain(piece: bytes, progress: float, dialect: Dialect, request: Request) -> Block | None:
    """The rows, numbered from 1, or None if they are not so plain. Pieces may be read at the same time."""
    time, count = request.time, len(request.values)
    wanted = [*request.values, *(() if time is None else (time,))]
    if time in dialect.dates or max(wanted) >= dialect.width or not piece.endswith(b"\n"):
        return None
    with _LOADING:
        library = _library()
    if library is None or len({*wanted}) < len(wanted):
        return None
    slots = np.full(dialect.width, _SKIPPED, np.int64)
    slots[wanted] = range(len(wanted))
    if time in dialect.whole:
        slots[time] = _WHOLE
    lines = library.count_lines(piece, len(piece))
    values, whole = np.empty((len(wanted), lines)), np.empty(lines, np.int64)
    marks = ord(dialect.separator), ord(dialect.decimal or ".")
    arrays = (array.ctypes.data for array in (slots, values, whole))
    if not library.read_lines(piece, lines, MAX_LINE_BYTES, *marks, dialect.width, *arrays):
        return None
    stamps = None if time is None else whole if time in dialect.whole else values[count]
    return numbered_block(0, stamps, values[:count].T, progress)
