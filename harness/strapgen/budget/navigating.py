"""Compiled navigators that run along a voyage, and the error that theory expects of their sensors."""

from __future__ import annotations

import numpy as np

from strapgen.budget.voyage import Leg, Voyage, offsets
from strapgen.derive.dynamics.orbit import MU
from strapgen.geometry.quaternions import Array, normalised, rotate
from strapgen.ir.program import Status
from strapgen.spec.model import Spec
from strapgen.study.course import Unworkable
from strapgen.study.lanes import Alter, Compiled

#: A position's error is smooth, so this many looks at it find its worst.
_LOOKS = 2000


class _Looks:
    """Keeps the rows at evenly spread steps, the last among them."""

    def __init__(self, spec: Spec, voyage: Voyage) -> None:
        steps = voyage.samples // spec.attitude.samples
        self._numbers = np.unique(np.linspace(1, steps, _LOOKS).astype(int)) * spec.attitude.samples
        self.times, self.done, self._kept = self._numbers / voyage.clock, -spec.imu.lead_in, list[Array]()

    def add(self, rows: Array) -> None:
        places = self._numbers - self.done - 1
        self._kept.append(rows[places[(places >= 0) & (places < len(rows))]])
        self.done += len(rows)

    @property
    def rows(self) -> Array:
        return np.concatenate(self._kept)


class Navigator:
    def __init__(
        self, compiled: Compiled, voyage: Voyage, gyro: Alter | None = None, accel: Alter | None = None
    ) -> None:
        self._compiled, self._voyage, self._alters = compiled, voyage, (gyro, accel)
        self._kernel, self._looks = compiled.kernel(), _Looks(compiled.spec, voyage)
        self._refusal: str | None = None
        for name, argument in voyage.start.items():
            if self._kernel.call(name, argument)[0]:
                raise Unworkable(f"{name} refuses the start, which is past the limits under [navigation]")

    def follow(self, leg: Leg) -> list[Array]:
        """Return what the alterations did to each triad's readings."""
        true = leg.gyro, leg.accel
        read = [alter(x) if alter else x for alter, x in zip(self._alters, true)]
        if self._refusal is None:
            inputs = self._kernel.inputs(*map(self._compiled.mounted, read))
            track = self._kernel.run(*inputs, record=["position"])
            for row in np.flatnonzero(~np.isin(track.status, (Status.OK, Status.SATURATED)))[:1]:
                seconds = (self._looks.done + row + 1) / self._voyage.clock
                self._refusal = f"at {seconds:.4g} s update returns {Status(track.status[row]).name}"
            self._looks.add(track.position)
        return [x - y for x, y in zip(read, true)]

    def errors(self) -> Array:
        """Return the position's error along the run, in metres."""
        if self._refusal:
            raise Unworkable(self._refusal)
        return offsets(self._compiled.spec, self._looks.rows, self._voyage.position(self._looks.times))


def farthest(errors: Array) -> float:
    return float(np.linalg.norm(errors, axis=1).max())


class Linearised:
    """A tilt misdirects the specific force, and gravity's gradient feeds the position's error back."""

    def __init__(self, spec: Spec, voyage: Voyage) -> None:
        self._spec, self._voyage, self._looks = spec, voyage, _Looks(spec, voyage)
        self._tilt, self._velocity = np.zeros(3), np.zeros(3)

    def add(self, leg: Leg, gyro_error: Array, accel_error: Array) -> None:
        held = 1 / self._voyage.clock if self._spec.imu.input == "rate" else 1
        turned, pushed, force = (rotate(leg.attitude, x) * held for x in (gyro_error, accel_error, leg.accel))
        tilt = self._tilt + turned.cumsum(axis=0)
        velocity = self._velocity + (pushed + np.cross(tilt, force)).cumsum(axis=0)
        self._tilt, self._velocity = tilt[-1], velocity[-1]
        self._looks.add(velocity)

    def farthest(self) -> float:
        assert self._spec.navigation is not None
        times, radii = self._looks.times, self._voyage.radius(self._looks.times)
        pushes, stiffness = (
            np.diff(self._looks.rows, axis=0, prepend=0),
            MU / np.linalg.norm(radii, axis=1) ** 3,
        )
        position, velocity, worst = np.zeros(3), np.zeros(3), 0.0
        for dt, push, up, k in zip(np.diff(times, prepend=0), pushes, normalised(radii), stiffness):
            position = position + velocity * dt / 2
            velocity = velocity + push + k * (3 * (up @ position) * up - position) * dt
            position = position + velocity * dt / 2
            if self._spec.navigation.hold_altitude:
                position, velocity = position - (up @ position) * up, velocity - (up @ velocity) * up
            worst = max(worst, float(position @ position))
        return worst**0.5
