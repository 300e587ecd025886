"""Evaluates the SymPy equations of an edge or an origin, and their rates, on NumPy arrays."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from strapgen.derive.frames.edges import Edge, product
from strapgen.derive.frames.origins import Origin
from strapgen.derive.frames.sheet import Assignment, EquationSheet
from strapgen.errors import InputError

Numbers = Mapping[sp.Symbol, Any]

_FUNCTIONS: dict[type, Callable[..., Any]] = {sp.sin: np.sin, sp.cos: np.cos, sp.Pow: np.power}
_JOINTS = {sp.Add: operator.add, sp.Mul: operator.mul}


@lru_cache(maxsize=8192)
def _compiled(expr: sp.Expr) -> Callable[[Numbers], Any]:
    """Closures over the tree, where lambdify would run source text that holds users' names."""
    if expr.is_Symbol:
        return operator.itemgetter(expr)
    if expr.is_number:
        constant = float(expr)
        return lambda _: constant
    parts = [_compiled(argument) for argument in expr.args]
    if joint := _JOINTS.get(expr.func):
        return lambda numbers: reduce(joint, (part(numbers) for part in parts))
    function = _FUNCTIONS[expr.func]
    return lambda numbers: function(*(part(numbers) for part in parts))


def evaluate(matrix: sp.Matrix, numbers: Numbers) -> np.ndarray:
    """Return a matrix as (..., 3, 3), or a column as (..., n)."""
    entries = np.stack(np.broadcast_arrays(*(_compiled(entry)(numbers) for entry in matrix)), axis=-1)
    return entries.reshape(*entries.shape[:-1], 3, 3) if matrix.is_square else entries


def spread(symbols: sp.Matrix, array: np.ndarray) -> dict[sp.Symbol, np.ndarray]:
    """The reverse of `evaluate`: each symbol of a matrix or a column with its part of the array."""
    flat = array.reshape(*array.shape[:-2], 9) if symbols.is_square else array
    return {symbol: flat[..., index] for index, symbol in enumerate(symbols)}


def rate_symbol(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{symbol.name}'", real=True)


def _rate(expr: sp.Expr) -> sp.Expr:
    return sp.Add(*(expr.diff(symbol) * rate_symbol(symbol) for symbol in expr.free_symbols))


def where(mask: np.ndarray) -> str:
    """Name the first element of an array that is at fault."""
    return f" (at index {', '.join(map(str, np.argwhere(mask)[0]))})" if np.ndim(mask) else ""


class ArrayFormula:
    def __init__(self, sheet: EquationSheet, result: sp.Matrix) -> None:
        self._sheet, self._result = sheet, result
        self._divisors = {divisor.symbol: divisor for divisor in sheet.divisors}

    def value(self, numbers: Numbers) -> np.ndarray:
        return evaluate(self._result, self._run(self._sheet.assignments, numbers))

    def rate(self, numbers: Numbers) -> np.ndarray:
        """The derivative in time. `numbers` also has the `rate_symbol` of each parameter."""
        assignments, result = self._rates
        return evaluate(result, self._run(assignments, numbers))

    @cached_property
    def _rates(self) -> tuple[list[Assignment], sp.Matrix]:
        rates = [Assignment(rate_symbol(symbol), _rate(value)) for symbol, value in self._sheet.assignments]
        return self._sheet.assignments + rates, self._result.applyfunc(_rate)

    def _run(self, assignments: list[Assignment], given: Numbers) -> Numbers:
        numbers = dict(given)
        for symbol, value in assignments:
            numbers[symbol] = _compiled(value)(numbers)
            divisor = self._divisors.get(symbol)
            if divisor and np.any(is_lost := numbers[symbol] <= float(divisor.least)):
                raise InputError(divisor.problem + where(is_lost))
        return numbers


@lru_cache(maxsize=512)
def rotation_formula(edge: Edge) -> ArrayFormula:
    sheet = EquationSheet(edge.parameters)
    return ArrayFormula(sheet, product(edge.factors(sheet)))


@lru_cache(maxsize=512)
def origin_formula(origin: Origin) -> ArrayFormula:
    sheet = EquationSheet(origin.parameters)
    return ArrayFormula(sheet, origin.point(sheet))
