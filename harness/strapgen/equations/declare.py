"""Gathers a user's inputs, state and equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy as sp

from strapgen.builder.system import Direction, Field, Limits, Quantity, Step, System
from strapgen.equations import accept, wording
from strapgen.equations.kernel import Kernel, NumberFormat
from strapgen.errors import InputError
from strapgen.lower.writer import labels_for

Number: TypeAlias = float | Fraction | sp.Expr
Range: TypeAlias = tuple[Number, Number]
Shape: TypeAlias = int | tuple[int, ...]

#: A scalar, a vector or a matrix, of numbers or of SymPy expressions.
Formula: TypeAlias = Number | sp.MatrixBase | sp.MatrixExpr | np.ndarray | Sequence["Formula"]


class Equations:
    """One C function in the making. Declare its inputs and state, write its equations, then `build` it.

    Each declaration returns a SymPy symbol, or a matrix of them, for the equations that follow. `unit` and
    `doc` only go into comments. In fixed point, `lsb` is the power of two that one unit of a word stands
    for; by default it is the finest that the range allows. A mistake raises `InputError`.
    """

    def __init__(self, name: str, about: str = "") -> None:
        self.name = wording.module_name(name)
        self.about = wording.prose(about, "about") or f"The equations of {name}"
        self._inputs: list[Quantity] = []
        self._state: dict[tuple[sp.Symbol, ...], Field] = {}
        self._steps: list[Step] = []
        self._outputs: list[Step] = []
        self._symbols: dict[str, sp.Symbol] = {}
        self._names: set[str] = set()

    def input(
        self,
        name: str,
        within: Range,
        *,
        shape: Shape = (),
        unit: str = "",
        doc: str = "",
        lsb: Number | None = None,
    ) -> sp.Symbol | sp.Matrix:
        """Declare an argument. A call with a NaN, or with an element not `within`, returns BAD_INPUT."""
        quantity = self._quantity(name, shape, unit, doc, accept.limits(within, name), lsb, is_stored=True)
        self._inputs.append(quantity)
        return self._declared(quantity)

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
    ) -> sp.Symbol | sp.Matrix:
        """Declare a value that is kept between calls, and return it as a call finds it.

        It stays `within` for ever: by proof, or else by a guard that returns OUT_OF_RANGE.
        """
        low, high = limits = accept.limits(within, name)
        quantity = self._quantity(name, shape, unit, doc, limits, lsb, is_stored=True)
        given, numbers = accept.elements(initial, f"{name}: initial")
        if given not in ((), quantity.shape):
            raise InputError(f"{name}: initial has the shape {given}, and the state {quantity.shape}")
        start = tuple(accept.number(number, f"{name}: initial") for number in numbers)
        if outside := [number for number in start if not low <= number <= high]:
            raise InputError(f"{name}: starts at {float(outside[0]):g}, outside its range; give initial=")
        self._state[quantity.symbols] = Field(quantity, start if given else start * len(quantity.labels))
        return self._declared(quantity)

    def let(
        self, name: str, value: Formula, *, within: Range | None = None, unit: str = "", doc: str = ""
    ) -> sp.Symbol | sp.Matrix:
        """Name a step. With `within`, a call that takes it outside returns BAD_INPUT.

        What follows may then count on that range: to divide by the value, say, or to scale it more finely.
        """
        shape, values = self._values(value, name)
        limits = None if within is None else accept.limits(within, name)
        quantity = self._quantity(name, shape, unit, doc, limits)
        self._steps.append(Step(quantity, values))
        return self._declared(quantity)

    def direction(self, name: str, vector: Formula, *, length: Range, doc: str = "") -> sp.Matrix:
        """Name a vector scaled to length one. A call with its `length` out of range returns BAD_INPUT.

        This keeps nearly every digit over any range of lengths, which dividing by a root does not.
        """
        (shape, values), limits = self._values(vector, name), accept.limits(length, f"{name}: length")
        if len(shape) != 1 or limits[0] <= 0:
            raise InputError(f"{name}: a direction needs a vector, and a length that stays over zero")
        quantity = self._quantity(name, shape, "", doc)
        self._steps.append(Direction(quantity, values, limits))
        return self._declared(quantity)

    def update(self, state: sp.Symbol | sp.Matrix, value: Formula) -> None:
        """Give what `state` returned the value that the next call starts from."""
        field = self._state.get(tuple(accept.elements(state, "update")[1]))
        if field is None:
            raise InputError(f"update: {str(state)[:60]} is not what state() returned")
        name, (shape, values) = field.quantity.name, self._values(value, field.quantity.name)
        if field.values:
            raise InputError(f"{name}: is updated twice")
        if shape != field.quantity.shape:
            raise InputError(
                f"{name}: the update has the shape {shape}, and the state {field.quantity.shape}"
            )
        self._state[field.quantity.symbols] = replace(field, values=values)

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
        """Declare a result. `within` is a guard, as in `let`."""
        shape, values = self._values(value, name)
        limits = None if within is None else accept.limits(within, name)
        quantity = self._quantity(name, shape, unit, doc, limits, lsb, is_stored=True)
        self._outputs.append(Step(quantity, values))
        self._names.add(name)

    def build(self, format: NumberFormat = "float32", core: str = "cortex-m4f") -> Kernel:
        """Prove the equations safe in a number format, and return them as a kernel written for `core`."""
        return Kernel(self.system(), format, core)

    def system(self) -> System:
        """Return what has been declared so far, as plain data."""
        if not self._outputs and not self._state:
            raise InputError(f"{self.name}: has no output and no state, so there is nothing to generate")
        for field in self._state.values():
            if not field.values:
                raise InputError(
                    f"{field.quantity.name}: is never updated; call update(), or make it a constant"
                )
        state, steps, outputs = tuple(self._state.values()), tuple(self._steps), tuple(self._outputs)
        return System(self.name, self.about, tuple(self._inputs), state, steps, outputs)

    def _values(self, value: Formula, where: str) -> tuple[tuple[int, ...], tuple[sp.Expr, ...]]:
        shape, parts = accept.elements(value, where)
        return shape, tuple(accept.expression(part, self._symbols, where) for part in parts)

    def _quantity(
        self,
        name: str,
        shape: Shape,
        unit: str,
        doc: str,
        limits: Limits | None = None,
        lsb: Number | None = None,
        is_stored: bool = False,
    ) -> Quantity:
        name, shape = wording.identifier(name, self.name), accept.dimensions(shape, name)
        shape = shape[:1] if shape[1:] == (1,) else shape
        unit, doc = wording.prose(unit, f"{name}: unit").replace("|", "/"), wording.prose(doc, f"{name}: doc")
        doc = doc or (name.replace("_", " ") if is_stored else "")
        quantity = Quantity(name, shape, _labels(shape), unit, doc, limits, accept.scale(lsb, name))
        for new in (name, *map(str, quantity.symbols)):
            if wording.identifier(new, self.name) in self._names:
                raise InputError(f"{name}: the name {new} is taken")
        others = [*self._inputs, *(f.quantity for f in self._state.values())]
        others += [step.quantity for step in self._outputs]
        if is_stored and (twins := [other.name for other in others if other.name.upper() == name.upper()]):
            raise InputError(f"{name}: differs from {twins[0]} only in case, so their macros would clash")
        return quantity

    def _declared(self, quantity: Quantity) -> sp.Symbol | sp.Matrix:
        symbols = quantity.symbols
        self._symbols |= {symbol.name: symbol for symbol in symbols}
        self._names |= {quantity.name, *map(str, symbols)}
        return sp.Matrix(symbols).reshape(*(*quantity.shape, 1)[:2]) if quantity.shape else symbols[0]


def _labels(shape: tuple[int, ...]) -> tuple[str, ...]:
    if len(shape) == 2:
        gap = "_" * (max(shape) > 9)
        return tuple(f"{row + 1}{gap}{column + 1}" for row, column in np.ndindex(*shape))
    count = math.prod(shape)
    return labels_for(count) if count in (3, 4) or not shape else tuple(map(str, range(count)))
