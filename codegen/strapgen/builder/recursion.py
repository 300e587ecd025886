"""The range of a stable linear recursion's results, and what its round-off adds up to over any run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from strapgen.bounds.impulse import Response, response
from strapgen.bounds.propagation import finite_or_inf, round_off
from strapgen.builder.linear import Element, LinearRecursion, matrix_of
from strapgen.builder.system import Definition, Direction, Output, Procedure, StateField, System, every
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Place, Slot
from strapgen.lower.enclosure import UNIT, Enclosure
from strapgen.lower.limits import covering
from strapgen.lower.symbolic import exactly

#: Each pass bounds the round-off at rest more closely, from the range that the last one left.
_PASSES_AT_REST = 3
#: As a share of a range's width.
_NEAR = 1 / 8


class RunBounds(NamedTuple):
    """What holds of a result of a stable linear recursion, over any run from the initial state."""

    low: float  #: in exact arithmetic
    high: float
    round_off: float  #: the most that the C differs from that, however long it runs
    dead_band: float  #: with the input at rest, how far from its exact value it may stick
    limit_cycle: float  #: and how far from there it may go on swinging

    @property
    def size(self) -> float:
        return max(abs(self.low), abs(self.high))


class RecursionBounds:
    def __init__(
        self, system: System, procedure: Procedure, function: Function, state: dict[str, Slot]
    ) -> None:
        self.function, self.procedure = function, procedure
        self.fields = {field.quantity: field for field in system.state if isinstance(field, StateField)}
        arguments = (*procedure.inputs, *(output.quantity for output in procedure.outputs))
        self.slots = {quantity: state[quantity.name] for quantity in self.fields}
        self.slots |= zip(arguments, (*function.inputs, *function.outputs))

    def place(self, element: Element) -> Place:
        return Place(self.slots[element.quantity], element.number)

    def of(self, recursion: LinearRecursion, exact: Enclosure) -> dict[Element, RunBounds] | None:
        """Return None if it may reach a clamp. `exact` holds the ranges of the function's values."""
        elements, count = [*recursion.states, *recursion.outputs], len(recursion.states)
        try:
            found = self._response(recursion, exact)
        except ProofError:  # an input term that only a block's condition makes safe
            found = None
        if found is None:
            return dict.fromkeys(elements, RunBounds(-np.inf, np.inf, np.inf, np.inf, np.inf))

        def added_up(gain: np.ndarray, errors: np.ndarray) -> np.ndarray:
            """A state's own error is among those that the gain counts, and an output's comes on top."""
            terms = np.multiply(gain, errors[:count], out=np.zeros(gain.shape), where=gain > 0)
            return terms.sum(axis=1) + np.where(np.arange(len(errors)) < count, 0, errors)

        at_rest = self._errors(elements, {})
        starts = [self._start_error(element) for element in recursion.states] + [0] * len(recursion.outputs)
        # Suppose that the state stays near its exact range. If the errors there keep it so, it does.
        margin = _NEAR * (found.high - found.low)[:count]
        ends = zip(recursion.states, found.low[:count] - margin, found.high[:count] + margin)
        nearby = self._errors(elements, {self.place(e): self._words(e, low, high) for e, low, high in ends})
        if (added_up(found.gain, np.maximum(nearby, starts))[:count] <= margin).all():
            at_rest = np.minimum(at_rest, nearby)
        accumulated = swing = added_up(found.gain, np.maximum(at_rest, starts))
        if (zeros := self._inputs_at_zero(recursion)) is not None and np.isfinite(swing).all():
            for _ in range(_PASSES_AT_REST):
                near = {
                    self.place(e): self._words(e, -size, size) for e, size in zip(recursion.states, swing)
                }
                at_rest = np.minimum(at_rest, self._errors(elements, zeros | near))
                swing = added_up(found.gain, at_rest)
        low, high = found.low, found.high
        if recursion.has_blocks:
            low[count:], high[count:] = low[count:].clip(max=0), high[count:].clip(min=0)
        columns = low, high, accumulated, np.minimum(added_up(found.steady_gain, at_rest), swing), swing
        bounds = {element: RunBounds(*map(float, row)) for element, *row in zip(elements, *columns)}
        clamped = (e for e in recursion.states if self.fields[e.quantity].clamp)
        return bounds if all(self.stays_in_range(e, bounds[e]) for e in clamped) else None

    def stays_in_range(self, element: Element, bounds: RunBounds) -> bool:
        low, high = element.quantity.limits[element.number]
        return low <= bounds.low - bounds.round_off and bounds.high + bounds.round_off <= high

    def _response(self, recursion: LinearRecursion, exact: Enclosure) -> Response | None:
        known, terms = self._with_blocks(exact), recursion.inputs
        inputs = np.array([(float(r.lo), float(r.hi)) for r in map(known, terms)]).reshape(-1, 2)
        symbols, steps = [element.symbol for element in recursion.states], [*recursion.states.values()]
        results = [*({symbol: Fraction(1)} for symbol in symbols), *recursion.outputs.values()]
        matrices = (matrix_of(forms, columns) for forms in (steps, results) for columns in (symbols, terms))
        start = [float(self.fields[e.quantity].initial[e.number]) for e in recursion.states]
        return response(*matrices, start=np.array(start), inputs=inputs)  # type: ignore[misc]

    def _with_blocks(self, exact: Enclosure) -> Enclosure:
        """Add the values of the blocks, whose ranges were forgotten when they ended."""
        known = exact.copy()
        for step in every(self.procedure.body):
            if isinstance(step, Definition) and not isinstance(step, Output):
                for symbol, expr in zip(step.quantity.symbols, step.values):
                    if symbol not in known.ranges:
                        with suppress(ProofError):
                            known.ranges[symbol] = (
                                UNIT if isinstance(step, Direction) else known(exactly(expr))
                            )
        return known

    def _errors(self, elements: list[Element], ranges: dict[Place, Interval]) -> np.ndarray:
        bounds = round_off(self.function, ranges)
        return np.array([finite_or_inf(bounds.get(p, Fraction(0))) for p in map(self.place, elements)])

    def _start_error(self, element: Element) -> float:
        slot, exact = self.slots[element.quantity], self.fields[element.quantity].initial[element.number]
        return float(abs(slot.initial[element.number] * slot.lsb - exact))

    def _words(self, element: Element, low: float, high: float) -> Interval:
        """Return the words that stand for these values. With a carry they may be off by the low word."""
        slot = self.slots[element.quantity]
        words = Interval.of(Fraction(low), Fraction(high)).scaled(1 / slot.lsb)
        if slot.carry and slot.carry.range:
            words = words.widened(slot.carry.range.size * slot.carry.lsb / slot.lsb)
        return covering(slot.type, words)

    def _inputs_at_zero(self, recursion: LinearRecursion) -> dict[Place, Interval] | None:
        """Return the inputs at zero, if the exact recursion then comes to rest at zero."""
        given: dict[sp.Expr, Element] = {e.symbol: e for e in self._input_elements()}
        if recursion.has_blocks or not all(term in given for term in recursion.inputs):
            return None
        elements = [given[term] for term in recursion.inputs]
        if any(Interval.of(*e.quantity.limits[e.number]).least for e in elements):
            return None
        return {self.place(element): Interval.point(0) for element in elements}

    def _input_elements(self) -> Iterator[Element]:
        return (Element(q, i) for q in self.procedure.inputs for i in range(len(q.labels)))
