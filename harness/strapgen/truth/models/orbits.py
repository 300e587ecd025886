"""An orbit about the Earth: where it starts, and the gravitation along it."""

from __future__ import annotations

import math

import numpy as np

from strapgen.derive.dynamics import orbit
from strapgen.derive.dynamics.ellipsoid import FLATTENING, RADIUS
from strapgen.errors import InputError
from strapgen.geometry.quaternions import Array, from_angles, rotate
from strapgen.truth import schema
from strapgen.truth.numeric import compiled


class EarthOrbit:
    """It starts at its perigee."""

    def __init__(self, elements: schema.OrbitSection) -> None:
        self._j2 = orbit.J2 * elements.j2
        radius = RADIUS + 1000 * elements.altitude_km
        speed = math.sqrt(orbit.MU * (1 + elements.eccentricity) / radius)
        angles = np.radians([elements.node_deg, elements.inclination_deg, elements.perigee_deg])
        self.axes = from_angles(angles, "zxz")  #: radial, along-track and normal, at the start
        self.rate = np.array([0, 0, speed / radius])  #: of those axes
        self.place = rotate(self.axes, np.array([[radius, 0, 0], [0, speed, 0]])).ravel()
        self.period = 2 * math.pi * math.sqrt((radius / (1 - elements.eccentricity)) ** 3 / orbit.MU)

    def gravitation(self, position: Array) -> Array:
        return compiled(orbit.gravitation)(position, self._j2)[0]

    def check(self, t: float, position: Array) -> None:
        if np.linalg.norm(position) < RADIUS * (1 - FLATTENING):
            raise InputError(f"the orbit is inside the Earth by {t:.6g} s; raise it, or shorten the run")
