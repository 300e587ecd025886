"""Takes a user's numbers and expressions, and refuses by name what cannot be generated."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from strapgen.builder.system import Limits
from strapgen.errors import InputError
from strapgen.ir.interval import is_power_of_two
from strapgen.lower.expressions import fraction
from strapgen.lower.translate import FUNCTIONS

_MOST_ELEMENTS, _LARGEST_EXPONENT = 1024, 1024

_SUPPORTED = "arithmetic, constant powers, sqrt, " + ", ".join(function.__name__ for function in FUNCTIONS)


def number(value: object, where: str) -> Fraction:
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, sp.Expr) and value.is_number and _is_real(value):
        return fraction(value)
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return Fraction(float(value))
    raise InputError(f"{where}: {str(value)[:60]!r} is not a finite number")


def _is_real(constant: sp.Expr) -> bool:
    value = constant.evalf(50)
    return bool(value.is_Number and value.is_finite and abs(value) < sp.Float("1e309"))


def limits(pair: object, where: str) -> Limits:
    if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
        raise InputError(f"{where}: give a range as (low, high)")
    low, high = (number(end, where) for end in pair)
    if low >= high:
        raise InputError(f"{where}: the range ({float(low):g}, {float(high):g}) must have low under high")
    return low, high


def scale(lsb: object, where: str) -> Fraction | None:
    found = None if lsb is None else number(lsb, f"{where}: lsb")
    if found is not None and (found <= 0 or not is_power_of_two(found)):
        raise InputError(
            f"{where}: lsb must be a power of two; for another, take counts with lsb=1 and multiply"
        )
    return found


def dimensions(shape: object, where: str) -> tuple[int, ...]:
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if len(sizes) > 2 or not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise InputError(f"{where}: a shape is a length or (rows, columns), not {str(shape)[:60]}")
    if math.prod(sizes) > _MOST_ELEMENTS:
        raise InputError(f"{where}: has over {_MOST_ELEMENTS} elements, and the C has no loops")
    return tuple(map(int, sizes))


def elements(value: Any, where: str) -> tuple[tuple[int, ...], list[Any]]:
    """Return the shape of a scalar, a vector or a matrix, and its elements by rows. A column is a vector."""
    if isinstance(value, sp.MatrixExpr):
        value = value.doit().as_explicit()
    array = np.array(value.tolist() if isinstance(value, sp.MatrixBase) else value, object)
    shape = array.shape[:1] if array.shape[1:] == (1,) else array.shape
    return dimensions(shape, where), array.ravel().tolist()


def expression(value: object, known: Mapping[str, sp.Symbol], where: str) -> sp.Expr:
    """Return an expression in the declared symbols, which stand in for any others of the same names."""
    try:
        expr = sp.sympify(value, strict=True)
    except sp.SympifyError:
        raise InputError(f"{where}: a {type(value).__name__} is not a SymPy expression or a number") from None
    for symbol in sorted(expr.free_symbols, key=str):
        if not symbol.is_Symbol or str(symbol) not in known:
            raise InputError(f"{where}: {symbol} is not an input, a state or an earlier value")
    _Vetting(where).value(expr)
    expr = expr.xreplace({symbol: known[str(symbol)] for symbol in expr.free_symbols})
    _Vetting(where).value(expr)  # SymPy may rewrite it, now that the symbols are real
    return expr


class _Vetting:
    def __init__(self, where: str) -> None:
        self.where, self.seen = where, set[sp.Basic]()

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self.where}: {what} cannot be generated; there are {_SUPPORTED}")

    def value(self, expr: sp.Basic) -> None:
        if expr in self.seen or expr.is_Symbol:
            return
        self.seen.add(expr)
        if isinstance(expr, sp.Expr) and expr.is_number:
            if not _is_real(expr):
                raise InputError(f"{self.where}: the constant {str(expr)[:60]} is not a finite real number")
        elif isinstance(expr, sp.Piecewise):
            if expr.args[-1].cond is not sp.true:
                raise InputError(
                    f"{self.where}: a Piecewise must end with (value, True), for all other cases"
                )
            for branch, condition in expr.args:
                self.value(branch)
                self._condition(condition)
        elif expr.is_Pow and not expr.exp.is_number:
            raise self._refusal(f"a power whose exponent varies, {str(expr)[:60]},")
        elif expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, FUNCTIONS):
            for arg in expr.args:
                self.value(arg)
            if expr.is_Pow and abs(expr.exp) > _LARGEST_EXPONENT:
                raise self._refusal(f"an exponent over {_LARGEST_EXPONENT}")
        else:
            raise self._refusal(type(expr).__name__)

    def _condition(self, condition: sp.Basic) -> None:
        if isinstance(condition, sp.And | sp.Or | sp.Not | sp.Xor | sp.ITE):
            for arg in condition.args:
                self._condition(arg)
        elif condition.is_Relational:
            self.value(condition.lhs)
            self.value(condition.rhs)
        elif condition not in (sp.true, sp.false):
            raise InputError(f"{self.where}: the condition {str(condition)[:60]} is not a comparison")
