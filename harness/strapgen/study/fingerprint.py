"""Names the code that a result comes from, so that no two versions' results are ever mixed."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Iterator
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable

from strapgen.cores import CORES
from strapgen.targets.toolchain import version

_PACKAGES = (
    "cores",
    "spec",
    "derive",
    "ir",
    "bounds",
    "lower",
    "passes",
    "builder",
    "kernels",
    "emit",
    "templates",
    "targets",
    "geometry",
    "runtime",
    "errormodel",
    "truth",
    "logs",
    "replay",
    "budget",
    "study",
)
_SOURCES = (".py", ".c", ".c.j2", ".h.j2")


@cache
def fingerprint() -> str:
    """The cross compilers count, since they decide the cycles."""
    digest = hashlib.sha256(next((d.version for d in metadata.distributions(name="ziglang")), "").encode())
    for gcc in sorted({core.gcc.split()[0] for core in CORES.values()}):
        digest.update(version((gcc,)).encode() if shutil.which(gcc) else b"")
    for package in _PACKAGES:
        for file in _files(resources.files(f"strapgen.{package}")):
            digest.update(file.read_text("utf-8").encode())
    return digest.hexdigest()[:16]


def _files(folder: Traversable) -> Iterator[Traversable]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _files(entry)
        elif entry.name.endswith(_SOURCES):
            yield entry
