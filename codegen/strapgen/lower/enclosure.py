"""Intervals that hold the exact value of an expression, whatever the machine makes of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, reduce

import mpmath
import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, is_power_of_two, two
from strapgen.lower.elementary import PI, rational
from strapgen.lower.expressions import fraction

UNIT = Interval.around(1)
_TURN = Interval.around(PI + two(-140))


class Power(sp.Function):
    """Power(base, exponent), for a constant exponent that is not whole. A negative base counts as zero.

    SymPy leaves this alone, where it would try to factor a Pow.
    """


@cache
def exactly(expr: sp.Basic) -> sp.Basic:
    """Return the expression with every constant as a fraction, so that SymPy rounds nothing."""
    if isinstance(expr, sp.Expr) and expr.is_number:
        return rational(fraction(expr))
    if not expr.args:
        return expr
    args = [exactly(arg) for arg in expr.args]
    return Power(*args) if expr.is_Pow and not args[1].is_Integer else expr.func(*args)


def _image(function: Callable[..., mpmath.mpf], *points: Fraction) -> Interval:
    """Return an interval that holds the function at each point."""
    with mpmath.workprec(400):
        values = [function(mpmath.mpf(x.numerator) / x.denominator) for x in points]
        ends = [int(mpmath.sign(y)) * int(abs(y.man)) * two(int(y.exp)) for y in values]
    slack = [0 if is_power_of_two(y) else abs(y) * two(-300) for y in ends]
    return Interval.of(min(y - s for y, s in zip(ends, slack)), max(y + s for y, s in zip(ends, slack)))


def power_of(base: Interval, exponent: Fraction) -> Interval:
    if exponent < 0 and base.lo <= 0:
        raise ProofError("a power may divide by zero")
    ends = max(base.lo, Fraction(0)), max(base.hi, Fraction(0))
    return _image(lambda x: x ** (mpmath.mpf(exponent.numerator) / exponent.denominator), *ends)


def _wave(function: Callable[..., mpmath.mpf], angle: Interval, peak: Fraction) -> Interval:
    """A sine or a cosine, which is 1 at `peak`."""
    values, wide = _image(function, angle.lo, angle.hi), angle.widened(two(-100) * (1 + angle.size))
    for extreme, at in ((1, peak), (-1, peak + PI)):
        if math.ceil((wide.lo - at) / (2 * PI)) <= (wide.hi - at) / (2 * PI):
            values |= Interval.point(extreme)
    return values & UNIT


def _over(divisor: Interval) -> Interval:
    if not divisor.least:
        raise ProofError("a quotient may divide by zero")
    return divisor.reciprocal()


def _bearing(y: Interval, x: Interval) -> Interval:
    if x.lo > 0:
        slope = y * x.reciprocal()
        return _image(mpmath.atan, slope.lo, slope.hi)
    return Interval.of(0, _TURN.hi) if y.lo >= 0 else _TURN


_FUNCTIONS: dict[type, Callable[..., Interval]] = {
    sp.Add: lambda *terms: reduce(Interval.__add__, terms),
    sp.Mul: lambda *factors: reduce(Interval.__mul__, factors),
    sp.Abs: Interval.__abs__,
    sp.Min: lambda *args: Interval(min(a.lo for a in args), min(a.hi for a in args)),
    sp.Max: lambda *args: Interval(max(a.lo for a in args), max(a.hi for a in args)),
    sp.sin: lambda a: _wave(mpmath.sin, a, PI / 2),
    sp.cos: lambda a: _wave(mpmath.cos, a, Fraction(0)),
    sp.asin: lambda a: _image(mpmath.asin, (a & UNIT).lo, (a & UNIT).hi),
    sp.acos: lambda a: _image(mpmath.acos, (a & UNIT).lo, (a & UNIT).hi),
    sp.atan: lambda a: _image(mpmath.atan, a.lo, a.hi),
    sp.atan2: _bearing,
}


def truth_of(relation: type, gap: Interval) -> bool | None:
    """Return whether a relation to zero holds all over an interval, or nowhere in it; otherwise None."""
    signs = [0] * (gap.least == 0) + [-1] * (gap.lo < 0) + [1] * (gap.hi > 0)
    answers = {bool(relation(sign, 0)) for sign in signs}
    return answers.pop() if len(answers) == 1 else None


class Enclosure:
    """Encloses what `exactly` returns, given the range of each symbol. It raises `ProofError` at a pole."""

    def __init__(self, ranges: Mapping[sp.Expr, Interval]) -> None:
        self.ranges = dict(ranges)

    def __call__(self, expr: sp.Expr) -> Interval:
        if expr not in self.ranges:
            self.ranges[expr] = self._enclosed(expr)
        return self.ranges[expr]

    def _enclosed(self, expr: sp.Expr) -> Interval:
        if expr.is_Rational:
            return Interval.point(fraction(expr))
        if isinstance(expr, Power):
            return power_of(self(expr.args[0]), fraction(expr.args[1]))
        if expr.is_number:
            return Interval.around(abs(fraction(expr)) * two(-150), fraction(expr))
        if expr.is_Pow:
            values = self(expr.base) ** abs(int(expr.exp))
            return values if expr.exp > 0 else _over(values)
        if isinstance(expr, sp.Piecewise):
            return self._branches(expr)
        if isinstance(expr, sp.tan):
            angle = self(expr.args[0])
            _over(_FUNCTIONS[sp.cos](angle))
            return _image(mpmath.tan, angle.lo, angle.hi)
        if type(expr) not in _FUNCTIONS:
            raise ProofError(f"{expr.func.__name__} has no known range")
        return _FUNCTIONS[type(expr)](*map(self, expr.args))

    def _branches(self, expr: sp.Piecewise) -> Interval:
        possible = []
        for branch, condition in expr.args:
            truth = self.truth(condition)
            if truth is not False:
                possible.append(self(branch))
            if truth:
                break
        return reduce(Interval.__or__, possible)

    def truth(self, condition: sp.Basic) -> bool | None:
        """Return whether a condition always holds or never does; None if that is not known."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            decisive, truths = isinstance(condition, sp.Or), [self.truth(arg) for arg in condition.args]
            return decisive if decisive in truths else None if None in truths else not decisive
        if not condition.is_Relational:
            return None
        return truth_of(condition.func, self(condition.lhs) - self(condition.rhs))
