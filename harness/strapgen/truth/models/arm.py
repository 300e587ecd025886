"""A free-floating spacecraft whose base reacts to its arm. Each joint follows a given path, or is free."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from strapgen.derive.dynamics.arm import Hinge, Linkage, RigidBody
from strapgen.errors import InputError
from strapgen.geometry.quaternions import IDENTITY, Array, from_vector, multiply, normalised, rotate
from strapgen.truth import schema
from strapgen.truth.collocation import OdeSolution, OdeSystem
from strapgen.truth.models.base import Kinematics, TruthModel, sine_jet, steady_jet
from strapgen.truth.numeric import NumericFormula


def _exact(values: object) -> sp.Matrix:
    """Whole numbers stay whole, so that zero terms vanish and a unit weight costs nothing."""
    return sp.Matrix(np.array(values, float)).applyfunc(
        lambda x: sp.Integer(x) if float(x).is_integer() else x
    )


def _part(link: schema.LinkSection) -> RigidBody:
    """A link lies along its x axis, with its centre of mass halfway. By default it is a thin rod."""
    rod = np.diag([0, 1, 1]) * link.mass_kg * link.length_m**2 / 12
    tip = _exact([link.length_m, 0, 0])
    return RigidBody(link.mass_kg, _exact(link.inertia_kgm2 or rod), tip / 2, tip)


def _triad(link: schema.LinkSection) -> Array:
    """Return two unit vectors across the hinge and one along it, as rows."""
    across = normalised(np.cross(link.axis, np.eye(3)[np.abs(link.axis).argmin()]))
    return np.array([across, np.cross(link.axis, across), link.axis])


def _check(scenario: schema.ArmScenario) -> None:
    if scenario.base.imu_on_link > len(scenario.link):
        raise InputError(f"base.imu_on_link: must be from 0, the base, to {len(scenario.link)}")
    for number, link in enumerate(scenario.link, 1):
        if link.free and link.amplitude_deg:
            raise InputError(f"link.{number}.amplitude_deg: a free joint follows no path; set it to 0")
        if link.torque_nm and not link.free:
            raise InputError(f"link.{number}.torque_nm: moves only a free joint; add free = true")


class Arm(TruthModel):
    """A state is the coordinates, their rates, the attitude of the IMU's body, and the joints' angles."""

    def __init__(self, scenario: schema.ArmScenario) -> None:
        _check(scenario)
        self._base, self._links = base, links = scenario.base, scenario.link
        hub = RigidBody(base.mass_kg, _exact(base.inertia_kgm2), sp.zeros(3, 1), _exact(base.shoulder_m))
        hinges = [Hinge(_exact(_triad(link).T), not link.free) for link in links]
        self.chain = Linkage([hub, *map(_part, links)], hinges)
        self._size = len(self.chain.q)
        self._equations = NumericFormula(self.chain.equations(base.imu_on_link))
        self._violations = NumericFormula(self.chain.violations())
        self._motion = NumericFormula(self.chain.motion(base.imu_on_link))
        self.stride = min(1, *(link.period_s / 8 for link in links))
        self._torques = base.torque_nm, [link.torque_nm for link in links]
        initial = self._initial()
        if np.linalg.cond(self._system(np.zeros(1), initial[None])[0][0]) > 1e13:
            raise InputError(
                "link: a free joint moves no mass in the first pose; give its links an inertia_kgm2"
            )
        self.states = OdeSolution(OdeSystem(initial, self._rates, restart=self._projected))

    def split(self, states: Array) -> list[Array]:
        return np.split(states, np.cumsum([self._size, self._size, 4]), axis=-1)

    def _paths(self, t: Array) -> Array:
        """Return the jet of each joint's angle, side by side. A free joint has only its start from it."""
        jets = [
            steady_jet(t, link.angle_deg, link.rate_dps)
            + sine_jet(t, link.amplitude_deg, 2 * math.pi / link.period_s, math.radians(link.phase_deg))
            for link in self._links
        ]
        return np.radians(np.hstack(jets))

    def _initial(self) -> Array:
        """The base starts along the reference axes, and the whole centre of mass rests at the origin."""
        angles, rates, _ = self._paths(np.zeros(1)).reshape(-1, 3).T
        attitudes, vectors = [IDENTITY], [np.zeros(3), *np.eye(3)]
        for link, angle in zip(self._links, angles):
            attitudes.append(multiply(attitudes[-1], from_vector(angle * np.array(link.axis))))
            vectors += list(rotate(attitudes[-1], _triad(link)[:2]))
        q, start = np.concatenate(vectors), NumericFormula(self.chain.start())
        q[:3] -= start(q, rates, self._base.momentum_nms)[0]
        v = np.linalg.solve(*start(q, rates, self._base.momentum_nms)[1:])
        return np.concatenate([q, v, attitudes[self._base.imu_on_link], angles])

    def _system(self, t: Array, states: Array) -> list[Array]:
        return self._equations(*self.split(states)[:3], self._paths(t), *self._torques)

    def _rates(self, t: Array, states: Array) -> Array:
        matrix, right, carried = self._system(t, states)
        acceleration = np.linalg.solve(matrix, right[..., None])[:, : self._size, 0]
        return np.hstack([self.split(states)[1], acceleration, carried])

    def _projected(self, t: float, state: Array) -> Array:
        """Return to the constraints by the least kinetic change, which leaves the momentum alone."""
        state, time = state.copy(), np.array([t])
        q, v, attitude, _ = self.split(state)
        matrix, path = self._system(time, state[None])[0][0], self._paths(time)[0]
        for order, part in enumerate((q, v)):
            violation = np.concatenate([np.zeros(self._size), self._violations(q, v, path)[order]])
            part -= np.linalg.solve(matrix, violation)[: self._size]
        attitude /= np.linalg.norm(attitude)
        return state

    def edges(self, start: float, stop: float) -> Array:
        return self.states.edges(start, stop)

    def kinematics(self, t: Array) -> Kinematics:
        states = self.states(t)
        q, v, attitude, angles = self.split(states)
        # Each time has its own matrix, so they are solved a few hundred at once.
        pieces = (slice(first, first + 256) for first in range(0, len(t), 256))
        acceleration = np.vstack([self.split(self._rates(t[rows], states[rows]))[1] for rows in pieces])
        rate, angular_acceleration, position, velocity, force, _ = self._motion(q, v, acceleration)
        extras = {f"true_joint{n}_deg": angle for n, angle in enumerate(np.degrees(angles).T, 1)}
        return Kinematics(attitude, rate, angular_acceleration, position, velocity, force, extras)
