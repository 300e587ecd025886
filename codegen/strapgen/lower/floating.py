"""Floating point: each sum is a chain that starts with its smallest term."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from strapgen.bounds import lemmas
from strapgen.ir.interval import Interval, Real, two
from strapgen.ir.program import Claim, Node, Slot, SlotRole
from strapgen.lower.numbers import Accumulated, Numbers, Product, Term, Value, describe


class _Link(NamedTuple):
    """One term of a chain: a node, or the product of two."""

    negative: bool
    factors: tuple[Node, ...]

    @property
    def rank(self) -> tuple[Fraction | int, list[int]]:
        size = math.prod(node.bounds.range.size for node in self.factors)
        return size, sorted(node.index for node in self.factors if node.op != "const")


class Floating(Numbers):
    def resolution(self, size: Real) -> Fraction:
        return self.format.word.ulp(size)

    def _const(self, exact: Fraction) -> Node:
        inexact = self.format.word.nearest(exact) != exact
        return self.graph.const(self.format.word, exact, describe(exact) if inexact else "")

    def _node(self, value: Value) -> Node:
        if not value.terms:
            return self._const(value.constant)
        ((node, weight),) = value.terms
        if not node.type.is_float:
            key = ("float", node)
            if key not in self.graph.memo:
                self.graph.memo[key] = self.graph.convert(node, self.format.word)
            node = self.graph.memo[key]
        return node if weight > 0 else self._negated(node)

    def _negated(self, node: Node) -> Node:
        return self._const(-node.exact) if node.op == "const" else self.graph.op("neg", node)

    def _link(self, coefficient: Fraction, factors: Sequence[Value]) -> _Link:
        nodes = sorted((self._node(factor) for factor in factors), key=lambda node: node.index)
        if abs(coefficient) != 1 or not nodes:
            nodes.append(self._const(abs(coefficient)))
        while len(nodes) > 2:
            nodes[:2] = [self.graph.op("mul", *nodes[:2])]
        return _Link(coefficient < 0, tuple(sorted(nodes, key=lambda node: node.op != "const")))

    def total(self, products: Sequence[Product]) -> Value:
        products = [product for product in products if product.coefficient]
        if not any(product.factors for product in products):
            return Value(constant=sum((product.coefficient for product in products), Fraction(0)))
        links = sorted((self._link(*product) for product in products), key=lambda link: link.rank)
        if len(links) > 1 and self._starts_better(links[1], links[0]):
            links[:2] = links[1], links[0]
        negative, factors = links[0]
        if negative and factors[0].op == "const":
            negative, factors = False, (self._negated(factors[0]), *factors[1:])
        running = self._multiplied(factors)
        if negative and len(factors) == 1 and self.format.fma:
            negative, running = False, self._negated(running)
        for link in links[1:]:
            running, negative = self._extended(running, negative, link)
        return Value.of(self._negated(running) if negative else running)

    def _starts_better(self, second: _Link, first: _Link) -> bool:
        """The first two commute: a plain term first lets the other fuse, a positive one saves a negation."""
        if len(second.factors) != len(first.factors) and self.format.fma:
            return len(second.factors) == 1
        return first.negative and not second.negative

    def _multiplied(self, factors: tuple[Node, ...]) -> Node:
        return factors[0] if len(factors) == 1 else self.graph.op("mul", *factors)

    def _extended(self, running: Node, negative: bool, link: _Link) -> tuple[Node, bool]:
        """Add one term to a running sum, which may be held with its sign reversed."""
        op = self.graph.op
        if len(link.factors) == 2 and self.format.fma:
            a, b = link.factors
            if negative and not link.negative:
                return op("fma", a, b, self._negated(running)), False
            if a.core.op == "fma" and link.negative != negative:  # the other is the safer to negate
                a, b = b, a
            return op("fma", a if link.negative == negative else self._negated(a), b, running), negative
        term = self._multiplied(link.factors)
        if link.negative == negative:
            return op("add", running, term), negative
        return (op("sub", term, running) if negative else op("sub", running, term)), False

    def divide(self, numerator: Value, denominator: Value, within: Interval | None = None) -> Value:
        claim = Claim(range=within) if within else None
        top = self._node(numerator)
        quotient = self.graph.op("div", top, self._node(denominator), claim=claim)
        is_tiny = (quotient if within is None else top).bounds.range.least < top.type.smallest_normal
        if self.format.soft_float and is_tiny:
            quotient = self._flushed(quotient, quotient.bounds.range)
        return Value.of(quotient)

    def _flushed(self, node: Node, within: Interval) -> Node:
        """Turn a subnormal into zero: some compilers' software division rounds those wrongly."""
        # Beside the spacer a subnormal rounds away. A value stays as it is, or moves by about the spacer.
        size = node.type.smallest_normal * two(node.type.digits + 12)
        spacer, moved = self._const(size), size * 2**10
        same = Claim(range=within, restarts=True, error=moved, error_gains=((node, Fraction(1)),))
        return self.graph.op("sub", self.graph.op("add", node, spacer), spacer, claim=same)

    def nearest_integer(self, value: Value) -> Value:
        # At 1.5 * 2^(digits - 1) floats are one apart, so adding it rounds the fraction away.
        spacer = self._const(3 * two(self.format.word.digits - 2))
        shifted = self.graph.op("add", self._node(value), spacer)
        return Value.of(self.graph.op("sub", shifted, spacer, claim=Claim(restarts=True)))

    def whole(self, value: Value) -> Term:
        return Term(self._node(value), Fraction(1))

    word = whole

    def together(self, values: Sequence[Value], exactly: bool = False) -> tuple[list[Node], Fraction]:
        return [self._node(value) for value in values], Fraction(1)

    def named(self, value: Value, name: str, unit: str) -> Value:
        if value.terms:
            self.graph.name(value.terms[0].node, name, unit, None)
        return replace(value, name=name, unit=unit)

    def stored(self, value: Value, slot: Slot) -> Node:
        return self._node(value)

    def carry_error(self, slot: Slot) -> Fraction:
        # Half a unit from the sum, and up to a whole one from recovering what it added; see add_to.
        assert slot.range is not None
        return self.resolution(slot.range.size) * Fraction(25, 16)

    def carries(self, slot: Slot) -> bool:
        return super().carries(slot) and not slot.uncompensated

    def declare_carry(self, slot: Slot) -> None:
        low, doc = Interval.around(self.carry_error(slot)), f"what rounding {slot.name} has dropped"
        slot.carry = Slot(
            f"{slot.name}_carry",
            slot.type,
            slot.labels,
            doc,
            slot.unit,
            range=low,
            alias=slot.alias,
            role=SlotRole.CARRY,
        )
        self.state[slot.carry.name] = slot.carry

    def add_to(
        self, slot: Slot, old: Sequence[Value], increments: Sequence[Sequence[Product]]
    ) -> list[Accumulated]:
        if self.carries(slot) and slot.carry is None:
            self.declare_carry(slot)
        return [self._add_to(slot, i, self._node(old[i]), increments[i]) for i in range(len(slot))]

    def _add_to(self, slot: Slot, element: int, old: Node, increment: Sequence[Product]) -> Accumulated:
        b, name, one = self.graph, slot.element_name(element), Fraction(1)
        b.hint = f"{name}_step"
        if slot.carry:
            increment = [*increment, Product(one, (Value.of(b.load(self.carry_place(slot, element))),))]
        step = self._node(self.total(increment))
        b.name(step, f"{name}_step", slot.unit, None)
        high = b.op("add", old, step, claim=Claim(range=slot.range))
        b.name(high, f"{name}_new", slot.unit, None)
        if slot.carry is None:
            return Accumulated(high, None, high)
        # A compensated sum. Both subtractions are exact where |old| >= |step|. Elsewhere the first
        # rounds at the size of the step, and the second at the size of the low word.
        b.lemmas.add(lemmas.COMPENSATED_SUM)
        low = b.op("sub", step, b.op("sub", high, old), claim=Claim(range=slot.carry.range))
        b.name(low, f"{name}_dropped", slot.unit, None)
        unit = two(-slot.type.digits)
        lost = Claim(
            error=2 * unit * self.carry_error(slot), error_gains=((step, one),), size_gains=((step, unit),)
        )
        return Accumulated(high, low, b.witness(lost))
