"""Coning corrections, from Bortz's equation to second order:

phi = alpha + integral(alpha x omega) / 2,   alpha = integral(omega)
"""

from __future__ import annotations

from functools import cache

import sympy as sp

from strapgen.derive.rates import y

_t = sp.Symbol("t")


def _integral(polynomial: sp.Expr) -> sp.Expr:
    """Return the integral from 0 to t."""
    return sp.Poly(polynomial, _t).integrate().as_expr()


def _coning_term(omega: sp.Matrix) -> sp.Expr:
    """Return integral(alpha x omega) / 2 from 0 to t, for a rate in a plane."""
    alpha = omega.applyfunc(_integral)
    return _integral(sp.expand(alpha[0] * omega[1] - alpha[1] * omega[0]) / 2)


@cache
def previous_weight(earlier: sp.Expr = sp.S.One, now: sp.Expr = sp.S.One) -> sp.Expr:
    """Return k in phi = dtheta + k (dtheta_prev x dtheta), for two intervals of these lengths.

    The rate is taken as linear in time. The term is bilinear, so increments along x and then y give k.
    """
    start, slope = sp.symbols("start slope", cls=sp.Dummy)
    area = _integral(start + slope * _t)
    fitted = [
        sp.solve([-area.subs(_t, -earlier) - before, area.subs(_t, now) - after], [start, slope])
        for before, after in ((1, 0), (0, 1))
    ]
    omega = sp.Matrix([(start + slope * _t).subs(solution) for solution in fitted])
    return sp.factor(_coning_term(omega).subs(_t, now))


def _small_cone(samples: int) -> tuple[sp.Expr, list[sp.Expr]]:
    """Return, as series in t = W h for a cone of unit amplitude, the true coning term over the samples
    and the cross product of each earlier increment with the last."""
    degree = 2 * samples + 2
    alpha = sp.Matrix([sum(f.taylor_term(n, _t) for n in range(degree + 1)) for f in (sp.cos, sp.sin)])
    steps = [alpha.subs(_t, (i + 1) * _t) - alpha.subs(_t, i * _t) for i in range(samples)]
    true = sp.expand(_coning_term(alpha.diff(_t)).subs(_t, samples * _t))
    return true, [sp.expand(step[0] * steps[-1][1] - step[1] * steps[-1][0]) for step in steps[:-1]]


@cache
def _solved(samples: int) -> tuple[tuple[sp.Rational, ...], sp.Rational]:
    true, crosses = _small_cone(samples)
    weights = sp.symbols(f"k1:{samples}", cls=sp.Dummy)
    error = sp.Poly(true - sp.Add(*(k * cross for k, cross in zip(weights, crosses))), _t)
    conditions = [error.coeff_monomial(_t**power) for power in range(3, 2 * samples, 2)]
    solution = sp.solve(conditions, weights) if weights else {}
    left = error.coeff_monomial(_t ** (2 * samples + 1)).subs(solution)
    return tuple(solution[k] for k in weights), samples / left


def sample_weights(samples: int) -> tuple[sp.Rational, ...]:
    """Return the k_i in phi = sum(dtheta_i) + sum(k_i dtheta_i) x dtheta_N, oldest first.

    They cancel the first N - 1 terms of the drift under pure coning, which is Miller's criterion.
    """
    return _solved(samples)[0]


def drift_divisor(samples: int) -> sp.Rational:
    """Return Lc in drift = a^2 W (W h)^(2N) / Lc, for a cone of small half-angle a."""
    return _solved(samples)[1]


def running_lever(alpha: sp.Matrix, previous: sp.Matrix) -> sp.Matrix:
    """Return the vector whose cross product with this sample is what the sample adds to the coning term.

    This is Savage's recursion.
    """
    return alpha / 2 + previous_weight() * previous


@cache
def missed_share(method: str | int) -> sp.Expr:
    """Return the share of a small cone's turn that a method misses, at any y = W h.

    The same share of sculling is missed. The running sum is exact but for its previous-sample term.
    """
    samples = method if isinstance(method, int) else 1
    omega = sp.Matrix([sp.cos(_t), sp.sin(_t)])
    alpha = sp.integrate(omega, (_t, 0, _t))
    true = sp.integrate(sp.simplify(alpha[0] * omega[1] - alpha[1] * omega[0]) / 2, (_t, 0, samples * y))
    if isinstance(method, int):
        weights = dict(zip(range(samples - 1, 0, -1), sample_weights(samples)))
    else:
        weights = {} if method == "none" else {1: previous_weight()}
    # Each increment is a chord of the unit circle, so two that lie n samples apart have this cross product.
    found = sum(k * (2 * sp.sin(y / 2)) ** 2 * sp.sin(apart * y) for apart, k in weights.items())
    return (true - found) / (samples * y / 2)
