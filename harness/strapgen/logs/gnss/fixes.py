"""GNSS fixes, whatever file they come from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strapgen.errors import InputError
from strapgen.geometry.earth import in_radians
from strapgen.geometry.quaternions import Array
from strapgen.runtime.batch import Stream

DAY, WEEK = 86_400, 604_800
GPS_EPOCH = 315_964_800  #: 6 January 1980, in seconds since 1970

#: North, east and down, where a file states none: those of a receiver without corrections
POSITION_SIGMA, VELOCITY_SIGMA = (2.5, 2.5, 5.0), (0.3, 0.3, 0.5)
_NO_CLIMB_SIGMA = 10.0  #: m/s, for a velocity without its vertical part


@dataclass(frozen=True)
class Fixes:
    """One row for each fix, in order of time. Vectors are north, east and down."""

    format: str
    time: Array  #: s, at which each fix held
    position: Array  #: latitude and longitude in rad, and height in m
    position_sigma: Array
    velocity: Array  #: NaN where the file has none
    velocity_sigma: Array
    delay: Array  #: s from then until the fix was available
    scale: str | None = None  #: "gps" or "utc", where the file states it
    #: What `time` counts from: "1970", or the start of a "week" or a "day". None where the file does not say.
    epoch: str | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Array) -> Fixes:
        parts: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **parts)

    def streams(self) -> dict[str, Stream]:
        """As a kernel takes them, each at the time when it was available."""
        fixes = self[np.argsort(self.time + self.delay, kind="stable")]
        time, age, no_climb = fixes.time + fixes.delay, fixes.delay[:, None], np.isnan(fixes.velocity)
        sigma = np.where(no_climb, _NO_CLIMB_SIGMA, fixes.velocity_sigma)
        velocity = Stream(time, np.nan_to_num(fixes.velocity), {"sigma": sigma, "age": age})
        return {
            "position_fix": Stream(time, fixes.position, {"sigma": fixes.position_sigma, "age": age}),
            "velocity_fix": velocity[~no_climb[:, :2].any(axis=1)],
        }


def checked_fixes(
    format: str,
    time: Array,
    degrees: Array,
    position_sigma: ArrayLike = np.nan,
    velocity: ArrayLike = np.nan,
    velocity_sigma: ArrayLike = np.nan,
    delay: ArrayLike = 0,
    *,
    is_valid: ArrayLike = True,
    scale: str | None = None,
    epoch: str | None = None,
    notes: Sequence[str] = (),
) -> Fixes:
    """Sort a reader's rows, drop those without a position, and fill in the sigmas that are not stated."""
    notes = list(notes)
    # A receiver without a fix often reports latitude and longitude as zero.
    is_fix = (
        np.isfinite(time)
        & np.isfinite(degrees).all(axis=1)
        & degrees[:, :2].any(axis=1)
        & np.asarray(is_valid)
    )
    is_wild = is_fix & (np.abs(degrees) > (90, 360, 1e8)).any(axis=1)
    if is_wild.sum() > is_fix.sum() / 2:
        latitude, longitude, _ = degrees[is_wild][0]
        raise InputError(f"{latitude:.10g}, {longitude:.10g} is no latitude and longitude in degrees")
    kept = np.flatnonzero(is_fix & ~is_wild)
    if len(kept) < len(time):
        notes.append(f"{len(time) - len(kept)} of the {len(time)} GNSS records hold no fix, and are skipped")
    kept = kept[np.unique(time[kept], return_index=True)[1]]
    position_sigma, velocity, velocity_sigma = (
        np.broadcast_to(part, degrees.shape)[kept] for part in (position_sigma, velocity, velocity_sigma)
    )
    position, velocity = degrees[kept], np.where(np.isfinite(velocity), velocity, np.nan)
    position[position[:, 1] > 180, 1] -= 360

    def filled(sigma: Array, values: Array, usual: tuple[float, ...], name: str, unit: str) -> Array:
        is_stated = np.isfinite(sigma) & (sigma > 0)
        if count := np.count_nonzero((~is_stated & np.isfinite(values)).any(axis=1)):
            sizes = f"{usual[0]:g} {unit} horizontally and {usual[2]:g} {unit} vertically"
            notes.append(f"{count} fixes state no sigma for their {name}; using {sizes}")
        return np.where(is_stated, sigma, usual)

    return Fixes(
        format,
        time[kept],
        in_radians(position),
        filled(position_sigma, position, POSITION_SIGMA, "position", "m"),
        velocity,
        filled(velocity_sigma, velocity, VELOCITY_SIGMA, "velocity", "m/s"),
        np.nan_to_num(np.broadcast_to(delay, time.shape)[kept].astype(float)),
        scale,
        epoch,
        tuple(notes),
    )


def from_course(speed: Array, course_deg: Array, down: Array | float = np.nan) -> Array:
    """A receiver at rest may give no course."""
    course = np.radians(np.where((speed == 0) & np.isnan(course_deg), 0, course_deg))
    return np.column_stack([speed * np.cos(course), speed * np.sin(course), np.zeros(len(speed)) + down])


def without_wraps(time: Array, period: float) -> Array:
    """Times of a day or of a week, which go on past its end."""
    time, is_known = time.copy(), np.isfinite(time)
    time[is_known] = np.unwrap(time[is_known], period=period)
    return time
