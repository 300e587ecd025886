"""Writes the one function of a user's own equations: guards, steps, the state and the outputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import sympy as sp

from strapgen.builder.function import FunctionBuilder
from strapgen.builder.system import Direction, Field, Quantity, Step, System
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, sqrt_down, sqrt_up, two
from strapgen.ir.program import Claim, Comment, Equation, Function, Node, Role, Slot, Status
from strapgen.lower.limits import clamped, covering, guarded, guarded_node
from strapgen.lower.numbers import Value
from strapgen.lower.symbolic import exactly
from strapgen.lower.translate import Translator
from strapgen.lower.unit import UNIT, normalised

#: A rotation's constants may have come as float64.
_COSINE = Interval.around(1 + two(-40))


def limits_text(quantity: Quantity, limits: tuple[Fraction, Fraction] | None = None) -> str:
    low, high = limits or quantity.limits or (0, 0)
    return f"{float(low):.9g} to {float(high):.9g} {quantity.unit}".strip()


class SystemFunction:
    def __init__(self, system: System, w: FunctionBuilder) -> None:
        self.system, self.w = system, w
        self.translator = Translator(self.w)
        self.guarded: list[str] = []  #: the fields that no proof keeps in range
        self._last_heading = ""
        for quantity in system.inputs:
            self._read_input(quantity)
        for field in system.state:
            self._read_field(field)
        for step in system.steps:
            self._direction(step) if isinstance(step, Direction) else self._step(step)
        # Every guard comes before the first store.
        fields = {field.quantity.name: self._next(field) for field in system.state}
        outputs = [self._output(step) for step in system.outputs]
        for name, nodes in fields.items():
            self.w.write(self.w.state[name], nodes)
        for slot, nodes in outputs:
            self.w.result(slot, nodes)
        self.w.finish()

    def function(self) -> Function:
        doc = "Take one step." if self.system.state else "Evaluate the equations."
        return replace(
            self.w.build(self.system.function, Role.SAMPLE if self.system.state else Role.STATELESS, doc),
            equations=list(_as_written(self.system)),
        )

    def _heading(self, text: str) -> None:
        if text != self._last_heading:
            self.w.comment(text)
        self._last_heading = text

    def _slot(self, quantity: Quantity, values: Interval) -> tuple[Slot, Interval]:
        """Return a quantity's words, and the narrowest range of them that holds these values."""
        word, lsb = self.w.format.word, Fraction(1)
        if not word.is_float:
            lsb = quantity.lsb or (self.w.numbers.resolution(values.size) if values.size else lsb)
        words = covering(word, values.scaled(1 / lsb))
        if words not in word.range:
            scale = "" if word.is_float else f" with lsb {float(lsb):g}"
            raise ProofError(
                f"{quantity.name} may reach {float(values.size):.6g}, past a {word.c_name}{scale}"
            )
        return Slot(
            quantity.name, word, quantity.labels, quantity.doc, quantity.unit, lsb, alias="word"
        ), words

    def _read_input(self, quantity: Quantity) -> None:
        assert quantity.limits is not None
        w, (slot, words) = self.w, self._slot(quantity, Interval.of(*quantity.limits))
        slot.accepted, slot.usual = words, (words,) * len(slot)
        w.comment(f"Refuse {quantity.name} outside {limits_text(quantity)}.")
        for symbol, given in zip(quantity.symbols, w.argument(slot)):
            known = guarded_node(w, w.single(given).node, words, Status.BAD_INPUT)
            self.translator.define(symbol, w.bind(replace(Value.of(known, slot.lsb), name=symbol.name)))

    def _read_field(self, field: Field) -> None:
        quantity = field.quantity
        assert quantity.limits is not None
        slot, words = self._slot(quantity, Interval.of(*quantity.limits))
        slot.range = words
        slot.initial = tuple(slot.type.nearest(number / slot.lsb) for number in field.initial)
        self.w.state[slot.name] = slot
        for symbol, value in zip(quantity.symbols, self.w.read(slot)):
            self.translator.define(symbol, value)

    def _let(self, name: str, expr: sp.Expr, unit: str) -> sp.Symbol:
        within = _COSINE if sp.Symbol(name, real=True) in self.system.cosines else None
        return self.w.let(name, self.translator.write(name, exactly(expr)), unit, within=within)

    def _step(self, step: Step) -> None:
        w, quantity = self.w, step.quantity
        self._heading(quantity.doc or "The equations.")
        for symbol, expr in zip(quantity.symbols, step.values):
            value = self._let(symbol.name, expr, quantity.unit)
            exact = self.translator.reach(exactly(expr))
            if quantity.limits:
                value = guarded(w, value, Interval.of(*quantity.limits), Status.BAD_INPUT)
            word = self.translator.proportions.note(
                w.claim(value), self.translator.write(symbol.name, exactly(expr))
            )
            self.translator.define(symbol, word, exact, exactly(expr))
            if quantity.limits:
                self.translator.guard(symbol, Interval.of(*quantity.limits))

    def _direction(self, step: Direction) -> None:
        w, name, count = self.w, step.quantity.name, len(step.values)
        self._heading(step.quantity.doc or f"The direction {name}.")
        parts = [
            self._let(f"{symbol}_of", expr, "") for symbol, expr in zip(step.quantity.symbols, step.values)
        ]
        w.graph.hint = name
        nodes, lsb = w.numbers.together([w.value(part) for part in parts])
        vector, sources = zip(*(w.taken_as_exact(w.bind_node(node, lsb)) for node in nodes))
        square = w.let(f"{name}_length2", sum(part**2 for part in vector))
        square = guarded(w, square, Interval.of(*step.length) ** 2, Status.BAD_INPUT)
        least, word = w.range(square).lo, w.format.word
        # A float's sum of squares errs in proportion to itself.
        lost = 2 * count * (least * two(1 - word.digits) + word.ulp(0)) if word.is_float else w.error(square)
        shortest = sqrt_down(max(Fraction(0), least - lost))
        moved = sqrt_up(sum(w.error(source) ** 2 for source in sources))
        if shortest <= 2 * moved:
            raise ProofError(f"{name} may be too short to have a direction in this word")
        unit = normalised(w, sp.Matrix(vector), shortest / sqrt_up(count), f"{name}_").whole(w)
        for symbol, part in zip(step.quantity.symbols, unit):
            self.translator.define(symbol, w.claim(part, error=moved / (shortest - moved)), UNIT)

    def _next(self, field: Field) -> list[Node]:
        w, slot, nodes = self.w, self.w.state[field.quantity.name], []
        assert slot.range is not None
        limits = slot.range.scaled(slot.lsb)
        w.comment(f"The next {slot.name}.")
        for symbol, expr in zip(field.quantity.symbols, field.values):
            value = self._let(f"{symbol}_next", expr, slot.unit)
            exact = self.translator.reach(exactly(expr))
            over = max(exact.hi - limits.hi, limits.lo - exact.lo, Fraction(0))
            if over > w.numbers.resolution(limits.size) or w.error(value) > limits.size:
                value, over = guarded(w, value, limits, Status.OUT_OF_RANGE), Fraction(0)
                self.guarded += [slot.name] * (slot.name not in self.guarded)
            # What is left outside is round-off, and a clamp only brings it nearer to the exact value.
            node = w.numbers.stored(w.value(value), slot)
            w.graph.name(node, f"{symbol}_next", slot.unit, slot.lsb)
            nodes.append(w.graph.assume(clamped(w, node, slot.range), Claim(error=over / slot.lsb)))
        return nodes

    def _output(self, step: Step) -> tuple[Slot, list[Node]]:
        w, quantity = self.w, step.quantity
        self._heading("The outputs.")
        values = [
            self._let(symbol.name, expr, quantity.unit) for symbol, expr in zip(quantity.symbols, step.values)
        ]
        if quantity.limits:
            values = [guarded(w, value, Interval.of(*quantity.limits), Status.BAD_INPUT) for value in values]
        slot, _ = self._slot(quantity, w.range(*values))
        nodes = []
        for symbol, value in zip(quantity.symbols, values):
            w.graph.hint = symbol.name
            nodes.append(w.numbers.stored(w.value(value), slot))
        self._slot(
            replace(quantity, lsb=slot.lsb),
            reduce(Interval.__or__, (n.bounds.range for n in nodes)).scaled(slot.lsb),
        )
        return slot, nodes


def _as_written(system: System) -> Iterator[Equation | Comment]:
    """The datasheet shows the user's equations, and not the polynomials that stand in for functions."""
    for step in (*system.steps, *system.outputs):
        quantity, values = step.quantity, step.values
        if isinstance(step, Direction):
            length = sp.Symbol(f"{quantity.name}_length")
            yield Equation(length.name, sp.sqrt(sum(value**2 for value in values)))
            values = tuple(value / length for value in values)
        yield from (Equation(symbol.name, value) for symbol, value in zip(quantity.symbols, values))
    if system.state:
        yield Comment("The state that the next call starts from.")
    for field in system.state:
        yield from (Equation(f"next {s}", value) for s, value in zip(field.quantity.symbols, field.values))
