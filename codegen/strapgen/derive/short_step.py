"""A step d that is rounded coarsely, with what it drops kept as a small rotation r beside the quaternion.

The attitude is q (1, r). For a step with the vector part s, (1, r) (1, s) = (1, d) (1, r') gives

    d + r' = s + r + r x s + r' x d

to second order. The last term needs the new rest, so it waits for the next step. There it is taken as r
across half of the previous sample.
"""

from __future__ import annotations

import sympy as sp

from strapgen.derive.rotations import x
from strapgen.derive.series import Series


def lever(previous: sp.Matrix, rest: sp.Matrix, weight: sp.Expr) -> sp.Matrix:
    """The previous sample has no cross product with itself, so it shares one with the rest."""
    return weight * previous + rest


def coning(lever_: sp.Matrix, both_samples: sp.Matrix) -> sp.Matrix:
    """Return what the cross products add to d."""
    return lever_.cross(both_samples) / 2


def sine_surplus(sine: sp.Expr, gain: sp.Expr) -> sp.Expr:
    """Return sine (1 + gain) - 1/2, without the product of two small terms."""
    return sine + gain / 2 - sp.S.Half


def norm_error_after(series: Series, norm_error: sp.Expr, gain: sp.Expr) -> sp.Expr:
    """Return q.q - 1 after a step that has this gain, and no rest or coning."""
    sine = sp.S.Half + sine_surplus(series.sine, gain)
    return sp.expand((1 + norm_error) * ((series.cosine + gain) ** 2 + sine**2 * x) - 1)
