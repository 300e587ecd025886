"""The sizes of a kernel's errors, and their statistics over a run of any length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.geometry.earth import NavState, cartesian
from strapgen.geometry.quaternions import Array, angle_between, conjugate, multiply
from strapgen.runtime import loops
from strapgen.spec.model import Spec

ERRORS = ("attitude_deg", "position_m", "velocity_mps")

#: An attitude error wraps round, so its statistics stop at this one, in rad.
LOST = 0.5


def navigation_frame(spec: Spec) -> str | None:
    return spec.navigation.frame if spec.navigation else None


def state_errors(found: NavState, true: NavState, frame: str | None) -> dict[str, Array]:
    """Return the size of each of `ERRORS` at each row. Without a frame, there is only an attitude."""
    sizes = [np.degrees(angle_between(true.attitude, found.attitude))]
    if frame:
        a, b = (cartesian(state.position) if frame == "ned" else state.position for state in (found, true))
        sizes += [np.linalg.norm(error, axis=-1) for error in (a - b, found.velocity - true.velocity)]
    return dict(zip(ERRORS, sizes))


def attitude_parts(found: Array, true: Array) -> dict[str, Array]:
    """Split an attitude's error into its inclination and its turn about the vertical, as BROAD does."""
    w, x, y, z = np.abs(multiply(found, conjugate(true))).T
    inclination, heading = np.arctan2(np.hypot(x, y), np.hypot(w, z)), np.arctan2(z, w)
    return {"inclination_deg": np.degrees(2 * inclination), "heading_deg": np.degrees(2 * heading)}


@dataclass(frozen=True)
class Error:
    """Over the rows that have a truth."""

    worst: float
    final: float
    rms: float


class ErrorStats:
    """Takes the sizes of named errors in order. A NaN is a row without a truth."""

    def __init__(self) -> None:
        self._sums: dict[str, tuple[int, float, float, float]] = {}

    def add(self, errors: dict[str, Array]) -> None:
        for name, sizes in errors.items():
            if len(found := sizes[~np.isnan(sizes)]):
                count, squares, worst, _ = self._sums.get(name, (0, 0.0, 0.0, 0.0))
                self._sums[name] = (
                    count + len(found),
                    squares + found @ found,
                    max(worst, found.max()),
                    found[-1],
                )

    @property
    def errors(self) -> dict[str, Error]:
        return {
            name: Error(float(worst), float(final), math.sqrt(squares / count))
            for name, (count, squares, worst, final) in self._sums.items()
        }


def degrees_an_hour(spec: Spec, angle: float, samples: int) -> float:
    return math.degrees(angle) * 3600 * spec.imu.rate_hz / samples


class AttitudeErrorStats:
    """The angle between two tracks of quaternions at each completed step, until it passes `most`, in rad."""

    def __init__(self, spec: Spec, most: float = LOST) -> None:
        self._spec, self._most, self._seen = spec, math.tan(min(most, LOST) / 2) ** 2, np.zeros(3)
        self.samples = 0  #: up to where it stopped

    @property
    def has_stopped(self) -> bool:
        return not self._seen[0] <= self._most

    def add(self, one: Array, other: Array) -> None:
        if not self.has_stopped:
            stride = self._spec.attitude.samples
            first = (-self.samples - 1) % stride
            self.samples += loops.call("stray", len(one), one, other, first, stride, self._most, self._seen)

    @property
    def worst(self) -> float:
        return 2 * math.atan(math.sqrt(self._seen[0])) if self._seen[0] >= 0 else math.pi

    @property
    def mean_square(self) -> float:
        """Of small angles."""
        return float(4 * self._seen[1] / self._seen[2])

    @property
    def dph(self) -> float:
        """The worst angle over the time so far."""
        return degrees_an_hour(self._spec, self.worst, self.samples)
