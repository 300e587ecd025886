"""What a replay reports."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from strapgen.logs.faults import Fault
from strapgen.replay.clock_cost import ClockCost
from strapgen.replay.fix_comparison import Outage
from strapgen.runtime.statistics import Error

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class StartState:
    """As the flags take it, whatever the output's frames."""

    attitude: Numbers  #: roll, pitch and yaw in degrees
    position: Numbers | None
    velocity: Numbers | None
    sources: dict[str, str]  #: where each of these came from


@dataclass(frozen=True)
class ReplayResult:
    samples: int  #: the log's data rows
    rejected: int  #: rows that the reader dropped or the kernel refused
    updates: int  #: calls of `update`
    duration_s: float  #: by the log's clock, without the steps that are left out
    log_rate_hz: float | None
    method: str  #: how rows became samples
    start: StartState
    body_frame: str
    frame: str
    quaternion: Numbers  #: at the end: w, x, y, z, from `body_frame` to `frame`
    euler_deg: dict[str, float]  #: at the end
    position: Numbers | None  #: at the end: latitude and longitude in degrees, and height in metres
    velocity: Numbers | None  #: at the end, in `frame`
    moved_ned_m: Numbers | None  #: the straight line from the start
    error: dict[
        str, Error
    ]  #: against the log's truth: attitude_deg, position_m, velocity_mps and a filter's others
    fixed_step_cost: ClockCost | None  #: where rows went to `update` as on board
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]  #: the faults among them
    output: Path | None
    plot: Path | None
    # The rest are a filter's.
    started_s: float | None = None  #: when it first knew its attitude, and any position
    gyro_bias_dps: Numbers | None = None  #: at the end
    accel_bias_mps2: Numbers | None = None
    sigma: dict[str, float] = field(default_factory=dict)  #: its own doubt at the end
    flags: dict[str, float] = field(default_factory=dict)  #: the share of the rows on which each was set
    mag_samples: int = 0
    from_device: dict[str, Error] = field(
        default_factory=dict
    )  #: against the attitude that the device logged
    clocks: str | None = None  #: how the fixes were put on the log's clock
    fixes: int = 0  #: that it was given
    fixes_rejected: int = 0  #: of those, by its gate
    fixes_refused: int = 0  #: of those, as too old or out of range
    fixes_withheld: int = 0
    velocity_lag_s: float | None = None  #: that was added to the age of their velocities
    outages: tuple[Outage, ...] = ()
    outage_rms_m: float | None = None
    outage_nees: float | None = None  #: the mean
