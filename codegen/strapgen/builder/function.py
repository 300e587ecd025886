"""Builds one function: its arguments, guards, blocks and stores, round the equations of a `Writer`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Literal, NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.interval import Interval, Real
from strapgen.ir.program import (
    DONE,
    Barrier,
    Call,
    Claim,
    Equation,
    Function,
    Guard,
    Let,
    Node,
    Place,
    Return,
    Role,
    Slot,
    Status,
    walk,
)
from strapgen.ir.types import I32, register_for, storage_for
from strapgen.lower.numbers import Format, Value
from strapgen.lower.writer import Writer, labels_for
from strapgen.passes.negation import protect_negations
from strapgen.passes.schedule import schedule
from strapgen.passes.stalls import interleaved


class Sums(NamedTuple):
    values: sp.Matrix  #: the new high words
    error: Fraction  #: bounds the round-off of each, with its low word


class FunctionBuilder(Writer):
    """`ModuleBuilder.function` starts one, and `build` ends it."""

    def __init__(self, format_: Format, state: dict[str, Slot], follows_calls: bool = True) -> None:
        super().__init__(format_, state)
        self.follows_calls = follows_calls
        self._arguments: dict[str, list[Slot]] = {"in": [], "out": []}
        self._reports: dict[Status, Node] = {}
        self._has_called = False
        #: For each block that returns: its conditions, and how many changes each place had had by then.
        self._early_returns: list[tuple[tuple[Node, ...], dict[Place, int]]] = []

    # Guards and blocks

    def refuse(self, condition: sp.Basic, status: Status) -> None:
        """Return `status`, with nothing stored, if the condition holds."""
        if condition is not sp.false:
            self.graph.add(Guard(self.lowering.condition(condition), status))

    def bounded(self, symbols: Sequence[sp.Symbol], limit: Real, status: Status) -> sp.Matrix:
        """Refuse a NaN or a size over `limit`, and return the values as now known."""
        # A sum is tested whole, so that it is rounded to the range that the guard leaves.
        values = [self.value(symbol) for symbol in symbols]
        symbols = [
            self.bind(replace(v, terms=(self.numbers.whole(v),), constant=Fraction(0))) for v in values
        ]
        self.refuse(self.exceeds(symbols, limit), status)
        return self._known_within(symbols, limit)

    def bounded_in_length(
        self, name: str, symbols: Sequence[sp.Symbol], limit: Fraction, status: Status
    ) -> sp.Matrix:
        """Refuse a vector of floats longer than `limit`, in one test that a NaN or an overflow fails."""
        is_longer, most = self.longer_than(name, symbols, limit)
        self.refuse(is_longer, status)
        known, (square, bound) = self._known_within(symbols, most), self.lowering.condition(is_longer).args
        # The same sum once more is never computed. It tells the first one's error, now that it has a range.
        again = self.value(known.dot(known))
        same = Claim(Interval.of(0, bound.number), restarts=True, error_gains=again.error_gains())
        self.note_square(known, self.bind_node(self.graph.assume(square, same), 1))
        return known

    def longer_than(
        self, name: str, symbols: Sequence[sp.Symbol], limit: Fraction
    ) -> tuple[sp.Symbol, Fraction]:
        """Return that test, and a bound on each component of a vector that passes it."""
        b = self.graph
        b.may_overflow = True
        square = self.numbers.word(self.value(self.let(f"{name}_length2", sum(s**2 for s in symbols)))).node
        b.may_overflow = False
        self.rests_on(lemmas.LENGTH_GUARD)
        test = b.op("exceeds", square, b.const(square.type, limit**2))
        return self.flag(test, shown=f"(|{name}| > {float(limit):.6g})"), limit * (1 + 4 * square.type.ulp(1))

    def zero_if(self, condition: sp.Basic, name: str, symbols: Sequence[sp.Symbol], limit: Real) -> sp.Matrix:
        """Return zeros if the condition holds, as it must for a NaN or a size over `limit`."""
        b, chosen = self.graph, []
        for label, symbol in zip(labels_for(len(symbols)), symbols):
            node, weight = self.single(symbol)
            choice = b.op("select", self.lowering.condition(condition), b.const(node.type, 0), node)
            b.name(choice, f"{name}_{label}", "", None)
            chosen.append(self.bind(replace(Value.of(choice, weight), name=f"{name}_{label}")))
        return self._known_within(chosen, limit)

    def _known_within(self, symbols: Sequence[sp.Symbol], limit: Real) -> sp.Matrix:
        checked = []
        for symbol in symbols:
            node, weight = self.single(symbol)
            known = self.graph.assume(node, Claim(range=Interval.around(self._limit(node, weight, limit))))
            checked.append(self.bind(replace(Value.of(known, weight), name=self.value(symbol).name)))
        return sp.Matrix(checked)

    @contextmanager
    def when(self, condition: sp.Basic, rarely: bool = False) -> Iterator[None]:
        """Open a block that runs only if the condition holds. `merge` takes a value out of it."""
        b, waiting, reports = self.graph, list(self.numbers.deferred), dict(self._reports)
        is_settled = condition in (sp.true, sp.false)
        test = b.truth(bool(condition)) if is_settled else self.lowering.condition(condition)
        test.is_rare |= rarely
        with b.when(test):
            yield
            for status, node in self._reports.items():
                before = reports.get(status) or b.truth(False)
                self._reports[status] = b.merge(f"is_{status.name.lower()}", node, before)
            if any(isinstance(statement, Return) for statement in b.statements()):
                self._reports = reports
                self._early_returns.append((b.conditions, {p: len(c) for p, c in b.changes.items()}))
        self.numbers.deferred[:] = waiting

    @contextmanager
    def when_within(self, symbols: Sequence[sp.Symbol], limit: Real, also: sp.Basic) -> Iterator[sp.Matrix]:
        """Open a block for when no value is larger than `limit`, and give the values as known there."""
        with self.when(~self.exceeds(symbols, limit) & also):
            yield self._known_within(symbols, limit)

    def merge(
        self, name: str, inside: sp.Expr, otherwise: sp.Expr, unit: str = "", *, is_continuous: bool = False
    ) -> sp.Symbol:
        """In a block, return what serves after it: `inside` if it ran, and else the earlier `otherwise`.

        The error includes the jump between the two where a rounding may tip the test, unless `is_continuous`.
        """
        self.graph.hint = name
        (first, second), lsb = self.numbers.together([self.value(inside), self.value(otherwise)])
        node = self.graph.merge(name, first, second, Claim() if is_continuous else None)
        if node not in (first, second):
            node.unit, node.lsb = unit, lsb
        return self.bind(replace(Value.of(node, lsb), name=name, unit=unit))

    def barrier(self) -> None:
        """Have the compiler load again what it needs after this point, rather than keep it in registers."""
        self.graph.add(Barrier())

    def report(self, status: Status, condition: sp.Basic = sp.true) -> None:
        """Carry on, but have `finish` return SATURATED or REJECTED if the condition holds here."""
        if condition is not sp.false:
            b, before = self.graph, self._reports.get(status)
            node = b.truth(True) if condition is sp.true else self.lowering.condition(condition)
            self._reports[status] = b.op("or", before, node) if before and condition is not sp.true else node

    def call(self, callee: Function, *arguments: Iterable[sp.Expr | Node]) -> list[sp.Matrix]:
        """Run a function of the same module, and return its outputs. Its status is this function's too.

        Afterwards `reread` gives the fields that it may have changed.
        """
        call, results = self._run(callee, arguments, may_refuse=True)
        for status in (status for status in callee.statuses if status in DONE):
            self.report(
                status,
                self.flag(self.graph.returned(call, status), shown=f"({callee.name} is {status.name})"),
            )
        return [
            sp.Matrix([self.bind_node(results[Place(slot, i)], slot.lsb) for i in range(len(slot))])
            for slot in callee.outputs
        ]

    def attempt(self, callee: Function, *arguments: Iterable[sp.Expr | Node]) -> None:
        """Run a function that has no outputs, and carry on whatever it returns."""
        assert not callee.outputs and not callee.leaves
        self._run(callee, arguments, may_refuse=False)

    def _run(
        self, callee: Function, arguments: Iterable[Iterable[sp.Expr | Node]], may_refuse: bool
    ) -> tuple[Node, dict[Place, Node]]:
        nodes, self._has_called = [], True
        for slot, values in zip(callee.inputs, arguments, strict=True):
            for element, expr in enumerate(values):
                self.graph.hint = slot.element_name(element)
                nodes.append(expr if isinstance(expr, Node) else self.numbers.stored(self.value(expr), slot))
        touched = callee.touched if callee.leaves else set()
        fields = [Place(s, i) for s in self.state.values() if s in touched for i in range(len(s))]
        return self.graph.call(callee, nodes, {place: self._contents(place) for place in fields}, may_refuse)

    # Memory

    def slot(
        self, name: str, count: int, doc: str, unit: str, size: Real, lsb: Fraction | None = None
    ) -> Slot:
        """Describe words that reach `size`. In fixed point, `lsb` is by default the finest that holds it."""
        word = self.format.word
        if word.is_float:
            reach = word.nearest(size + word.ulp(size))
            return Slot(name, word, labels_for(count), doc, unit, range=Interval.around(reach), alias="word")
        lsb = lsb or self.numbers.resolution(size)
        counts = Interval.around(math.ceil(size / lsb))
        return Slot(name, word, labels_for(count), doc, unit, lsb, counts, alias="word")

    def argument(self, slot: Slot, raw: bool = False) -> sp.Matrix:
        """Declare and read an input, which may hold anything. `raw` reads it in its own units."""
        self._arguments["in"].append(slot)
        slot.range = None
        return self.read(slot, raw)

    def parameter(self, slot: Slot) -> sp.Matrix:
        """Declare and read an input of a subroutine. Each call is proven to keep it in its range."""
        self._arguments["in"].append(slot)
        return self.reread(slot)

    def result(self, slot: Slot, exprs: Iterable[sp.Expr | Node]) -> None:
        """Declare and store an output. A node is stored as it is."""
        self._arguments["out"].append(slot)
        slot.range, slot.ranges = None, ()
        nodes = self.write(slot, exprs)
        slot.range = reduce(Interval.__or__, (node.bounds.range for node in nodes))

    def read(self, slot: Slot, raw: bool = False, accumulated: bool = False) -> sp.Matrix:
        """Load a slot. Of an accumulated one this is the high word, which errs by the low one."""
        is_split = slot.carry or (accumulated and self.numbers.carries(slot))
        claim = Claim(error=self.numbers.carry_error(slot)) if is_split else None
        key = ("read", slot, raw, bool(is_split))
        if key not in self.graph.memo:
            self.graph.memo[key] = [self.load(Place(slot, i), claim, raw) for i in range(len(slot))]
        return sp.Matrix(self.graph.memo[key])

    def reread(self, slot: Slot, named: bool = False) -> sp.Matrix:
        """Load a slot as it is now, after any stores and calls so far."""
        error = self.numbers.carry_error(slot) if slot.carry else Fraction(0)
        symbols = []
        for place in (Place(slot, element) for element in range(len(slot))):
            same = self._contents(place) if place in self.graph.changes else None
            symbols.append(self.load(place, Claim(same=same, error=error), named=named))
        return sp.Matrix(symbols)

    def _left_in(self, place: Place) -> Node:
        """Return the contents of a place after the function, whichever way it returns."""
        held = self._contents(place)
        for conditions, counts in reversed(self._early_returns):
            if (count := counts.get(place, 0)) < len(self.graph.changes[place]) and (
                count or place.slot in self.state.values()
            ):
                early = self._contents(place, count)
                for condition in conditions:
                    early = self.graph.choice(condition, early, held)
                held = early
        return held

    def _contents(self, place: Place, changes: int | None = None) -> Node:
        """Return a node, never computed, with the bounds of what a place holds now or after some changes."""
        b = self.graph
        held = b.load(place) if place.slot in self.state.values() else None
        for node, witness, conditions in b.changes.get(place, [])[:changes]:
            if witness:  # a sum's own bound takes what it adds to as exact
                earlier = ((held, Fraction(1)),) if held and place.slot.carry else ()
                gains = ((witness, 1 / place.slot.lsb), *earlier)
                node = b.assume(node, Claim(restarts=True, error_gains=gains))
            for condition in conditions:
                node = b.choice(condition, node, held) if held and condition not in b.conditions else node
            held = node
        assert held is not None
        return held

    def load(self, place: Place, claim: Claim | None, raw: bool = False, named: bool = True) -> sp.Symbol:
        node = self.graph.load(place, claim, named)
        value = Value.of(node, 1 if raw else place.slot.lsb)
        return self.bind(
            replace(
                value,
                name=place.slot.element_name(place.element),
                unit="" if raw and place.slot.lsb != 1 else place.slot.unit,
            )
        )

    def write(self, slot: Slot, exprs: Iterable[sp.Expr | Node]) -> list[Node]:
        """Store into a slot, and clear its low word."""
        nodes = []
        for element, expr in enumerate(exprs):
            self.graph.hint = slot.element_name(element)
            nodes.append(expr if isinstance(expr, Node) else self.numbers.stored(self.value(expr), slot))
        for element, node in enumerate(nodes):
            self.graph.store(Place(slot, element), node)
        if slot.carry:
            self.reset(slot.carry)
        return nodes

    def reset(self, slot: Slot) -> None:
        """Store a state field's initial value."""
        for element, number in enumerate(slot.initial_values):
            self.graph.store(Place(slot, element), self.graph.const(register_for(slot.type), number))

    def fill(self, slot: Slot, value: Fraction) -> None:
        """Store one constant, in real units, into each element of a field."""
        for element in range(len(slot)):
            constant = self.graph.const(register_for(slot.type), value / slot.lsb)
            self.graph.store(Place(slot, element), constant)

    def accumulate(self, slot: Slot, old: Iterable[sp.Symbol], increments: Iterable[sp.Expr]) -> Sums:
        """Add to a state field, in the format's rounding.

        The caller proves that the sums stay in the slot's range.
        """
        products = []
        for element, increment in enumerate(increments):
            self.graph.hint = f"{slot.element_name(element)}_step"
            products.append(self.lowering.products(increment))
            self.equations.append(Equation(slot.element_name(element), increment, is_increment=True))
        results = self.numbers.add_to(slot, [self.value(symbol) for symbol in old], products)
        for element, (high, low, witness) in enumerate(results):
            if slot.carry and low:
                self.graph.store(Place(slot.carry, element), low)
            if slot.ranges:
                high = self.graph.assume(high, Claim(range=slot.range_of(element)))
            self.graph.store(Place(slot, element), high, self.graph.witness(_same_error(witness)))
        new = [replace(Value.of(r.high, slot.lsb), name=r.high.core.name) for r in results]
        return Sums(sp.Matrix([*map(self.bind, new)]), max(r.witness.bounds.error for r in results))

    def counter(self, name: str, doc: str, most: int) -> tuple[Slot, sp.Symbol]:
        """Add a state field that counts from 0 to `most`, and read it."""
        reach = Interval.of(0, most)
        slot = self.state.setdefault(
            name, Slot(name, storage_for(reach), ("",), doc, range=reach, counts=True)
        )
        return slot, self.read(slot)[0]

    def defer(self, slot: Slot, number: int) -> None:
        """Fill a state field with a whole number when the function, or the open block, finishes."""
        constant = self.graph.const(register_for(slot.type), number)
        self.numbers.deferred += [(Place(slot, element), constant) for element in range(len(slot))]

    def count(self, slot: Slot, symbol: sp.Symbol) -> None:
        """Add one to a counter that is known to be under its limit."""
        b = self.graph
        more = b.op("add", self.single(symbol)[0], b.const(I32, 1), claim=Claim(range=slot.range))
        b.store(Place(slot, 0), more)

    def flush(self) -> None:
        """Make the stores that have waited."""
        for place, node in self.numbers.deferred:
            self.graph.store(place, node)
        self.numbers.deferred.clear()

    def finish(self, status: Status = Status.OK, condition: sp.Basic = sp.true) -> None:
        """Make the stores that have waited, and return: `status` if the condition holds, otherwise OK."""
        self.flush()
        if self._reports:
            self._return_reports(status, condition)
            return
        if condition is sp.false:
            status, condition = Status.OK, sp.true
        self.graph.add(Return(status, None if condition is sp.true else self.lowering.condition(condition)))

    def _return_reports(self, status: Status, condition: sp.Basic) -> None:
        """REJECTED goes before SATURATED, since it tells of this call alone."""
        b, before = self.graph, dict(self._reports)
        if status is not Status.OK:
            self.report(status, condition)
        reports = sorted(
            (status, node) for status, node in self._reports.items() if node.op != "const" or node.number
        )
        while len(reports) > 1 and reports[-1][1].op != "const":
            status, node = reports.pop()
            with b.when(node):
                b.add(Return(status))
        status, node = reports[-1] if reports else (Status.OK, b.truth(True))
        b.add(Return(status, None if node.op == "const" else node))
        self._reports = before

    def build(self, name: str, role: Role, doc: str, section: str = "", callable: bool = False) -> Function:
        """Return the finished function.

        Bounds are followed through a call of a subroutine, or of a `callable` function. After a call of any
        other, all that is known of what it stored is the range.
        """
        follows_stores = callable or (self.follows_calls and (self._has_called or role is Role.SUBROUTINE))
        leaves = {place: self._left_in(place) for place in list(self.graph.changes)} if follows_stores else {}
        state = list(self.state.values())
        body = schedule(self.graph.statements(), state)
        if protect_negations(body):
            body = schedule(self.graph.statements(), state)
        if self.format.fpu_stalls:
            body = interleaved(body, state)
        statements = list(walk(body))
        writes = any(place.slot in state for place in self.graph.changes)
        loads = (s.node.place for s in statements if isinstance(s, Let))
        reads = any(place and place.slot in state for place in loads) or any(
            s.callee.state != "none" for s in statements if isinstance(s, Call)
        )
        access: Literal["none", "reads", "writes"] = "writes" if writes else "reads" if reads else "none"
        has_status = any(isinstance(s, Return) for s in statements)
        few_registers = not self.format.wide_multiply and not self.format.word.is_float
        inputs, outputs = self._arguments["in"], self._arguments["out"]
        return Function(
            name,
            doc,
            inputs,
            outputs,
            body,
            self.graph.nodes,
            access,
            has_status,
            section,
            self.equations,
            few_registers,
            role,
            lemmas=frozenset(self.graph.lemmas),
            fpu_stalls=self.format.fpu_stalls,
            leaves=leaves,
        )


def _same_error(node: Node) -> Claim:
    return Claim(error_gains=((node, Fraction(1)),))
