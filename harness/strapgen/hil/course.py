"""A scenario's truth in a kernel's own frame, and the kernel's errors against it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from strapgen.derive.dynamics.ellipsoid import E2, RADIUS, SPIN
from strapgen.geometry.earth import Globe
from strapgen.geometry.quaternions import Array, angle_between, from_vector, multiply, rotate
from strapgen.truth.ideal import Truth

ERRORS = ("attitude_deg", "position_m", "velocity_mps")
SETTERS = ("set_quaternion", "set_position", "set_velocity")


class Course(NamedTuple):
    frame: str | None  #: None for an attitude alone, against axes that do not rotate
    parts: Sequence[Array]  #: the attitude, then a navigator's position and velocity; a row for each time

    def errors(self, found: Sequence[Array]) -> Array:
        """Return a column for each part, in the units of `ERRORS`."""
        columns = [np.degrees(angle_between(self.parts[0], found[0]))]
        if self.frame:
            offset = found[1] - self.parts[1]
            if self.frame == "ned":
                offset = _in_metres(offset, self.parts[1])
            columns += [np.linalg.norm(error, axis=1) for error in (offset, found[2] - self.parts[2])]
        return np.column_stack(columns)


def _in_metres(offset: Array, place: Array) -> Array:
    latitude, _, height = place.T
    squeeze = 1 - E2 * np.sin(latitude) ** 2
    normal, east = RADIUS / np.sqrt(squeeze), (offset[:, 1] + np.pi) % (2 * np.pi) - np.pi
    north = offset[:, 0] * (normal * (1 - E2) / squeeze + height)
    return np.column_stack([north, east * (normal + height) * np.cos(latitude), offset[:, 2]])


def course_of(truth: Truth, frame: str | None, globe: Globe | None) -> Course | None:
    """Return None for a navigator in a scenario that has no Earth."""
    if frame is None:
        return Course(None, [truth.attitude])
    if globe is None:
        return None
    if frame == "ned":
        earth = globe.locate(truth.time, truth.attitude, truth.position, truth.velocity)
        place = np.column_stack([earth.latitude, earth.longitude, earth.height])
        return Course(frame, [earth.attitude, place, earth.velocity])
    spin = np.array([0, 0, SPIN * (frame == "ecef")])
    axes = multiply(from_vector(-np.outer(truth.time, spin)), globe.axes)
    position = rotate(axes, truth.position)
    velocity = rotate(axes, truth.velocity) - np.cross(spin, position)
    return Course(frame, [multiply(axes, truth.attitude), position, velocity])
