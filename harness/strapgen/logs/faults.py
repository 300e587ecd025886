"""Counts what is wrong with a log's data. Each kind of fault has one treatment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

#: kind: (what was seen, its treatment)
KINDS = {
    "unreadable": ("a time or gyro value that is missing or not a finite number", "the row is dropped"),
    "malformed": ("a row with too few or too many fields", "the row is dropped"),
    "checksum": ("a line that fails its checksum", "the row is dropped"),
    "out_of_range": (
        "a gyro value past what the kernel accepts",
        "the row is dropped; check the unit and imu.gyro_range_dps",
    ),
    "out_of_order": ("one stamp out of order", "the row is dropped"),
    "cut_off": ("a last line that is cut off", "the row is dropped"),
    "maybe_cut_off": ("a last line with no line end and a short last value", "kept, but it may be cut off"),
    "text": ("a line of text among the data", "skipped"),
    "damaged": ("damage in the file", "what can be read is used"),
    "accel_unreadable": (
        "an accelerometer value that is not a finite number",
        "the gyro is still used, and navigation holds the last good value",
    ),
    "accel_out_of_range": (
        "an accelerometer value past what the kernel accepts",
        "the last good value is held; check the unit and imu.accel_range_g",
    ),
    "unsigned": ("a negative count that is printed unsigned", "read as signed; see --signed-bits"),
    "maybe_unsigned": (
        "a gyro count that may be a negative one printed unsigned, or have an offset",
        "used as it is; --signed-bits says how many bits a signed count has, or 0 that these are right",
    ),
    "zeroed": (
        "a gyro that reads exactly zero between two rows that turn",
        "used as it is, which loses angle",
    ),
    "wrap": ("a clock that wraps", "unwrapped"),
    "repeated": ("a repeated stamp", "the step adds nothing"),
    "backward": ("a clock that goes backward", "that step is left out"),
    "gap": ("a gap in time", "bridged"),
    "long_gap": ("a gap longer than --max-gap", "that step is left out"),
    "clipped": ("a gyro value that stays at the log's extreme, as if clipped", "used as it is"),
    "saturated": ("a gyro value at or past the spec's range", "integrated"),
    "accel_saturated": ("an accelerometer value at or past the spec's range", "integrated"),
    "rejected": ("a sample that the kernel rejected as BAD_INPUT", "the state is left as it was"),
    "singular": (
        "a step that the kernel refused as SINGULAR",
        "the state is left as it was; near a pole use navigation.frame=ecef, and near gimbal lock a "
        "quaternion",
    ),
    "state_out_of_range": (
        "a step that the kernel refused as OUT_OF_RANGE",
        "the state is left as it was; see navigation.max_speed_mps and max_height_m",
    ),
}
STEP_KINDS = ("repeated", "backward", "gap", "long_gap")
DROPPED_KINDS = ("unreadable", "malformed", "checksum", "out_of_range", "out_of_order", "cut_off")


@dataclass(frozen=True)
class Fault:
    kind: str
    count: int
    first_row: int | None  #: among the data rows, from 1
    first_line: int | None  #: in a text file
    treatment: str

    def __str__(self) -> str:
        row = f"row {self.first_row}" if self.first_row else ""
        line = f"line {self.first_line}" if self.first_line else ""
        place = f"{row} ({line})" if row and line else row or line
        times = "" if self.count == 1 else f", {self.count} times"
        first = ", first" if times and place else ""
        return f"{KINDS[self.kind][0]}{times}{first}{' at ' if place else ''}{place}: {self.treatment}"


class Faults:
    def __init__(self) -> None:
        self._found: dict[str, Fault] = {}
        self._step_treatment: str | None = None

    def __iter__(self) -> Iterator[Fault]:
        for kind in KINDS:
            if fault := self._found.get(kind):
                instead = self._step_treatment if kind in STEP_KINDS else None
                yield replace(fault, treatment=instead or fault.treatment)

    def add(self, kind: str, row: int = 0, line: int = 0, count: int = 1) -> None:
        new = Fault(kind, 0, int(row) or None, int(line) or None, KINDS[kind][1])
        known = self._found.get(kind, new)
        self._found[kind] = replace(known, count=known.count + int(count))

    def add_where(self, kind: str, mask: np.ndarray, places: np.ndarray) -> None:
        if count := int(np.count_nonzero(mask)):
            row, line = places[mask.argmax()]
            self.add(kind, row, line, count)

    def count(self, *kinds: str) -> int:
        return sum(fault.count for kind, fault in self._found.items() if kind in kinds)

    def ignore_steps(self, treatment: str) -> None:
        """Say what becomes of uneven stamps where they do not drive the integration."""
        self._step_treatment = treatment
