"""A rigid body with pendulums: its state, and how that changes under a force or an impulse."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strapgen.derive.dynamics import vehicle
from strapgen.errors import InputError
from strapgen.geometry.quaternions import (
    IDENTITY,
    Array,
    conjugate,
    from_angles,
    multiply,
    normalised,
    rotate,
)
from strapgen.truth import schema
from strapgen.truth.fields import FASTEST_DPS
from strapgen.truth.models.base import Kinematics
from strapgen.truth.numeric import compiled

#: A state has these, then each rod's direction, then each direction's inertial derivative, in body axes.
POSITION, VELOCITY, ATTITUDE, RATE = slice(0, 3), slice(3, 6), slice(6, 10), slice(10, 13)


class Vehicle:
    def __init__(self, body: schema.BodySection, pendulums: Sequence[schema.PendulumSection] = ()) -> None:
        self.body, self.pendulums = body, pendulums
        count = len(pendulums)
        self.size = RATE.stop + 6 * count
        self.rods, self.swings = (
            slice(RATE.stop, self.size - 3 * count),
            slice(self.size - 3 * count, self.size),
        )
        figures = np.reshape([(p.mass_kg, p.length_m, p.pivot_x_m) for p in pendulums], (count, 3))
        self._parameters: tuple[Array | float, ...] = body.mass_kg, np.ravel(body.inertia_kgm2), *figures.T
        self.mass = body.mass_kg + float(figures[:, 0].sum())

    def initial(self, place: Array, axes: Array = IDENTITY, axes_rate: Array | None = None) -> Array:
        """Return the state at a position and velocity, with attitude and rate taken relative to `axes`."""
        attitude = from_angles(np.radians(self.body.attitude_deg[::-1]), "zyx")
        rate = np.radians(self.body.rate_dps)
        if axes_rate is not None:
            rate += rotate(conjugate(attitude), axes_rate)
        rods = np.reshape([pendulum.direction for pendulum in self.pendulums], (-1, 3))
        return np.concatenate([place, multiply(axes, attitude), rate, *rods, *np.cross(rate, rods)])

    def _equations(self, states: Array, force: Array, torque: Array) -> list[Array]:
        parts = (states[..., part] for part in (ATTITUDE, RATE, self.rods, self.swings))
        return compiled(vehicle.equations, len(self.pendulums))(*self._parameters, *parts, force, torque)

    def _changes(self, states: Array, matrix: Array, right: Array) -> Array:
        """Return the changes of velocity, rate and swing, in their places in a state."""
        solution, changes = np.linalg.solve(matrix, right[..., None])[..., 0], np.zeros_like(states)
        changes[..., VELOCITY] = rotate(states[..., ATTITUDE], solution[..., :3])
        changes[..., RATE] = solution[..., 3:6]
        changes[..., self.swings] = solution[..., 6 : 6 + 3 * len(self.pendulums)]
        return changes

    def rates(self, states: Array, force: Array, torque: Array) -> Array:
        """Return the rates without gravity."""
        matrix, right, attitude_rate, rod_rates = self._equations(states, force, torque)
        rates = self._changes(states, matrix, right)
        rates[..., POSITION] = states[..., VELOCITY]
        rates[..., ATTITUDE], rates[..., self.rods] = attitude_rate, rod_rates
        return rates

    def jump(self, state: Array, impulse: Array, moment: Array) -> Array:
        """Return the state's change. The terms in the rates are finite, so an impulse sees none of them."""
        still = state.copy()
        still[RATE] = still[self.swings] = 0
        return self._changes(state, *self._equations(still, impulse, moment)[:2])

    def projected(self, state: Array) -> Array:
        if np.degrees(np.abs(state[RATE]).max()) > 2 * FASTEST_DPS:
            raise InputError(f"a body spins up to over {2 * FASTEST_DPS} deg/s; lessen or shorten its torque")
        state = state.copy()
        rods, swings = normalised(state[self.rods].reshape(-1, 3)), state[self.swings].reshape(-1, 3)
        state[self.swings] = (swings - rods * (rods * swings).sum(axis=1, keepdims=True)).ravel()
        state[self.rods], state[ATTITUDE] = rods.ravel(), normalised(state[ATTITUDE])
        return state

    def kinematics(self, states: Array, force: Array, torque: Array) -> Kinematics:
        rates, attitude = self.rates(states, force, torque), states[:, ATTITUDE]
        felt = rotate(conjugate(attitude), rates[:, VELOCITY])
        return Kinematics(
            attitude, states[:, RATE], rates[:, RATE], states[:, POSITION], states[:, VELOCITY], felt
        )

    def rod_columns(self, states: Array) -> dict[str, Array]:
        names = (f"true_slosh{n + 1}_e{axis}" for n in range(len(self.pendulums)) for axis in "xyz")
        return dict(zip(names, states[:, self.rods].T))

    def squared_frequencies(self, thrust: float) -> Array:
        """Return those of small swings under axial thrust, two for each pendulum. A negative one diverges."""
        count, nudge = len(self.pendulums), 1e-6
        hanging = np.tile([-1.0, 0, 0], (count, 1))
        sideways = np.flatnonzero(np.arange(3 * count) % 3)
        states = np.zeros((2 * count, self.size))
        states[:, ATTITUDE] = IDENTITY
        states[:, self.rods] = hanging.ravel() + nudge * np.eye(3 * count)[sideways]
        rates = self.rates(states, np.array([thrust, 0, 0]), np.zeros(3))
        seen_on_board = rates[:, self.swings] - np.cross(rates[:, None, RATE], hanging).reshape(2 * count, -1)
        return np.sort(np.linalg.eigvals(-seen_on_board[:, sideways] / nudge).real)
