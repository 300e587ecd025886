"""From the options to a link that is ready to open: a serial port, or firmware for the emulator."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from strapgen.check.run import sources_in, why_it_fails
from strapgen.cores import CORES
from strapgen.emit import c_sources
from strapgen.emit.bench import firmware
from strapgen.emit.bench.boards import BOARDS
from strapgen.errors import InputError
from strapgen.hil import qemu
from strapgen.hil.link import Link, serial_link
from strapgen.hil.options import BAUD, BenchOptions
from strapgen.kernels import Design
from strapgen.targets.cross import compiler_version
from strapgen.targets.toolchain import CompileError, Toolchain


class BenchTarget(NamedTuple):
    name: str
    hash: str  #: that its greeting must have
    compiler: str | None
    link: AbstractContextManager[Link]


def prepare(design: Design, options: BenchOptions) -> BenchTarget:
    module, core = design.module, design.spec.target.core
    sources = c_sources(module)
    digest = firmware.module_hash(sources)
    if options.port is not None:
        baud = options.baud or BAUD
        return BenchTarget(
            f"{options.port} at {baud} baud", digest.hex(), None, serial_link(options.port, baud)
        )

    machine = _machine(core, options)
    emulator, board = qemu.emulator_for(machine), BOARDS[machine]
    if options.elf is not None:
        image, compiler = qemu.read_firmware(Path(options.elf), board), None
    else:
        bench, toolchain = (
            firmware.bench_sources(module, board, digest),
            Toolchain(options.cc, options.cflags),
        )
        if options.source is not None:
            sources = sources_in(Path(options.source), module)
            paths = {file: Path(options.source, file) for file in bench}
            bench |= {
                f: path.read_text("utf-8", "surrogateescape") for f, path in paths.items() if path.is_file()
            }
        bench = {Path(file).name: text for file, text in bench.items()}
        try:
            flagged = toolchain.after(module.needed_flags)
            image = qemu.build_firmware(module.name, core, board, sources | bench, flagged)
        except CompileError as error:
            raise CompileError(why_it_fails(error, module, sources)) from None
        compiler = compiler_version(core, toolchain)
    return BenchTarget(f"{machine}, emulated", digest.hex(), compiler, qemu.emulated_link(emulator, image))


def _machine(core: str, options: BenchOptions) -> str:
    """Return QEMU's name for the board."""
    if not (own := CORES[core].board):
        raise InputError(
            f"--qemu: no emulated board has the core {core}; choose one by --core, or use --port"
        )
    machine = options.board or (options.elf and BOARDS[own].elf_board) or own
    fitting = [name for name, board in BOARDS.items() if board.is_arm == BOARDS[own].is_arm]
    if machine not in fitting:
        raise InputError(f"--board: for a {core} it is one of {', '.join(fitting)}, not {machine!r}")
    return machine
