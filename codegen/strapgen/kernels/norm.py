"""What the quaternion and the matrix share in holding their norm."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.derive.normalisation import first_order_gain
from strapgen.derive.rotations import x
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.types import Type
from strapgen.kernels.unit import residual
from strapgen.lower.expressions import enclose, fraction
from strapgen.lower.writer import Writer

#: With no normalisation, a guard keeps the squared norm within these.
UNHELD = Interval.of(Fraction(1, 4), 4)

#: Past this excess the first-order step is not worth trusting, and soon diverges.
LARGEST_EXCESS = Fraction(3, 4)


def folded_share(word: Type) -> Fraction:
    """Return how much of the excess a folded step takes from its scalar, or symmetric, part.

    The excess is measured from the state's high words, and their rounding comes back as a small bias in
    the attitude. A fraction of the first-order gain still holds the norm, and leaves less of that bias.
    """
    return -fraction(first_order_gain(sp.S.One)) / (4 if word.bits > 16 else 8)


def largest_square(w: Writer, square: sp.Symbol) -> Interval:
    """Return the range of a step's exact squared angle."""
    return Interval.of(0, w.range(square).hi + w.error(square))


def scale_error_bound(scale_error: sp.Expr, squares: Interval) -> Fraction:
    return enclose(scale_error, {x: squares}).size


def passes(w: Writer, normalize: str, excess: Fraction) -> list[Fraction]:
    """Return the excess before each first-order step, and after the last.

    `exact` repeats the step until what is left is under the word's resolution.
    """
    if excess >= 1:
        raise ProofError(f"one step may change the squared norm by {float(excess):.3g}")
    excesses = [excess, residual(excess)]
    while normalize == "exact" and excesses[-1] > w.numbers.resolution(1) / 4:
        excesses.append(residual(excesses[-1]))
    return excesses
