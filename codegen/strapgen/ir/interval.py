"""Closed intervals on exact fractions, and the powers of two that scale them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

Real = Fraction | int

_KEPT_BITS = 128


@cache
def two(exponent: int) -> Fraction:
    return Fraction(2) ** exponent


def floor_log2(x: Real) -> int:
    """Return the exponent of the largest power of two that is at most the size of `x`."""
    top, bottom = abs(x.numerator), x.denominator
    guess = top.bit_length() - bottom.bit_length()
    return guess - (top < bottom << guess if guess >= 0 else top << -guess < bottom)


def ceil_log2(x: Real) -> int:
    return -floor_log2(1 / Fraction(x))


def is_power_of_two(x: Real) -> bool:
    """Whether `x` is plus or minus a power of two."""
    return abs(x.numerator).bit_count() == 1 and x.denominator.bit_count() == 1


def round_up(x: Real, bits: int = _KEPT_BITS) -> Fraction:
    """Shorten a fraction whose digits have grown, never making it smaller."""
    if x.denominator.bit_length() <= bits:
        return x if isinstance(x, Fraction) else Fraction(x)
    return _in_units(x, floor_log2(x) - bits, up=True)


def round_down(x: Real) -> Fraction:
    if x.denominator.bit_length() <= _KEPT_BITS:
        return x if isinstance(x, Fraction) else Fraction(x)
    return _in_units(x, floor_log2(x) - _KEPT_BITS, up=False)


def _in_units(x: Real, exponent: int, up: bool) -> Fraction:
    """Round to a multiple of 2^exponent. Integers do this several times faster than fractions."""
    top, bottom = x.numerator << max(0, -exponent), x.denominator << max(0, exponent)
    units = -(-top // bottom) if up else top // bottom
    return Fraction(units << max(0, exponent), 1 << max(0, -exponent))


def sqrt_up(x: Real) -> Fraction:
    """Return a fraction just above the square root."""
    if x == 0:
        return Fraction(0)
    unit = two(floor_log2(x) // 2 - 100)
    return (math.isqrt(math.ceil(x / unit**2)) + 1) * unit


def sqrt_down(x: Real) -> Fraction:
    return x / sqrt_up(x) if x else Fraction(0)


@dataclass(frozen=True, slots=True)
class Interval:
    lo: Fraction
    hi: Fraction

    @staticmethod
    def of(lo: Real, hi: Real) -> Interval:
        return Interval(round_down(lo), round_up(hi))

    @staticmethod
    def point(x: Real) -> Interval:
        return Interval.of(x, x)

    @staticmethod
    def around(radius: Real, centre: Real = 0) -> Interval:
        return Interval.of(centre - radius, centre + radius)

    @property
    def size(self) -> Fraction:
        """The largest absolute value."""
        return self.hi if self.lo.numerator >= 0 else max(-self.lo, self.hi)

    @property
    def least(self) -> Fraction:
        """The smallest absolute value."""
        return max(self.lo, -self.hi, Fraction(0))

    def __add__(self, other: Interval) -> Interval:
        return Interval.of(self.lo + other.lo, self.hi + other.hi)

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo)

    def __sub__(self, other: Interval) -> Interval:
        return Interval.of(self.lo - other.hi, self.hi - other.lo)

    def __mul__(self, other: Interval) -> Interval:
        for centred, rest in ((self, other), (other, self)):
            lo, hi = centred.lo, centred.hi
            if lo.numerator == -hi.numerator and lo.denominator == hi.denominator:
                size = round_up(hi * rest.size)
                return Interval(-size, size)
        corners = [a * b for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        return Interval.of(min(corners), max(corners))

    def __pow__(self, exponent: int) -> Interval:
        base = self if exponent % 2 else abs(self)
        return Interval.of(base.lo**exponent, base.hi**exponent)

    def __abs__(self) -> Interval:
        return Interval(self.least, self.size)

    def __and__(self, other: Interval) -> Interval:
        """The overlap. Without one the value is never computed, and the nearest end of `other` serves."""
        return Interval(min(max(self.lo, other.lo), other.hi), max(min(self.hi, other.hi), other.lo))

    def __or__(self, other: Interval) -> Interval:
        return Interval(min(self.lo, other.lo), max(self.hi, other.hi))

    def __contains__(self, other: Interval) -> bool:
        return self.lo <= other.lo and other.hi <= self.hi

    def scaled(self, factor: Real) -> Interval:
        ends = self.lo * factor, self.hi * factor
        return Interval.of(min(ends), max(ends))

    def widened(self, margin: Real) -> Interval:
        return Interval.of(self.lo - margin, self.hi + margin)

    def reciprocal(self) -> Interval:
        return Interval.of(1 / self.hi, 1 / self.lo)

    def whole(self) -> Interval:
        """The integers inside."""
        lo = math.ceil(self.lo)
        return Interval.of(lo, max(lo, math.floor(self.hi)))


ZERO = Interval.point(0)
