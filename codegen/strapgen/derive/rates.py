"""Rules that turn samples of a rate into the integral over the last interval."""

from __future__ import annotations

from functools import cache

import sympy as sp

SAMPLES = {"rectangle": 1, "trapezoid": 2, "three_point": 3}

#: A sinusoid's angle over one sample, W h.
y = sp.Symbol("y", positive=True)


@cache
def weights(samples: int, earlier: sp.Expr = sp.S.One) -> tuple[sp.Expr, ...]:
    """Return the weight of each sample, newest first, in the mean over the last interval.

    They integrate the polynomial through the samples. `earlier` is the interval before, over the last.
    """
    t = sp.Dummy("t")
    times = [0, -1, -1 - earlier][:samples]
    bases = [sp.Mul(*((t - other) / (at - other) for other in times if other != at)) for at in times]
    return tuple(sp.factor(-sp.Poly(basis, t).integrate().eval(-1)) for basis in bases)


def response(samples: int) -> sp.Expr:
    """Return the rule's increment over the true one, for the rate exp(i W t)."""
    mean = sum(weight * sp.exp(-sp.I * k * y) for k, weight in enumerate(weights(samples)))
    return mean * sp.I * y / (1 - sp.exp(-sp.I * y))


@cache
def curvature_weight(ratio: sp.Expr) -> sp.Expr:
    """Return k in: three-point mean = trapezoid - k ((y0 - y1) - ratio (y1 - y2)).

    `ratio` is the last interval over the one before.
    """
    return sp.factor(weights(2)[0] - weights(3, 1 / ratio)[0])
