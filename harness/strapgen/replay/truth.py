"""A log's truth in a kernel's own terms, and the kernel's error against it."""

from __future__ import annotations

import numpy as np

from strapgen.geometry import earth
from strapgen.geometry.axes import mounting
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import (
    Array,
    angle_between,
    conjugate,
    from_roll_pitch_yaw,
    multiply,
    normalised,
    rotate,
)
from strapgen.ir.program import SlotRole
from strapgen.replay.log_run import States
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.filters import Claims
from strapgen.runtime.statistics import Error, ErrorStats, attitude_parts
from strapgen.spec.model import Spec

_NEAREST = 5e6  #: m; a position nearer to its origin than this is not measured from the Earth's centre


class LogTruth:
    """Gives the body's state, locally where the kernel navigates. What the log lacks is NaN."""

    def __init__(self, spec: Spec, first: ImuBatch) -> None:
        self._navigates, self._unmount = spec.navigation is not None, conjugate(mounting(spec.imu))
        self._is_local = self._navigates or spec.ahrs is not None  #: whether its axes turn with the Earth
        self.is_orbit = "geodetic" not in first.truth and bool(
            (np.linalg.norm(first.truth.get("position", np.zeros((1, 3))), axis=1) > _NEAREST).any()
        )
        self._frozen: Array | None = None  #: north-east-down at the start, in the inertial axes

    def state(self, batch: ImuBatch, estimate: Array) -> NavState:
        """`estimate` stands in for the true position, in finding which way is north."""
        truth, absent = batch.truth, np.full((len(batch.time), 4), np.nan)
        with np.errstate(all="ignore"):
            q = normalised(truth.get("quaternion", absent))
            local = (
                from_roll_pitch_yaw(np.radians(truth["angles"]))
                if "angles" in truth and (self._is_local or "quaternion" not in truth)
                else None
            )
            if not self._navigates:
                return NavState(multiply(q if local is None else local, self._unmount))
            if self.is_orbit:
                inertial = NavState(q, truth["position"], truth.get("velocity", absent[:, :3]))
                local, position, velocity = earth.to_local(inertial, "inertial", batch.time)
            else:
                position = earth.in_radians(truth.get("geodetic", absent[:, :3]))
                velocity = truth.get("ground_velocity", absent[:, :3])
            if local is None:
                axes = earth.local_axes(np.where(np.isfinite(position), position, estimate), batch.time)
                self._frozen = axes[0] if self._frozen is None else self._frozen
                local = multiply(conjugate(axes), multiply(self._frozen, q))
            return NavState(multiply(local, self._unmount), position, velocity)


class TruthComparison:
    """Takes a log's batches in order, and compares each step with the truth at the time that it ended."""

    def __init__(self, spec: Spec, first: ImuBatch, claims: Claims | None = None) -> None:
        """`claims` are those of a filter, which is judged from when it has started."""
        self._truth, self._claims = LogTruth(spec, first), claims
        groups = {
            "attitude_deg": ("quaternion", "angles"),
            "position_m": ("position" if self._truth.is_orbit else "geodetic",),
            "velocity_mps": ("velocity" if self._truth.is_orbit else "ground_velocity",),
        }
        self.names = [name for name, sources in groups.items() if {*sources} & {*first.truth}]
        self.names += ["inclination_deg", "heading_deg"] * (bool(claims) and "attitude_deg" in self.names)
        self._last: list[Array] = []
        self._stats = ErrorStats()
        self.positions = np.empty((0, 3))  #: the truth of the last batch
        self.attitudes = np.empty((0, 4))  #: likewise
        self.misses = np.empty((0, 3))  #: of the last batch: north, east and down from the truth

    @property
    def errors(self) -> dict[str, Error]:
        return self._stats.errors

    def compare(self, batch: ImuBatch, states: States) -> dict[str, Array]:
        """Return the size of each error at each row: NaN where no step has ended, or there is no truth."""
        local = states.local
        true = self._truth.state(batch, local.position)
        self.positions, self.attitudes = true.position, true.attitude
        with np.errstate(all="ignore"):
            parts = (
                [true.attitude, earth.cartesian(true.position), true.velocity]
                if len(true.position)
                else [true.attitude]
            )
            q, *others = self._at_steps(parts, states.share)
            sizes = {"attitude_deg": np.degrees(angle_between(q, local.attitude))}
            sizes |= attitude_parts(local.attitude, q) if self._claims else {}
            if others and self._claims:
                self.misses = rotate(
                    conjugate(earth.local_axes(true.position)), earth.cartesian(local.position) - others[0]
                )
            if others:
                sizes["position_m"] = np.linalg.norm(earth.cartesian(local.position) - others[0], axis=1)
                sizes["velocity_mps"] = np.linalg.norm(local.velocity - others[1], axis=1)
        is_due = states.row == np.arange(len(batch.time))
        sizes = {
            name: np.where(is_due & np.isfinite(sizes[name]), sizes[name], np.nan) for name in self.names
        }
        if self._claims:
            sizes = self._claims.judged(sizes, states.outputs[SlotRole.FLAGS])
        is_scored = batch.truth["movement"][:, 0] > 0 if "movement" in batch.truth else slice(None)
        self._stats.add({name: column[is_scored] for name, column in sizes.items()})
        return sizes

    def _at_steps(self, parts: list[Array], shares: Array) -> list[Array]:
        """Go back along a straight line to where each step ended."""
        lasts, self._last = self._last or [part[:1] for part in parts], [part[-1:] for part in parts]
        if (shares == 1).all():
            return parts
        befores = [np.vstack([last, part[:-1]]) for last, part in zip(lasts, parts)]
        befores[0] *= np.sign(np.sum(befores[0] * parts[0], axis=1, keepdims=True))
        back = 1 - shares[:, None]
        return [
            np.where(back > 0, part + back * (before - part), part) for before, part in zip(befores, parts)
        ]
