"""Takes a user's numbers and expressions, and refuses by name what cannot be generated."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from strapgen.builder.system import Limits
from strapgen.errors import InputError
from strapgen.ir.interval import is_power_of_two
from strapgen.lower.expressions import fraction
from strapgen.lower.symbolic import Interpolate, WrapAngle
from strapgen.lower.translate import FUNCTIONS

_MOST_ELEMENTS, _LARGEST_EXPONENT = 1024, 1024

_MOST_POINTS = 256

_OWN_NAMES = {WrapAngle: "wrap_angle", Interpolate: "interpolate"}
_SUPPORTED = "arithmetic, powers, sqrt, " + ", ".join(_OWN_NAMES.get(f, f.__name__) for f in FUNCTIONS)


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
    expr = _sympified(value, where)
    for symbol in sorted(expr.free_symbols, key=str):
        if not symbol.is_Symbol or str(symbol) not in known:
            raise InputError(f"{where}: {symbol} is not an input, a state or an earlier value")
    _Vetting(where).value(expr)
    expr = expr.xreplace({symbol: known[str(symbol)] for symbol in expr.free_symbols})
    _Vetting(where).value(expr)  # SymPy may rewrite it, now that the symbols are real
    return expr


def _sympified(value: object, where: str) -> sp.Expr:
    try:
        return sp.sympify(value, strict=True)
    except sp.SympifyError:
        raise InputError(f"{where}: a {type(value).__name__} is not a SymPy expression or a number") from None


def _each(function: Callable[[sp.Expr], sp.Expr], value: object, where: str) -> Any:
    value = sp.Matrix(value) if isinstance(value, list | tuple | np.ndarray) else value
    return (
        value.applyfunc(function) if isinstance(value, sp.MatrixBase) else function(_sympified(value, where))
    )


def wrap_angle(angle: Any) -> Any:
    """Return the same angle from -pi to pi, for `Equations`. A vector is wrapped element by element."""
    return _each(WrapAngle, angle, "wrap_angle")


def interpolate(x: Any, xs: ArrayLike, ys: ArrayLike) -> Any:
    """Return a table's value at `x`, for `Equations`. It is as `numpy.interp`: level past the ends."""
    columns = [np.array(column, object) for column in (xs, ys)]
    if (
        columns[0].ndim != 1
        or columns[0].shape != columns[1].shape
        or not 2 <= len(columns[0]) <= _MOST_POINTS
    ):
        raise InputError(f"interpolate: xs and ys must be two lists of one length, from 2 to {_MOST_POINTS}")
    points = [(number(at, "interpolate: xs"), number(y, "interpolate: ys")) for at, y in zip(*columns)]
    if fault := next(((a, b) for (a, _), (b, _) in pairwise(points) if a >= b), None):
        raise InputError(f"interpolate: xs must rise, but {float(fault[1]):g} follows {float(fault[0]):g}")
    table = [sp.Rational(n.numerator, n.denominator) for point in points for n in point]
    return _each(lambda part: Interpolate(part, *table), x, "interpolate")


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
        elif expr.is_Pow and expr.base.is_number and expr.base <= 0:
            raise self._refusal(f"a variable power of zero or of a negative number, {str(expr)[:60]},")
        elif expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, FUNCTIONS):
            for arg in expr.args:
                self.value(arg)
            if expr.is_Pow and expr.exp.is_number and abs(expr.exp) > _LARGEST_EXPONENT:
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
