"""Writes one function as named SymPy equations, the same way for every number format."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Literal, NamedTuple

import sympy as sp

from strapgen.ir.interval import Interval, Real
from strapgen.ir.program import (
    Claim,
    Comment,
    Equation,
    Function,
    Guard,
    Node,
    Place,
    Return,
    Role,
    Slot,
    Status,
    Store,
    plain_name,
    walk,
)
from strapgen.ir.types import I32, register_for, storage_for
from strapgen.lower.expressions import Lowering
from strapgen.lower.fixed import Fixed
from strapgen.lower.floating import Floating
from strapgen.lower.nodes import NodeGraph
from strapgen.lower.numbers import Format, Numbers, Term, Value, describe
from strapgen.passes.negation import protect_negations
from strapgen.passes.schedule import schedule

AXES = ("x", "y", "z")


def labels_for(count: int) -> tuple[str, ...]:
    """Return the usual names for the elements of a scalar, a vector, a quaternion or a matrix."""
    usual = {1: ("",), 3: AXES, 4: ("w", *AXES), 9: tuple(row + column for row in "123" for column in "123")}
    return usual.get(count) or tuple(map(str, range(count)))


class Sums(NamedTuple):
    values: sp.Matrix  #: the new high words
    error: Fraction  #: bounds the round-off of each, with its low word


class Writer:
    def __init__(self, format_: Format, state: dict[str, Slot]) -> None:
        self.format, self.state = format_, state
        self.graph = NodeGraph()
        self.numbers: Numbers = (Floating if format_.word.is_float else Fixed)(self.graph, format_, state)
        self.lowering = Lowering(self.numbers)
        self._arguments: dict[str, list[Slot]] = {"in": [], "out": []}
        self._symbols = 0
        self._equations: list[Equation | Comment] = []

    # Values

    def bind(self, value: Value) -> sp.Symbol:
        """Return a new symbol that stands for a value. Its number keeps symbols in order of definition."""
        self._symbols += 1
        node = value.terms[0].node.core if value.terms else None
        name = value.name or (node and (node.name or node.hint)) or describe(value.constant)
        symbol = sp.Symbol(f"v{self._symbols:05}_{name}", real=True)
        self.lowering.values[symbol] = value
        return symbol

    def bind_node(self, node: Node, weight: Real) -> sp.Symbol:
        return self.bind(Value.of(node, weight))

    def value(self, expr: sp.Expr) -> Value:
        return self.lowering.value(expr)

    def range(self, *exprs: sp.Expr) -> Interval:
        """Return an interval that holds all of these, as computed."""
        return reduce(Interval.__or__, (self.value(expr).range for expr in exprs))

    def error(self, *exprs: sp.Expr) -> Fraction:
        """Return a bound on the round-off of each of these."""
        return max(self.value(expr).error for expr in exprs)

    def comment(self, text: str) -> None:
        self.graph.add(Comment(text))
        self._equations.append(Comment(text))

    def let(
        self, name: str, expr: sp.Expr, unit: str = "", *, within: Interval | None = None, small: bool = False
    ) -> sp.Symbol:
        """Name a value. `within` is a lemma about its exact value; `small` marks a second-order term."""
        self.graph.hint, self.numbers.small = name, small
        value = self.value(expr)
        if within and value.terms:
            value = self.numbers.claimed(self.numbers.whole(value), Claim(ideal=within))
        value = self.numbers.named(value, name, unit)
        self.numbers.small = False
        self._equations.append(Equation(name, expr))
        return self.bind(value)

    def lets(
        self,
        name: str,
        exprs: sp.Matrix,
        unit: str = "",
        *,
        within: Interval | None = None,
        small: bool = False,
    ) -> sp.Matrix:
        """Name each element of a vector or a matrix."""
        names = [f"{name}_{label}" for label in labels_for(len(exprs))]
        symbols = [self.let(n, expr, unit, within=within, small=small) for n, expr in zip(names, exprs)]
        return sp.Matrix(*exprs.shape, symbols)

    def claim(
        self,
        expr: sp.Expr,
        *,
        computed: Interval | None = None,
        within: Interval | None = None,
        restart: bool = False,
        error: Real = 0,
        gains: Mapping[sp.Expr, Real] | None = None,
        effect: Literal["", "radial"] = "",
    ) -> sp.Symbol:
        """Round to a word, and hand a lemma about it to the bounds; `Claim` explains the terms."""
        value = self.value(expr)
        if not value.terms and not error and not gains:
            return self.bind(value)
        sources = tuple(pair for e, gain in (gains or {}).items() for pair in self.value(e).error_gains(gain))
        claim = Claim(computed, within, None, restart, Fraction(error), sources, effect=effect)
        claimed = self.numbers.claimed(self.numbers.word(value), claim)
        return self.bind(replace(claimed, name=value.name, unit=value.unit, at=self.graph.now()))

    def taken_as_exact(self, expr: sp.Expr) -> tuple[sp.Symbol, sp.Symbol]:
        """Return a word twice: with its error set aside, and with it, for a lemma to account for."""
        word = self.claim(expr)
        return self.claim(word, restart=True), word

    def ratio(self, name: str, numerator: sp.Expr, denominator: sp.Expr, within: Interval) -> sp.Symbol:
        """Divide, given a lemma about the quotient of the two as computed."""
        self.graph.hint = name
        quotient = self.numbers.divide(self.value(numerator), self.value(denominator), within)
        self._equations.append(Equation(name, numerator / denominator))
        return self.bind(self.numbers.named(quotient, name, ""))

    def exact_choice(self, name: str, condition: sp.Basic, chosen: sp.Expr, otherwise: sp.Expr) -> sp.Symbol:
        """Select without rounding to a word first."""
        self.graph.hint = name
        self._equations.append(Equation(name, sp.Piecewise((chosen, condition), (otherwise, True))))
        nodes, lsb = self.numbers.together([self.value(chosen), self.value(otherwise)], exactly=True)
        return self.bind_node(self.graph.op("select", self.lowering.condition(condition), *nodes), lsb)

    def word_lsb(self, *exprs: sp.Expr) -> Fraction:
        """Return the scale at which words hold these values best."""
        return max(abs(self.numbers.word(self.value(expr)).weight) for expr in exprs)

    def quantize(self, symbols: Iterable[sp.Symbol], lsb: Real, carry: str | None = None) -> sp.Matrix:
        """In fixed point, round to `lsb`; with `carry`, what is dropped goes into the next step."""
        values = self.numbers.quantize([self.value(symbol) for symbol in symbols], Fraction(lsb), carry)
        return sp.Matrix([self.bind(value) for value in values])

    # Conditions

    def flag(self, node: Node, name: str = "", shown: str = "") -> sp.Symbol:
        """Return a symbol for a condition. One without a name is `shown` in the equations."""
        self._symbols += 1
        symbol = sp.Symbol(f"v{self._symbols:05}_{name or shown}")
        self.lowering.flags[symbol] = node
        if name:
            self.graph.name(node, name, "", None)
        return symbol

    def test(self, name: str, condition: sp.Basic) -> sp.Symbol:
        self.graph.hint = name
        self._equations.append(Equation(name, condition))
        return self.flag(self.lowering.condition(condition), name)

    def exceeds(self, symbols: Iterable[sp.Symbol], limit: Real) -> sp.Basic:
        """Return the condition that any of these is a NaN or larger in size than `limit`."""
        flags = []
        for symbol in symbols:
            node, weight = self.single(symbol)
            bound = self._limit(node, weight, limit)
            if node.type.is_float or node.bounds.range.size > bound:
                test = self.graph.op("exceeds", node, self.graph.const(node.type, bound))
                flags.append(self.flag(test, shown=f"(|{plain_name(symbol)}| > {float(limit):.6g})"))
        return sp.Or(*flags)

    def equals(self, symbol: sp.Symbol, number: int) -> sp.Symbol:
        """Return the condition that an integer in memory has this value."""
        test = self.graph.op("eq", self.single(symbol)[0], self.graph.const(I32, number))
        return self.flag(test, shown=f"({plain_name(symbol)} == {number})")

    def single(self, symbol: sp.Symbol) -> Term:
        value = self.value(symbol)
        is_single = len(value.terms) == 1 and not value.constant
        return value.terms[0] if is_single else self.numbers.word(value)

    @staticmethod
    def _limit(node: Node, weight: Fraction, limit: Real) -> Fraction:
        raw = limit / abs(weight)
        return node.type.nearest(raw) if node.type.is_float else Fraction(math.floor(raw))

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
        b = self.graph
        b.may_overflow = True
        square = self.numbers.word(self.value(self.let(f"{name}_length2", sum(s**2 for s in symbols)))).node
        b.may_overflow = False
        b.add(Guard(b.op("not", b.op("le", square, b.const(square.type, limit**2))), status))
        return self._known_within(symbols, limit * (1 + 4 * square.type.ulp(1)))

    def _known_within(self, symbols: Sequence[sp.Symbol], limit: Real) -> sp.Matrix:
        checked = []
        for symbol in symbols:
            node, weight = self.single(symbol)
            known = self.graph.assume(node, Claim(range=Interval.around(self._limit(node, weight, limit))))
            checked.append(self.bind(replace(Value.of(known, weight), name=self.value(symbol).name)))
        return sp.Matrix(checked)

    @contextmanager
    def when(self, condition: sp.Basic) -> Iterator[None]:
        waiting = list(self.numbers.deferred)
        with self.graph.when(self.lowering.condition(condition)):
            yield
        self.numbers.deferred[:] = waiting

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

    def result(self, slot: Slot, exprs: Iterable[sp.Expr | Node]) -> None:
        """Declare and store an output. A node is stored as it is."""
        self._arguments["out"].append(slot)
        slot.range = None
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

    def load(self, place: Place, claim: Claim | None, raw: bool = False) -> sp.Symbol:
        node = self.graph.load(place, claim)
        value = Value.of(node, 1 if raw else place.slot.lsb)
        return self.bind(
            replace(value, name=node.name, unit="" if raw and place.slot.lsb != 1 else place.slot.unit)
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
        for element, number in enumerate(slot.initial or (Fraction(0),) * len(slot)):
            self.graph.store(Place(slot, element), self.graph.const(register_for(slot.type), number))

    def accumulate(self, slot: Slot, old: Iterable[sp.Symbol], increments: Iterable[sp.Expr]) -> Sums:
        """Add to a state field, in the format's rounding.

        The caller proves that the sums stay in the slot's range.
        """
        products = []
        for element, increment in enumerate(increments):
            self.graph.hint = f"{slot.element_name(element)}_step"
            products.append(self.lowering.products(increment))
            self._equations.append(Equation(slot.element_name(element), increment, is_increment=True))
        results = self.numbers.add_to(slot, [self.value(symbol) for symbol in old], products)
        for element, (high, low, witness) in enumerate(results):
            if slot.carry and low:
                self.graph.store(Place(slot.carry, element), low)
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
        if condition is sp.false:
            status, condition = Status.OK, sp.true
        self.graph.add(Return(status, None if condition is sp.true else self.lowering.condition(condition)))

    def function(self, name: str, role: Role, doc: str, section: str = "") -> Function:
        """Return the finished function."""
        state = list(self.state.values())
        body = schedule(self.graph.statements(), state)
        if protect_negations(body):
            body = schedule(self.graph.statements(), state)
        statements = list(walk(body))
        writes = any(isinstance(s, Store) and s.place.slot in state for s in statements)
        reads = any(node.place and node.place.slot in state for node in self.graph.nodes)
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
            self._equations,
            few_registers,
            role,
        )


def _same_error(node: Node) -> Claim:
    return Claim(error_gains=((node, Fraction(1)),))
