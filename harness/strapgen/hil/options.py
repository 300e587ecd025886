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
    max_error_deg: float | None = None  #: a larger error of the attitude fails the run
    max_refused: int | None = None  #: more refused frames than this do; by default, over half of them
    max_cycles: int | None = None  #: an update that takes more does
    board: str | None = None  #: QEMU's machine, in place of the core's own
    stream_only: bool = False  #: leave out the cases of every function

    def __post_init__(self) -> None:
        built = {"--source": self.source, "--cc": self.cc, "--cflags": self.cflags or None}
        building = [flag for flag, value in built.items() if value is not None]
        emulated = {"--elf": self.elf, "--board": self.board}
        if self.qemu == (self.port is not None):
            raise InputError("name one target: --qemu, or --port with a serial device or a pyserial URL")
        if not self.qemu and (flags := building + [f for f, value in emulated.items() if value is not None]):
            raise InputError(
                f"{flags[0]} goes with --qemu; for --port, build and flash the firmware yourself"
            )
        if self.elf is not None and building:
            raise InputError(f"--elf is built already, so {building[0]} has no use; drop one")
        if self.qemu and self.baud is not None:
            raise InputError("--baud goes with --port; the emulated link has no baud rate")
        for flag, limit in (("--max-missed", self.max_missed), ("--max-cycles", self.max_cycles)):
            if self.qemu and limit is not None:
                raise InputError(f"{flag} goes with --port; an emulator's timing never decides a pass")
        for flag, value, least, most in (
            ("--baud", self.baud, 50, 10**9),
            ("--frames", self.frames, 1, 10**9),
            ("--batch", self.batch, 1, 255),
            ("--max-missed", self.max_missed, 0, 10**9),
            ("--max-refused", self.max_refused, 0, 10**9),
            ("--max-cycles", self.max_cycles, 1, 2**32 - 1),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(f"{flag}: must be from {least} to {most:,}, not {value}")
        if self.max_error_deg is not None and not 0 <= self.max_error_deg < math.inf:
            raise InputError(f"--max-error-deg: must be a finite angle, 0 or more, not {self.max_error_deg}")
        if not 0 < self.timeout <= 1e9:  # the system cannot wait much longer
            raise InputError(f"--timeout: must be above 0 and at most 1e9 seconds, not {self.timeout}")
