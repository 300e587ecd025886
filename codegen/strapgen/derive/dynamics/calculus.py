"""Named vectors, derivatives in time, and the form in which a derivation is handed on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

#: The rate of change of each symbol that has one.
Flow = Mapping[sp.Symbol, sp.Expr]


class Formula(NamedTuple):
    """Results as functions of arguments. Each is a scalar or a matrix."""

    arguments: Sequence[sp.Symbol | sp.Matrix]
    results: Sequence[sp.Expr | sp.Matrix]


def vector(name: str, size: int = 3) -> sp.Matrix:
    return sp.Matrix(size, 1, [sp.Symbol(f"{name}_{index}") for index in range(size)])


def stacked(parts: Sequence[sp.Matrix]) -> sp.Matrix:
    return sp.Matrix.vstack(sp.zeros(0, 1), *parts)


def jet_flow(*jets: sp.Matrix) -> dict[sp.Symbol, sp.Expr]:
    """Return the flow of jets. A jet lists a quantity, its rate, its acceleration, and so on."""
    return {value: rate for jet in jets for value, rate in pairwise(jet)}


def dt(expression: sp.Expr | sp.Matrix, flow: Flow) -> sp.Expr | sp.Matrix:
    """Return the derivative in time. One pass of the chain rule keeps the expression's structure."""

    @cache
    def rate(x: sp.Expr) -> sp.Expr:
        if x.is_Atom:
            return flow.get(x, sp.S.Zero)
        if x.is_Add:
            return sp.Add(*map(rate, x.args))
        return sp.Add(*(_partial(x, n) * rate(part) for n, part in enumerate(x.args) if rate(part) != 0))

    return expression.applyfunc(rate) if isinstance(expression, sp.MatrixBase) else rate(expression)


def _partial(x: sp.Expr, n: int) -> sp.Expr:
    """Return the derivative of a product, a power or a function by its nth argument."""
    if x.is_Mul:
        return sp.Mul(*x.args[:n], *x.args[n + 1 :])
    if x.is_Pow:
        return x * sp.log(x.base) if n else x.exp * x.base ** (x.exp - 1)
    return x.fdiff(n + 1)


def jet_of(expression: sp.Expr, flow: Flow) -> sp.Matrix:
    """Return a quantity with its rate and its acceleration."""
    rate = dt(expression, flow)
    return sp.Matrix([expression, rate, dt(rate, flow)])


def jacobian(column: sp.Matrix, symbols: sp.Matrix) -> sp.Matrix:
    """The same as Matrix.jacobian, and quick where most entries are zero."""
    return sp.Matrix.hstack(*(dt(column, {symbol: sp.S.One}) for symbol in symbols))


def linear_system(residuals: sp.Matrix, unknowns: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """Return A and b, for which the residuals are A x - b."""
    return jacobian(residuals, unknowns), -residuals.xreplace(dict.fromkeys(unknowns, sp.S.Zero))
