"""Normalisation as increments. Each quantity is kept less one: `norm_error` is |q|^2 - 1, or C^T C - I."""

from __future__ import annotations

from functools import cache

import sympy as sp

_e = sp.Symbol("e", real=True)


def compounded(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Return (1 + a) (1 + b) - 1."""
    return sp.expand((1 + a) * (1 + b) - 1)


@cache
def _slope() -> sp.Rational:
    return sp.diff(1 / sp.sqrt(1 + _e), _e).subs(_e, 0)


def first_order_gain(norm_error: sp.Expr) -> sp.Expr:
    """Return n, for which 1 + n is 1 / sqrt(1 + norm error) to first order. `norm_error` may be a matrix."""
    return _slope() * norm_error


def second_order_gain(norm_error: sp.Expr) -> sp.Expr:
    curvature = sp.diff(1 / sp.sqrt(1 + _e), _e, 2).subs(_e, 0)
    return first_order_gain(norm_error) + curvature * norm_error**2 / 2


def residual(norm_error: sp.Expr) -> sp.Expr:
    """Return the norm error after one first-order step."""
    return sp.expand((1 + _e) * (1 + first_order_gain(_e)) ** 2 - 1).subs(_e, norm_error)


def folded_residual(norm_error: sp.Expr, gain: sp.Expr, cosine: sp.Expr, scale_error: sp.Expr) -> sp.Expr:
    """Return a quaternion's norm error after a step whose scalar part alone takes the gain."""
    return sp.expand((1 + norm_error) * (1 + scale_error + 2 * cosine * gain + gain**2) - 1)


def folded_matrix_residual(norm_error: sp.Expr, g: sp.Expr, step: sp.Expr, scale_error: sp.Expr) -> sp.Expr:
    """Bound |G| after C <- C (M - g G), with M = I + D, in spectral norms: |G| <= norm error, |D| <= step.

    The new G is (M^T M - I) + (1 - 2 g) M^T G M + g (D^T G + G D + 2 D^T G D), and terms in G^2.
    """
    kept = (1 - 2 * g) * (1 + scale_error) + 2 * g * (step + step**2)
    return scale_error + norm_error * kept + norm_error**2 * (2 * g * (1 + step) + g**2 * (1 + norm_error))
