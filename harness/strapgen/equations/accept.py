"""Takes a user's numbers and expressions, and refuses by name what cannot be generated."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from strapgen.builder.system import Limits, Procedure, Quantity
from strapgen.errors import InputError
from strapgen.ir.interval import is_power_of_two
from strapgen.lower.expressions import fraction
from strapgen.lower.symbolic import Interpolate, WrapAngle
from strapgen.lower.translate import FUNCTIONS

_MOST_ELEMENTS, _LARGEST_EXPONENT = 1024, 1024

_MOST_POINTS = 256

T = TypeVar("T")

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


def required(within: Any, where: str) -> Any:
    if within is None:
        raise InputError(f"{where}: give a range as (low, high)")
    return within


def ranges(within: object, shape: tuple[int, ...], where: str) -> tuple[Limits, ...]:
    """Return a range for each element, from one for them all or from one for each."""
    pairs = np.array(within, object)
    if pairs.ndim < 2:
        return (limits(within, where),) * math.prod(shape)
    if pairs.shape != (*shape, 2):
        raise InputError(
            f"{where}: give one range as (low, high), or one for each element of the shape {shape}"
        )
    return tuple(limits(pair, where) for pair in pairs.reshape(-1, 2))


def numbers_for(value: object, shape: tuple[int, ...], where: str) -> tuple[Fraction, ...]:
    """Return a number for each element, from one for them all or from one for each."""
    given, parts = elements(value, where)
    if given not in ((), shape):
        raise InputError(f"{where} has the shape {given}, and should have {shape}")
    return tuple(number(part, where) for part in parts) * (1 if given else math.prod(shape))


def variances(shape: tuple[int, ...], values: Sequence[sp.Expr], size: int, where: str) -> sp.Matrix:
    """Return a noise's covariance, from one variance, from its diagonal or from the whole matrix."""
    if shape not in ((), (size,), (size, size)):
        raise InputError(f"{where} has the shape {shape}; give one variance, {size} of them, or their matrix")
    matrix = (
        sp.Matrix(size, size, values) if len(shape) == 2 else sp.diag(*[*values] * (1 if shape else size))
    )
    if any(entry.is_negative for entry in matrix.diagonal()):
        raise InputError(f"{where}: a variance cannot be negative")
    # G Q G' in floats is symmetric only to its last digits.
    terms = (term.as_coeff_Mul()[0] for entry in matrix for term in sp.Add.make_args(entry.expand()))
    slack = max(map(abs, terms)) * 1e-12
    for entry in (matrix - matrix.T).expand():
        if any(abs(term.as_coeff_Mul()[0]) > slack for term in sp.Add.make_args(entry)):
            raise InputError(f"{where} is not symmetric")
    return matrix


def chosen(name: object, choices: Mapping[str, T], where: str) -> T:
    if not isinstance(name, str) or name not in choices:
        raise InputError(
            f"{where}: there is no {str(name)[:60]!r}; choose from {', '.join(choices) or 'none'}"
        )
    return choices[name]


def arguments(function: Procedure, given: Sequence[T], named: Mapping[str, T]) -> dict[Quantity, T]:
    """Return what was given for each of a function's inputs, in order or by name."""
    inputs = {quantity.public_name: quantity for quantity in function.inputs}
    known = f"{function.name}, which has {', '.join(inputs) or 'none'}"
    if len(given) > len(inputs):
        raise InputError(f"there are more arguments than inputs of {known}")
    found = dict(zip(inputs, given))
    for name in named:
        if name in found or name not in inputs:
            raise InputError(
                f"{name}: is given twice" if name in found else f"{name}: is no input of {known}"
            )
    found |= named
    if missing := [name for name in inputs if name not in found]:
        raise InputError(f"{function.name}: needs {', '.join(missing)}")
    return {quantity: found[name] for name, quantity in inputs.items()}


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


def expression(
    value: object,
    known: Mapping[str, sp.Symbol],
    where: str,
    reasons: Mapping[str, str],
    is_condition: bool = False,
) -> sp.Basic:
    """Return an expression in the declared symbols, which stand in for any others of the same names.

    `reasons` says why some other names cannot be used.
    """
    expr, vetting = _sympified(value, where), _Vetting(where)
    for symbol in sorted(expr.free_symbols, key=str):
        if not symbol.is_Symbol or str(symbol) not in known:
            reason = reasons.get(str(symbol), "is not an input, a state or an earlier value")
            raise InputError(f"{where}: {symbol} {reason}")
    vet = vetting.condition if is_condition else vetting.value
    vet(expr)
    expr = expr.xreplace({symbol: known[str(symbol)] for symbol in expr.free_symbols})
    vet(expr)  # SymPy may rewrite it, now that the symbols are real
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
                self.condition(condition)
        elif expr.is_Pow and expr.base.is_number and expr.base <= 0:
            raise self._refusal(f"a variable power of zero or of a negative number, {str(expr)[:60]},")
        elif expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, FUNCTIONS):
            for arg in expr.args:
                self.value(arg)
            if expr.is_Pow and expr.exp.is_number and abs(expr.exp) > _LARGEST_EXPONENT:
                raise self._refusal(f"an exponent over {_LARGEST_EXPONENT}")
        else:
            raise self._refusal(type(expr).__name__)

    def condition(self, condition: sp.Basic) -> None:
        if isinstance(condition, sp.And | sp.Or | sp.Not | sp.Xor | sp.ITE):
            for arg in condition.args:
                self.condition(arg)
        elif condition.is_Relational:
            self.value(condition.lhs)
            self.value(condition.rhs)
        elif condition not in (sp.true, sp.false):
            raise InputError(f"{self.where}: the condition {str(condition)[:60]} is not a comparison")
