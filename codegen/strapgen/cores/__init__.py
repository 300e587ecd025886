"""The table of processor cores. A core is one row: code asks the row what it can do, and never its name."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from strapgen.cores import timings
from strapgen.cores.timings import Timings


@dataclass(frozen=True, kw_only=True)
class Core:
    architecture: Literal["arm", "riscv", "avr"]
    registers: int  #: the integer registers that arithmetic can use
    wide_multiply: bool = True  #: it multiplies 32 by 32 bits into 64
    fpu: tuple[str, ...] = ()  #: the number formats that it has hardware for
    fma: tuple[str, ...] = ()  #: those in which `arithmetic.fma = "auto"` fuses
    has_double: bool = True  #: its compilers' `double` has 64 bits
    fixed_point_gain: int = (
        0  #: with no FPU: fixed32 is at least this many times as fast as float32, measured
    )
    timings: Timings | None = None  #: None where its maker publishes none
    gcc: str  #: the GNU cross compiler's command
    gcc_flags: tuple[str, ...]
    clang_flags: tuple[str, ...] = ()  #: for the Clang in the package ziglang, if that can build for it
    emulator: str  #: Unicorn's name for the processor, or simavr's
    board: str = ""  #: the QEMU machine that runs the bench
    stand_in: str = ""  #: a row that names no processor is costed on this one, and checked on the host

    @property
    def is_arm(self) -> bool:
        return self.architecture == "arm"

    @property
    def has_timer(self) -> bool:
        """Whether its simulator counts cycles itself, and not instructions."""
        return self.architecture == "avr"

    @property
    def has_cycles(self) -> bool:
        return self.has_timer or self.timings is not None

    @property
    def few_registers(self) -> bool:
        return self.registers <= 8 and not self.wide_multiply


_ARM_GCC, _RISCV_GCC = "arm-none-eabi-gcc", "riscv64-unknown-elf-gcc --specs=picolibc.specs"
_ARM_SOFT, _ARM_HARD = ("-target", "thumb-freestanding-eabi"), ("-target", "thumb-freestanding-eabihf")
_RISCV = ("-target", "riscv32-freestanding-none")

CORES = {
    "cortex-m0plus": Core(
        architecture="arm",
        registers=8,
        wide_multiply=False,
        fixed_point_gain=10,
        timings=timings.CORTEX_M0PLUS,
        gcc=_ARM_GCC,
        gcc_flags=("-mthumb", "-mcpu=cortex-m0plus", "-mfloat-abi=soft"),
        clang_flags=(*_ARM_SOFT, "-mcpu=cortex_m0plus"),
        emulator="UC_CPU_ARM_CORTEX_M0",
        board="microbit",
    ),
    "cortex-m3": Core(
        architecture="arm",
        registers=14,
        fixed_point_gain=10,
        timings=timings.CORTEX_M3,
        gcc=_ARM_GCC,
        gcc_flags=("-mthumb", "-mcpu=cortex-m3", "-mfloat-abi=soft"),
        clang_flags=(*_ARM_SOFT, "-mcpu=cortex_m3"),
        emulator="UC_CPU_ARM_CORTEX_M3",
        board="mps2-an385",
    ),
    "cortex-m4f": Core(
        architecture="arm",
        registers=14,
        fpu=("float32",),  # VFMA takes 3 cycles, and VMUL with VADD takes 2
        timings=timings.CORTEX_M4,
        gcc=_ARM_GCC,
        gcc_flags=("-mthumb", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"),
        clang_flags=(*_ARM_HARD, "-mcpu=cortex_m4+vfp4d16sp"),
        emulator="UC_CPU_ARM_CORTEX_M4",
        board="mps2-an386",
    ),
    "cortex-m7": Core(
        architecture="arm",
        registers=14,
        fpu=("float32", "float64"),
        fma=("float32", "float64"),
        gcc=_ARM_GCC,
        gcc_flags=("-mthumb", "-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard"),
        clang_flags=(*_ARM_HARD, "-mcpu=cortex_m7+fp_armv8d16"),
        emulator="UC_CPU_ARM_CORTEX_M7",
        board="mps2-an500",
    ),
    "cortex-m33": Core(
        architecture="arm",
        registers=14,
        fpu=("float32",),  # Clang holds fusing to be slower here, as on the M4
        gcc=_ARM_GCC,
        gcc_flags=("-mthumb", "-mcpu=cortex-m33", "-mfpu=fpv5-sp-d16", "-mfloat-abi=hard"),
        clang_flags=(*_ARM_HARD, "-mcpu=cortex_m33+dsp+fp_armv8d16sp"),
        emulator="UC_CPU_ARM_CORTEX_M33",
        board="mps2-an505",
    ),
    "rv32imc": Core(
        architecture="riscv",
        registers=28,
        fixed_point_gain=10,
        gcc=_RISCV_GCC,
        gcc_flags=("-march=rv32imc", "-mabi=ilp32"),
        clang_flags=(*_RISCV, "-mcpu=generic_rv32+m+c"),
        emulator="UC_CPU_RISCV32_SIFIVE_E31",
        board="virt",
    ),
    "rv32imac": Core(
        architecture="riscv",
        registers=28,
        fixed_point_gain=10,
        gcc=_RISCV_GCC,
        gcc_flags=("-march=rv32imac", "-mabi=ilp32"),
        clang_flags=(*_RISCV, "-mcpu=generic_rv32+m+a+c"),
        emulator="UC_CPU_RISCV32_SIFIVE_E31",
        board="virt",
    ),
    "rv32imafc": Core(
        architecture="riscv",
        registers=28,
        fpu=("float32",),
        fma=("float32",),
        gcc=_RISCV_GCC,
        gcc_flags=("-march=rv32imafc", "-mabi=ilp32f"),
        clang_flags=(*_RISCV, "-mcpu=generic_rv32+m+a+f+c", "-mabi=ilp32f"),
        emulator="UC_CPU_RISCV32_SIFIVE_U34",
        board="virt",
    ),
    "avr": Core(
        architecture="avr",
        registers=8,  # 32, of a byte each
        wide_multiply=True,  # in its library, which is faster than limbs
        has_double=False,
        gcc="avr-gcc",
        gcc_flags=("-mmcu=atmega1284p", "-std=gnu99"),
        emulator="atmega1284p",
    ),
}

# Any other processor. Nothing is fused, since a library's fma() is slow and its bits are not portable.
CORES["generic"] = replace(
    CORES["rv32imafc"], fpu=("float32", "float64"), fma=(), board="", stand_in="rv32imafc"
)
