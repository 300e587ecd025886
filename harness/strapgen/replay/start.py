"""Decides where a replay starts: by the user's word, else the log's truth, else its header, else at zero."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry import earth
from strapgen.geometry.axes import mounting, mounting_matrix
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import (
    IDENTITY,
    Array,
    conjugate,
    from_matrix,
    from_roll_pitch_yaw,
    multiply,
    normalised,
    roll_pitch_yaw,
    rotate,
)
from strapgen.logs.reader import Log
from strapgen.replay.align import align
from strapgen.replay.force import specific_force
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.plan import Plan
from strapgen.replay.truth import LogTruth
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.filters import has_filter
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY

_FIRST_S = 0.2  #: the specific force is checked over this long
_MOST_TILT_DEG, _MOST_RATIO = 20, 1.5  #: past these, it is not gravity's
_SPACE_M = 1e5  #: above this height, a body is expected to fall freely

_TRUTH, _HEADER, _DEFAULT = "the log's truth", "the log's header", "default"


@dataclass(frozen=True)
class StartOptions:
    """One field for each flag."""

    position: Sequence[float] | None = None  #: latitude and longitude in degrees, and height in metres
    velocity: Sequence[float] | None = None  #: north, east and down
    attitude: Sequence[float] | None = None  #: roll, pitch and yaw of the body, in degrees
    initial: Sequence[float] | None = None  #: a quaternion, between the same axes as the output's
    align: float | None = None  #: seconds
    heading: float | None = None  #: degrees, where aligning finds no north

    def __post_init__(self) -> None:
        forms = {"position": "lat,lon,alt", "velocity": "n,e,d", "attitude": "roll,pitch,yaw"}
        for name, form in forms.items():
            given = getattr(self, name)
            if given is not None and (len(given) != 3 or not all(abs(part) < 1e12 for part in given)):
                raise InputError(f"--{name}: must be three finite numbers, as {form}")
        if self.position is not None and not _is_on_earth(self.position):
            raise InputError(
                "--position: is lat,lon,alt in degrees and metres, with lat within 90 and lon within 360"
            )
        if self.initial is not None and (
            len(self.initial) != 4 or not abs(math.hypot(*self.initial) - 1) < 0.01
        ):
            raise InputError("--initial: must be a unit quaternion, as w,x,y,z")
        if self.align is not None and not 0 < self.align < math.inf:
            raise InputError(f"--align: must be a finite number of seconds above 0, not {self.align:g}")
        if self.heading is not None and (self.align is None or not math.isfinite(self.heading)):
            raise InputError("--heading: is a finite angle that goes with --align; otherwise use --attitude")
        ways = [f"--{name}" for name in ("attitude", "initial", "align") if getattr(self, name) is not None]
        if len(ways) > 1:
            raise InputError(f"{' and '.join(ways)} each set the first attitude; keep one")

    def check(self, spec: Spec) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if given and has_filter(spec):
            raise InputError(f"--{given[0]}: a spec with [ahrs] or [aiding] starts by itself; drop the flag")
        for name in ("position", "velocity"):
            if spec.navigation is None and getattr(self, name) is not None:
                raise InputError(
                    f"--{name}: the spec has no [navigation]; use ins, or --set navigation.frame=ned"
                )


def _is_on_earth(position: Sequence[float]) -> bool:
    return abs(position[0]) <= 90 and abs(position[1]) <= 360


class Start:
    """`state` is the body's, in north-east-down, and `sources` says where each part of it came from."""

    def __init__(self, spec: Spec, plan: Plan, options: StartOptions, frames: OutputFrames) -> None:
        self.sources: dict[str, str] = {}
        self.warnings: list[str] = []
        self._spec, self._log, self._options = spec, plan.log, options
        is_level = bool(spec.navigation or options.align or options.attitude is not None)
        first = plan.first_batch() if is_level or plan.truth else None
        stated = plan.log.layout.stated if spec.navigation else None

        def truth(part: int, estimate: Array) -> Array | None:
            return LogTruth(spec, first).state(first, estimate)[part][0] if first and plan.truth else None

        position = velocity = np.empty((0, 3))
        if spec.navigation:
            header = stated.position if stated and _is_on_earth(stated.position) else None
            given, in_header = (
                None if p is None else earth.in_radians(np.array(p, float))
                for p in (options.position, header)
            )
            position = self._first_of("position", given, truth(1, np.zeros(3)), in_header, np.zeros(3))
            velocity = self._first_of(
                "velocity",
                options.velocity,
                truth(2, position),
                stated.velocity if stated else None,
                np.zeros(3),
            )
        given = None if options.attitude is None else from_roll_pitch_yaw(np.radians(options.attitude))
        if options.initial is not None:
            given = frames.undone(normalised(np.array(options.initial, float)), position)
        in_header = None
        if stated:  # the header's attitude is the vehicle's, whichever axes the spec calls the body
            sensor = multiply(
                from_roll_pitch_yaw(np.radians(stated.attitude)), from_matrix(mounting_matrix(stated.axes))
            )
            in_header = multiply(sensor, conjugate(mounting(spec.imu)))
        attitude = self._first_of("attitude", given, truth(0, position), in_header, IDENTITY)
        if options.initial is not None:
            self.sources["attitude"] = "--initial"
        self.state = NavState(attitude, position, velocity)

        if options.align:
            heading = (
                float(np.degrees(roll_pitch_yaw(attitude))[0, 2])
                if options.heading is None
                else options.heading
            )
            attitude, self.sources["attitude"], warnings = align(
                spec, plan, options.align, self.state, heading
            )
            self.state = NavState(attitude, position, velocity)
            self.warnings += warnings
        self._warn_of_sources(is_level)
        if is_level and first and first.accel is not None:
            self.warnings += _force_warnings(plan.log, first, spec, self.state, self.sources["attitude"])

    def _first_of(self, name: str, *candidates: Sequence[float] | Array | None) -> Array:
        for source, candidate in zip((f"--{name}", _TRUTH, _HEADER, _DEFAULT), candidates):
            if candidate is not None and np.isfinite(candidate).all():
                self.sources[name] = source
                break
        return np.array(candidate, float).reshape(1, -1)

    def _warn_of_sources(self, is_level: bool) -> None:
        stated, imu, sources = self._log.layout.stated, self._spec.imu, self.sources
        if stated and is_level and imu.mounting != stated.axes:
            self.warnings.append(
                f"the log's format has its axes as {stated.axes}, but imu.mounting is {imu.mounting}, so the "
                "angles in and out are not the vehicle's; for those, pass "
                f"--set imu.mounting={stated.axes}"
            )
        if sources.get("position") == _HEADER:
            where = ",".join(f"{part:.10g}" for part in earth.in_degrees(self.state.position[0]))
            self.warnings.append(f"starting at {where}, as the log's header says; --position says otherwise")
        if sources.get("position") == _DEFAULT:
            self.warnings.append(
                "starting at latitude, longitude and height 0, where gravity and the Earth's rate may not be "
                "the log's; pass --position lat,lon,alt"
            )
        if self._spec.navigation and sources["attitude"] in (_HEADER, _DEFAULT):
            start = (
                "at the attitude in the log's header, which may be rough"
                if stated
                else "level and facing north"
            )
            self.warnings.append(
                f"starting {start}; 0.1 deg of tilt moves the track 30 m in a minute, so pass --align "
                "SECONDS or --attitude roll,pitch,yaw"
            )


def _force_warnings(log: Log, first: ImuBatch, spec: Spec, start: NavState, source: str) -> list[str]:
    """Say so if the first samples are not those of a body under gravity, in the start's attitude."""
    rows = specific_force(log, first)[: max(2, int(np.searchsorted(first.step.cumsum(), _FIRST_S)))]
    rows = rows[int(len(rows) > 1 and not rows[0].any()) :]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows) or (start.position[:, 2] > _SPACE_M).any():
        return []
    sensed = rows.mean(axis=0)
    size, warnings = float(np.linalg.norm(sensed)), []
    if not 1 / _MOST_RATIO < size / GRAVITY < _MOST_RATIO:
        warnings.append(
            f"the first samples' specific force is {size:.4g} m/s2, where a body at rest senses 9.8: check "
            "--accel-unit, and that gravity has not been taken out of the log"
        )
    north, east, down = rotate(start.attitude[0], rotate(mounting(spec.imu), sensed))
    tilt = math.degrees(math.atan2(math.hypot(north, east), -down))
    if tilt > _MOST_TILT_DEG and size > GRAVITY / 20 and source != _TRUTH:
        axes = log.layout.stated.axes if log.layout.stated else "flu"
        is_z_up = sensed[2] > 0.8 * size and spec.imu.mounting[2] == "d"
        remedy = (
            f"the log's z points up, so pass --set imu.mounting={axes} or the like"
            if is_z_up
            else "check imu.mounting"
        )
        warnings.append(
            f"the first samples' specific force is {tilt:.0f} deg from up in the start attitude, so that "
            f"is wrong unless the body is accelerating: {remedy}, or mend the start with --attitude or "
            "--align"
        )
    return warnings
