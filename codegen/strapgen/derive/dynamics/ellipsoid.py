"""Travel over the rotating WGS-84 ellipsoid.

The specific force comes from differentiating the inertial position twice. No Coriolis or transport term is
written, so a navigator that has them is checked against something else.
"""

from __future__ import annotations

import sympy as sp

from strapgen.derive.dynamics.calculus import Formula, dt, jet_flow, jet_of, vector

RADIUS = 6378137.0  #: m, at the equator
FLATTENING = 1 / 298.257223563
E2 = FLATTENING * (2 - FLATTENING)  #: the eccentricity, squared
SPIN = 7.292115e-5  #: rad/s
EQUATORIAL_GRAVITY = 9.7803253359  #: m/s2
SOMIGLIANA = 1.93185265241e-3
CENTRIFUGAL_RATIO = 3.44978650684e-3
STANDARD_GRAVITY = 9.80665  #: m/s2

#: m/s. Below this speed the nose stops following the slope of the path, which has none at rest.
HOVER_SPEED = 0.5


def up(latitude: sp.Expr, longitude: sp.Expr) -> sp.Matrix:
    across = sp.cos(latitude)
    return sp.Matrix([across * sp.cos(longitude), across * sp.sin(longitude), sp.sin(latitude)])


def position(latitude: sp.Expr, longitude: sp.Expr, height: sp.Expr) -> sp.Matrix:
    """Return the point at a height above the one where the ellipsoid's normal is `up`."""
    normal = up(latitude, longitude)
    foot = RADIUS * sp.diag(1, 1, 1 - E2) * normal / sp.sqrt(1 - E2 * sp.sin(latitude) ** 2)
    return foot + height * normal


def _gravitation(latitude: sp.Expr, longitude: sp.Expr, height: sp.Expr) -> sp.Matrix:
    """Return normal gravity without its centrifugal part."""
    s2, h = sp.sin(latitude) ** 2, height / RADIUS
    surface = EQUATORIAL_GRAVITY * (1 + SOMIGLIANA * s2) / sp.sqrt(1 - E2 * s2)
    gravity = surface * (1 - 2 * (1 + FLATTENING + CENTRIFUGAL_RATIO - 2 * FLATTENING * s2) * h + 3 * h**2)
    spin = sp.Matrix([0, 0, SPIN])
    return -gravity * up(latitude, longitude) + spin.cross(spin.cross(position(latitude, longitude, height)))


def gravitation() -> Formula:
    place = vector("place")
    return Formula((place,), (_gravitation(*place),))


def angular_travel() -> Formula:
    """Return the jets of latitude and longitude for a ground speed along a course."""
    latitude, longitude = sp.symbols("latitude longitude")
    height, speed, course = vector("height"), vector("speed"), vector("course")

    # The metres in a radian are the lengths of the position's derivatives, on any meridian.
    meridian = position(latitude, 0, height[0])
    north = up(latitude, 0).diff(latitude)
    rates = {
        latitude: speed[0] * sp.cos(course[0]) / north.dot(meridian.diff(latitude)),
        longitude: speed[0] * sp.sin(course[0]) / meridian[0],
    }
    flow = jet_flow(height, speed, course) | rates

    return Formula(
        (latitude, longitude, height, speed, course), (jet_of(latitude, flow), jet_of(longitude, flow))
    )


def inertial_travel() -> Formula:
    """Return position, velocity and specific force in inertial axes. The longitude is inertial too."""
    jets = vector("latitude"), vector("longitude"), vector("height")
    place, flow = [jet[0] for jet in jets], jet_flow(*jets)

    r = position(*place)
    v = dt(r, flow)
    specific_force = dt(v, flow) - _gravitation(*place)

    return Formula(jets, (r, v, specific_force))


def slope_and_bank() -> Formula:
    """Return the jets of the path's slope, and of the bank that balances a level turn."""
    height, speed, course = vector("height", 4), vector("speed", 4), vector("course", 4)
    flow = jet_flow(height, speed, course)

    slope = sp.atan(height[1] * speed[0] / (speed[0] ** 2 + HOVER_SPEED**2))
    bank = sp.atan(speed[0] * course[1] / STANDARD_GRAVITY)

    return Formula((height, speed, course), (jet_of(slope, flow), jet_of(bank, flow)))


def thrust_tilt() -> Formula:
    """Return the jets of the pitch and the bank that point a multirotor's thrust along its specific force.

    Both are about the course's axes. A climb is taken to be steady.
    """
    speed, course = vector("speed", 4), vector("course", 4)
    flow = jet_flow(speed, course)

    pitch = -sp.atan(speed[1] / STANDARD_GRAVITY)
    bank = sp.atan(speed[0] * course[1] / sp.sqrt(STANDARD_GRAVITY**2 + speed[1] ** 2))

    return Formula((speed, course), (jet_of(pitch, flow), jet_of(bank, flow)))
