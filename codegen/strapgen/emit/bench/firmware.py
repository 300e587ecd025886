"""Prints the bench's firmware for a module."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Mapping

from strapgen.cores import CORES
from strapgen.emit import c_sources
from strapgen.emit.bench import protocol
from strapgen.emit.bench.boards import BOARDS, Board
from strapgen.emit.bench.layout import Layout
from strapgen.emit.files import fill
from strapgen.ir.program import Module

FOLDER = "bench"


def module_hash(sources: Mapping[str, str]) -> bytes:
    """Return what names a module in the greeting: a hash of its C as generated."""
    return hashlib.sha256("\0".join(sources[name] for name in sorted(sources)).encode()).digest()[:8]


def bench_sources(module: Module, board: Board | None, digest: bytes) -> dict[str, str]:
    """Return each file's text by its path in the output folder: the portable ones, and a board's port."""
    facts = {
        "layout": Layout(module),
        "protocol": protocol,
        "hash": digest,
        "board": board,
        "crc_table": [zlib.crc32(bytes([nibble << 4]), 0xFFFFFFFF) ^ 0xFFFFFFFF for nibble in range(16)],
    }
    stem = f"{module.name}_bench"
    templates = {f"{stem}.h": "bench.h", f"{stem}.c": "bench.c"}
    if board:
        # Only an MPS2's port lies beside those, so that a build of bench/*.c has one main at most.
        port = stem if board.port == "mps2" else f"{board.port}/{stem}"
        templates |= {f"{port}_{board.port}.c": f"{board.port}.c", f"{port}.ld": "bench.ld"}
        templates |= {f"{stem}_start.c": "start.c"} if board.is_arm else {}
    return {
        f"{FOLDER}/{path}": fill(f"bench/{template}", module, **facts) for path, template in templates.items()
    }


def render_bench(module: Module, core: str) -> dict[str, str]:
    """Return what `generate --bench` adds, by each file's path in the output folder."""
    digest, board = module_hash(c_sources(module)), BOARDS.get(CORES[core].board)
    files = bench_sources(module, board, digest)
    if board and board.elf_board:
        files |= bench_sources(module, BOARDS[board.elf_board], digest)
    return files
