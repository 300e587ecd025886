"""Cross-compiles C for a core."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from strapgen.cores import CORES
from strapgen.errors import ToolError, missing_extra
from strapgen.targets.toolchain import BUNDLED_CLANG, Toolchain, compiled, machine, version, zig

# Contraction is left at the compiler's default, so that the pragmas in the C are what is tested.
_COMMON = ("-O2", "-fomit-frame-pointer", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections")
_ZIG = (
    *("-fhosted", "-fno-sanitize=all", "-fno-stack-protector"),
    *("-fno-unwind-tables", "-fno-asynchronous-unwind-tables"),
)
#: The bundled Clang has these functions on bare metal, but no header for them.
_MATH_H = "float fmaf(float, float, float);\ndouble fma(double, double, double);\n"

#: Of a call on an emulated core: an array, passed by its address, or a number of the parameter's type.
Argument = np.ndarray | np.generic


def cross_compiler(core: str, toolchain: Toolchain) -> tuple[str, ...]:
    row = CORES[core]
    command = toolchain.command or (zig() if row.clang_flags else Toolchain(row.gcc).command)
    if command is None:
        raise missing_extra("cores", "cross-compiling")
    if _is_zig(command) and not row.clang_flags:
        raise ToolError(f"--cc: the bundled Clang has no library for {core}; use {row.gcc}")
    built_for = "" if _is_zig(command) else machine((*command, *toolchain.flags))
    if built_for and not built_for.replace("thumb", "arm").startswith(row.architecture):
        bundled = f", or {BUNDLED_CLANG} for the bundled Clang" * bool(row.clang_flags)
        raise ToolError(
            f"--cc: {Path(command[0]).name} builds for {built_for}, not for {core}; use {row.gcc}{bundled}. "
            "Any other Clang needs its --target, linker and libraries in --cflags"
        )
    return command


def _is_zig(command: Sequence[str]) -> bool:
    return Path(command[0]).stem == "zig"


def with_gcc(core: str, toolchain: Toolchain) -> Toolchain:
    """Fill in the core's GCC, which most firmware is built with, if no compiler is named and it works."""
    return replace(toolchain, cc=CORES[core].gcc) if not toolchain.cc and _has_gcc(core) else toolchain


@cache
def _has_gcc(core: str) -> bool:
    """Distributions package a cross compiler apart from its C library, so being on the PATH is not enough."""
    try:
        probe = "#include <math.h>\nvoid probe(void) {}\n"
        cross_compile(core, {"probe.c": probe}, ["probe"], Toolchain(CORES[core].gcc))
    except ToolError:
        return False
    return True


def compiler_version(core: str, toolchain: Toolchain) -> str:
    command = cross_compiler(core, toolchain)
    return "zig cc, " * _is_zig(command) + version(command)


def cross_compile(
    core: str,
    sources: Mapping[str, str],
    keep: Sequence[str],
    toolchain: Toolchain,
    extra: Sequence[str] = (),
    hosted: bool = False,
) -> Path:
    """Return an ELF file with the symbols in `keep`, what they call, and nothing else.

    With `hosted`, it also has the C library's start-up code, and starts at `main`.
    """
    row, command = CORES[core], cross_compiler(core, toolchain)
    if _is_zig(command):
        target, libraries, sources = [*row.clang_flags, *_ZIG], [], {"math.h": _MATH_H, **sources}
    else:
        # Given one option twice, GCC compiles by the last, but links the library of neither.
        stated = {flag.partition("=")[0] for flag in toolchain.flags}
        ours = [flag for flag in row.gcc_flags if flag.partition("=")[0] not in stated]
        target, libraries = [*ours, *["-nostartfiles"] * (not hosted)], ["-lm"]
    roots = [*[f"-Wl,--entry={keep[0]}"] * (not hosted), *(f"-Wl,-u,{symbol}" for symbol in keep)]
    return compiled(
        command, [*target, *_COMMON, *roots, *extra, *toolchain.flags, *libraries], sources, ".elf"
    )
