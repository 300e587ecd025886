"""The calculus behind a user's filter: a model's Jacobian, and the increment in a state's next value."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache

import sympy as sp

from strapgen.equations.scope import Scope
from strapgen.errors import InputError


def jacobian(
    model: Sequence[sp.Expr], errors: Sequence[sp.Symbol], states: Sequence[sp.Symbol], scope: Scope
) -> sp.Matrix:
    """Differentiate by each error, where all are zero. `states` are the values that they add to, if any.

    The chain rule is followed through the named steps.
    """

    @cache
    def slope(expr: sp.Expr, column: int) -> sp.Expr:
        if not expr.is_Symbol:
            inner = ((s, slope(s, column)) for s in sorted(expr.free_symbols, key=str))
            return sp.Add(*(expr.diff(s) * part for s, part in inner if part != 0))
        if expr in scope.returned:
            function, arguments = scope.returned[expr]
            if any(slope(argument, column) != 0 for argument in arguments):
                raise InputError(f"a model cannot be differentiated through the call of {function}")
        if expr in scope.directions:  # the part of the vector's change that is across it, over its length
            unit, length = scope.directions[expr]
            changes = {s: slope(scope.definitions[s], column) for s in unit}
            return (changes[expr] - expr * sum(s * change for s, change in changes.items())) / length
        if expr in scope.definitions:
            return slope(scope.definitions[expr], column)
        return sp.Integer(scope.later.get(expr, expr) in (errors[column], *states[column : column + 1]))

    at_zero = dict.fromkeys(errors, sp.S.Zero)
    return sp.Matrix(len(model), len(errors), lambda i, j: slope(model[i], j).xreplace(at_zero))


def as_sum(value: sp.Expr, bases: Collection[sp.Symbol], scope: Scope) -> tuple[sp.Symbol, sp.Expr] | None:
    """Return the one of `bases` that a value adds to, and what it adds; or None if it holds none of them."""
    while value in scope.definitions and value not in scope.directions:
        value = scope.definitions[value]
    base = next((symbol for symbol in bases if value.has(symbol)), None)
    return None if base is None else (base, _less(value, base))


def _less(value: sp.Expr, base: sp.Symbol) -> sp.Expr:
    """Subtract so that the base cancels before anything is rounded, wherever it can."""
    if isinstance(value, sp.Piecewise):
        return sp.Piecewise(*((_less(branch, base), test) for branch, test in value.args))
    terms = sp.Add.make_args(value)
    factors = [term.as_independent(base, as_Add=False) for term in terms]
    rest = sp.Add(*(term for term, (_, part) in zip(terms, factors) if part != base))
    return (sp.Add(*(factor for factor, part in factors if part == base)) - 1) * base + rest
