"""Finds a C compiler and runs it, with its products cached by a hash of source, compiler and flags."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from strapgen.errors import ToolError

#: The cache is trimmed to its newest entries, since a study makes thousands.
_CACHE_ENTRIES = 600

#: As a compiler's name, this stands for the Clang in the package ziglang.
BUNDLED_CLANG = "zig"


class CompileError(ToolError):
    """The compiler ran, and refused the source."""


@dataclass(frozen=True)
class Toolchain:
    """The user's choice of compiler and flags; by default, ours."""

    cc: str | None = None
    cflags: str = ""

    @property
    def command(self) -> tuple[str, ...] | None:
        if self.cc == BUNDLED_CLANG:
            return zig() or (*_found(self.cc), "cc")
        return _found(self.cc) if self.cc else None

    @property
    def flags(self) -> list[str]:
        return _words(self.cflags)


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text, posix=os.name != "nt")
    except ValueError as error:
        raise ToolError(f"cannot split {text!r} into words: {error}") from error


def _found(command: str) -> tuple[str, ...]:
    program, *rest = _words(command) or [""]
    path = shutil.which(program)
    if path is None:
        raise ToolError(f"the compiler {program!r} is not on the PATH")
    return (os.path.abspath(path), *rest)


def zig() -> tuple[str, ...] | None:
    """Return the command for the clang inside the ziglang package, if that is installed."""
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    return (str(Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")), "cc")


def host_compiler() -> tuple[str, ...]:
    if os.environ.get("CC"):
        return _found(os.environ["CC"])
    for program in ("cc", "gcc", "clang"):
        if shutil.which(program):
            return _found(program)
    fallback = zig()
    if fallback is None:
        raise ToolError(
            'no C compiler was found: install one, or run pip install ".[cores]", which brings one'
        )
    return (*fallback, "-fno-sanitize=all")


@cache
def version(command: tuple[str, ...]) -> str:
    result = subprocess.run([*command, "--version"], capture_output=True, text=True, check=False)
    return next(iter(result.stdout.splitlines()), "unknown")


@cache
def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("STRAPGEN_CACHE") or home / "strapgen")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            _trim(folder)
            return folder
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="strapgen-"))


def _trim(folder: Path) -> None:
    try:
        entries = sorted(folder.glob("sg-*"), key=lambda path: path.stat().st_mtime)
        for path in entries[:-_CACHE_ENTRIES]:
            path.unlink()
    except OSError:
        pass  # another process is trimming too


def compiled(command: Sequence[str], flags: Sequence[str], sources: Mapping[str, str], suffix: str) -> Path:
    """Compile and link the `.c` files among `sources`, and return the product."""
    key = repr((command, version(tuple(command)), flags, sorted(sources.items())))
    product = cache_folder() / f"sg-{hashlib.sha256(key.encode()).hexdigest()[:32]}{suffix}"
    if product.exists():
        product.touch()
        return product
    with tempfile.TemporaryDirectory(prefix="build-", dir=product.parent) as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, encoding="utf-8", errors="surrogateescape")
        units = [str(Path(folder, name)) for name in sources if name.endswith(".c")]
        made = Path(folder, f"product{suffix}")
        arguments = [*command, *units, *flags, "-o", str(made)]
        result = subprocess.run(arguments, capture_output=True, text=True, errors="replace", check=False)
        if result.returncode or not made.exists():
            lines = result.stderr.replace(folder + os.sep, "").splitlines()
            errors = [line for line in lines if "error" in line or "undefined" in line] or lines
            raise CompileError(f"{Path(command[0]).name} failed: " + "; ".join(errors[:3]))
        made.replace(product)
    return product
