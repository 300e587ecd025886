"""How fast bubbles leave a liquid, with no merging, condensation or new bubbles."""

from __future__ import annotations

from functools import cache

import sympy as sp

#: The distance that a bubble of the most probable size has risen, over the mean travel to the surface.
scaled_time = sp.Symbol("s", positive=True)


@cache
def escaped() -> tuple[sp.Expr, sp.Expr]:
    """Return the fraction that has escaped, and its early form, which is linear in time.

    The sizes have Rayleigh's distribution. A bubble rises in proportion to its size, and the number of each
    size decays at its speed over the mean travel.
    """
    size = sp.Symbol("u", positive=True)  # over the most probable
    share = size * sp.exp(-(size**2) / 2)
    gone = 1 - sp.exp(-scaled_time * size)

    remaining = sp.integrate(share * (1 - gone), (size, 0, sp.oo))
    early = scaled_time * sp.integrate(share * gone.diff(scaled_time).subs(scaled_time, 0), (size, 0, sp.oo))

    return sp.expand((1 - remaining).rewrite(sp.erfc)), early
