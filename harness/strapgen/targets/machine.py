"""An emulated core with one ELF file loaded: calls its functions and counts their instructions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from strapgen.cores import CORES
from strapgen.errors import ToolError, missing_extra
from strapgen.targets.cross import Argument
from strapgen.targets.elf import Program
from strapgen.targets.isolate import Crash

try:
    import unicorn
    from unicorn import arm_const, riscv_const
except ImportError as error:
    raise missing_extra("cores", "emulating a core") from error

_PAGE = 0x1000
_RETURN = 0x1F00_0000  #: a call is over when it gets here
_RAM, _RAM_BYTES = 0x2000_0000, 64 << 20
_STACK_TOP = _RAM + (64 << 10)
_ARGUMENT_BYTES = 256  #: for those that the registers do not hold
_RISCV_FPU_ON = 0x2000
_TIME_LIMIT_US = 120_000_000


class Machine:
    def __init__(self, core: str, elf: Path) -> None:
        self.core, chip = core, CORES[core]
        self._is_arm = chip.is_arm
        if chip.is_arm:
            # UC_MODE_MCLASS would force a Cortex-M33, which hides instructions that a smaller core lacks.
            self._uc: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            self._uc.ctl_set_cpu_model(getattr(arm_const, chip.emulator))
            self._arguments = [getattr(arm_const, f"UC_ARM_REG_R{n}") for n in range(4)]
            self._sp, self._link, self._pc = (
                arm_const.UC_ARM_REG_SP,
                arm_const.UC_ARM_REG_LR,
                arm_const.UC_ARM_REG_PC,
            )
        else:
            self._uc = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self._uc.ctl_set_cpu_model(getattr(riscv_const, chip.emulator))
            self._arguments = [getattr(riscv_const, f"UC_RISCV_REG_A{n}") for n in range(8)]
            self._sp, self._link = riscv_const.UC_RISCV_REG_SP, riscv_const.UC_RISCV_REG_RA
            self._pc = riscv_const.UC_RISCV_REG_PC
            self._uc.reg_write(riscv_const.UC_RISCV_REG_MSTATUS, _RISCV_FPU_ON * bool(chip.fpu))
        self._uc.mem_map(_RAM, _RAM_BYTES)
        self._uc.mem_map(_RETURN, _PAGE)
        self.program = Program(elf)
        self.symbols, self.code_bytes = self.program.symbols, self.program.code_bytes
        self._load()
        self._free = _STACK_TOP
        self._blocks: dict[tuple[int, int], list[int]] = {}

    def _load(self) -> None:
        segments = self.program.segments
        spans = [range(s.address // _PAGE, (s.address + s.size) // _PAGE + 1) for s in segments]
        for page in sorted({page for span in spans for page in span}):
            if not _RAM <= page * _PAGE < _RAM + _RAM_BYTES:  # some linker scripts put a stack there
                self._uc.mem_map(page * _PAGE, _PAGE)
        for segment in segments:
            self._uc.mem_write(segment.address, segment.data)

    def place(self, array: np.ndarray) -> int:
        """Copy an array into RAM, and return its address."""
        address = self._free
        self._free += -(-array.nbytes // 8) * 8
        self._uc.mem_write(address, array.tobytes())
        return address

    def fetch(self, address: int, like: np.ndarray) -> np.ndarray:
        return np.frombuffer(self._uc.mem_read(address, like.nbytes), like.dtype).reshape(like.shape)

    def clear(self) -> None:
        """Give back all that `place` has taken."""
        self._free = _STACK_TOP

    def call(self, symbol: str, *arguments: int | Argument) -> int:
        """Call a function with arrays, addresses and numbers, and return its integer result."""
        uc = self._uc
        self._pass(arguments)
        uc.reg_write(self._sp, _STACK_TOP - _ARGUMENT_BYTES)
        uc.reg_write(self._link, _RETURN | self._is_arm)
        try:
            uc.emu_start(
                self.symbols[symbol] | self._is_arm,
                _RETURN,
                timeout=_TIME_LIMIT_US * symbol.startswith("sg_"),
            )
        except unicorn.UcError as error:
            raise Crash(f"{symbol} faulted on the emulated {self.core}: {error}") from error
        if uc.reg_read(self._pc) != _RETURN:
            raise Crash(f"{symbol} did not return on the emulated {self.core}")
        return int(uc.reg_read(self._arguments[0]))

    def _pass(self, arguments: tuple[int | Argument, ...]) -> None:
        """Follow the core's calling convention, for floats of one width. Arm starts a double at an even
        register; RISC-V may split one between its last register and the stack.
        """
        free, floats, stacked = list(self._arguments), 0, b""
        for argument in arguments:
            if isinstance(argument, np.floating):
                raw = argument.tobytes()
            else:
                number = self.place(argument) if isinstance(argument, np.ndarray) else int(argument)
                raw = (number & 0xFFFF_FFFF).to_bytes(4, "little")
            is_hard = isinstance(argument, np.floating) and self.program.is_hard_float
            if is_hard and self._is_arm and floats * len(raw) < 64:
                first = arm_const.UC_ARM_REG_S0 if len(raw) == 4 else arm_const.UC_ARM_REG_D0
                self._uc.reg_write(first + floats, int.from_bytes(raw, "little"))
                floats += 1
                continue
            if is_hard and not self._is_arm and len(raw) == 4 and floats < 8:
                boxed = int.from_bytes(raw + b"\xff" * 4, "little")  # as a wider register holds a float
                self._uc.reg_write(riscv_const.UC_RISCV_REG_FA0 + floats, boxed)
                floats += 1
                continue
            is_hard &= self._is_arm  # on RISC-V, the other floats go as integers do
            if not is_hard and self._is_arm and len(raw) == 8 and len(free) % 2:
                free.pop(0)
            while raw and free and not is_hard:
                self._uc.reg_write(free.pop(0), int.from_bytes(raw[:4], "little"))
                raw = raw[4:]
            if raw:
                stacked += bytes(-len(stacked) % len(raw)) + raw
        if len(stacked) > _ARGUMENT_BYTES:
            raise ToolError("too many scalar arguments for an emulated call; gather some into a vector")
        self._uc.mem_write(_STACK_TOP - _ARGUMENT_BYTES, stacked)

    @contextmanager
    def _hooked(self, kind: int, callback: Any) -> Iterator[None]:
        handle = self._uc.hook_add(kind, callback)
        self._uc.ctl_flush_tb()
        try:
            yield
        finally:
            self._uc.hook_del(handle)
            self._uc.ctl_flush_tb()

    @contextmanager
    def tracing(self) -> Iterator[list[tuple[int, int]]]:
        """Collect the address and size of each basic block that runs.

        Counting by block includes the instructions that an IT block skips, which still take their cycle.
        """
        blocks: list[tuple[int, int]] = []
        with self._hooked(
            unicorn.UC_HOOK_BLOCK, lambda _uc, address, size, _: blocks.append((address, size))
        ):
            yield blocks

    @contextmanager
    def watching_the_stack(self) -> Iterator[list[int]]:
        """Collect the stack's depth, in bytes, at each instruction."""
        depths: list[int] = []
        with self._hooked(
            unicorn.UC_HOOK_CODE,
            lambda uc, *_: depths.append(_STACK_TOP - _ARGUMENT_BYTES - uc.reg_read(self._sp)),
        ):
            yield depths

    def code(self, block: tuple[int, int]) -> bytes:
        return bytes(self._uc.mem_read(*block))

    def instructions(self, block: tuple[int, int]) -> list[int]:
        """Return a block's instructions, the first halfword of a long one in the high bits on Arm."""
        if block not in self._blocks:
            halves = iter(np.frombuffer(self.code(block), "<u2").tolist())
            if self._is_arm:
                decoded = [half << 16 | next(halves) if half >> 11 >= 0b11101 else half for half in halves]
            else:
                decoded = [half | next(halves) << 16 if half & 3 == 3 else half for half in halves]
            self._blocks[block] = decoded
        return self._blocks[block]
