"""A scenario's vehicle with its loads, and its tanks as pendulums."""

from __future__ import annotations

import math

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.truth import schema
from strapgen.truth.models.vehicle import Vehicle
from strapgen.truth.tanks import slosh_modes

LEAST_BOND_NUMBER = 100


class LoadedVehicle:
    def __init__(self, scenario: schema.TumbleScenario) -> None:
        self._loads = [(load, load.start_s + (load.duration_s or math.inf)) for load in scenario.load]
        self.breaks = sorted({time for load, end in self._loads for time in (load.start_s, end)})
        self._tanks: tuple[schema.TankSection, ...] = getattr(scenario, "tank", ())
        pendulums, rigid_mass = [], scenario.body.mass_kg
        for tank in self._tanks:
            depth = tank.fill * tank.height_m
            liquid = tank.density_kgm3 * math.pi * tank.radius_m**2 * depth
            modes = slosh_modes(tank.radius_m, depth, 0, tank.modes)
            rigid_mass += liquid * (1 - modes.mass_fraction.sum())
            pendulums += [
                schema.PendulumSection(
                    mass_kg=liquid * modes.mass_fraction[n],
                    length_m=modes.length[n],
                    pivot_x_m=tank.bottom_x_m + depth - modes.pivot_depth[n],
                    direction=tank.direction if n == 0 else (-1, 0, 0),
                )
                for n in range(tank.modes)
            ]
        body = scenario.body.model_copy(update={"mass_kg": float(rigid_mass)})
        self.vehicle = Vehicle(body, [*pendulums, *getattr(scenario, "pendulum", ())])

    def load(self, t: Array) -> Array:
        """Return the force and the torque at each time."""
        total = np.zeros((2, len(t), 3))
        for load, end in self._loads:
            total[:, (load.start_s <= t) & (t < end)] += np.array([[load.force_n], [load.torque_nm]])
        return total

    def _thrusts(self, duration: float = math.inf) -> Array:
        return self.load(np.array([0, *(time for time in self.breaks if time < duration)]))[0, :, 0]

    def facts(self) -> dict[str, object]:
        """The frequencies are those at the greatest thrust."""
        vehicle, thrust = self.vehicle, max(float(self._thrusts().max()), 0)
        if not vehicle.pendulums:
            return {}
        lengths = np.array([pendulum.length_m for pendulum in vehicle.pendulums])
        coupled = vehicle.squared_frequencies(thrust)
        return {
            "rigid_mass_kg": vehicle.body.mass_kg,
            "acceleration_mps2": thrust / vehicle.mass,
            "slosh_mass_kg": [pendulum.mass_kg for pendulum in vehicle.pendulums],
            "slosh_length_m": lengths.tolist(),
            "slosh_pivot_x_m": [pendulum.pivot_x_m for pendulum in vehicle.pendulums],
            "held_tank_hz": (np.sqrt(thrust / vehicle.mass / lengths) / (2 * np.pi)).tolist(),
            "free_vehicle_hz": (np.sqrt(coupled[coupled >= 0]) / (2 * np.pi)).tolist(),
        }

    def warnings(self, duration: float) -> list[str]:
        thrusts, notes = self._thrusts(duration), []
        least = thrusts.min() / self.vehicle.mass
        for number, tank in enumerate(self._tanks, 1):
            tension = tank.surface_tension_npm
            if least <= 0:
                why = "no thrust along x settles the liquid for some or all of the run"
            elif (
                tension
                and (bond := tank.density_kgm3 * least * tank.radius_m**2 / tension) < LEAST_BOND_NUMBER
            ):
                why = f"the Bond number falls to {bond:.3g}, under {LEAST_BOND_NUMBER}"
            else:
                continue
            notes.append(
                f"tank {number}: {why}, so its pendulums move correctly but do not stand for a liquid"
            )
        if (
            self.vehicle.pendulums
            and thrusts.max() > 0
            and self.vehicle.squared_frequencies(thrusts.max())[0] < 0
        ):
            notes.append("a slosh mode diverges under this thrust, so the free vehicle will turn over")
        return notes
