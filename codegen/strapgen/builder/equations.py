"""Writes one function of a `System`: its guards, steps, blocks, calls, updates and outputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.fields import Fields, element_ranges, limits_text
from strapgen.builder.linear import Element, LinearRecursion, linear_recursions
from strapgen.builder.next_state import NextState, Pending
from strapgen.builder.system import (
    Block,
    CovarianceField,
    Definition,
    Direction,
    Invocation,
    Latest,
    Limits,
    Measurement,
    Output,
    Procedure,
    Propagation,
    Quantity,
    StateField,
    Statement,
    System,
    Update,
    every,
    makes_calls,
)
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, sqrt_down, sqrt_up, two
from strapgen.ir.program import Comment, Equation, Function, Node, Role, Slot, Status
from strapgen.lower.limits import guarded, guarded_node
from strapgen.lower.numbers import Value
from strapgen.lower.symbolic import exactly, shown
from strapgen.lower.translate import Translator
from strapgen.lower.unit import UNIT, normalised

#: A rotation's constants may have come as float64.
_COSINE = Interval.around(1 + two(-40))


class ProcedureWriter:
    def __init__(self, system: System, fields: Fields, earlier: Mapping[str, Function]) -> None:
        """`earlier` holds the functions that this one may call."""
        self.system, self.fields, self.earlier = system, fields, earlier
        self.w = fields.module.function(each_sample=True)
        self.translator, self.next = Translator(self.w), NextState(self.w)
        self._outputs: dict[Quantity, list[sp.Expr]] = {}
        self._merged: set[Quantity] = set()  #: the outputs that stand in a block
        self._found: dict[sp.Symbol, Pending] = {}  #: what each symbol of a state field stands for
        self._last_heading = ""
        self.recursions: list[LinearRecursion] = []
        #: The expressions that a recursion's elements will be set to.
        self._next_values: dict[sp.Expr, tuple[StateField, int]] = {}

    def write(self, procedure: Procedure) -> Function:
        w, self.recursions = self.w, list(linear_recursions(self.system, procedure))
        self._next_values = _next_values(procedure, self.recursions)
        for quantity in procedure.inputs:
            self._read_input(quantity)
        used = set().union(*(expr.free_symbols for s in every(procedure.body) for expr in _expressions(s)))
        for field in self.system.state:
            if used & set(field.quantity.symbols):
                self._latest(Latest(field.quantity, field))
        self._body(procedure.body)
        # The guards come first, so that a refusal seldom has a store to undo.
        store = self.next.checked()
        outputs = [self._output_words(output.quantity) for output in procedure.outputs]
        store()
        for slot, nodes in outputs:
            w.result(slot, nodes)
        w.finish()
        function = w.build(procedure.name, Role.SAMPLE, procedure.doc, callable=True)
        function.role = {"writes": Role.SAMPLE, "reads": Role.READ, "none": Role.STATELESS}[function.state]
        function.equations = list(_as_written(procedure.body))
        return function

    def _body(self, body: Sequence[Statement]) -> None:
        for statement in body:
            match statement:
                case Direction():
                    self._direction(statement)
                case Output():
                    self._output(statement)
                case Definition():
                    self._definition(statement)
                case Update():
                    self._update(statement)
                case Latest():
                    self._latest(statement)
                case Block():
                    self._block(statement)
                case Invocation():
                    self._invocation(statement)
                case Propagation(field, transition, noise):
                    matrices = self._matrix("f", transition), self._matrix("q", noise)
                    self.fields.covariance(field).propagate(self.w, *matrices)
                case Measurement():
                    self._measurement(statement)

    def _heading(self, text: str) -> None:
        if text != self._last_heading:
            self.w.comment(text)
        self._last_heading = text

    def _written(self, name: str, expr: sp.Expr) -> sp.Expr:
        return self.translator.write(name, exactly(expr))

    def _let(self, name: str, expr: sp.Expr, unit: str, limits: Sequence[Limits] = ()) -> sp.Symbol:
        """`limits` are those that the caller will guard it to."""
        w, symbol = self.w, sp.Symbol(name, real=True)
        w.numbers.guarded_size = Interval.of(*limits[0]).size if limits else None
        # A recursion would add up the extra rounding of gathered terms.
        w.lowering.gathers = w.format.word.is_float or self._next_values.keys().isdisjoint((symbol, expr))
        within = _COSINE if symbol in self.system.cosines else None
        if within:
            w.rests_on(lemmas.ROTATION)
        value = w.let(name, self._written(name, expr), unit, within=within)
        w.numbers.guarded_size, w.lowering.gathers = None, True
        if limits or w.graph.conditions:
            return value
        place = self._next_values.pop(symbol, None) or self._next_values.pop(expr, None)
        return self._guarded_as_state(value, exactly(expr), *place) if place else value

    def _guarded_as_state(
        self, value: sp.Symbol, expr: sp.Expr, field: StateField, element: int
    ) -> sp.Symbol:
        """Test a state's next value before it is rounded, so that it is scaled as the state is."""
        slot, exact = self.next.slot(field), self.translator.reach(expr)
        limits = slot.range_of(element).scaled(slot.lsb)
        if not self.next.needs_guard(field, Pending(value, None, exact), limits):
            return value
        value = self.w.claim(guarded(self.w, value, limits, Status.OUT_OF_RANGE))
        self.translator.define(expr, value, exact)
        return value

    def _matrix(self, name: str, matrix: sp.ImmutableMatrix) -> sp.Matrix:
        return sp.Matrix(*matrix.shape, lambda i, j: self._written(f"{name}_{i}_{j}", matrix[i, j]))

    # Values

    def _read_input(self, quantity: Quantity) -> None:
        w, (slot, words) = self.w, self.fields.slot(quantity, element_ranges(quantity))
        slot.accepted, slot.usual = reduce(Interval.__or__, words), words
        slot.role = quantity.sensor
        w.comment(f"Refuse {quantity.name} outside {limits_text(quantity)}.")
        for symbol, given, limits in zip(quantity.symbols, w.argument(slot), words):
            known = guarded_node(w, w.single(given).node, limits, Status.BAD_INPUT)
            self.translator.define(symbol, w.bind(replace(Value.of(known, slot.lsb), name=symbol.name)))

    def _latest(self, latest: Latest) -> None:
        symbols = latest.quantity.symbols
        if isinstance(latest.field, CovarianceField):
            covariance = self.fields.covariance(latest.field)
            matrix = covariance.read(self.w)
            for symbol, pair in zip(symbols, covariance.pairs):
                self.translator.define(symbol, self.w.bind(self.w.value(matrix[pair])))
            return
        for symbol, element in zip(symbols, self.next.of(latest.field)):
            is_sum = element.increment not in (None, 0)
            value = self.w.let(symbol.name, element.value) if is_sum else element.base
            self.translator.define(symbol, self.w.bind(self.w.value(value)), element.exact)
            self._found[symbol] = element

    def _definition(self, step: Definition) -> None:
        w, quantity = self.w, step.quantity
        self._heading(quantity.doc or "The equations.")
        for i, (symbol, expr) in enumerate(zip(quantity.symbols, step.values)):
            value = self._let(symbol.name, expr, quantity.unit, quantity.limits[i : i + 1])
            exact = self.translator.reach(exactly(expr))
            if quantity.limits:
                value = guarded(w, value, Interval.of(*quantity.limits[i]), Status.BAD_INPUT)
            word = self.translator.proportions.note(w.claim(value), self._written(symbol.name, expr))
            self.translator.define(symbol, word, exact, exactly(expr))
            if quantity.limits:
                self.translator.guard(symbol, Interval.of(*quantity.limits[i]))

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
        if not shortest:
            raise ProofError(f"{name} may be too short to have a direction in this word")
        turned = moved / (shortest - moved) if shortest > 2 * moved else Fraction(2)
        unit = normalised(w, sp.Matrix(vector), shortest / sqrt_up(count), f"{name}_").whole(w)
        for symbol, part in zip(step.quantity.symbols, unit):
            self.translator.define(symbol, w.claim(part, error=turned), UNIT)

    def _measurement(self, step: Measurement) -> None:
        name = step.quantity.name
        residuals = [self._written(f"residual_{i}", expr) for i, expr in enumerate(step.residuals)]
        noise = [self._written(f"noise_{i}", expr) for i, expr in enumerate(step.noise)]
        jacobian, update = self._matrix("h", step.jacobian), self.fields.kalman_update(step.field)
        errors = update.measure(self.w, name, jacobian, residuals, noise, step.gate)
        self._last_heading = ""
        for symbol, value in zip(step.quantity.symbols, errors):
            self.translator.define(symbol, self.w.claim(self.w.let(symbol.name, value)))

    # The state and the outputs

    def _update(self, update: Update) -> None:
        field, elements = update.field, []
        self._heading(f"The update of {field.quantity.name}.")
        for i, (symbol, expr) in enumerate(zip(field.quantity.symbols, update.values)):
            total = update.sums[i] if field.carry else None
            if total is None:
                value = self._let(f"{symbol}_next", expr, field.quantity.unit)
                elements.append(self.next.replacement(field, i, value, self.translator.reach(exactly(expr))))
            else:
                found, added = self._found[total[0]], self._written(f"{symbol}_step", total[1])
                exact = self.translator.reach(exactly(expr))
                elements.append(Pending(found.base, found.increment + added, exact))
        self.next.pending = self.next.pending | {field: elements}

    def _output(self, output: Output) -> None:
        quantity = output.quantity
        self._heading("The outputs.")
        values = [
            self._let(symbol.name, expr, quantity.unit, quantity.limits[i : i + 1])
            for i, (symbol, expr) in enumerate(zip(quantity.symbols, output.values))
        ]
        # Outside any block the guard waits, so that a state out of range is the one that is reported.
        self._outputs[quantity] = self._guarded(quantity, values) if self.w.graph.conditions else values

    def _guarded(self, quantity: Quantity, values: Sequence[sp.Expr]) -> list[sp.Expr]:
        ranges = element_ranges(quantity)
        return [guarded(self.w, x, r, Status.BAD_INPUT) for x, r in zip(values, ranges)] or list(values)

    def _output_words(self, quantity: Quantity) -> tuple[Slot, list[Node]]:
        w, values = self.w, self._outputs[quantity]
        if quantity not in self._merged:
            values = self._guarded(quantity, values)
        slot, _ = self.fields.slot(quantity, [w.range(value) for value in values])
        nodes = []
        for symbol, value in zip(quantity.symbols, values):
            w.graph.hint = symbol.name
            nodes.append(w.numbers.stored(w.value(value), slot))
        self.fields.slot(replace(quantity, lsb=slot.lsb), [n.bounds.range.scaled(slot.lsb) for n in nodes])
        return slot, nodes

    # Blocks and calls

    def _block(self, block: Block) -> None:
        w, has_calls = self.w, makes_calls(block)
        if has_calls:
            self.next.checked()()
        self.translator.name = w.graph.hint = "condition"
        outcome = self.translator.decide(exactly(block.condition)).outcome
        before, outputs = self.next.pending, set(self._outputs)
        if outcome is False:
            raise ProofError(f"the condition {shown(block.condition)} never holds in the stated ranges")
        with (
            w.when(sp.true if outcome is True else w.flag(outcome)),
            self.translator.assuming(exactly(block.condition)),
        ):
            self._last_heading = ""
            self._body(block.body)
            if has_calls:
                self.next.checked()()
            self.next.merge(before)
            for quantity in [quantity for quantity in self._outputs if quantity not in outputs]:
                values = zip(quantity.symbols, self._outputs[quantity])
                self._outputs[quantity] = [
                    w.merge(f"{s}_or_zero", x, sp.S.Zero, quantity.unit) for s, x in values
                ]
                self._merged.add(quantity)
        self._last_heading = ""

    def _invocation(self, call: Invocation) -> None:
        w, callee, arguments = self.w, self.earlier[call.function], []
        self._heading(f"Call {callee.name}.")
        for slot, exprs in zip(callee.inputs, call.arguments):
            values = [self._written(slot.element_name(i), expr) for i, expr in enumerate(exprs)]
            if w.range(*values).scaled(1 / slot.lsb).widened(2) not in slot.type.range:
                # No word of the callee's holds it, so its guard cannot be left to the callee.
                named = (w.let(slot.element_name(i), value) for i, value in enumerate(values))
                values = [
                    guarded(w, x, r.scaled(slot.lsb), Status.BAD_INPUT) for x, r in zip(named, slot.usual)
                ]
            arguments.append(values)
        self.next.checked()()
        for quantity, values in zip(call.results, w.call(callee, *arguments)):
            for symbol, value in zip(quantity.symbols, values):
                self.translator.define(symbol, value)
        self._last_heading = ""


def _next_values(
    procedure: Procedure, recursions: Sequence[LinearRecursion]
) -> dict[sp.Expr, tuple[StateField, int]]:
    linear = {element for recursion in recursions for element in recursion.states}
    last = {update.field: update for update in every(procedure.body) if isinstance(update, Update)}
    return {
        expr: (field, i)
        for field, update in last.items()
        for i, expr in enumerate(update.values)
        if Element(field.quantity, i) in linear and update in procedure.body and not field.carry
    }


def _expressions(statement: Statement) -> Sequence[sp.Basic]:
    match statement:
        case Definition(values=values) | Update(values=values):
            return values
        case Block(condition):
            return [condition]
        case Invocation(arguments=arguments):
            return [expr for argument in arguments for expr in argument]
        case Propagation(_, transition, noise):
            return [*transition, *noise]
        case Measurement(_, _, jacobian, residuals, noise):
            return [*jacobian, *residuals, *noise]
    return []


def _as_written(body: Sequence[Statement]) -> Iterator[Equation | Comment]:
    """The datasheet shows the user's equations, and not the polynomials that stand in for functions."""

    def entries(name: str, matrix: sp.ImmutableMatrix) -> Iterator[Equation]:
        return (Equation(f"{name}_{i}_{j}", entry) for (i, j), entry in sorted(matrix.todok().items()))

    for statement in body:
        match statement:
            case Direction(quantity, values):
                length = sp.Symbol(f"{quantity.name}_length")
                yield Equation(length.name, sp.sqrt(sum(value**2 for value in values)))
                yield from (Equation(s.name, value / length) for s, value in zip(quantity.symbols, values))
            case Definition(quantity, values):
                yield from (Equation(s.name, value) for s, value in zip(quantity.symbols, values))
            case Update(field, values):
                yield from (Equation(f"next {s}", value) for s, value in zip(field.quantity.symbols, values))
            case Latest(quantity, StateField() as field):
                yield Equation(quantity.name, sp.Symbol(f"{field.quantity.name} as it is now"))
            case Block(condition, inner):
                yield Comment(f"When {condition}:")
                yield from _as_written(inner)
                yield Comment("End of that block.")
            case Invocation(function, arguments, results):
                given = ", ".join(str(list(values) if len(values) > 1 else values[0]) for values in arguments)
                yield Equation(
                    ", ".join(q.name for q in results) or "call", sp.Symbol(f"{function}({given})")
                )
            case Propagation(field, transition, noise):
                yield Comment(
                    f"{field.quantity.name} <- F {field.quantity.name} F' + Q. These entries are not zero:"
                )
                yield from (*entries("F", transition), *entries("Q", noise))
            case Measurement(quantity, field, jacobian, residuals, noise, gate):
                gated = f", gated at {float(gate):g} sigma" if gate else ""
                yield Comment(
                    f"{quantity.name} is the Kalman update of {field.quantity.name} by each row{gated}."
                )
                yield from entries("H", jacobian)
                yield from (Equation(f"residual_{i}", expr) for i, expr in enumerate(residuals))
                yield from (Equation(f"R_{i}", expr) for i, expr in enumerate(noise))
