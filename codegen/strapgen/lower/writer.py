"""Lowers named SymPy equations to nodes, the same way for every number format."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Literal

import sympy as sp

from strapgen.ir.interval import Interval, Real
from strapgen.ir.program import (
    Claim,
    Comment,
    Equation,
    Lemma,
    Node,
    Slot,
    plain_name,
)
from strapgen.ir.types import I32
from strapgen.lower.expressions import Lowering
from strapgen.lower.fixed import Fixed
from strapgen.lower.floating import Floating
from strapgen.lower.nodes import NodeGraph
from strapgen.lower.numbers import Format, Numbers, Term, Value, describe
from strapgen.lower.scaling import finest_lsb

AXES = ("x", "y", "z")


def labels_for(count: int) -> tuple[str, ...]:
    """Return the usual names for the elements of a scalar, a vector, a quaternion or a matrix."""
    usual = {1: ("",), 3: AXES, 4: ("w", *AXES), 9: tuple(row + column for row in "123" for column in "123")}
    return usual.get(count) or tuple(map(str, range(count)))


class Writer:
    def __init__(self, format_: Format, state: dict[str, Slot]) -> None:
        self.format, self.state = format_, state
        self.graph = NodeGraph()
        self.numbers: Numbers = (Floating if format_.word.is_float else Fixed)(self.graph, format_, state)
        self.lowering = Lowering(self.numbers)
        self._symbols = 0
        self.equations: list[Equation | Comment] = []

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

    def is_negligible(self, expr: sp.Expr) -> bool:
        """Whether a term is proven to be under the last place of a word that holds 1."""
        return self.range(expr).size < self.numbers.resolution(1)

    def note_square(self, vector: sp.Matrix, square: sp.Symbol) -> None:
        """Record what stands for a vector's squared length, so that no later step computes it again."""
        self.graph.memo[self._square_key(vector)] = square

    def known_square(self, vector: sp.Matrix) -> sp.Symbol | None:
        return self.graph.memo.get(self._square_key(vector))

    def _square_key(self, vector: sp.Matrix) -> Hashable:
        """Neither the order of the elements nor their signs matter."""
        values = [self.value(element) for element in vector]
        terms = [(n.args[0] if n.op == "neg" else n, abs(w)) for value in values for n, w in value.terms]
        is_plain = all(len(value.terms) == 1 and not value.constant for value in values)
        return "square", tuple(sorted((node.index, weight) for node, weight in terms) if is_plain else vector)

    def comment(self, text: str) -> None:
        self.graph.add(Comment(text))
        self.equations.append(Comment(text))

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
        self.equations.append(Equation(name, expr))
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

    def rests_on(self, *lemmas: Lemma) -> None:
        """Name the lemmas behind the claims at hand, for the datasheet."""
        self.graph.lemmas.update(lemmas)

    def narrowed(
        self, expr: sp.Expr, computed: Interval, gains: Mapping[sp.Expr, Real] | None = None
    ) -> sp.Symbol:
        """As `claim`, but with every digit of a value that is wider than a word."""
        sources = tuple(pair for e, gain in (gains or {}).items() for pair in self.value(e).error_gains(gain))
        claim = Claim(computed, error_gains=sources)
        return self.bind(self.numbers.claimed(self.numbers.whole(self.value(expr)), claim))

    def as_given(self, expr: sp.Expr) -> sp.Symbol:
        """Set a value's error aside, with a gain of zero: for a decision, or until a later claim adds it."""
        value = self.value(expr)
        term = self.numbers.whole(value)
        claim = Claim(restarts=True, error_gains=((term.node, Fraction(0)),))
        return self.bind(replace(self.numbers.claimed(term, claim), name=value.name, unit=value.unit))

    def exactly_as_computed(self, expr: sp.Expr) -> sp.Symbol:
        """Set a value's error aside, and keep every digit of it."""
        return self.bind(self.numbers.claimed(self.numbers.whole(self.value(expr)), Claim(restarts=True)))

    def omitting(self, symbol: sp.Symbol, term: sp.Expr) -> sp.Symbol:
        """Return a value that leaves out a term. That is not computed, and counts as error."""
        if term == 0:
            return symbol
        value, omitted = self.value(symbol), self.value(term)
        gains = omitted.error_gains()
        first, *others = value.terms or (self.numbers.word(value),)
        claimed = self.numbers.claimed(
            first, Claim(error=abs(omitted.constant), error_gains=gains, size_gains=gains)
        )
        return self.bind(
            replace(value, terms=(*claimed.terms, *others), constant=value.constant * bool(value.terms))
        )

    def taken_as_exact(self, expr: sp.Expr) -> tuple[sp.Symbol, sp.Symbol]:
        """Return a word twice: with its error set aside, and with it, for a lemma to account for."""
        word = self.claim(expr)
        return self.claim(word, restart=True), word

    def ratio(self, name: str, numerator: sp.Expr, denominator: sp.Expr, within: Interval) -> sp.Symbol:
        """Divide, given a lemma about the quotient of the two as computed."""
        self.graph.hint = name
        quotient = self.numbers.divide(self.value(numerator), self.value(denominator), within)
        self.equations.append(Equation(name, numerator / denominator))
        return self.bind(self.numbers.named(quotient, name, ""))

    def exact_choice(self, name: str, condition: sp.Basic, chosen: sp.Expr, otherwise: sp.Expr) -> sp.Symbol:
        """Select without rounding to a word first."""
        self.graph.hint = name
        self.equations.append(Equation(name, sp.Piecewise((chosen, condition), (otherwise, True))))
        nodes, lsb = self.numbers.together([self.value(chosen), self.value(otherwise)], exactly=True)
        return self.bind_node(self.graph.op("select", self.lowering.condition(condition), *nodes), lsb)

    def word_lsb(self, *exprs: sp.Expr) -> Fraction:
        """Return the scale at which words hold these values best."""
        return max(abs(self.numbers.word(self.value(expr)).weight) for expr in exprs)

    def quantize(self, symbols: Iterable[sp.Symbol], lsb: Real, carry: str | None = None) -> sp.Matrix:
        """In fixed point, round to `lsb`; with `carry`, what is dropped goes into the next step."""
        values = self.numbers.quantize([self.value(symbol) for symbol in symbols], Fraction(lsb), carry)
        return sp.Matrix([self.bind(value) for value in values])

    @contextmanager
    def short_products(self, wanted: bool = True) -> Iterator[None]:
        """In a format with half corrections, take every product and quotient in the block from half words."""
        before, self.numbers.short = self.numbers.short, wanted and self.format.half_corrections
        yield
        self.numbers.short = before

    def shortened(self, exprs: sp.Matrix, most: Real = 2**15 - 4) -> sp.Matrix:
        """In such a format, round to one scale at which no integer is over `most`."""
        values = self.numbers.shortened([self.value(expr) for expr in exprs], most)
        return sp.Matrix(*exprs.shape, [*map(self.bind, values)])

    def factor_lsb(self, *exprs: sp.Expr) -> Fraction:
        """Return the finest scale at which `short_products` takes these values as they are."""
        size = self.range(*exprs).size
        return finest_lsb(size, 16) if self.format.half_corrections else self.numbers.resolution(size)

    def cuts(
        self,
        name: str,
        exprs: sp.Matrix | Sequence[sp.Expr],
        unit: str = "",
        *,
        bits: int = 16,
        lsb: Fraction | None = None,
        down: bool = True,
    ) -> sp.Matrix:
        """Name values that fixed point cuts to `bits`, or to `lsb`, so that their products fit 32 bits.

        Rounding `down` takes one shift. To nearest takes three operations, and leaves zero unbiased.
        """
        names = [f"{name}_{label}".rstrip("_") for label in labels_for(len(exprs))]
        values, symbols = [], []
        for each, expr in zip(names, exprs):
            self.graph.hint, self.numbers.small = each, True
            values.append(self.value(expr))
            self.equations.append(Equation(each, expr))
        self.numbers.small = False
        lsb = lsb or finest_lsb(max(value.range.size for value in values), bits)
        for each, value in zip(names, values):
            self.graph.hint = each
            symbols.append(self.bind(self.numbers.named(self.numbers.cut(value, lsb, down), each, unit)))
        return sp.Matrix(symbols)

    # Conditions

    def number_by(self, addends: Mapping[sp.Basic, int], least: int = 0) -> Node:
        """Return an integer, in any format: `least`, plus the number of each condition that holds."""
        b = self.graph
        parts = [
            b.op("select", self.lowering.condition(condition), b.const(I32, base + n), b.const(I32, base))
            for (condition, n), base in zip(addends.items(), [least, *[0] * len(addends)])
        ]
        return reduce(lambda total, part: b.op("add", total, part), parts)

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
        self.equations.append(Equation(name, condition))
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
