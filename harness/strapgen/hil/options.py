"""What the user says about the target and the run."""

from __future__ import annotations

import math
from dataclasses import dataclass

from strapgen.errors import InputError
from strapgen.files import StrPath

BAUD = 115_200
TIMEOUT_S = 3.0


@dataclass(frozen=True)
class BenchOptions:
    """One field for each flag."""

    port: str | None = None  #: a serial device or a pyserial URL
    qemu: bool = False
    baud: int | None = None
    source: StrPath | None = None  #: a folder whose C is built as it stands
    cc: str | None = None
    cflags: str = ""
    elf: StrPath | None = None  #: firmware that is built already
    frames: int | None = None
    batch: int = 1  #: frames in one request
    realtime: bool = False
    max_missed: int | None = None  #: more missed deadlines than this fail the run
    timeout: float = TIMEOUT_S

    def __post_init__(self) -> None:
        built = {"--source": self.source, "--cc": self.cc, "--cflags": self.cflags or None}
        building = [flag for flag, value in built.items() if value is not None]
        if self.qemu == (self.port is not None):
            raise InputError("name one target: --qemu, or --port with a serial device or a pyserial URL")
        if not self.qemu and (flags := building + ["--elf"] * (self.elf is not None)):
            raise InputError(
                f"{flags[0]} goes with --qemu; for --port, build and flash the firmware yourself"
            )
        if self.elf is not None and building:
            raise InputError(f"--elf is built already, so {building[0]} has no use; drop one")
        if self.qemu and self.baud is not None:
            raise InputError("--baud goes with --port; the emulated link has no baud rate")
        if self.qemu and self.max_missed is not None:
            raise InputError("--max-missed goes with --port; an emulator's timing never decides a pass")
        for flag, value, least, most in (
            ("--baud", self.baud, 50, 10**9),
            ("--frames", self.frames, 1, 10**9),
            ("--batch", self.batch, 1, 255),
            ("--max-missed", self.max_missed, 0, 10**9),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(f"{flag}: must be from {least} to {most:,}, not {value}")
        if not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout: must be a finite number of seconds above 0, not {self.timeout}")
