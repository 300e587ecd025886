"""A user's own expressions in mpmath, just as they were written."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from strapgen.builder.fields import Fields
from strapgen.builder.kalman import LARGEST_CORRECTION, underweighting
from strapgen.builder.next_state import declared_range
from strapgen.builder.system import (
    Block,
    CovarianceField,
    Definition,
    Direction,
    Invocation,
    Latest,
    Measurement,
    Output,
    Procedure,
    Propagation,
    Quantity,
    StateField,
    Statement,
    System,
    Update,
    makes_calls,
)
from strapgen.check.round_off import real
from strapgen.lower.symbolic import Interpolate, WrapAngle
from strapgen.reference.expected import Call, Textbook, Values
from strapgen.reference.rotations import Array, Number, unit, vector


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


class _Clamped(Exception):
    """The covariance is indefinite or at a limit, where the C protects itself and no textbook applies."""


class _Evaluation:
    """One call of a function, on a state in real units."""

    def __init__(
        self, system: System, fields: Fields, state: dict[Any, Any], constants: dict[sp.Basic, Any]
    ) -> None:
        self.system, self.fields, self.state, self.constants = system, fields, state, constants
        self.known: dict[sp.Basic, Any] = {}
        self.pending: set[StateField] = set()  #: updated, and not yet held to its range
        self.outputs: dict[Quantity, Array] = {}

    def run(self, function: Procedure, arguments: Iterable[Array]) -> list[Array]:
        for quantity, values in zip(function.inputs, arguments):
            self._give(quantity, values)
        self._body([*(Latest(field.quantity, field) for field in self.system.state), *function.body])
        self._store()
        zeros = {output.quantity: vector(*[0] * len(output.values)) for output in function.outputs}
        return list((zeros | self.outputs).values())

    def _values(self, exprs: Iterable[sp.Expr]) -> Array:
        return vector(*(_evaluated(expr, self.known, self.constants) for expr in exprs))

    def _matrix(self, matrix: sp.ImmutableMatrix) -> Array:
        return self._values(matrix).reshape(matrix.shape)

    def _give(self, quantity: Quantity, numbers: Iterable[Number]) -> None:
        self.known.update(zip(quantity.symbols, numbers))

    def _store(self) -> None:
        while self.pending:
            if (field := self.pending.pop()).clamp:
                slot = self.fields.module.state[field.quantity.name]
                ranges = (declared_range(slot, field, element) for element in range(len(slot)))
                held = (max(real(r.lo), min(x, real(r.hi))) for x, r in zip(self.state[field], ranges))
                self.state[field] = vector(*held)

    def _body(self, body: Iterable[Statement]) -> None:
        for statement in body:
            match statement:
                case Direction(quantity, values):
                    self._give(quantity, unit(self._values(values)))
                case Output(quantity, values):
                    self.outputs[quantity] = self._values(values)
                case Definition(quantity, values):
                    self._give(quantity, self._values(values))
                case Update(field, values):
                    self.state[field] = self._values(values)
                    self.pending.add(field)
                case Latest(quantity, field):
                    now = self.state[field]
                    self._give(quantity, now[np.triu_indices(len(now))] if now.ndim == 2 else now)
                case Block(condition, inner):
                    store = self._store if makes_calls(statement) else lambda: None
                    store()
                    if _evaluated(condition, self.known, self.constants):
                        self._body(inner)
                        store()
                case Invocation(name, arguments, results):
                    self._store()
                    callee = _Evaluation(self.system, self.fields, self.state, self.constants)
                    for quantity, found in zip(
                        results, callee.run(self.system.function(name), map(self._values, arguments))
                    ):
                        self._give(quantity, found)
                case Propagation(field, transition, noise):
                    f = self._matrix(transition)
                    self._keep(field, f @ self.state[field] @ f.T + self._matrix(noise))
                case Measurement():
                    self._measure(statement)

    def _measure(self, step: Measurement) -> None:
        field, x = step.field, vector(*[0] * len(step.field.sigma))
        inflation = 1 + real(underweighting(self.fields.module.format.word))
        self._keep(field, self.state[field])
        for h, residual, noise in zip(
            self._matrix(step.jacobian), self._values(step.residuals), self._values(step.noise)
        ):
            p = self.state[field]
            variance, innovation = h @ p @ h * inflation + noise, residual - h @ x
            if step.gate is None or innovation**2 <= real(step.gate) ** 2 * variance:
                gain = p @ h / variance
                x = x + gain * innovation
                self._keep(field, p - np.outer(gain, p @ h))
                if any(abs(error) > LARGEST_CORRECTION * real(most) for error, most in zip(x, field.sigma)):
                    raise _Clamped
        self._give(step.quantity, x)

    def _keep(self, field: CovarianceField, p: Array) -> None:
        covariance = self.fields.covariance(field)
        for i, variance in enumerate(p.diagonal()):
            limits = covariance.range(i, i).scaled(covariance.lsb * covariance.units[i] ** 2)
            if not real(limits.lo) <= variance <= real(limits.hi):
                raise _Clamped
        sigma = np.sqrt(p.diagonal().astype(float))
        if np.linalg.eigvalsh(p.astype(float) / np.outer(sigma, sigma))[0] <= 0:
            raise _Clamped
        self.state[field] = p


def textbook_of(system: System, fields: Fields) -> Textbook:
    constants: dict[sp.Basic, Any] = {}

    def units(field: CovarianceField) -> Array:
        scales = vector(*map(real, fields.covariance(field).units))
        return np.outer(scales, scales)

    def fill(name: str, call: Call) -> None:
        if name == "init":
            return
        function, state = (
            system.function(name),
            {field: call.state[field.quantity.name] for field in system.state},
        )
        covariances = [field for field in system.state if isinstance(field, CovarianceField)]
        for field in covariances:
            size, place = len(field.sigma), fields.covariance(field).place
            whole = [state[field][place(i, j).element] for i, j in np.ndindex(size, size)]
            state[field] = vector(*whole).reshape(size, size) * units(field)
        arguments = (call.arguments[quantity.name] for quantity in function.inputs)
        with suppress(_Clamped):
            outputs = _Evaluation(system, fields, state, constants).run(function, arguments)
            state |= {
                field: (state[field] / units(field))[np.triu_indices(len(field.sigma))]
                for field in covariances
            }
            call.stores.update({field.quantity.name: Values(values) for field, values in state.items()})
            call.outputs.update(
                {o.quantity.name: Values(values) for o, values in zip(function.outputs, outputs)}
            )

    return fill
