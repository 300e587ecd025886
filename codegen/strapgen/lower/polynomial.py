"""Polynomials that stand in for smooth functions, from their Chebyshev series."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import mpmath
import sympy as sp

from strapgen.ir.errors import ProofError

_POINTS = 48
_DIGITS = 90


class Fit(NamedTuple):
    coefficients: tuple[Fraction, ...]  #: from the constant up
    error: Fraction  #: the sum of the Chebyshev coefficients that were left out
    slope: Fraction  #: a bound on the size of the function's derivative


def _exact(number: mpmath.mpf, bits: int = 200) -> Fraction:
    return Fraction(int(mpmath.nint(mpmath.ldexp(number, bits))), 2**bits)


@cache
def _cosines() -> list[mpmath.mpf]:
    return [mpmath.cospi(mpmath.mpf(k) / (2 * _POINTS)) for k in range(4 * _POINTS)]


@cache
def _chebyshev(function: sp.Lambda, low: Fraction, end: Fraction) -> tuple[Fraction, list[Fraction]]:
    """Return f(0), and the series of (f(x) - f(0)) / x on [low, end]. An exact f(0) suits small angles."""
    with mpmath.workdps(_DIGITS):
        f: Callable[[mpmath.mpf], mpmath.mpf] = sp.lambdify(function.variables, function.expr, "mpmath")
        at_zero = _exact(f(mpmath.mpf(10) ** -40)).limit_denominator(10**12)
        start = mpmath.mpf(at_zero.numerator) / at_zero.denominator
        cosines = _cosines()
        first, width = (mpmath.mpf(x.numerator) / x.denominator for x in (low, end - low))
        xs = [first + (1 + cosines[2 * j + 1]) * width / 2 for j in range(_POINTS)]
        ys = [(f(x) - start) / x for x in xs]
        sums = [
            mpmath.fdot((y, cosines[k * (2 * j + 1) % len(cosines)]) for j, y in enumerate(ys))
            for k in range(_POINTS)
        ]
        return at_zero, [_exact(s * (2 if k else 1) / _POINTS) for k, s in enumerate(sums)]


@cache
def fit(function: sp.Lambda, end: Fraction, tolerance: Fraction, low: Fraction = Fraction(0)) -> Fit:
    """Return the shortest polynomial within `tolerance` of an analytic function, from low <= 0 to end."""
    at_zero, series = _chebyshev(function, low, end)
    size, width = max(end, -low), end - low
    # The series of an analytic function falls geometrically, so what lies past the last term, or is
    # folded back from there, is smaller than the last few terms.
    beyond = 4 * sum(map(abs, series[-4:]))
    kept = next(
        n for n in range(_POINTS + 1) if n == _POINTS or size * sum(map(abs, series[n:])) <= tolerance
    )
    if size * beyond > tolerance:
        raise ProofError(f"{function.expr} has no short polynomial up to {float(end):.3g}")
    coefficients = [Fraction(0)] * kept
    shift = (end + low) / width
    before, now = [-shift, 2 / width], [Fraction(1)]  # T(-1) and T(0) of 2 x / width - shift
    for weight in series[:kept]:
        for power, c in enumerate(now):
            coefficients[power] += weight * c
        raised, padded = [Fraction(0), *now], [*now, Fraction(0)]
        older = [*before, Fraction(0), Fraction(0)]
        before, now = now, [4 / width * r - 2 * shift * p - o for r, p, o in zip(raised, padded, older)]
    error = size * (sum(map(abs, series[kept:])) + beyond)
    slope = sum((abs(c) * (1 + 2 * k * k * size / width) for k, c in enumerate(series)), Fraction(0))
    return Fit((at_zero, *coefficients), error, slope)
