"""One vehicle under given loads: tumbling, sloshing or in orbit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.truth import schema
from strapgen.truth.collocation import OdeSolution, OdeSystem, first_after
from strapgen.truth.models.base import Kinematics, TruthModel
from strapgen.truth.models.loaded_vehicle import LoadedVehicle
from strapgen.truth.models.orbits import EarthOrbit
from strapgen.truth.models.vehicle import POSITION, RATE, VELOCITY
from strapgen.truth.panels import PANEL_ANGLE


class FreeBody(TruthModel):
    def __init__(self, scenario: schema.TumbleScenario) -> None:
        self.loaded = LoadedVehicle(scenario)
        self._vehicle = vehicle = self.loaded.vehicle
        self._orbit = orbit = (
            EarthOrbit(scenario.orbit) if isinstance(scenario, schema.OrbitScenario) else None
        )
        initial = (
            vehicle.initial(orbit.place, orbit.axes, orbit.rate) if orbit else vehicle.initial(np.zeros(6))
        )
        self.stride = PANEL_ANGLE / max(math.hypot(*initial[RATE]), 2)
        self.states = OdeSolution(
            OdeSystem(initial, self._rates, first_after(self.loaded.breaks), self._restart)
        )

    def _rates(self, t: Array, states: Array) -> Array:
        rates = self._vehicle.rates(states, *self.loaded.load(t))
        rates[:, VELOCITY] += self.gravitation(states[:, POSITION])
        return rates

    def _restart(self, t: float, state: Array) -> Array:
        if self._orbit:
            self._orbit.check(t, state[POSITION])
        return self._vehicle.projected(state)

    def edges(self, start: float, stop: float) -> Array:
        return self.states.edges(start, stop)

    def kinematics(self, t: Array) -> Kinematics:
        states = self.states(t)
        body = self._vehicle.kinematics(states, *self.loaded.load(t))
        return replace(body, extras=self._vehicle.rod_columns(states))

    def gravitation(self, position: Array) -> Array:
        return self._orbit.gravitation(position) if self._orbit else super().gravitation(position)

    def facts(self) -> dict[str, object]:
        return self.loaded.facts() | ({"orbit_period_s": self._orbit.period} if self._orbit else {})

    def warnings(self, duration: float) -> list[str]:
        return self.loaded.warnings(duration)
