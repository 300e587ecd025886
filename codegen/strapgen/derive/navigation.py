"""The navigation equations. In every frame they are

    C' = C [w] - [rate] C        v' = C f + acceleration        position' = gains * v, element by element

where `rate`, `acceleration` and `gains` change slowly with position and velocity.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import sympy as sp

from strapgen.derive import earth
from strapgen.derive.derivation import Derivation
from strapgen.derive.rotations import x

POSITION = sp.ImmutableMatrix(sp.symbols("p1:4", real=True))
VELOCITY = sp.ImmutableMatrix(sp.symbols("v1:4", real=True))

_UNIT = (sp.Integer(-1), sp.Integer(1))


@dataclass(frozen=True)
class NavigationEquations:
    steps: Derivation
    rate: sp.Matrix  #: of the frame, against the stars
    acceleration: sp.Matrix  #: gravity, less the Coriolis term
    gains: sp.Matrix


@cache
def ned() -> NavigationEquations:
    """The position is latitude, longitude and height."""
    steps, (latitude, _, height), v = Derivation(), POSITION, VELOCITY
    sine, cosine = steps.let("sin_latitude", sp.sin(latitude)), steps.let("cos_latitude", sp.cos(latitude))
    sine2 = steps.let("sine2", sine**2)
    bulge = steps.let("bulge", earth.prime_radius_ratio(sine2))
    prime = steps.let("prime_radius", earth.RADIUS * bulge + height, "m")
    meridian = steps.let("meridian_radius", earth.RADIUS * (1 - earth.E2) * bulge**3 + height, "m")
    per_north, per_east = (
        steps.let("per_meridian", 1 / meridian, "1/m"),
        steps.let("per_prime", 1 / prime, "1/m"),
    )
    per_parallel = steps.let("per_parallel", per_east * steps.let("secant", 1 / cosine), "1/m")

    polar_axis = sp.Matrix([cosine, 0, -sine])
    earth_rate = steps.lets("earth_rate", earth.RATE * polar_axis, "rad/s")
    # The frame turns about the polar axis as the longitude changes, and about west as the latitude does.
    transport = sp.Matrix([v[1] * per_east, -v[0] * per_north, -v[1] * per_parallel * sine])
    rate = steps.lets("rate", earth_rate + transport, "rad/s")
    gravity = sp.Matrix([0, 0, _normal_gravity(steps, sine2, bulge, height)])
    acceleration = gravity - steps.lets("coriolis_rate", earth_rate + rate, "rad/s").cross(v)
    return NavigationEquations(
        steps,
        rate,
        steps.lets("acceleration", acceleration, "m/s^2"),
        sp.Matrix([per_north, per_parallel, -1]),
    )


def _normal_gravity(steps: Derivation, sine2: sp.Expr, bulge: sp.Expr, height: sp.Expr) -> sp.Expr:
    surface = steps.let("surface_gravity", earth.surface_gravity(sine2, bulge), "m/s^2")
    change = steps.let(
        "gravity_change", earth.gravity_change(sine2, steps.let("lift", height / earth.RADIUS))
    )
    return steps.let("gravity", surface + surface * change, "m/s^2")


@cache
def cartesian(
    rotates: bool, gravity: str, nearest: sp.Expr, farthest: sp.Expr, iterations: int
) -> NavigationEquations:
    """Earth-fixed or inertial axes, for distances from the centre between these two."""
    steps, rate = Derivation(), sp.Matrix([0, 0, earth.RATE * int(rotates)])
    reach = nearest / earth.RADIUS, farthest / earth.RADIUS
    r = steps.lets("r", POSITION / earth.RADIUS, within=(-reach[1], reach[1]))  # in equatorial radii
    if gravity == "normal":
        pull = _normal_field(steps, r, reach, iterations)
    else:
        pull = _gravitation(steps, r, reach, gravity == "j2") - rate.cross(rate.cross(r)) * earth.RADIUS
    acceleration = steps.lets("acceleration", pull - 2 * rate.cross(VELOCITY), "m/s^2")
    return NavigationEquations(steps, rate, acceleration, sp.ones(3, 1))


def _gravitation(
    steps: Derivation, r: sp.Matrix, reach: tuple[sp.Expr, sp.Expr], is_oblate: bool
) -> sp.Matrix:
    square = steps.let("distance2", r.dot(r), within=(reach[0] ** 2, reach[1] ** 2))
    nearness = steps.let("nearness", 1 / sp.sqrt(square))
    up, nearness2 = steps.lets("up", r * nearness, within=_UNIT), steps.let("nearness2", nearness**2)
    central = steps.lets(
        "central", -steps.let("pull", earth.MU / earth.RADIUS**2 * nearness2, "m/s^2") * up, "m/s^2"
    )
    if not is_oblate:
        return central
    sine2 = steps.let("sine2", up[2] ** 2)
    across, along = (
        steps.let(f"j2_{n}", nearness2 * k) for n, k in zip(("across", "along"), earth.oblateness(sine2))
    )
    return central + sp.diag(across, across, along) * central


def _normal_field(
    steps: Derivation, r: sp.Matrix, reach: tuple[sp.Expr, sp.Expr], iterations: int
) -> sp.Matrix:
    """The ellipsoid's normal through r is along (x, y, z + e2 Rn sin(L)). Each iteration gains a
    factor e2.
    """
    squares = (reach[0] ** 2 * (1 - 4 * earth.E2), reach[1] ** 2 * (1 + 4 * earth.E2))
    across2 = steps.let("across2", r[0] ** 2 + r[1] ** 2, within=(sp.S.Zero, reach[1] ** 2))
    z = steps.let("z0", r[2] / (1 - earth.E2))
    for n in range(1, iterations + 1):
        square = steps.let(f"square{n}", across2 + (1 - earth.E2) * z**2, within=squares)
        reduced = steps.let(
            f"lever{n}",
            z * steps.let(f"per_root{n}", 1 / sp.sqrt(square)),
            within=(-1 - earth.E2, 1 + earth.E2),
        )
        z = steps.let(f"z{n}", r[2] + earth.E2 * reduced)
    per_length = steps.let("per_length", 1 / sp.sqrt(steps.let("length2", across2 + z**2, within=squares)))
    up = steps.lets("up", sp.Matrix([r[0], r[1], z]) * per_length, within=_UNIT)
    sine2 = steps.let("sine2", up[2] ** 2)
    bulge = steps.let("bulge", earth.prime_radius_ratio(sine2))
    lifts = (reach[0] - 1 - earth.E2, reach[1] - 1 + earth.E2)
    lift = steps.let("lift", r.dot(up) - (1 - earth.E2 * sine2) * bulge, within=lifts)
    return -_normal_gravity(steps, sine2, bulge, lift * earth.RADIUS) * up


_t, _share = sp.symbols("t share", positive=True)

#: The mean of a rotation that grows evenly to phi is I + MEAN_FIRST(x) [phi] + MEAN_SECOND(x) [phi]^2.
MEAN_FIRST = sp.Lambda(x, (1 - sp.cos(sp.sqrt(x))) / x)
MEAN_SECOND = sp.Lambda(x, (sp.sqrt(x) - sp.sin(sp.sqrt(x))) / sp.sqrt(x) ** 3)


@cache
def rotation_compensation(power: int) -> tuple[sp.Expr, sp.Expr]:
    """Return a and b in u = nu + a alpha x nu + b alpha x (alpha x nu), up to this power of alpha.

    u is the mean of Rodrigues' rotation over the step, applied to nu, for a steady rate and force.
    """
    angle = _share * _t
    first = sum(sp.sin.taylor_term(n, angle) for n in range(1, power + 1, 2)) / _t
    second = -sum((sp.cos.taylor_term(n, angle) for n in range(2, power + 1, 2)), sp.S.Zero) / _t**2
    a, b = (sp.Poly(part, _share).integrate().eval(1) for part in (first, second))
    return sp.expand(a).subs(_t, sp.sqrt(x)), sp.expand(b).subs(_t, sp.sqrt(x))
