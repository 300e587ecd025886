"""A derivation as a list of named definitions, and their derivatives by the chain rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp


class Definition(NamedTuple):
    symbol: sp.Symbol
    expr: sp.Expr
    unit: str
    within: tuple[sp.Expr, sp.Expr] | None  #: a lemma about the exact value, where intervals are too loose


class Derivation(list[Definition]):
    def let(
        self, name: str, expr: sp.Expr, unit: str = "", within: tuple[sp.Expr, sp.Expr] | None = None
    ) -> sp.Expr:
        if sp.sympify(expr).is_Atom:
            return sp.sympify(expr)
        self.append(Definition(sp.Symbol(name, real=True), expr, unit, within))
        return self[-1].symbol

    def lets(
        self, name: str, vector: sp.Matrix, unit: str = "", within: tuple[sp.Expr, sp.Expr] | None = None
    ) -> sp.Matrix:
        return sp.Matrix(
            [self.let(f"{name}_{axis}", part, unit, within) for axis, part in zip("xyz", vector)]
        )

    def slopes(
        self, of: list[Definition], name: str, seeds: Mapping[sp.Symbol, sp.Expr]
    ) -> dict[sp.Symbol, sp.Expr]:
        """Add the steps that give the derivative of each of those, from the derivatives of their inputs."""
        found = dict(seeds)
        for symbol, expr, _, _ in of:
            if expr.is_Pow and expr.exp.is_negative:  # by its own value, so as not to divide again
                slope = expr.exp * symbol ** (1 - 1 / expr.exp) * directional_derivative(expr.base, found)
            else:
                slope = directional_derivative(expr, found)
            found[symbol] = self.let(f"{symbol}_by_{name}", slope)
        return found

    def substituted(self, expr: sp.Expr) -> sp.Expr:
        """Return an expression in the inputs alone."""
        for step in reversed(self):
            expr = expr.subs(step.symbol, step.expr)
        return expr


def directional_derivative(expr: sp.Expr, slopes: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    return sp.Add(
        *(expr.diff(symbol) * slopes[symbol] for symbol in expr.free_symbols if slopes.get(symbol, 0) != 0)
    )
