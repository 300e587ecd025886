"""Compiles loops.c, and calls it with arrays."""

from __future__ import annotations

from functools import cache
from importlib import resources
from typing import Any

import cffi
import numpy as np

from strapgen.targets.toolchain import host_compiler, shared_library

_DECLARATIONS = """
void sg_quantize(int64_t, void *, void *, double, void *);
void sg_wave(int64_t, int64_t, double, int, void *, void *);
int64_t sg_stray(int64_t, void *, void *, int64_t, int64_t, double, void *);
int64_t sg_spread(int64_t, void *, void *, double, void *);
void sg_follow(void *, int, void *, double, int64_t, int64_t, void *, void *, void *, void *);
"""


@cache
def _library() -> tuple[cffi.FFI, Any]:
    source = resources.files("strapgen.runtime").joinpath("loops.c").read_text("utf-8")
    path = shared_library(host_compiler(), ["-O3", "-ffp-contract=off"], {"loops.c": source}, _DECLARATIONS)
    ffi = cffi.FFI()
    ffi.cdef(_DECLARATIONS)
    return ffi, ffi.dlopen(str(path))


def call(name: str, *arguments: float | np.ndarray) -> int:
    """An array that the loop writes to must be contiguous float64 already."""
    ffi, library = _library()
    plain = [
        ffi.from_buffer(np.ascontiguousarray(a, float)) if isinstance(a, np.ndarray) else a for a in arguments
    ]
    return getattr(library, f"sg_{name}")(*plain)
