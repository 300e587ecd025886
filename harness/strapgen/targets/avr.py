"""An 8-bit AVR in the simulator simavr: calls an ELF file's functions, and reads their cycles from a timer.

simavr is a program with no interface for calls. So a small monitor is linked in, which follows a script in
flash and prints the results. The part is an ATmega1284P: an ATmega328P's core, with 16 kB of RAM.
"""

from __future__ import annotations

import re
import shutil
import struct
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from strapgen.cores import CORES
from strapgen.emit.files import fill
from strapgen.errors import ToolError
from strapgen.targets.cross import Argument, cross_compile
from strapgen.targets.elf import Program
from strapgen.targets.isolate import Crash
from strapgen.targets.toolchain import Toolchain

_SCRIPT, _FLASH_END = 0x1C000, 0x20000
_RAM_IN_ELF, _RAM_END = 0x80_0000, 0x4100
_STACK_BYTES, _STACKED_BYTES = 3072, 96
_RET_CYCLES, _TIME_LIMIT_S = 4, 120


class Call(NamedTuple):
    result: int
    cycles: int  #: from its first instruction to the end of its return
    data: bytes  #: its arrays afterwards, one after the other, where they were asked for


class Avr:
    def __init__(
        self, core: str, sources: Mapping[str, str], keep: Sequence[str], toolchain: Toolchain
    ) -> None:
        simulator = shutil.which("simavr")
        if simulator is None:
            raise ToolError(f"running C on {core} needs simavr on the PATH: install your system's package")
        self.core, self._command = core, [simulator, "-v", "-m", CORES[core].emulator, "-f", "16000000"]
        monitor = fill("avr_monitor.c", script_address=_SCRIPT, stacked_bytes=_STACKED_BYTES)
        sources = {**sources, "strapgen-monitor.c": monitor}
        program = Program(cross_compile(core, sources, [*keep, "sg_nothing"], toolchain, hosted=True))
        self._symbols = program.symbols
        self._flash = bytearray(_SCRIPT)
        for segment in program.segments:
            if segment.load_address + len(segment.data) <= _SCRIPT:
                self._flash[segment.load_address : segment.load_address + len(segment.data)] = segment.data
            elif segment.data and segment.load_address < _RAM_IN_ELF:
                raise ToolError(
                    f"the C needs over {_SCRIPT >> 10} kB of flash on {core}; leave functions out"
                )
        #: Where the arrays of a call lie, and how many bytes they may take.
        self.data_address = self._symbols["_end"] - _RAM_IN_ELF
        self.data_bytes = _RAM_END - _STACK_BYTES - self.data_address
        self.stack_bytes = 0  #: the most that any call has used

    def constant(self, symbol: str, size: int) -> bytes:
        """Return the initial bytes of a variable."""
        start = self._symbols["__data_load_start"] + self._symbols[symbol] - self._symbols["__data_start"]
        return bytes(self._flash[start : start + size])

    def run(self, symbol: str, calls: Sequence[Sequence[Argument]], with_data: bool = False) -> list[Call]:
        """Call a function once for each list of arguments. The arrays have the same sizes in each."""
        records = [self._record(symbol, arguments) for arguments in calls]
        size = sum(argument.nbytes for argument in calls[0] if isinstance(argument, np.ndarray))
        if size > self.data_bytes:
            raise ToolError(f"{symbol} and its arguments do not fit the RAM of the simulated {self.core}")
        # The first call is of an empty function, and shows what reading the timer costs.
        empty = struct.pack("<H", self._symbols["sg_nothing"] // 2) + records[0][2:]
        at_once = (_FLASH_END - _SCRIPT - 8) // len(empty) - 1 if not with_data else 1
        made: list[Call] = []
        for first in range(0, len(records), at_once):
            script = [empty] * (not with_data) + records[first : first + at_once]
            found = list(self._follow(symbol, script, size, with_data))
            overhead = 0 if with_data else found.pop(0).cycles - _RET_CYCLES
            made += [call._replace(cycles=call.cycles - overhead) for call in found]
        return made

    def _record(self, symbol: str, arguments: Sequence[Argument]) -> bytes:
        """Follow avr-gcc's calling convention: registers downwards from r25, in pairs, and then the stack."""
        registers, free, stacked, data = bytearray(18), 18, b"", b""
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                raw, data = struct.pack("<H", self.data_address + len(data)), data + argument.tobytes()
            else:
                raw = argument.tobytes()
            free -= len(raw) + len(raw) % 2
            if free >= 0:
                registers[free : free + len(raw)] = raw
            else:
                stacked += raw
        if len(stacked) > _STACKED_BYTES:
            raise ToolError("too many scalar arguments for an emulated call; gather some into a vector")
        address = struct.pack("<H", self._symbols[symbol] // 2)
        return address + registers + stacked.ljust(_STACKED_BYTES, b"\0") + data

    def _follow(self, symbol: str, records: list[bytes], size: int, with_data: bool) -> Iterator[Call]:
        head = struct.pack("<4H", len(records), self.data_address, size, with_data)
        printed, each = self._simulate(head + b"".join(records)), 10 + size * with_data
        deepest = int.from_bytes(printed[-2:], "little")
        if len(printed) != each * len(records) + 2 or deepest <= self.data_address + size:
            raise Crash(f"{symbol} faulted, overran its stack or did not return on the simulated {self.core}")
        for start in range(0, len(printed) - 2, each):
            result, top, before, after, coarse = struct.unpack_from("<5H", printed, start)
            fine = (after - before) % 2**16
            self.stack_bytes = max(self.stack_bytes, top + 1 - deepest)
            cycles = fine + 2**16 * round((1024 * coarse - fine) / 2**16)
            yield Call(result, cycles, printed[start + 10 : start + each])

    def _simulate(self, script: bytes) -> bytes:
        with tempfile.TemporaryDirectory(prefix="strapgen-") as folder:
            image = Path(folder, "flash.hex")
            image.write_text(_intel_hex(bytes(self._flash) + script), "ascii")
            with subprocess.Popen(
                [*self._command, image], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, errors="replace"
            ) as process:
                limit = threading.Timer(_TIME_LIMIT_S, process.kill)
                limit.start()
                try:  # After a crash simavr does not end, but waits for a debugger.
                    printed = "".join(takewhile(lambda line: "crashed" not in line, process.stderr or ()))
                finally:
                    limit.cancel()
                    process.kill()
        letters = "".join(re.findall(r"(?:^|\[32m)([a-p]+)\.$", printed, re.MULTILINE))
        return bytes.fromhex(letters.translate(str.maketrans("abcdefghijklmnop", "0123456789abcdef")))


def _intel_hex(image: bytes) -> str:
    def record(address: int, kind: int, data: bytes) -> str:
        raw = struct.pack(">BHB", len(data), address, kind) + data
        return f":{raw.hex()}{-sum(raw) % 256:02x}\n"

    lines = []
    for start in range(0, len(image), 32):
        if start % 2**16 == 0:
            lines.append(record(0, 4, struct.pack(">H", start >> 16)))
        lines.append(record(start % 2**16, 0, image[start : start + 32]))
    return "".join([*lines, record(0, 1, b"")])
