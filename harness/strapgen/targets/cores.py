"""The microcontrollers that we cross-compile for, and how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from strapgen.errors import missing_extra
from strapgen.targets.toolchain import Toolchain, compiled, version, zig


class Core(NamedTuple):
    triple: str
    zig_cpu: str
    gcc_flags: tuple[str, ...]
    model: str  #: unicorn's name for the processor

    @property
    def is_arm(self) -> bool:
        return self.triple.startswith("thumb")


def _arm(cpu: str, fpu: str = "") -> tuple[str, ...]:
    return (
        "-mthumb",
        f"-mcpu={cpu}",
        *([f"-mfpu={fpu}", "-mfloat-abi=hard"] if fpu else ["-mfloat-abi=soft"]),
    )


_SOFT, _HARD = "thumb-freestanding-eabi", "thumb-freestanding-eabihf"

CORES = {
    "cortex-m0plus": Core(_SOFT, "cortex_m0plus", _arm("cortex-m0plus"), "UC_CPU_ARM_CORTEX_M0"),
    "cortex-m3": Core(_SOFT, "cortex_m3", _arm("cortex-m3"), "UC_CPU_ARM_CORTEX_M3"),
    "cortex-m4f": Core(
        _HARD, "cortex_m4+vfp4d16sp", _arm("cortex-m4", "fpv4-sp-d16"), "UC_CPU_ARM_CORTEX_M4"
    ),
    "cortex-m7": Core(_HARD, "cortex_m7+fp_armv8d16", _arm("cortex-m7", "fpv5-d16"), "UC_CPU_ARM_CORTEX_M7"),
    "rv32imac": Core(
        "riscv32-freestanding-none",
        "generic_rv32+m+a+c",
        ("-march=rv32imac", "-mabi=ilp32"),
        "UC_CPU_RISCV32_SIFIVE_E31",
    ),
}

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


def compiler_version(toolchain: Toolchain) -> str:
    command = cross_compiler(toolchain)
    return ("" if toolchain.cc else "zig cc, ") + version(command)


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
        target, libraries = ["-target", chip.triple, f"-mcpu={chip.zig_cpu}", *_ZIG], []
    else:
        target, libraries = [*chip.gcc_flags, "-nostartfiles"], ["-lm"]
    roots = [f"-Wl,--entry={keep[0]}", *(f"-Wl,-u,{symbol}" for symbol in keep)]
    return compiled(
        command, [*target, *_COMMON, *roots, *extra, *toolchain.flags, *libraries], sources, ".elf"
    )
