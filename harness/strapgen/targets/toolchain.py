"""Finds a C compiler and runs it, with its products cached by a hash of source, compiler and flags."""

from __future__ import annotations

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from strapgen.errors import ToolError
from strapgen.targets.build_cache import build_folder, cache_folder, recalled, stored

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

    def after(self, flags: Sequence[str]) -> Toolchain:
        """Return the same with these flags first, so that the user's have the last word."""
        return replace(self, cflags=" ".join([*flags, self.cflags]).strip())


def _words(text: str) -> list[str]:
    """On Windows a backslash parts folders, and escapes nothing."""
    try:
        return shlex.split(text.replace("\\", "\\\\") if sys.platform == "win32" else text)
    except ValueError as error:
        raise ToolError(f"cannot split {text!r} into words: {error}") from error


def _found(command: str) -> tuple[str, ...]:
    """A shell has often taken the quotes from a path with spaces."""
    program, *rest = [command] if os.path.isfile(command) else _words(command) or [""]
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
def _answer(*command: str) -> str:
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=_environment()
    ).stdout


def machine(command: tuple[str, ...]) -> str:
    """Return the target triple that a compiler builds for, or nothing if it does not say."""
    return _answer(*command, "-dumpmachine").strip()


def version(command: tuple[str, ...]) -> str:
    return next(iter(_answer(*command, "--version").splitlines()), "unknown")


def _environment() -> dict[str, str]:
    """Zig refuses to run where it finds no home to keep its own cache in."""
    has_home = os.environ.keys() & {"HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"}
    return ({} if has_home else {"ZIG_GLOBAL_CACHE_DIR": str(cache_folder() / "zig")}) | dict(os.environ)


def library_flags(command: tuple[str, ...], declarations: str) -> list[str]:
    """Those that make a shared library, with the names in `declarations` that start with sg_."""
    if "windows-msvc" not in _answer(*command, "--version"):
        return ["-shared", "-fPIC", "-lm", *["-Wl,-Bsymbolic"] * (sys.platform == "linux")]
    # Microsoft's linker has no libm, and exports only what it is told to.
    names = re.findall(r"\b(sg_\w+)(\[)?", declarations)
    return [
        "-shared",
        *(w for name, is_data in names for w in ("-Xlinker", f"/export:{name}{is_data and ',DATA'}")),
    ]


def shared_library(
    command: tuple[str, ...], flags: Sequence[str], sources: Mapping[str, str], declarations: str
) -> Path:
    flags = [*flags, *library_flags(command, declarations)]
    return compiled(command, flags, sources, ".dll" if sys.platform == "win32" else ".so")


def compiled(command: Sequence[str], flags: Sequence[str], sources: Mapping[str, str], suffix: str) -> Path:
    """Compile and link the `.c` files among `sources`, and return the product."""
    key = repr((command, version(tuple(command)), flags, sorted(sources.items())))
    if product := recalled(key, suffix):
        return product
    with build_folder() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, encoding="utf-8", errors="surrogateescape")
        units = [str(Path(folder, name)) for name in sources if name.endswith(".c")]
        made = Path(folder, f"product{suffix}")
        arguments = [*command, *units, *flags, *["-I", folder] * ("math.h" in sources), "-o", str(made)]
        result = subprocess.run(
            arguments, capture_output=True, text=True, errors="replace", env=_environment()
        )
        if result.returncode or not made.exists():
            lines = result.stderr.replace(folder + os.sep, "").splitlines()
            errors = [line for line in lines if "error" in line or "undefined" in line] or lines
            raise CompileError(f"{Path(command[0]).name} failed: " + "; ".join(errors[:3]))
        return stored(made, key)
