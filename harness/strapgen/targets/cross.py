"""Cross-compiles C for a core."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from strapgen.cores import CORES
from strapgen.errors import ToolError, missing_extra
from strapgen.targets.toolchain import Toolchain, compiled, version, zig

# Contraction is left at the compiler's default, so that the pragmas in the C are what is tested.
_COMMON = ("-O2", "-fomit-frame-pointer", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections")
_ZIG = (
    *("-fhosted", "-fno-math-errno", "-fno-sanitize=all", "-fno-stack-protector"),
    *("-fno-unwind-tables", "-fno-asynchronous-unwind-tables"),
)


def cross_compiler(toolchain: Toolchain) -> tuple[str, ...]:
    command = toolchain.command or zig()
    if command is None:
        raise missing_extra("cores", "cross-compiling")
    return command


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


def compiler_version(toolchain: Toolchain) -> str:
    command = cross_compiler(toolchain)
    return ("zig cc, " if Path(command[0]).stem == "zig" else "") + version(command)


def cross_compile(
    core: str,
    sources: Mapping[str, str],
    keep: Sequence[str],
    toolchain: Toolchain,
    extra: Sequence[str] = (),
) -> Path:
    """Return an ELF file with the symbols in `keep`, what they call, and nothing else."""
    chip, command = CORES[core], cross_compiler(toolchain)
    if Path(command[0]).stem == "zig":
        target, libraries = [*chip.clang_flags, *_ZIG], []
    else:
        target, libraries = [*chip.gcc_flags, "-nostartfiles"], ["-lm"]
    roots = [f"-Wl,--entry={keep[0]}", *(f"-Wl,-u,{symbol}" for symbol in keep)]
    return compiled(
        command, [*target, *_COMMON, *roots, *extra, *toolchain.flags, *libraries], sources, ".elf"
    )
