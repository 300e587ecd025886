"""Prints the bench's firmware for a module."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Mapping

from strapgen.cores import CORES
from strapgen.emit import c_sources
from strapgen.emit.bench import protocol
from strapgen.emit.bench.layout import Layout
from strapgen.emit.files import fill
from strapgen.ir.program import Module

FOLDER = "bench"
COUNTER_HZ = 25_000_000  #: of the MPS2

_PORTABLE = {"bench.h": "bench.h", "bench.c": "bench.c"}
_PORT = {"bench_mps2.c": "mps2.c", "bench_start.c": "start.c", "bench.ld": "bench.ld"}


def module_hash(sources: Mapping[str, str]) -> bytes:
    """Return what names a module in the greeting: a hash of its C as generated."""
    return hashlib.sha256("\0".join(sources[name] for name in sorted(sources)).encode()).digest()[:8]


def bench_sources(module: Module, core: str, digest: bytes) -> dict[str, str]:
    """Return each file's text by its name. A Cortex-M also gets the port to the emulated board."""
    facts = {
        "module": module,
        "layout": Layout(module),
        "protocol": protocol,
        "hash": digest,
        "counter_hz": COUNTER_HZ,
        "crc_table": [zlib.crc32(bytes([nibble << 4]), 0xFFFFFFFF) ^ 0xFFFFFFFF for nibble in range(16)],
    }
    return {
        f"{module.name}_{name}": fill(f"bench/{template}", **facts)
        for name, template in (_PORTABLE | (_PORT if CORES[core].board else {})).items()
    }


def render_bench(module: Module, core: str) -> dict[str, str]:
    """Return what `generate --bench` adds, by each file's path in the output folder."""
    sources = bench_sources(module, core, module_hash(c_sources(module)))
    return {f"{FOLDER}/{name}": text for name, text in sources.items()}
