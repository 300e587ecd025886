"""The WGS-84 Earth: its shape, its normal gravity and its gravitation."""

from __future__ import annotations

import sympy as sp

RADIUS = sp.Integer(6378137)  #: m, at the equator
FLATTENING = 1 / sp.Rational("298.257223563")
E2 = FLATTENING * (2 - FLATTENING)  #: the eccentricity, squared
RATE = sp.Rational("7.292115e-5")  #: rad/s
MU = sp.Rational("3.986004418e14")  #: m^3/s^2
J2 = sp.Rational("1.082629821e-3")

EQUATORIAL_GRAVITY = sp.Rational("9.7803253359")  #: m/s^2
_SOMIGLIANA = sp.Rational("1.93185265241e-3")
_SPIN_RATIO = sp.Rational("3.44978650684e-3")  #: RATE^2 a^2 b / MU


def prime_radius_ratio(sine2: sp.Expr) -> sp.Expr:
    """Return the prime vertical's radius of curvature over the equator's, from the squared sine of
    latitude.
    """
    return 1 / sp.sqrt(1 - E2 * sine2)


def surface_gravity(sine2: sp.Expr, bulge: sp.Expr) -> sp.Expr:
    """Somigliana's formula, which includes the centrifugal acceleration."""
    return sp.Mul(EQUATORIAL_GRAVITY + EQUATORIAL_GRAVITY * _SOMIGLIANA * sine2, bulge)


def gravity_change(sine2: sp.Expr, lift: sp.Expr) -> sp.Expr:
    """Return normal gravity over its value on the surface, less one, at a height of `lift` radii."""
    return lift * (3 * lift - 2 * (1 + FLATTENING + _SPIN_RATIO - 2 * FLATTENING * sine2))


def oblateness(sine2: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return how J2 scales gravitation across the polar axis and along it, per (a / R)^2.

    Both come from the gradient of the potential. `sine2` is (z / R)^2.
    """
    p, z, r = sp.symbols("p z r", positive=True)
    distance = sp.sqrt(p**2 + z**2)
    potential = -J2 * sp.legendre(2, z / distance) / distance**3
    across, along = (sp.expand(-potential.diff(u).subs(distance, r) * r**5 / u) for u in (p, z))
    return across.subs(z, r * sp.sqrt(sine2)), along.subs(z, r * sp.sqrt(sine2))
