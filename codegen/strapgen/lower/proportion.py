"""The part of a float's error that shrinks with the value.

One absolute bound is set by the top of a range, so it would make 1 + x^2 seem to come near zero.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.interval import round_up, two
from strapgen.lower.expressions import fraction
from strapgen.lower.writer import Writer


class _Error(NamedTuple):
    """The computed value is within `relative` times the exact one's size, plus `absolute`, of it."""

    relative: Fraction
    absolute: Fraction
    size: Fraction  #: of the exact value
    sign: int  #: of the exact value; 0 if it may have either


class Proportions:
    """Follows products, and sums that cannot cancel, in whatever order they are rounded."""

    def __init__(self, w: Writer) -> None:
        self.w, self._same = w, dict[sp.Expr, sp.Expr]()
        self._known: dict[sp.Expr, _Error] = {}

    def note(self, symbol: sp.Symbol, expr: sp.Expr) -> sp.Symbol:
        """Record what a symbol was computed from, and return it."""
        if symbol != expr:
            self._same[symbol] = expr
        return symbol

    def note_positive(self, symbol: sp.Symbol, relative: Fraction, absolute: Fraction) -> sp.Symbol:
        """Record the two parts of the error of a value that is never negative, and return it."""
        if relative < Fraction(1, 64):
            self._known[symbol] = _Error(
                relative, absolute, self.w.range(symbol).hi + self.w.error(symbol), 1
            )
        return symbol

    def note_quotient(self, symbol: sp.Symbol, top: sp.Expr, bottom: sp.Expr) -> sp.Symbol:
        """Record that a symbol is a quotient, and return it."""
        word, least = self.w.format.word, self.w.range(bottom).least
        if not word.is_float or not least:
            return symbol
        above, below = self._error(top), self._error(bottom)
        # The exact divisor is at most this many times the computed one, and at least 2 less that.
        ratio = (1 + below.absolute / least) / (1 - min(below.relative, Fraction(1, 2)))
        growth = ratio * (1 + two(-word.digits)) ** 3  # a constant factor, its product, and the division
        if (relative := growth * (1 + above.relative) - 1) < Fraction(1, 64):
            underflow = word.ulp(0) * (2 + abs(fraction(top.as_coeff_Mul()[0]))) * (1 + 1 / least)
            size = self.w.range(symbol).size + self.w.error(symbol)
            absolute = growth * (above.absolute / least + underflow)
            self._known[symbol] = _Error(
                round_up(relative), round_up(absolute), size, above.sign * below.sign
            )
        return symbol

    def split(self, expr: sp.Expr) -> tuple[sp.Expr, Fraction]:
        """Return the value with its relative error set aside for the caller to `restore`, and that error."""
        if not self.w.format.word.is_float:
            return expr, Fraction(0)
        error = self._error(expr)
        if error.relative > Fraction(1, 64) or 2 * error.absolute >= self.w.error(expr):
            return expr, Fraction(0)
        self.w.rests_on(lemmas.RELATIVE_ERROR)
        return self.w.claim(expr, restart=True, error=error.absolute), error.relative

    def restore(self, result: sp.Expr, relative: Fraction) -> sp.Expr:
        """Add that error to a result that goes as the split value to a power from -1 to 1."""
        gain = relative / (1 - relative)
        size = self.w.range(result).size + self.w.error(result)
        return self.w.claim(result, error=gain * size) if gain else result

    def _error(self, expr: sp.Expr) -> _Error:
        if expr not in self._known:
            relative, absolute, size, sign = self._found(expr)
            self._known[expr] = _Error(round_up(relative), round_up(absolute), round_up(size), sign)
        return self._known[expr]

    def _found(self, expr: sp.Expr) -> _Error:
        word = self.w.format.word
        step, underflow = 1 + two(-word.digits), word.ulp(0)
        if expr in self._same:
            return self._error(self._same[expr])
        if expr.is_Rational:
            return _Error(step - 1, underflow, abs(fraction(expr)), 1 if expr >= 0 else -1)
        if isinstance(expr, sp.Abs):
            return self._error(expr.args[0])._replace(sign=1)
        if expr.is_Mul or (expr.is_Pow and expr.exp > 0):
            parts = [self._error(arg) for arg in (expr.args if expr.is_Mul else [expr.base] * int(expr.exp))]
            growth, sizes = step ** len(parts), [part.size * (1 + part.relative) for part in parts]
            wider = [size + part.absolute for size, part in zip(sizes, parts)]
            lost = len(parts) * underflow * math.prod(size if size > 1 else 1 for size in wider)
            return _Error(
                growth * math.prod(1 + part.relative for part in parts) - 1,
                growth * (math.prod(wider) - math.prod(sizes) + lost),
                Fraction(math.prod(part.size for part in parts)),
                1 if expr.is_Pow and expr.exp.is_even else math.prod(part.sign for part in parts),
            )
        if expr.is_Add:
            parts, growth = [self._error(arg) for arg in expr.args], step ** len(expr.args)
            if {part.sign for part in parts} in ({1}, {-1}):
                relative = growth * (1 + max(part.relative for part in parts)) - 1
                absolute = growth * sum(part.absolute for part in parts)
                return _Error(relative, absolute, Fraction(sum(part.size for part in parts)), parts[0].sign)
        exact = self.w.range(expr).widened(self.w.error(expr))
        return _Error(Fraction(0), self.w.error(expr), exact.size, 1 if exact.lo >= 0 else -(exact.hi <= 0))
