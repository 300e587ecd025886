"""A user's own expressions in mpmath, just as they were written."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import mpmath as mp
import sympy as sp

from strapgen.builder.system import Direction, Quantity, System
from strapgen.lower.symbolic import Interpolate, WrapAngle
from strapgen.reference.expected import Call, Textbook, Values
from strapgen.reference.rotations import Number, unit, vector


def _within_one(x: Number) -> Number:
    return max(-1, min(x, 1))


def _interpolated(x: Number, *table: Number) -> Number:
    points = list(zip(table[::2], table[1::2]))
    for (x0, y0), (x1, y1) in pairwise(points):
        if x < x1:
            return y0 + (y1 - y0) * max(0, x - x0) / (x1 - x0)
    return points[-1][1]


# Ranges are rounded outwards, so the argument of a root or an arcsine may be a hair outside its domain.
_RULES: dict[type, Callable[..., Any]] = {
    sp.Add: lambda *terms: mp.fsum(terms),
    sp.Mul: lambda *factors: mp.fprod(factors),
    sp.Pow: lambda base, exponent: (base if mp.isint(exponent) else max(base, mp.mpf(0))) ** exponent,
    sp.sin: mp.sin,
    sp.cos: mp.cos,
    sp.tan: mp.tan,
    sp.asin: lambda x: mp.asin(_within_one(x)),
    sp.acos: lambda x: mp.acos(_within_one(x)),
    sp.atan: mp.atan,
    sp.atan2: mp.atan2,
    sp.exp: mp.exp,
    sp.log: lambda x: mp.log(x) if x > 0 else mp.mpf(0),
    sp.tanh: mp.tanh,
    sp.sign: mp.sign,
    sp.Heaviside: lambda x, at_zero: mp.mpf(x > 0) if x else at_zero,
    sp.floor: mp.floor,
    sp.ceiling: mp.ceil,
    sp.Mod: lambda x, modulus: x - modulus * mp.floor(x / modulus),
    WrapAngle: lambda angle: angle if abs(angle) <= mp.pi else mp.atan2(mp.sin(angle), mp.cos(angle)),
    Interpolate: _interpolated,
    sp.Abs: abs,
    sp.Min: min,
    sp.Max: max,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.Not: operator.not_,
    sp.And: lambda *truths: all(truths),
    sp.Or: lambda *truths: any(truths),
    sp.Xor: lambda *truths: sum(truths) % 2 == 1,
    sp.ITE: lambda test, chosen, otherwise: chosen if test else otherwise,
}


def _evaluated(expr: sp.Basic, known: dict[sp.Basic, Any], constants: dict[sp.Basic, Any]) -> Any:
    if expr in (sp.true, sp.false):
        return bool(expr)
    if expr not in known:
        if not expr.free_symbols:
            if expr not in constants:
                constants[expr] = mp.mpf(expr.evalf(mp.mp.dps + 10))
            return constants[expr]
        if isinstance(expr, sp.Piecewise):
            taken = next(branch for branch, test in expr.args if _evaluated(test, known, constants))
            known[expr] = _evaluated(taken, known, constants)
        else:
            try:
                known[expr] = _RULES[type(expr)](*(_evaluated(arg, known, constants) for arg in expr.args))
            except ZeroDivisionError:  # a guard saw only the rounded divisor; no bound is claimed there
                known[expr] = mp.mpf(0)
    return known[expr]


def textbook_of(system: System) -> Textbook:
    constants: dict[sp.Basic, Any] = {}

    def fill(function: str, call: Call) -> None:
        if function == "init":
            return
        known: dict[sp.Basic, Any] = {}

        def values(exprs: Iterable[sp.Expr]) -> Any:
            return vector(*(_evaluated(expr, known, constants) for expr in exprs))

        def give(quantity: Quantity, numbers: Iterable[Number]) -> None:
            known.update(zip(quantity.symbols, numbers))

        for quantity in system.inputs:
            give(quantity, call.arguments[quantity.name])
        for field in system.state:
            give(field.quantity, call.state[field.quantity.name])
        for step in system.steps:
            give(
                step.quantity,
                unit(values(step.values)) if isinstance(step, Direction) else values(step.values),
            )
        call.stores.update({field.quantity.name: Values(values(field.values)) for field in system.state})
        call.outputs.update({step.quantity.name: Values(values(step.values)) for step in system.outputs})

    return fill
