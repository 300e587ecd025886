"""The pendulum that pushes on an upright cylindrical tank as one lateral mode of its liquid does.

Small waves, no damping and no surface tension. With z up from the still surface, a mode's potential is

    phi = R(k r) cos(theta) cosh(k (z + h))

where R is Bessel's J1. No liquid crosses the wall, so k a is a root of R'.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import sympy as sp

from strapgen.derive.dynamics.calculus import dt

radius, depth, root = sp.symbols("a h epsilon", positive=True)

_s, _R, _slope = sp.symbols("s R slope")
_BESSEL = {_s: sp.S.One, _R: _slope, _slope: -_slope / _s - (1 - 1 / _s**2) * _R}


class Mode(NamedTuple):
    """In terms of `radius`, `depth` and `root`."""

    length: sp.Expr
    mass_fraction: sp.Expr
    pivot_depth: sp.Expr  #: below the still surface


def _to_the_wall(integrand: sp.Expr) -> sp.Expr:
    """Return the integral over s from 0 to the root, for R = 1 there.

    Bessel's equation closes derivatives on R and R', so the antiderivative is a polynomial in s, R and R'.
    """
    degree = sp.degree(integrand, _R)
    terms = [_s**i * _R**j * _slope ** (degree - j) for i in range(3) for j in range(degree + 1)]
    weights = sp.symbols(f"c:{len(terms)}", cls=sp.Dummy)
    guess = sp.Matrix(weights).dot(terms)
    mismatch = sp.Poly(sp.expand(_s**2 * (dt(guess, _BESSEL) - integrand)), _s, _R, _slope)
    return guess.subs(sp.solve(mismatch.coeffs(), weights)).subs({_s: root, _R: 1, _slope: 0})


@cache
def mode() -> Mode:
    z, k = sp.Symbol("z", real=True), sp.Symbol("k", positive=True)
    profile = sp.cosh(k * (z + depth))

    # At the surface, phi'' + g dphi/dz = 0. A pendulum has the same frequency if its length is g / omega^2.
    length = (profile / profile.diff(z)).subs(z, 0)

    # A wave of unit height shifts the liquid's first moment by m l angle, and stores m g l angle^2 / 2.
    first_moment = sp.pi * _to_the_wall(_s**2 * _R) / k**3
    stiffness = sp.pi * _to_the_wall(_s * _R**2) / k**2
    volume = first_moment**2 / stiffness / length

    def over_the_wall(pressure: sp.Expr) -> sp.Expr:
        height = sp.Dummy(positive=True)  # above the bottom
        return sp.pi * radius * sp.integrate(pressure.subs(z, height - depth), (height, 0, depth))

    # The pressure is in proportion to phi. The rod pulls through the pivot, so moment over force locates it.
    side_force, wall_moment = over_the_wall(profile), over_the_wall(-z * profile)
    bottom_moment = first_moment * profile.subs(z, -depth)
    pivot_depth = (wall_moment - bottom_moment) / side_force

    results = length, volume / (sp.pi * radius**2 * depth), pivot_depth
    return Mode(*(sp.factor(result.subs(k, root / radius)) for result in results))
