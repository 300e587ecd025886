"""The frames that a replay's results are given in. They change no motion, only its numbers."""

from __future__ import annotations

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry import earth
from strapgen.geometry.axes import BODY_LETTERS, LEVEL_LETTERS, lettered
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import (
    Array,
    conjugate,
    from_matrix,
    multiply,
    to_angles,
)
from strapgen.ir.program import SlotRole
from strapgen.replay.log_run import States
from strapgen.spec.model import Spec

_DIRECTIONS = dict(zip(LEVEL_LETTERS, ("north", "east", "down", "south", "west", "up")))


def angle_names(sequence: str) -> tuple[str, ...]:
    if sequence == "zyx":
        return "yaw", "pitch", "roll"
    return tuple(f"angle{position}_{axis}" for position, axis in enumerate(sequence, 1))


class OutputFrames:
    def __init__(self, spec: Spec, frame: str = "ned", body_frame: str = "frd") -> None:
        self.frame, self.body_frame = frame.strip().lower(), body_frame.strip().lower()
        self.sequence, self._is_centred = spec.attitude.euler_sequence, self.frame in earth.CENTRED
        level = lettered("ned" if self._is_centred else self.frame, LEVEL_LETTERS)
        body = lettered(self.body_frame, BODY_LETTERS)
        if level is None:
            raise InputError(
                f"--frame: {frame[:40]!r} is not ecef, inertial, or three right-handed directions such as "
                "ned, enu or nwu"
            )
        if body is None:
            raise InputError(
                f"--body-frame: {body_frame[:40]!r} is not three right-handed directions such as frd, flu "
                "or rfu"
            )
        if self._is_centred and spec.navigation is None:
            raise InputError(f"--frame: {self.frame} needs a position, so a spec with [navigation]")
        self._level, self._turn, self._body = level, from_matrix(level), from_matrix(body)
        self._is_plain = (self.frame, self.body_frame) == ("ned", "frd")
        #: Whether the quaternion and the angles are the kernel's own.
        self.are_kernels = self._is_plain and (spec.navigation is None or spec.navigation.frame == "ned")
        self.angle_names = angle_names(self.sequence)
        self.warnings = []
        if self.body_frame != "frd" and "mounting" not in spec.imu.model_fields_set:
            self.warnings.append(
                "--body-frame names the output's axes, and the log's are taken as frd; if they are "
                f"{self.body_frame} too, pass --set imu.mounting={self.body_frame}"
            )

    def shown(self, states: States) -> NavState:
        """Return the state in these frames. Only an Earth-centred one changes the position."""
        local = states.local
        if self._is_plain:
            return local
        if self._is_centred:
            attitude, position, velocity = earth.from_local(local, self.frame, states.seconds)
        else:
            attitude = multiply(conjugate(self._turn), local.attitude)
            position, velocity = local.position, local.velocity @ self._level
        return NavState(multiply(attitude, self._body), position, velocity)

    def undone(self, attitude: Array, position: Array) -> Array:
        """Return a start attitude in these frames as forward-right-down to north-east-down."""
        turn = conjugate(earth.local_axes(position)) if self._is_centred else self._turn
        return multiply(multiply(turn, attitude), conjugate(self._body))

    def degrees(self, attitude: Array, states: States) -> Array:
        own = states.outputs.get(SlotRole.EULER)
        return np.degrees(own if self.are_kernels and own is not None else to_angles(attitude, self.sequence))

    def columns(self, states: States, origin: Array) -> dict[str, Array]:
        """Return the track by heading. `origin` is where it started."""
        attitude, position, velocity = self.shown(states)
        groups = [
            (("qw", "qx", "qy", "qz"), attitude),
            (tuple(f"{name}_deg" for name in self.angle_names), self.degrees(attitude, states)),
        ]
        if len(position):
            groups += [
                (("lat_deg", "lon_deg", "alt_m"), earth.in_degrees(states.local.position)),
                (tuple(f"v{axis}_mps" for axis in self.axes), velocity),
                (("x_m", "y_m", "z_m"), position)
                if self._is_centred
                else (
                    tuple(f"{_DIRECTIONS[a]}_m" for a in self.axes),
                    earth.seen_from(origin, position) @ self._level,
                ),
            ]
        return {name: column for names, values in groups for name, column in zip(names, values.T)}

    @property
    def axes(self) -> str:
        return "xyz" if self._is_centred else self.frame
