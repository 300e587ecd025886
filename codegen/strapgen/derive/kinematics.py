"""How the three-parameter attitudes move, and the methods that integrate them."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import sympy as sp

from strapgen.derive.rotations import product, quaternion, x

#: D in Bortz's equation. It is infinite at a whole turn.
BORTZ = sp.Lambda(x, (1 - sp.sqrt(x) / 2 * sp.cot(sp.sqrt(x) / 2)) / x)


def quaternion_rate(q: sp.Matrix, w: sp.Matrix) -> sp.Matrix:
    return product(q, quaternion(0, w)) / 2


def gibbs_rate(g: sp.Matrix, w: sp.Matrix) -> sp.Matrix:
    """Return the rate of g = qv / q0, by the quotient rule. The length of q cancels, so take q0 = 1."""
    rate = quaternion_rate(quaternion(1, g), w)
    return rate[1:, 0] - g * rate[0]


def rotation_vector_rate(w: sp.Matrix, cross: sp.Matrix, double_cross: sp.Matrix, d: sp.Expr) -> sp.Matrix:
    """Return phi' = w + (phi x w) / 2 + D phi x (phi x w), given the two cross products."""
    return w + cross / 2 + d * double_cross


def gibbs_composition(g: sp.Matrix, d: sp.Matrix) -> tuple[sp.Expr, sp.Matrix]:
    """Return p and v, for which g followed by d is (g + v) / (1 - p): the product of (1, g) and (1, d)."""
    composed = product(quaternion(1, g), quaternion(1, d))
    return 1 - composed[0], composed[1:, 0] - g


class Method(NamedTuple):
    """An explicit Runge-Kutta method whose every stage starts from the one before."""

    advances: tuple[sp.Rational, ...]  #: how far along the last slope each stage after the first is taken
    weights: tuple[sp.Rational, ...]
    order: int


_ADVANCES = {"euler": (), "heun": (sp.S.One,), "rk4": (sp.S.Half, sp.S.Half, sp.S.One)}


@cache
def method(name: str) -> Method:
    """Return a method, with the weights that make one step of y' = y match exp(h) as far as it can."""
    h, advances = sp.Dummy("h"), _ADVANCES[name]
    slopes = [sp.S.One]
    for advance in advances:
        slopes.append(1 + advance * h * slopes[-1])
    weights = sp.symbols(f"b:{len(slopes)}", cls=sp.Dummy)
    exact = sum(sp.exp.taylor_term(n, h) for n in range(len(slopes) + 1))
    step = 1 + h * sum(b * slope for b, slope in zip(weights, slopes))
    solution = sp.solve(sp.Poly(step - exact, h).coeffs(), weights)
    return Method(advances, tuple(solution[b] for b in weights), len(slopes))
