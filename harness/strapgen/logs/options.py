"""What the user says about a log that does not say it itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from strapgen.errors import InputError

Column = str | int  #: a name, or a position from 0


@dataclass(frozen=True)
class LogOptions:
    """One field for each flag. Three columns are a sequence, or one text with commas."""

    time_column: Column | None = None
    gyro_columns: str | Sequence[Column] | None = None
    accel_columns: str | Sequence[Column] | None = None
    time_unit: str | None = None
    gyro_unit: str | None = None
    accel_unit: str | None = None
    imu: str | None = None  #: which of several sensors or topics
    log_rate: float | None = None  #: in Hz: the rows are evenly spaced, whatever their stamps say
    max_gap: float = 1.0  #: the longest gap that is bridged, in seconds
    mag_columns: str | Sequence[Column] | None = None
    mag_unit: str | None = None
    #: Which kind of row holds each sensor: a tag, a topic or a message, or COLUMN=NUMBER
    record: str | None = None
    accel_record: str | None = None
    mag_record: str | None = None
    signed_bits: int | None = None  #: of a signed count that is printed unsigned; 0 if none is

    def __post_init__(self) -> None:
        if not 0 <= self.max_gap < math.inf:
            raise InputError(f"--max-gap: must be a finite number of seconds, 0 or more, not {self.max_gap}")
        if self.signed_bits and not 8 <= self.signed_bits <= 32:
            raise InputError(f"--signed-bits: must be 0, or from 8 to 32, not {self.signed_bits}")
        if self.log_rate is not None and not 1e-3 <= self.log_rate <= 1e7:
            raise InputError(f"--log-rate: must be from 0.001 to 1e7 Hz, not {self.log_rate}")
        if self.log_rate is not None and (self.time_column is not None or self.time_unit is not None):
            raise InputError("--log-rate replaces the time column; drop it, or --time-column and --time-unit")
