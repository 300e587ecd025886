"""Gathers a user's inputs, state, functions and equations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from strapgen.builder.system import (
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
    System,
    Update,
    every,
)
from strapgen.equations import accept, models, wording
from strapgen.equations.assumptions import Assumptions
from strapgen.equations.kernel import Kernel, NumberFormat
from strapgen.equations.scope import Scope, names_of
from strapgen.errors import InputError
from strapgen.lower.elementary import rational
from strapgen.lower.writer import labels_for

Number: TypeAlias = float | Fraction | sp.Expr
#: One (low, high) for all the elements, or one for each.
Range: TypeAlias = tuple[Number, Number] | Sequence["Range"] | np.ndarray
Shape: TypeAlias = int | tuple[int, ...]

#: A scalar, a vector or a matrix, of numbers or of SymPy expressions.
Formula: TypeAlias = Number | sp.MatrixBase | sp.MatrixExpr | np.ndarray | Sequence["Formula"]
Symbols: TypeAlias = sp.Symbol | sp.Matrix

MOST_ERRORS = 24


class Equations:
    """A C module in the making. Declare its inputs and state, write its equations, then `build` it.

    Each declaration returns a SymPy symbol, or a matrix of them, for the equations that follow. `unit` and
    `doc` only go into comments. In fixed point, `lsb` is the power of two that one unit of a word stands
    for; by default it is the finest that the range allows. A mistake raises `InputError`.
    """

    def __init__(self, name: str, about: str = "") -> None:
        self.name = wording.module_name(name)
        self.about = wording.prose(about, "about") or f"The equations of {name}"
        self._fields: dict[tuple[sp.Symbol, ...], StateField | CovarianceField] = {}
        self._errors: dict[CovarianceField, tuple[Quantity, tuple[sp.Symbol, ...]]] = {}
        self._functions: dict[str, Procedure] = {}
        self._outside = self._scope = Scope()  # what stands in no `function` makes one of its own
        self._assumptions = Assumptions()
        self._taken: set[str] = set()  #: by the whole module
        self._used: set[str] = set()  #: by the functions that are finished

    # Values

    def input(
        self,
        name: str,
        within: Range,
        *,
        shape: Shape = (),
        unit: str = "",
        doc: str = "",
        lsb: Number | None = None,
    ) -> Symbols:
        """Declare an argument. A call with a NaN, or with an element not `within`, returns BAD_INPUT.

        One that is declared outside any `function` is an argument of each function that uses it.
        """
        quantity = self._quantity(name, shape, unit, doc, accept.required(within, name), lsb, is_stored=True)
        self._scope.inputs.append(quantity)
        return _shaped(self._take(quantity, is_stored=True))

    def state(
        self,
        name: str,
        within: Range,
        *,
        initial: Formula = 0,
        shape: Shape = (),
        unit: str = "",
        doc: str = "",
        lsb: Number | None = None,
        carry: bool = False,
        clamp: bool = False,
    ) -> Symbols:
        """Declare a value that is kept between calls, and return it as a call finds it.

        It stays `within` for ever: by proof, or else by a guard that returns OUT_OF_RANGE. With `clamp` it
        stops at the limit instead, and the call returns SATURATED. With `carry`, a second word keeps what
        rounding drops from each sum, so that steps under one `lsb` add up.
        """
        quantity = self._quantity(name, shape, unit, doc, accept.required(within, name), lsb, is_stored=True)
        start = accept.numbers_for(initial, quantity.shape, f"{name}: initial")
        for number, (low, high) in zip(start, quantity.limits):
            if not low <= number <= high:
                raise InputError(f"{name}: starts at {float(number):g}, outside its range; give initial=")
        return self._add_field(StateField(quantity, start, bool(carry), bool(clamp)))

    def let(
        self, name: str, value: Formula, *, within: Range | None = None, unit: str = "", doc: str = ""
    ) -> Symbols:
        """Name a step. With `within`, a call that takes it outside returns BAD_INPUT.

        What follows may then count on that range: to divide by the value, say, or to scale it more finely.
        """
        shape, values = self._values(value, name)
        quantity = self._quantity(name, shape, unit, doc, within)
        self._scope.body.append(Definition(quantity, values))
        self._scope.definitions.update(zip(quantity.symbols, values))
        return self._step(quantity)

    def direction(self, name: str, vector: Formula, *, length: Range, doc: str = "") -> sp.Matrix:
        """Name a vector scaled to length one. A call with its `length` out of range returns BAD_INPUT.

        This keeps nearly every digit over any range of lengths, which dividing by a root does not.
        """
        (shape, values), limits = self._values(vector, name), accept.limits(length, f"{name}: length")
        if len(shape) != 1 or limits[0] <= 0:
            raise InputError(f"{name}: a direction needs a vector, and a length that stays over zero")
        quantity, scope = self._quantity(name, shape, "", doc), self._scope
        scope.body.append(Direction(quantity, values, limits))
        scope.definitions.update(zip(quantity.symbols, values))
        size = sp.Max(sp.sqrt(sum(value**2 for value in values)), rational(limits[0]), evaluate=False)
        scope.directions.update(dict.fromkeys(quantity.symbols, (quantity.symbols, size)))
        return self._step(quantity)

    def update(self, state: Symbols, value: Formula) -> None:
        """Give what `state` returned the value that the next call starts from."""
        field, scope = self._field(state, "update"), self._scope
        name = field.quantity.public_name
        if isinstance(field, CovarianceField):
            raise InputError(f"update: {name} is a covariance, which propagate() and measure() change")
        shape, values = self._values(value, name)
        if field in scope.just_updated:
            raise InputError(f"{name}: is updated twice; to build on the first update, use updated()")
        if shape != field.quantity.shape:
            raise InputError(
                f"{name}: the update has the shape {shape}, and the state {field.quantity.shape}"
            )
        sums = []
        for symbol, expr in zip(field.quantity.symbols, values if field.carry else ()):
            bases = [s for s in reversed(scope.later) if scope.later[s] == symbol] + [symbol]
            visible = [s for s in bases if s not in scope.outdated and s.name in self._symbols]
            sums.append(models.as_sum(expr, visible, scope))
        scope.body.append(Update(field, values, tuple(sums)))
        scope.just_updated.add(field)

    def updated(self, state: Symbols) -> Symbols:
        """Return a state or a covariance as the updates and calls so far in this function have left it."""
        field = self._field(state, "updated")
        name = self._free_name(f"{field.quantity.name}_now", field.quantity)
        quantity = replace(field.quantity, name=name, public_name=name)
        self._scope.body.append(Latest(quantity, field))
        self._scope.later.update(zip(quantity.symbols, field.quantity.symbols))
        self._scope.just_updated -= {field}
        return self._step(quantity)

    def output(
        self,
        name: str,
        value: Formula,
        *,
        within: Range | None = None,
        unit: str = "",
        doc: str = "",
        lsb: Number | None = None,
    ) -> None:
        """Declare a result. `within` is a guard, as in `let`. One in a block that is skipped is zero."""
        shape, values = self._values(value, name)
        # A getter's result may have the name of the state that it gives.
        is_shared = self._scope.name and any(f.quantity.public_name == name for f in self._fields.values())
        quantity = self._quantity(
            f"{name}_out" if is_shared else name, shape, unit, doc, within, lsb, is_stored=True
        )
        self._scope.body.append(
            Output(replace(self._take(quantity, is_stored=True), public_name=name), values)
        )

    # Functions and blocks

    @contextmanager
    def function(self, name: str, doc: str = "") -> Iterator[None]:
        """Make what is declared inside one function of the module. All of them share the state."""
        wording.function_name(name)
        if self._scope is not self._outside or self._scope.depth:
            raise InputError(f"{name}: a function cannot stand inside another, or inside a block")
        if name in self._functions or f"{self.name}_{name}" in self._taken:
            raise InputError(f"{name}: there is a function of that name already")
        self._scope = scope = Scope(name, wording.prose(doc, f"{name}: doc") or f"The equations of {name}.")
        try:
            yield
        finally:
            self._scope = self._outside
        if not scope.body:
            raise InputError(f"{name}: has no output and changes no state, so there is nothing to generate")
        self._functions[name] = scope.procedure()
        self._taken.add(f"{self.name}_{name}")
        self._used |= scope.taken

    @contextmanager
    def when(self, condition: sp.Basic) -> Iterator[None]:
        """Run what is declared inside only if the condition holds. Its steps cannot be used after it."""
        self._share([condition])
        self._assumptions.check([condition], self._symbols, self._scope, "when")
        with self._scope.block(
            accept.expression(condition, self._symbols, "when", self._hidden, is_condition=True)
        ):
            yield

    def call(self, function: str, /, *arguments: Formula, **named: Formula) -> Any:
        """Call an earlier function, once the updates so far are stored. If it refuses, so does this one.

        Return its output, a tuple of its outputs, or None.
        """
        callee, scope = accept.chosen(function, self._functions, "call"), self._scope
        values = []
        for quantity, given in accept.arguments(callee, arguments, named).items():
            shape, exprs = self._values(given, f"{function}: {quantity.public_name}")
            if shape != quantity.shape:
                raise InputError(
                    f"{function}: {quantity.public_name} has the shape {quantity.shape}, not {shape}"
                )
            values.append(exprs)
        results = []
        for output in callee.outputs:
            name = self._free_name(f"{function}_{output.quantity.name}", output.quantity)
            results.append(replace(output.quantity, name=name, public_name=name, limits=()))
            self._step(results[-1])
        scope.body.append(Invocation(function, tuple(values), tuple(results)))
        sources = [expr for exprs in values for expr in exprs]
        scope.returned |= {s: (function, sources) for result in results for s in result.symbols}
        for field in self._changed_by(callee):
            scope.outdated |= {
                s
                for s in (*scope.later, *field.quantity.symbols)
                if scope.later.get(s, s) in field.quantity.symbols
            }
            scope.just_updated -= {field}
        found = tuple(map(_shaped, results))
        return found if len(found) > 1 else found[0] if found else None

    # Kalman filters

    def covariance(
        self,
        name: str,
        *,
        sigma: Formula,
        initial: Formula | None = None,
        of: Formula | None = None,
        doc: str = "",
    ) -> sp.Matrix:
        """Declare the covariance of a filter's errors, and return it as a call finds it.

        `sigma` is each error's largest standard deviation, and `initial` its first, by default the same.
        `of` lists the state that the errors add to, so that models can be written in the state itself.
        Without it, write them in `errors`.
        """
        states = () if of is None else self._states(of, name)
        size = len(states) or len(accept.elements(sigma, f"{name}: sigma")[1])
        most = accept.numbers_for(sigma, (size,), f"{name}: sigma")
        first = most if initial is None else accept.numbers_for(initial, (size,), f"{name}: initial")
        if size > MOST_ERRORS:
            raise InputError(f"{name}: has over {MOST_ERRORS} errors, and the C has no loops")
        if not all(0 < start <= limit for start, limit in zip(first, most)):
            raise InputError(f"{name}: each sigma must be over zero, and each initial one no larger")
        labels = tuple(f"{i}_{j}" for i in range(size) for j in range(i, size))
        quantity = self._quantity(name, (size, size), "", doc or "the errors' covariance", labels=labels)
        field = CovarianceField(replace(quantity, shape=(size, size)), most, first)
        errors = self._quantity(f"{name}_error", size, "", "", labels=tuple(map(str, range(size))))
        matrix = self._add_field(field)
        self._taken |= {errors.name, *names_of(errors)}
        self._errors[field] = errors, states
        return matrix

    def errors(self, covariance: sp.Matrix) -> sp.Matrix:
        """Return symbols for a covariance's errors, the truth less the estimate. Only models can use them."""
        return sp.Matrix(self._errors[self._covariance(covariance, "errors")][0].symbols)

    def propagate(self, covariance: sp.Matrix, model: Formula, noise: Formula) -> None:
        """Move a covariance on by one step: P <- F P F' + Q. The state is yours to `update`.

        `model` is the next errors or the next state, whose Jacobian is F; or F itself.
        `noise` is Q, or its diagonal, in variances.
        """
        field = self._covariance(covariance, "propagate")
        name, size = field.quantity.public_name, len(field.sigma)
        shape, values = self._values(model, f"{name}: model", field)
        if shape == (size, size):
            transition = sp.Matrix(size, size, self._values(model, f"{name}: F")[1])
        elif math.prod(shape) == size and len(shape) < 2:
            transition = self._jacobian(field, values)
        else:
            raise InputError(f"{name}: the model has the shape {shape}, and there are {size} errors")
        added = accept.variances(*self._values(noise, f"{name}: noise"), size, f"{name}: noise")
        self._scope.body.append(Propagation(field, transition.as_immutable(), added.as_immutable()))

    def measure(
        self,
        covariance: sp.Matrix,
        measured: Formula,
        model: Formula,
        noise: Formula,
        *,
        gate: Number | None = None,
    ) -> sp.Matrix:
        """Take a measurement one element at a time, and return the errors' estimate, to add to the state.

        `model` is what should have been measured, and `noise` the variance of each element. An element that
        is over `gate` standard deviations from the model is left out, and the call returns REJECTED.
        """
        field = self._covariance(covariance, "measure")
        name, errors = field.quantity.public_name, self._errors[field][0]
        given, expected = (
            self._values(measured, f"{name}: measured")[1],
            self._values(model, f"{name}: model", field)[1],
        )
        if len(given) != len(expected):
            raise InputError(f"{name}: {len(given)} values are measured, and the model has {len(expected)}")
        added = accept.variances(*self._values(noise, f"{name}: noise"), len(given), f"{name}: noise")
        if added != sp.diag(*added.diagonal()):
            raise InputError(
                f"{name}: the noise must be diagonal, since each element is taken alone; whiten it first"
            )
        limit = None if gate is None else accept.number(gate, f"{name}: gate")
        if limit is not None and limit <= 0:
            raise InputError(f"{name}: the gate is a number of standard deviations, over zero")
        at_zero = dict.fromkeys(errors.symbols, sp.S.Zero)
        residuals = self._values(
            [z - h.xreplace(at_zero) for z, h in zip(given, expected)], f"{name}: model"
        )[1]
        free = self._free_name("correction", errors)
        quantity, jacobian = replace(errors, name=free, public_name=free), self._jacobian(field, expected)
        self._scope.body.append(
            Measurement(quantity, field, jacobian.as_immutable(), residuals, tuple(added.diagonal()), limit)
        )
        return self._step(quantity)

    # The whole

    def build(self, format: NumberFormat = "float32", core: str = "cortex-m4f") -> Kernel:
        """Prove the equations safe in a number format, and return them as a kernel written for `core`."""
        return Kernel(self.system(), format, core)

    def system(self) -> System:
        """Return what has been declared so far, as plain data."""
        if self._scope is not self._outside or self._scope.depth:
            raise InputError(f"{self.name}: cannot be built inside a function or a block")
        functions, last = list(self._functions.values()), self._outside.procedure()
        if last.outputs or self._changed_by(last):
            name, doc = (
                ("update", "Take one step.") if self._fields else ("evaluate", "Evaluate the equations.")
            )
            if name in self._functions:
                raise InputError(
                    f"{name}: is a function's name, and that of the equations outside any function"
                )
            functions.append(replace(last, name=name, doc=doc))
        changed = {field for function in functions for field in self._changed_by(function)}
        for field in self._fields.values():
            if field not in changed:
                remedy = (
                    "update(), or make it a constant"
                    if isinstance(field, StateField)
                    else "propagate() or measure()"
                )
                raise InputError(f"{field.quantity.public_name}: is never updated; call {remedy}")
        if not functions:
            raise InputError(f"{self.name}: has no output and no state, so there is nothing to generate")
        return System(self.name, self.about, tuple(self._fields.values()), tuple(functions))

    def _changed_by(self, function: Procedure) -> set[StateField | CovarianceField]:
        fields: set[StateField | CovarianceField] = set()
        for statement in every(function.body):
            if isinstance(statement, Update | Propagation | Measurement):
                fields.add(statement.field)
            elif isinstance(statement, Invocation):
                fields |= self._changed_by(self._functions[statement.function])
        return fields

    # Finding what a user's symbols stand for

    @property
    def _symbols(self) -> Mapping[str, sp.Symbol]:
        state = {name: s for field in self._fields.values() for name, s in names_of(field.quantity).items()}
        return {**state, **self._scope.symbols}

    @property
    def _hidden(self) -> Mapping[str, str]:
        """Why a name that is not among the symbols cannot be used."""
        reasons = dict.fromkeys(self._used | self._outside.taken, "belongs to another function")
        reasons |= dict.fromkeys(self._scope.taken, "is an output, or belongs to a block that has ended")
        for errors, _ in self._errors.values():
            reasons |= dict.fromkeys(
                names_of(errors), "is an error, which only its own covariance's models can use"
            )
        return reasons

    def _share(self, parts: Sequence[Any]) -> None:
        """Make each input from outside the functions that these use an argument of this one."""
        used, scope = {str(s) for part in parts for s in getattr(part, "free_symbols", ())}, self._scope
        for quantity in self._outside.inputs:
            if used & set(names_of(quantity)) - scope.taken:
                scope.inputs.append(self._take(quantity, is_stored=True))

    def _values(
        self, value: Formula, where: str, errors_of: CovarianceField | None = None
    ) -> tuple[tuple[int, ...], tuple[sp.Expr, ...]]:
        shape, parts = accept.elements(value, where)
        self._share(parts)
        known = {**self._symbols, **(names_of(self._errors[errors_of][0]) if errors_of else {})}
        self._assumptions.check(parts, known, self._scope, where)
        hidden = self._hidden
        return shape, tuple(accept.expression(part, known, where, hidden) for part in parts)

    def _field(self, state: Symbols, where: str) -> StateField | CovarianceField:
        field = self._fields.get(tuple(dict.fromkeys(accept.elements(state, where)[1])))
        if field is None:
            raise InputError(f"{where}: {str(state)[:60]} is not what state() or covariance() returned")
        return field

    def _covariance(self, matrix: sp.Matrix, where: str) -> CovarianceField:
        field = self._field(matrix, where)
        if not isinstance(field, CovarianceField):
            raise InputError(f"{where}: {field.quantity.public_name} is not what covariance() returned")
        return field

    def _states(self, of: Any, name: str) -> tuple[sp.Symbol, ...]:
        parts = of if isinstance(of, list | tuple) else [of]
        found = tuple(symbol for part in parts for symbol in accept.elements(part, f"{name}: of")[1])
        known = {
            s for symbols, field in self._fields.items() if isinstance(field, StateField) for s in symbols
        }
        if len(known & set(found)) < len(found):
            raise InputError(f"{name}: of= must list what state() returned, or elements of that, each once")
        return found

    def _jacobian(self, field: CovarianceField, model: Sequence[sp.Expr]) -> sp.Matrix:
        name, (errors, states) = field.quantity.public_name, self._errors[field]
        found = models.jacobian(model, errors.symbols, states, self._scope)
        if not found.todok():
            raise InputError(
                f"{name}: the model holds none of its errors; write it in errors(), or declare it with of="
            )
        return sp.Matrix(*found.shape, self._values(list(found), f"{name}: the Jacobian")[1])

    # Names

    def _quantity(
        self,
        name: str,
        shape: Shape,
        unit: str,
        doc: str,
        within: Range | None = None,
        lsb: Number | None = None,
        is_stored: bool = False,
        labels: tuple[str, ...] = (),
    ) -> Quantity:
        shape = accept.dimensions(shape, name)
        shape = shape[:1] if shape[1:] == (1,) else shape
        labels = labels or _labels(shape)
        in_c = wording.identifier(name, labels, self.name)
        unit, doc = wording.prose(unit, f"{name}: unit").replace("|", "/"), wording.prose(doc, f"{name}: doc")
        doc = doc or (name.replace("_", " ") if is_stored else "")
        limits = () if within is None else accept.ranges(within, shape, name)
        quantity = Quantity(in_c, shape, labels, unit, doc, limits, accept.scale(lsb, name), name)
        self._refuse_taken(quantity, self._taken | self._scope.taken, self._scope.stored * is_stored)
        return quantity

    def _refuse_taken(self, quantity: Quantity, taken: set[str], stored: Sequence[str]) -> None:
        name = quantity.public_name
        for new in (name, quantity.name, *names_of(quantity)):
            if new in taken:
                raise InputError(f"{name}: the name {new} is taken")
        if twins := [other for other in stored if other.upper() == name.upper()]:
            raise InputError(f"{name}: differs from {twins[0]} only in case, so their macros would clash")

    def _free_name(self, stem: str, like: Quantity) -> str:
        taken = self._taken | self._scope.taken
        names = (stem if number == 1 else f"{stem}{number}" for number in count(1))
        return next(n for n in names if not taken & {n, *map(str, replace(like, name=n).symbols)})

    def _take(self, quantity: Quantity, is_stored: bool = False) -> Quantity:
        self._scope.taken |= {quantity.name, quantity.public_name, *names_of(quantity)}
        self._assumptions.declare(quantity)
        self._scope.stored += [quantity.public_name] * is_stored
        return quantity

    def _step(self, quantity: Quantity) -> Symbols:
        self._scope.values |= names_of(self._take(quantity))
        return _shaped(quantity)

    def _add_field(self, field: StateField | CovarianceField) -> Symbols:
        quantity, others = (
            field.quantity,
            [f.quantity.public_name for f in self._fields.values() if isinstance(f, StateField)],
        )
        self._refuse_taken(quantity, self._used | self._outside.taken, others * isinstance(field, StateField))
        self._fields[quantity.symbols] = field
        self._assumptions.declare(quantity)
        self._taken |= {quantity.name, quantity.public_name, *names_of(quantity)}
        return _shaped(quantity)


def _shaped(quantity: Quantity) -> Symbols:
    symbols, (rows, columns, *_) = quantity.symbols, (*quantity.shape, 1, 1)
    if len(symbols) < rows * columns:  # a covariance's upper triangle
        upper = dict(zip(quantity.labels, symbols))
        return sp.Matrix(rows, rows, lambda i, j: upper[f"{min(i, j)}_{max(i, j)}"])
    return sp.Matrix(rows, columns, symbols) if quantity.shape else symbols[0]


def _labels(shape: tuple[int, ...]) -> tuple[str, ...]:
    if len(shape) == 2:
        gap = "_" * (max(shape) > 9)
        return tuple(f"{row + 1}{gap}{column + 1}" for row, column in np.ndindex(*shape))
    count = math.prod(shape)
    return labels_for(count) if count in (3, 4) or not shape else tuple(map(str, range(count)))
