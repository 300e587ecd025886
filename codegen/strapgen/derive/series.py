"""The truncated update of one step (Wilcox's method), and the errors that truncation leaves.

A step through the angle t is S(x) t along the axis and K(x) beside it, with x = t^2:

    quaternion   dq = (K, S phi)                               turns by 2 atan2(S t, K)
    matrix       dC = I + S [phi] + ((1 - K) / x) [phi]^2      turns by atan2(S t, K)
    Gibbs        d  = S phi, with K = 1                        turns by 2 atan(S t)
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import mpmath
import sympy as sp

from strapgen.derive.remez import minimax_weights
from strapgen.derive.rotations import x

Kind = Literal["quaternion", "dcm", "gibbs"]

_SHARE = {"quaternion": sp.S.Half, "dcm": sp.S.One, "gibbs": sp.S.Half}


def _taylor(function: sp.FunctionClass, share: sp.Expr, powers: range) -> tuple[sp.Expr, ...]:
    """Return the coefficients of these powers of t in function(share * t)."""
    return tuple(function.taylor_term(power, share) for power in powers)


def _polynomial(coefficients: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Add(*(c * x**power for power, c in enumerate(coefficients)))


def leading(polynomial: sp.Expr) -> sp.Expr:
    """Return the term with the lowest power of x."""
    (power,), coefficient = sp.Poly(polynomial, x).terms()[-1]
    return coefficient * x**power


def nested(polynomial: sp.Expr, at: sp.Expr) -> sp.Expr:
    """Return a polynomial in x by Horner's rule."""
    result = sp.S.Zero
    for coefficient in sp.Poly(polynomial, x).all_coeffs():
        result = coefficient + at * result
    return result


@dataclass(frozen=True)
class Series:
    kind: Kind
    sine_terms: tuple[sp.Expr, ...]
    cosine_terms: tuple[sp.Expr, ...]

    @property
    def sine(self) -> sp.Expr:
        return _polynomial(self.sine_terms)

    @property
    def cosine(self) -> sp.Expr:
        return _polynomial(self.cosine_terms)

    @property
    def versine(self) -> sp.Expr:
        """The matrix's c = (1 - K) / x."""
        return -_polynomial(self.cosine_terms[1:])

    @property
    def scale_error(self) -> sp.Expr:
        """The squared length of a step, less one: Eq for a quaternion, and E x for a matrix."""
        return sp.expand(self.cosine**2 + self.sine**2 * x - 1)

    def is_taylor(self, order: int) -> bool:
        return self == taylor(self.kind, order)

    def angle_error(self, terms: int) -> sp.Expr:
        """Return sin(angle turned - angle wanted) / t, times the step's length, to this many terms."""
        share = _SHARE[self.kind]
        sine = _polynomial(_taylor(sp.sin, share, range(1, 2 * terms, 2)))
        cosine = _polynomial(_taylor(sp.cos, share, range(0, 2 * terms, 2)))
        full = sp.expand(self.sine * cosine - self.cosine * sine)
        return _polynomial(tuple(full.coeff(x, power) for power in range(terms)))

    @property
    def drift_law(self) -> sp.Expr:
        """The leading term of d, the error of the angle over the angle."""
        return (
            leading(self.angle_error(len(self.sine_terms) + len(self.cosine_terms) + 2)) / _SHARE[self.kind]
        )

    def drift(self, angle: float) -> float:
        """Return d for a step through this angle, with every term."""
        if not angle:
            return 0.0
        with mpmath.workdps(120):
            t = mpmath.mpf(angle)
            sine, cosine = (_evaluated(terms, t * t) for terms in (self.sine_terms, self.cosine_terms))
            return float(mpmath.atan2(sine * t, cosine) / (t * float(_SHARE[self.kind])) - 1)

    def folded_drift(self, angle: float) -> float:
        """Return d once a folded normalisation has settled: it has then made K = sqrt(1 - (S t)^2)."""
        if not angle:
            return 0.0
        with mpmath.workdps(120):
            t = mpmath.mpf(angle)
            sine = min(1, _evaluated(self.sine_terms, t * t) * t)
            return float(mpmath.asin(sine) / (t * float(_SHARE[self.kind])) - 1)


def _evaluated(terms: tuple[sp.Expr, ...], at: mpmath.mpf) -> mpmath.mpf:
    return mpmath.polyval([mpmath.mpf(c.p) / c.q for c in reversed(terms)], at)


@cache
def taylor(kind: Kind, order: int) -> Series:
    """Return the step that keeps the powers of t up to `order`."""
    odd, even, share = range(1, order + 1, 2), range(0, order + 1, 2), _SHARE[kind]
    if kind == "gibbs":
        return Series(kind, _taylor(sp.tan, share, odd), (sp.S.One,))
    return Series(kind, _taylor(sp.sin, share, odd), _taylor(sp.cos, share, even))


@cache
def improved(kind: Kind, order: int) -> Series:
    """Return the same terms, with the last ones chosen so that the leading drift cancels.

    An even order frees the cosine's last term. An odd order frees the sine's too. Order 1 and the Gibbs
    vector have no cosine term to free, so they stay as they are.
    """
    plain = taylor(kind, order)
    if len(plain.cosine_terms) == 1:
        return plain
    a, b = sp.symbols("a b", cls=sp.Dummy)
    free = replace(plain, cosine_terms=(*plain.cosine_terms[:-1], a))
    if order % 2:
        free = replace(free, sine_terms=(*plain.sine_terms[:-1], b))
    conditions = sp.Poly(free.angle_error((order + 1) // 2 + 1), x).coeffs()
    (solution,) = sp.solve(conditions, [a, b] if order % 2 else [a], dict=True)
    return Series(kind, *(tuple(sp.Tuple(*t).subs(solution)) for t in (free.sine_terms, free.cosine_terms)))


@cache
def minimax(kind: Kind, order: int, largest_angle: float) -> Series:
    """Return the same terms, chosen for the least worst drift up to this angle.

    The sine's terms and the cosine's last are free. The constants stay, so slow turns have no scale error.
    """
    plain = taylor(kind, order)
    sine_powers = range(1, len(plain.sine_terms))
    cosine_powers = range(1, len(plain.cosine_terms))[-1:]
    if not sine_powers and not cosine_powers:
        return plain

    def error_and_gradient(square: mpmath.mpf) -> tuple[mpmath.mpf, list[mpmath.mpf]]:
        t = mpmath.sqrt(square)
        cosine, sine = mpmath.cos_sin(t * float(_SHARE[kind]))
        error = (
            _evaluated(plain.sine_terms, square) * cosine - _evaluated(plain.cosine_terms, square) * sine / t
        )
        return error, [square**k * cosine for k in sine_powers] + [
            -(square**k) * sine / t for k in cosine_powers
        ]

    changes = iter(minimax_weights(error_and_gradient, largest_angle**2))
    sine = tuple(c + next(changes) if k in sine_powers else c for k, c in enumerate(plain.sine_terms))
    cosine = tuple(c + next(changes) if k in cosine_powers else c for k, c in enumerate(plain.cosine_terms))
    return Series(kind, sine, cosine)


def series(kind: Kind, order: int, coefficients: str, largest_angle: float) -> Series:
    if coefficients == "minimax":
        return minimax(kind, order, largest_angle)
    return improved(kind, order) if coefficients == "improved" else taylor(kind, order)
