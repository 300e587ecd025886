"""The GNSS fixes of a replay: where they come from, and which are withheld."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.geometry.earth import offsets
from strapgen.ir.program import Module, SlotRole
from strapgen.logs.gnss import Fixes, join_clocks, own_fixes, read_fixes
from strapgen.logs.gnss.clocks import SCALES
from strapgen.logs.reader import Log
from strapgen.runtime.batch import Stream
from strapgen.runtime.filters import is_filter

_SLACK_S = 1e-3  #: a stamp that is meant to be on an outage's edge may be rounded either way
_SCORED_BEFORE_S = 0.5  #: an outage is scored this long before its end
_FEWEST_FOR_LAG = 20


@dataclass(frozen=True)
class GnssOptions:
    """One field for each flag."""

    gnss: StrPath | None = None  #: by default the fixes are the log's own
    outage: Sequence[float] | None = None  #: its start after the first fix, its length and any period, in s
    gnss_delay: float | None = (
        None  #: s from each fix's stamp until the filter gets it, in place of the file's
    )
    gnss_offset: float = 0  #: s, added to the stamps
    gnss_scale: str | None = None  #: "gps" or "utc", where the file does not say
    log_scale: str | None = None
    no_gnss_velocity: bool = False
    #: The seconds by which a velocity is older than its stamp; by default measured.
    gnss_velocity_lag: float | None = None

    def __post_init__(self) -> None:
        if self.outage is not None:
            if len(self.outage) not in (2, 3) or not all(0 <= part < math.inf for part in self.outage):
                raise InputError("--outage: must be seconds, as START,LENGTH,EVERY or START,LENGTH")
            _, length, *every = self.outage
            if not 0.01 <= length < min([*every, math.inf]):
                raise InputError("--outage: LENGTH must be at least 0.01 s, and less than EVERY")
        for flag, late in (
            ("--gnss-delay", self.gnss_delay),
            ("--gnss-velocity-lag", self.gnss_velocity_lag),
        ):
            if late is not None and not 0 <= late < math.inf:
                raise InputError(f"{flag}: must be a finite number of seconds, 0 or more, not {late}")
        if not math.isfinite(self.gnss_offset):
            raise InputError(f"--gnss-offset: must be a finite number of seconds, not {self.gnss_offset}")
        for flag, scale in (("--gnss-scale", self.gnss_scale), ("--log-scale", self.log_scale)):
            if scale not in (None, *SCALES):
                raise InputError(f"{flag}: is {' or '.join(SCALES)}, not {scale!r}")

    @property
    def flags(self) -> list[str]:
        """Those that were given."""
        given = (f.name for f in fields(self) if not np.array_equal(getattr(self, f.name), f.default))  # type: ignore[arg-type]
        return [f"--{name.replace('_', '-')}" for name in given]


@dataclass(frozen=True)
class JoinedFixes:
    """On the log's clock, from its first row on."""

    fixes: Fixes
    clocks: str  #: how they were put there
    is_withheld: np.ndarray
    #: For each outage: its start in s, and the number of the fix that scores it.
    outages: list[tuple[float, int]]
    velocity_lag: float  #: s

    @property
    def given(self) -> np.ndarray:
        """The numbers of the fixes that the filter gets, in the order in which they arrive."""
        order = np.argsort(self.fixes.time + self.fixes.delay, kind="stable")
        return order[~self.is_withheld[order]]

    def streams(self) -> dict[str, Stream]:
        streams = self.fixes[~self.is_withheld].streams()
        velocity = streams[SlotRole.VELOCITY_FIX]
        aged = {**velocity.extras, SlotRole.AGE: velocity.extras[SlotRole.AGE] + self.velocity_lag}
        return {**streams, SlotRole.VELOCITY_FIX: replace(velocity, extras=aged)}


def find_fixes(module: Module, log: Log, options: GnssOptions) -> JoinedFixes | None:
    """Return None for a module that takes no fixes."""
    if not (is_filter(module) and module.taker(SlotRole.POSITION_FIX)):
        if options.flags:
            raise InputError(f"{options.flags[0]}: only a spec with [aiding] takes fixes; use ins_gnss")
        return None
    fixes = own_fixes(log) if options.gnss is None else read_fixes(options.gnss)
    if fixes is None:
        raise InputError(
            f"{log.path}: has no GNSS fixes, which [aiding] needs; name a file of them with --gnss"
        )
    fixes, clocks = join_clocks(fixes, log, options.log_scale, options.gnss_scale, options.gnss_offset)
    if options.gnss_delay is not None:
        fixes = replace(fixes, delay=np.full(len(fixes), options.gnss_delay))
    if options.no_gnss_velocity:
        fixes = replace(fixes, velocity=np.full_like(fixes.velocity, np.nan))
    first, fixes = fixes.time[0], fixes[fixes.time >= 0]
    is_withheld, outages = np.zeros(len(fixes), bool), list[tuple[float, int]]()
    if options.outage is not None:
        is_withheld, outages = _outages(fixes.time, first, *options.outage)
    lag = options.gnss_velocity_lag
    return JoinedFixes(
        fixes, clocks, is_withheld, outages, velocity_lag(fixes[~is_withheld]) if lag is None else lag
    )


def velocity_lag(fixes: Fixes) -> float:
    """Return how much older the velocities are than their positions; zero unless that is beyond doubt.

    A receiver that differences its positions lags by half an interval. A lag L puts the velocity off the
    position's slope by -L times the acceleration, which is fitted by least squares.
    """
    if len(fixes) < _FEWEST_FOR_LAG:
        return 0.0
    steps = np.diff(fixes.time)
    is_even = (np.abs(np.diff(steps)) < 0.05 * steps[1:]) & (steps[1:] < 1.5 * np.median(steps))
    span = (steps[1:] + steps[:-1])[:, None]
    slope = offsets(fixes.position[2:], fixes.position[:-2], "ned") / span
    miss, accel = fixes.velocity[1:-1] - slope, (fixes.velocity[2:] - fixes.velocity[:-2]) / span
    rows = is_even & np.isfinite(miss + accel)[:, :2].all(axis=1)
    miss, accel = miss[rows, :2].ravel(), accel[rows, :2].ravel()
    if rows.sum() < _FEWEST_FOR_LAG or not accel.any():
        return 0.0
    lag = -(miss @ accel) / (accel @ accel)
    doubt = (miss + lag * accel).std() / np.linalg.norm(accel)
    return round(float(lag), 3) if lag > max(5 * doubt, 0.01) else 0.0


def _outages(
    time: np.ndarray, first: float, start: float, length: float, every: float = 1e12
) -> tuple[np.ndarray, list[tuple[float, int]]]:
    """Return which fixes are withheld, and the outages. One that would outlast the fixes is not made."""
    numbers, since = np.divmod(time - first - start + _SLACK_S, every)
    starts, scored_at = first + start + numbers * every, max(length - _SCORED_BEFORE_S, length / 2)
    is_whole = (starts > time[0]) & (starts + scored_at <= time[-1] + _SLACK_S)
    rows = np.flatnonzero(is_withheld := (numbers >= 0) & (since < length) & is_whole)
    if not len(rows):
        raise InputError(
            f"--outage: withholds no fix, since those within the log run from {time[0] - first:.6g} s to "
            f"{time[-1] - first:.6g} s after the first"
        )
    groups = np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1)
    scoring = (group[np.abs(since[group] - scored_at).argmin()] for group in groups)
    return is_withheld, [(float(starts[row]), int(row)) for row in scoring]
