"""Gyrocompassing in inertially frozen axes, where the specific force turns slowly with the Earth.

Let A be the Earth's rotation over the whole alignment. At a fraction s of it before its middle, the vertical
is turned by -s A about the pole. Two weighted means of the force then give down and east at half time.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

_s = sp.Symbol("s")


def _mean(integrand: sp.Expr) -> sp.Rational:
    integral = sp.Poly(integrand, _s).integrate()
    return integral.eval(sp.S.Half) - integral.eval(-sp.S.Half)


@cache
def east_gain() -> sp.Rational:
    """Return k, for which twice the double integral over T^2, less the even mean, is k g A cos(L) east."""
    weight = 2 * (_s + sp.S.Half) - 1
    return _mean(weight * -_s)


def rotation_since_half_time(angle: sp.Expr, sine: sp.Expr, cosine: sp.Expr) -> sp.Matrix:
    """Return the rotation vector from the axes that the two means give to north, east and down at the end.

    The even mean shortens up's part across the pole, which tilts it towards the pole.
    """
    tilt = _mean(_s**2 / 2) * angle**2 * sine * cosine
    return -angle / 2 * sp.Matrix([cosine, 0, -sine]) - sp.Matrix([0, tilt, 0])
