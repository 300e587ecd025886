"""SymPy functions of our own, and the form in which the translator takes an expression."""

from __future__ import annotations

from bisect import bisect_right
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp

from strapgen.lower.elementary import rational
from strapgen.lower.expressions import fraction


class Power(sp.Function):
    """Power(base, exponent), for a constant exponent that is not whole. A negative base counts as zero.

    SymPy leaves this alone, where it would try to factor a Pow.
    """


class VariablePower(sp.Function):
    """The same, where both the base and the exponent vary."""


class WrapAngle(sp.Function):
    """The same angle from -pi to pi."""

    is_real = True

    @classmethod
    def eval(cls, angle: sp.Expr) -> sp.Expr | None:
        if not angle.is_number:
            return None
        return angle if abs(angle) <= sp.pi else angle - 2 * sp.pi * sp.floor(angle / (2 * sp.pi) + sp.S.Half)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One

    def _sympystr(self, printer: Any) -> str:
        return f"wrap_angle({printer.doprint(self.args[0])})"


class Interpolate(sp.Function):
    """Interpolate(x, x0, y0, x1, y1, ...): straight lines between constant points, level past the ends."""

    is_real = True

    @classmethod
    def eval(cls, x: sp.Expr, *table: sp.Expr) -> sp.Expr | None:
        if not x.is_number:
            return None
        xs, ys = table[::2], table[1::2]
        at = bisect_right(xs, x)
        if at in (0, len(xs)):
            return ys[-1 if at else 0]
        return ys[at - 1] + (ys[at] - ys[at - 1]) * (x - xs[at - 1]) / (xs[at] - xs[at - 1])

    @property
    def points(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return list(zip(self.args[1::2], self.args[2::2]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x, points = self.args[0], self.points
        slopes = [((y1 - y0) / (x1 - x0), x < x1) for (x0, y0), (x1, y1) in pairwise(points)]
        return sp.Piecewise((0, x < points[0][0]), *slopes, (0, True))

    def _sympystr(self, printer: Any) -> str:
        xs, ys = (", ".join(map(printer.doprint, self.args[start::2])) for start in (1, 2))
        return f"interpolate({printer.doprint(self.args[0])}, [{xs}], [{ys}])"


@cache
def exactly(expr: sp.Basic) -> sp.Basic:
    """Return the expression with every constant as a fraction, so that SymPy rounds nothing.

    A function that another can stand for is replaced by it.
    """
    if isinstance(expr, sp.Expr) and expr.is_number:
        return rational(fraction(expr))
    if not expr.args:
        return expr
    args = [exactly(arg) for arg in expr.args]
    x = args[0]
    if expr.is_Pow and not args[1].is_Integer:
        if x.is_number:
            return sp.exp(exactly(sp.log(x)) * args[1])
        return Power(*args) if args[1].is_number else VariablePower(*args)
    if isinstance(expr, sp.sign):
        return sp.Piecewise((1, x > 0), (-1, x < 0), (0, True))
    if isinstance(expr, sp.Heaviside):
        return sp.Piecewise((1, x > 0), (0, x < 0), (args[1], True))
    if isinstance(expr, sp.ceiling):
        return -sp.floor(-x, evaluate=False)
    if isinstance(expr, sp.sin | sp.cos | sp.tan) and isinstance(x, WrapAngle):
        return expr.func(x.args[0])
    return expr.func(*args, evaluate=False) if isinstance(expr, sp.Mod | sp.floor) else expr.func(*args)


def shown(expr: sp.Expr) -> str:
    """An expression as its author wrote it, short enough for a message."""
    plain = expr.xreplace({n: sp.Float(n, 6) for n in expr.atoms(sp.Rational) if n.q > 1000})
    for kind in (Power, VariablePower):
        plain = plain.replace(kind, lambda *args: sp.Pow(*args, evaluate=False))
    text = sp.sstr(plain, full_prec=False)
    return text if len(text) <= 80 else f"{text[:77]}..."
