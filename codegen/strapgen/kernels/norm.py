"""What the quaternion and the matrix share in holding their norm."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive.normalisation import first_order_gain
from strapgen.derive.rotations import x
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.types import Type
from strapgen.lower.expressions import enclose, fraction
from strapgen.lower.unit import residual

#: With no normalisation, a guard keeps the squared norm within these.
UNHELD = Interval.of(Fraction(1, 4), 4)

#: Past this norm error the first-order step is not worth trusting, and soon diverges.
LARGEST_ERROR = Fraction(3, 4)


def folded_share(word: Type) -> Fraction:
    """Return how much of the norm error a folded step takes from its scalar, or symmetric, part.

    The norm error is measured from the state's high words, and their rounding comes back as a small bias in
    the attitude. A fraction of the first-order gain still holds the norm, and leaves less of that bias.
    """
    return -fraction(first_order_gain(sp.S.One)) / (4 if word.bits > 16 else 8)


def largest_square(w: FunctionBuilder, square: sp.Symbol) -> Interval:
    """Return the range of a step's exact squared angle."""
    return Interval.of(0, w.range(square).hi + w.error(square))


def scale_error_bound(scale_error: sp.Expr, squares: Interval) -> Fraction:
    return enclose(scale_error, {x: squares}).size


def passes(w: FunctionBuilder, normalize: str, norm_error: Fraction) -> list[Fraction]:
    """Return the norm error before each first-order step, and after the last.

    `exact` repeats the step until what is left is under the word's resolution.
    """
    if norm_error >= 1:
        raise ProofError(f"one step may change the squared norm by {float(norm_error):.3g}")
    w.rests_on(lemmas.FIRST_ORDER_NORM)
    norm_errors = [norm_error, residual(norm_error)]
    while normalize == "exact" and norm_errors[-1] > w.numbers.resolution(1) / 4:
        norm_errors.append(residual(norm_errors[-1]))
    return norm_errors
