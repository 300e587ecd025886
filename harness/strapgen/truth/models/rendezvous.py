"""A vehicle with slosh and a passive target, each in its own orbit, and a contact between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from strapgen.derive.dynamics.orbit import relative_motion
from strapgen.geometry.quaternions import Array, conjugate, rotate
from strapgen.truth import schema
from strapgen.truth.collocation import OdeSolution, OdeSystem, first_after
from strapgen.truth.models.base import Impulse, Kinematics, TruthModel
from strapgen.truth.models.loaded_vehicle import LoadedVehicle
from strapgen.truth.models.orbits import EarthOrbit
from strapgen.truth.models.vehicle import ATTITUDE, POSITION, RATE, VELOCITY, Vehicle
from strapgen.truth.numeric import compiled

_PLACE = slice(POSITION.start, VELOCITY.stop)
_REACH = 5  #: radii of gyration, beyond which a point is taken not to be on the target


class Rendezvous(TruthModel):
    """A state is the target's, then the vehicle's. That is placed from the target, to keep its digits."""

    def __init__(self, scenario: schema.RendezvousScenario) -> None:
        self.loaded, self._orbit = LoadedVehicle(scenario), EarthOrbit(scenario.orbit)
        self._target, self._vehicle = Vehicle(scenario.target), self.loaded.vehicle
        self._contact, self._is_on_target = scenario.contact, scenario.approach.imu_on == "target"
        axes, rate = self._orbit.axes, self._orbit.rate
        offset = np.array(scenario.approach.position_m)
        place = rotate(
            axes, np.array([offset, scenario.approach.velocity_mps + np.cross(rate, offset)])
        ).ravel()
        initial = (
            self._target.initial(self._orbit.place, axes, rate),
            self._vehicle.initial(place, axes, rate),
        )
        breaks = list(self.loaded.breaks)
        if contact := self._contact:
            breaks += [contact.time_s, contact.time_s + (contact.duration_s or 0)]
        self.states = OdeSolution(
            OdeSystem(np.concatenate(initial), self._rates, first_after(breaks), self._restart)
        )

    def split(self, states: Array) -> list[Array]:
        return np.split(states, [self._target.size], axis=-1)

    def _point_on_target(self, contact: schema.ContactSection, states: Array) -> Array:
        target, vehicle = self.split(states)
        point = vehicle[..., POSITION] + rotate(vehicle[..., ATTITUDE], np.array(contact.point_m))
        return rotate(conjugate(target[..., ATTITUDE]), point)

    def _pushes(self, contact: schema.ContactSection, states: Array, push: Array) -> list[Array]:
        """Return a push and its moment on the target, and on the vehicle: opposite, and at one point."""
        target, vehicle = self.split(states)
        reaction = rotate(conjugate(target[..., ATTITUDE]), rotate(vehicle[..., ATTITUDE], -push))
        return [
            np.array([reaction, np.cross(self._point_on_target(contact, states), reaction)]),
            np.array([push, np.cross(contact.point_m, push)]),
        ]

    def _loads(self, t: Array, states: Array) -> list[Array]:
        loads, contact = [np.zeros((2, len(t), 3)), self.loaded.load(t)], self._contact
        if contact and contact.duration_s:
            phase = 2 * np.pi * np.clip((t - contact.time_s) / contact.duration_s, 0, 1)
            force = np.outer((1 - np.cos(phase)) / contact.duration_s, contact.impulse_ns)
            loads = [load + push for load, push in zip(loads, self._pushes(contact, states, force))]
        return loads

    def _jumps(self, contact: schema.ContactSection, state: Array) -> list[Array]:
        pushes = self._pushes(contact, state, np.array(contact.impulse_ns))
        bodies = self._target, self._vehicle
        return [body.jump(part, *push) for body, part, push in zip(bodies, self.split(state), pushes)]

    def _rates(self, t: Array, states: Array) -> Array:
        (target, vehicle), (on_target, on_vehicle) = self.split(states), self._loads(t, states)
        target_rates = self._target.rates(target, *on_target)
        vehicle_rates = self._vehicle.rates(vehicle, *on_vehicle)
        here, there = self.gravitation(target[:, POSITION] + [0 * vehicle[:, POSITION], vehicle[:, POSITION]])
        vehicle_rates[:, VELOCITY] += (there - here) - target_rates[:, VELOCITY]
        target_rates[:, VELOCITY] += here
        return np.hstack([target_rates, vehicle_rates])

    def _restart(self, t: float, state: Array) -> Array:
        target, vehicle = self.split(state)
        self._orbit.check(t, target[POSITION] + vehicle[POSITION])
        if (contact := self._contact) and not contact.duration_s and t == contact.time_s:
            target_jump, vehicle_jump = self._jumps(contact, state)
            vehicle_jump[VELOCITY] -= target_jump[VELOCITY]
            target, vehicle = target + target_jump, vehicle + vehicle_jump
        return np.concatenate([self._target.projected(target), self._vehicle.projected(vehicle)])

    def edges(self, start: float, stop: float) -> Array:
        return self.states.edges(start, stop)

    def gravitation(self, position: Array) -> Array:
        return self._orbit.gravitation(position)

    def kinematics(self, t: Array) -> Kinematics:
        states = self.states(t)
        (target, vehicle), (on_target, on_vehicle) = self.split(states), self._loads(t, states)
        passive = self._target.kinematics(target, *on_target)
        acceleration = self.gravitation(passive.position) + rotate(passive.attitude, passive.specific_force)
        seen = compiled(relative_motion)(
            passive.position, passive.velocity, acceleration, vehicle[:, POSITION], vehicle[:, VELOCITY]
        )
        names = [f"true_relative_{name.format(axis)}" for name in ("{}_m", "v{}_mps") for axis in "rtn"]
        extras = self._vehicle.rod_columns(vehicle) | dict(zip(names, np.hstack(seen).T))
        vehicle[:, _PLACE] += target[:, _PLACE]
        active = self._vehicle.kinematics(vehicle, *on_vehicle)
        body, other = (passive, active) if self._is_on_target else (active, passive)
        extras |= {f"true_other_q{part}": column for part, column in zip("wxyz", other.attitude.T)}
        return replace(body, extras=extras)

    def _state_at(self, contact: schema.ContactSection) -> Array:
        return self.states(np.array([contact.time_s]))[0]

    def impulses(self, start: float, stop: float) -> list[Impulse]:
        contact = self._contact
        if contact is None or contact.duration_s or not start < contact.time_s <= stop:
            return []
        state, which = self._state_at(contact), int(not self._is_on_target)
        jump, attitude = self._jumps(contact, state)[which], self.split(state)[which][ATTITUDE]
        return [Impulse(contact.time_s, rotate(conjugate(attitude), jump[VELOCITY]), jump[RATE])]

    def facts(self) -> dict[str, object]:
        return self.loaded.facts() | {"orbit_period_s": self._orbit.period}

    def warnings(self, duration: float) -> list[str]:
        notes, contact, body = self.loaded.warnings(duration), self._contact, self._target.body
        if contact and contact.time_s <= duration:
            distance = np.linalg.norm(self._point_on_target(contact, self._state_at(contact)))
            if distance > _REACH * np.sqrt(np.trace(body.inertia_kgm2) / (2 * body.mass_kg)):
                notes.append(f"the contact is {distance:.3g} m from the target's centre, too far to be on it")
        return notes
