"""A sheet of named equations, on which the frames' derivations are written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

import sympy as sp

DIGITS = 40

#: A sine or an eccentricity below this gives no direction: float64 round-off would turn it by 1e-7 rad.
LEAST_RATIO = sp.Rational(1, 10**9)

#: A shorter vector counts as zero, before its square can lose digits to underflow.
LEAST_LENGTH = sp.Rational(1, 10**100)


class DegenerateError(ValueError):
    """Vectors that define no axes."""


class Assignment(NamedTuple):
    symbol: sp.Symbol
    value: sp.Expr


class Divisor(NamedTuple):
    """The squared length of a vector that is scaled to length one, so that it must stay clear of zero."""

    symbol: sp.Symbol
    parameter: str | None  #: the vector, if it is a parameter; otherwise the length is a pure ratio
    least: sp.Expr
    problem: str
    vector: sp.ImmutableMatrix


def scalar_symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def vector_symbols(name: str) -> sp.Matrix:
    return sp.Matrix([scalar_symbol(f"{name}_{axis}") for axis in "xyz"])


def matrix_symbols(name: str) -> sp.Matrix:
    return sp.Matrix(3, 3, lambda i, j: scalar_symbol(f"{name}_{i + 1}{j + 1}"))


def folded(value: sp.Expr) -> sp.Expr:
    """Return a constant as one number, in which a whole number is exact. Anything else is left as it is."""
    if not value.is_number or value.is_Rational:
        return value
    number = value.evalf(DIGITS, chop=True)
    whole = sp.Integer(round(number))
    return whole if abs(number - whole) < sp.Rational(1, 10 ** (DIGITS - 10)) else number


class EquationSheet:
    """A parameter is a symbol, unless it is `known`: then a constant, in radians, metres and seconds."""

    def __init__(self, parameters: Iterable[str] = (), known: Mapping[str, sp.Basic] | None = None) -> None:
        self.known = dict(known or {})
        self.assignments: list[Assignment] = []
        self.divisors: list[Divisor] = []
        self.within_one: list[sp.Symbol] = []
        self._taken = {name + ending for name in parameters for ending in ("", "_x", "_y", "_z")}
        self._names: dict[sp.Expr, sp.Symbol] = {}

    def scalar(self, name: str) -> sp.Expr:
        return self.known.get(name, scalar_symbol(name))

    def vector(self, name: str) -> sp.Matrix:
        return sp.Matrix(self.known.get(name, vector_symbols(name)))

    def assign(self, name: str, value: sp.Expr, within_one: bool = False) -> sp.Symbol:
        """Write a new line, under the first free form of `name`."""
        forms = (f"{name}_{k}" if k > 1 else name for k in count(1))
        symbol = scalar_symbol(next(form for form in forms if form not in self._taken))
        self._taken.add(symbol.name)
        self.assignments.append(Assignment(symbol, value))
        if within_one:
            self.within_one.append(symbol)
        return symbol

    def let(self, name: str, value: sp.Expr, within_one: bool = False) -> sp.Expr:
        """Name a value, unless it takes no work or has a name already."""
        if value.is_number or value.is_Symbol or (-value).is_Symbol:
            return folded(value)
        if -value in self._names:
            return -self._names[-value]
        if value not in self._names:
            self._names[value] = self.assign(name, value, within_one)
        return self._names[value]

    def let_vector(self, name: str, vector: sp.Matrix, within_one: bool = False) -> sp.Matrix:
        return sp.Matrix([self.let(f"{name}_{a}", entry, within_one) for a, entry in zip("xyz", vector)])

    def keep(self, outputs: Iterable[sp.Symbol]) -> None:
        """Strike out every line that feeds neither an output nor the test of a divisor."""
        live = {*outputs, *(divisor.symbol for divisor in self.divisors)}
        for symbol, value in reversed(self.assignments):
            if symbol in live:
                live |= value.free_symbols
        self.assignments = [line for line in self.assignments if line.symbol in live]
        self.within_one = [symbol for symbol in self.within_one if symbol in live]

    def unit(self, name: str, vector: sp.Matrix, problem: str, parameter: str | None = None) -> sp.Matrix:
        """Return the vector scaled to length one. `problem` says what it means for it to have no length."""
        least = (LEAST_LENGTH if parameter else LEAST_RATIO) ** 2
        vector = self.let_vector(name, vector)
        square = self.let(f"{name}_squared", vector.dot(vector))
        if square.is_number and square <= least:
            raise DegenerateError(problem)
        if square.is_Symbol and all(square != divisor.symbol for divisor in self.divisors):
            self.divisors.append(Divisor(square, parameter, least, problem, sp.ImmutableMatrix(vector)))
        scale = self.let(f"{name}_scale", 1 / sp.sqrt(square))
        return self.let_vector(f"{name}_unit", vector * scale, within_one=True)
