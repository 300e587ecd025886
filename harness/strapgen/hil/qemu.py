"""Builds the firmware for an emulated board, and runs it in QEMU behind two pipes."""

from __future__ import annotations

import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from strapgen.emit.bench.boards import BOARDS, Board
from strapgen.errors import InputError, ToolError
from strapgen.hil.link import BenchFailure, Link
from strapgen.targets.cross import cross_compile
from strapgen.targets.toolchain import Toolchain

#: The board's clock advances 2^this nanoseconds for each instruction, so its counter counts them.
_SHIFT = 7
INSTRUCTION_S = 2**_SHIFT * 1e-9

START_S = 3.0  #: allowed for the emulator to start, on top of the timeout

#: The multiplexer's buffer feeds the UART twice as fast. No byte can equal its escape character.
_UART = ("-chardev", "stdio,id=uart,signal=off,mux=on", "-echr", "256", "-serial", "chardev:uart")
_PR_SET_PDEATHSIG = 1


def emulator_for(machine: str) -> list[str]:
    """Return the command that emulates a board, with no network, display or monitor."""
    board = BOARDS[machine]
    if os.name != "posix":
        raise ToolError("--qemu needs Linux or macOS; here, start the emulator yourself and use --port")
    program = shutil.which(board.emulator)
    if program is None:
        raise ToolError(f"--qemu needs {board.emulator} on the PATH: install your system's package of QEMU")
    quiet = ("-nodefaults", "-nic", "none", "-display", "none", "-monitor", "none")
    return [program, "-machine", machine, *board.flags, *quiet, "-icount", f"shift={_SHIFT}"]


def build_firmware(
    name: str, core: str, board: Board, sources: Mapping[str, str], toolchain: Toolchain
) -> bytes:
    """Return the ELF file of a module's C and its bench's."""
    with tempfile.TemporaryDirectory(prefix="strapgen-") as folder:
        script = Path(folder, "bench.ld")
        script.write_text(sources[f"{name}_bench.ld"], "utf-8", "surrogateescape")
        macros = (f"CYCLES_HZ={board.counter_hz}", board.port.upper())
        flags = [*(f"-D{name.upper()}_BENCH_{macro}" for macro in macros), "-T", str(script)]
        product = cross_compile(core, sources, [f"{name}_bench_start"], toolchain, flags)
    try:
        return product.read_bytes()
    finally:
        product.unlink()  # the script's path is in its key, so the cache would never serve it again


def read_firmware(path: Path, board: Board) -> bytes:
    try:
        image = path.read_bytes()
    except OSError as error:
        raise InputError(f"--elf: {path} cannot be read: {error.strerror or error}") from None
    maker, number = ("Arm", 40) if board.is_arm else ("RISC-V", 243)
    if image[:6] != b"\x7fELF\x01\x01" or image[16:20] != bytes([2, 0, number, 0]):
        raise InputError(f"--elf: {path} is not a linked ELF file for a 32-bit {maker}")
    return image


class _Pipes:
    byte_s = 0.0

    def __init__(self, process: subprocess.Popen[bytes], messages: IO[bytes]) -> None:
        assert process.stdin and process.stdout
        self._process, self._messages = process, messages
        self._in, self._out = process.stdout.fileno(), process.stdin.fileno()
        os.set_blocking(self._out, False)

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError, BrokenPipeError):  # the next read says why
            os.write(self._out, data)

    def read(self) -> bytes:
        if not select.select([self._in], [], [], 0.01)[0]:
            return b""
        if data := os.read(self._in, 65_536):
            return data
        status = self._process.wait()
        self._messages.seek(0)
        lines = self._messages.read(4096).decode(errors="replace").splitlines()
        reason = next((line for line in lines if line and "warning" not in line), f"status {status}")
        raise BenchFailure(f"the emulator has stopped: {reason}")


def _tie_to_this_process() -> Callable[[], None] | None:
    """On Linux the kernel ends the emulator even if this process is killed outright."""
    if sys.platform != "linux":
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def tie() -> None:
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return tie


@contextmanager
def emulated_link(emulator: list[str], image: bytes) -> Iterator[Link]:
    """Run an ELF file until the block ends, however it ends."""
    with tempfile.NamedTemporaryFile(suffix=".elf") as elf, tempfile.TemporaryFile() as messages:
        elf.write(image)
        elf.flush()
        with subprocess.Popen(
            [*emulator, *_UART, "-kernel", elf.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=messages,
            preexec_fn=_tie_to_this_process(),
        ) as process:
            try:
                yield _Pipes(process, messages)
            finally:
                process.kill()
                process.wait()
