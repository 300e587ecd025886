"""Intervals that hold the exact value of an expression, whatever the machine makes of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce

import mpmath
import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import ZERO, Interval, is_power_of_two, two
from strapgen.lower.elementary import PI, rational
from strapgen.lower.expressions import fraction
from strapgen.lower.symbolic import Interpolate, Power, VariablePower, WrapAngle

UNIT = Interval.around(1)
_TURN = Interval.around(PI + two(-140))


#: How many named values deep a narrowing is followed.
DEEPEST = 4


def image(function: Callable[..., mpmath.mpf], *points: Fraction) -> Interval:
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
    return image(lambda x: x ** (mpmath.mpf(exponent.numerator) / exponent.denominator), *ends)


def exp_of(x: Interval) -> Interval:
    if x.hi > 2000:
        raise ProofError("an exponential may overflow")
    values = image(mpmath.exp, max(x.lo, Fraction(-2000)), max(x.hi, Fraction(-2000)))
    return values | ZERO if x.lo < -2000 else values


def log_of(x: Interval) -> Interval:
    if x.lo <= 0:
        raise ProofError("a logarithm's argument may reach zero")
    return image(mpmath.log, x.lo, x.hi)


def variable_power_of(base: Interval, exponent: Interval) -> Interval:
    if base.lo > 0:
        return exp_of(log_of(base) * exponent)
    if exponent.lo <= 0:
        raise ProofError("a power may divide by zero")
    return ZERO | variable_power_of(Interval.point(base.hi), exponent) if base.hi > 0 else ZERO


def table_of(x: Interval, points: Sequence[tuple[Fraction, Fraction]]) -> Interval:
    table = [rational(number) for point in points for number in point]
    heights = [fraction(Interpolate(rational(end), *table)) for end in (x.lo, x.hi)]
    heights += [y for at, y in points if x.lo < at < x.hi]
    return Interval.of(min(heights), max(heights))


def _floor(x: Interval) -> Interval:
    return Interval.of(math.floor(x.lo), math.floor(x.hi))


def _remainder(x: Interval, modulus: Interval) -> Interval:
    count, values = _floor(x * _over(modulus)), modulus | ZERO
    return (x - count * modulus) & values if count.lo == count.hi else values


def _wave(function: Callable[..., mpmath.mpf], angle: Interval, peak: Fraction) -> Interval:
    """A sine or a cosine, which is 1 at `peak`."""
    values, wide = image(function, angle.lo, angle.hi), angle.widened(two(-100) * (1 + angle.size))
    for extreme, at in ((1, peak), (-1, peak + PI)):
        if math.ceil((wide.lo - at) / (2 * PI)) <= (wide.hi - at) / (2 * PI):
            values |= Interval.point(extreme)
    return values & UNIT


def _over(divisor: Interval) -> Interval:
    if not divisor.least:
        raise ProofError("a quotient may divide by zero")
    return divisor.reciprocal()


def _atan2(y: Interval, x: Interval) -> Interval:
    if x.lo > 0:
        slope = y * x.reciprocal()
        return image(mpmath.atan, slope.lo, slope.hi)
    return Interval.of(0, _TURN.hi) if y.lo >= 0 else _TURN


_FUNCTIONS: dict[type, Callable[..., Interval]] = {
    sp.Add: lambda *terms: reduce(Interval.__add__, terms),
    sp.Mul: lambda *factors: reduce(Interval.__mul__, factors),
    sp.Abs: Interval.__abs__,
    sp.Min: lambda *args: Interval(min(a.lo for a in args), min(a.hi for a in args)),
    sp.Max: lambda *args: Interval(max(a.lo for a in args), max(a.hi for a in args)),
    sp.sin: lambda a: _wave(mpmath.sin, a, PI / 2),
    sp.cos: lambda a: _wave(mpmath.cos, a, Fraction(0)),
    sp.asin: lambda a: image(mpmath.asin, (a & UNIT).lo, (a & UNIT).hi),
    sp.acos: lambda a: image(mpmath.acos, (a & UNIT).lo, (a & UNIT).hi),
    sp.atan: lambda a: image(mpmath.atan, a.lo, a.hi),
    sp.atan2: _atan2,
    sp.exp: exp_of,
    sp.log: log_of,
    sp.tanh: lambda a: image(mpmath.tanh, a.lo, a.hi) & UNIT,
    sp.floor: _floor,
    sp.Mod: _remainder,
    VariablePower: variable_power_of,
    WrapAngle: lambda a: a if a.size < PI else _TURN,
    Interpolate: lambda x, *table: table_of(x, [(a.lo, b.lo) for a, b in zip(table[::2], table[1::2])]),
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
        self.definitions: dict[sp.Expr, sp.Expr] = {}  #: of the named values
        self.restricted: dict[sp.Expr, None] = {}  #: what conditions have narrowed, in order
        self._stale: set[sp.Expr] = set()  #: these ranges hold, but may have become too wide
        self._depth = 0

    def copy(self) -> Enclosure:
        twin = Enclosure(self.ranges)
        twin.definitions, twin.restricted, twin._stale = (
            self.definitions,
            dict(self.restricted),
            set(self._stale),
        )
        return twin

    def reconsider(self) -> None:
        """Work each range out again when it is next asked for."""
        self._stale = set(self.ranges)

    def __call__(self, expr: sp.Expr) -> Interval:
        if expr not in self.ranges:
            self.ranges[expr] = self._enclosed(expr)
            self._relate(expr)
        elif expr in self._stale and self._depth < DEEPEST:
            self._stale.remove(expr)
            source = self.definitions.get(expr, expr)
            self._depth += expr.is_Symbol
            with suppress(ProofError):
                if source is not expr or expr.args:
                    self.ranges[expr] &= self._enclosed(expr) if source is expr else self(source)
                self._relate(expr)
            self._depth -= expr.is_Symbol
        return self.ranges[expr]

    def _relate(self, expr: sp.Expr) -> None:
        """Narrow a sum that holds a multiple of a restricted one, as x - y + 1 does of x - y."""
        if not expr.is_Add or not self.restricted:
            return
        terms = expr.as_coefficients_dict()
        for other in [other for other in self.restricted if other.is_Add and other != expr]:
            factor, first = other.args[-1].as_coeff_Mul()
            if multiple := terms.get(first, 0) / factor:
                rest = expr - multiple * other
                if rest.is_number or len(sp.Add.make_args(rest)) < len(expr.args):
                    self.ranges[expr] &= self.ranges[other].scaled(fraction(multiple)) + self(rest)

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
            return image(mpmath.tan, angle.lo, angle.hi)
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
