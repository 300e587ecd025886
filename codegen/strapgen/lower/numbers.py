"""Real values as the lowering holds them, and what a number format must be able to do with them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from strapgen.cores import Core
from strapgen.ir.interval import Interval, Real
from strapgen.ir.program import Claim, Node, Op, Place, Slot
from strapgen.ir.types import Type
from strapgen.lower.nodes import NodeGraph

Rounding = Literal["carry", "nearest", "chop"]


@dataclass(frozen=True)
class Format:
    word: Type
    rounding: Rounding = "nearest"
    fma: bool = False
    half_corrections: bool = False  #: fixed32: products marked small are taken from half words
    three_products: bool = False  #: or instead they leave out the product of their factors' low halves
    wide_multiply: bool = True  #: False: the core cannot multiply 32 by 32 bits into 64
    soft_float: bool = False  #: the core has no hardware for this format
    fpu_stalls: bool = False  #: an operation waits if it reads the result of the one before

    @property
    def multiplies_in_three(self) -> bool:
        return self.three_products and not self.half_corrections

    @staticmethod
    def on(core: Core, name: str, word: Type) -> Format:
        """Return the format of this name as it runs fastest on a core."""
        return Format(
            word,
            fma=name in core.fma,
            wide_multiply=core.wide_multiply,
            soft_float=word.is_float and name not in core.fpu,
            fpu_stalls=name in core.fpu and bool(core.timings and core.timings.fpu_stall),
        )


class Term(NamedTuple):
    node: Node
    weight: Fraction  #: plus or minus a power of two: what one unit of the node adds

    @property
    def range(self) -> Interval:
        return self.node.bounds.range.scaled(self.weight)


@dataclass(frozen=True, eq=False)
class Value:
    """A constant plus weighted nodes. Fixed point leaves the sum open until it knows the scale."""

    terms: tuple[Term, ...] = ()
    constant: Fraction = Fraction(0)
    name: str = ""
    unit: str = ""
    at: int | None = None  #: where in the function it was defined

    @staticmethod
    def of(node: Node, weight: Real = 1) -> Value:
        return Value((Term(node, Fraction(weight)),))

    @property
    def range(self) -> Interval:
        return sum((term.range for term in self.terms), Interval.point(self.constant))

    @property
    def error(self) -> Fraction:
        return sum((term.node.bounds.error * abs(term.weight) for term in self.terms), Fraction(0))

    def error_gains(self, gain: Real = 1) -> tuple[tuple[Node, Fraction], ...]:
        return tuple((term.node, abs(term.weight) * gain) for term in self.terms)

    def __add__(self, other: Value) -> Value:
        return Value(self.terms + other.terms, self.constant + other.constant)

    def scaled(self, factor: Real) -> Value:
        """Multiply by plus or minus a power of two, which costs nothing."""
        return Value(
            tuple(Term(node, weight * factor) for node, weight in self.terms), self.constant * factor
        )


class Product(NamedTuple):
    coefficient: Fraction
    factors: tuple[Value, ...]


def describe(constant: Fraction) -> str:
    """Return a constant as a reader would write it."""
    if constant.denominator < 10**7 and abs(constant.numerator) < 10**5:
        return str(constant)
    return f"{float(constant):.9g}"


def rescaled(claim: Claim, weight: Fraction) -> Claim:
    """Restate a claim about a real value for the node that holds it with this weight."""
    size = abs(weight)
    return replace(
        claim,
        range=claim.range and claim.range.scaled(1 / weight),
        ideal=claim.ideal and claim.ideal.scaled(1 / weight),
        error=claim.error / size,
        error_gains=tuple((node, gain / size) for node, gain in claim.error_gains),
        size_gains=tuple((node, gain / size) for node, gain in claim.size_gains),
    )


class Numbers(ABC):
    """One number format's arithmetic, written into one function."""

    def __init__(self, graph: NodeGraph, format_: Format, state: dict[str, Slot]) -> None:
        self.graph, self.format, self.state = graph, format_, state
        self.small = False  #: the equation at hand is a second-order correction
        self.short = False  #: every product and quotient is taken from half words
        self.guarded_size: Fraction | None = None  #: a guard will hold the equation at hand to this size
        self.deferred: list[tuple[Place, Node]] = []  #: stores that wait until the guards have passed

    @abstractmethod
    def resolution(self, size: Real) -> Fraction:
        """Return the spacing of words that reach this size."""

    @abstractmethod
    def total(self, products: Sequence[Product]) -> Value: ...

    @abstractmethod
    def divide(self, numerator: Value, denominator: Value, within: Interval | None = None) -> Value:
        """Return the quotient. `within` is a lemma about the quotient of the two as computed."""

    @abstractmethod
    def nearest_integer(self, value: Value) -> Value: ...

    @abstractmethod
    def whole(self, value: Value) -> Term:
        """Return the value as one node, as exactly as the format can."""

    @abstractmethod
    def word(self, value: Value) -> Term:
        """Return the value as one node that a product can take."""

    @abstractmethod
    def together(self, values: Sequence[Value], exactly: bool = False) -> tuple[list[Node], Fraction]:
        """Return the values as nodes of one scale, and that scale."""

    @abstractmethod
    def named(self, value: Value, name: str, unit: str) -> Value: ...

    @abstractmethod
    def stored(self, value: Value, slot: Slot) -> Node:
        """Return the value in the slot's own units."""

    @abstractmethod
    def carry_error(self, slot: Slot) -> Fraction:
        """Return the largest size of the low word of an accumulated slot, in the slot's units."""

    def carries(self, slot: Slot) -> bool:
        """Whether accumulating into a slot keeps a low word."""
        return slot.carry is not None or self.format.rounding == "carry"

    @abstractmethod
    def declare_carry(self, slot: Slot) -> None:
        """Give a state field a whole low word, whatever the format's rounding."""

    @abstractmethod
    def add_to(
        self, slot: Slot, old: Sequence[Value], increments: Sequence[Sequence[Product]]
    ) -> list[Accumulated]:
        """Add an increment to each element. The sum is taken to lie in the slot's range."""

    def quantize(self, values: Sequence[Value], lsb: Fraction, carry: str | None) -> list[Value]:
        """Round to one scale; under `carry`, keep what is dropped in the state field of that name."""
        return list(values)

    def shortened(self, values: Sequence[Value], most: Real) -> list[Value]:
        """With half corrections, round to the finest one scale at which no integer is over `most`."""
        return list(values)

    def cut(self, value: Value, lsb: Fraction, down: bool) -> Value:
        """Round to a multiple of `lsb`, to nearest or `down`, in as few operations as may be."""
        return value

    def choose(self, op: Op, values: Sequence[Value], condition: Node | None = None) -> Value:
        """Return an `abs`, `min`, `max` or `select`."""
        nodes, lsb = self.together(values)
        return Value.of(self.graph.op(op, *([condition] if condition else []), *nodes), lsb)

    def compare(self, op: Op, a: Value, b: Value) -> Node:
        return self.graph.op(op, *self.together([a, b], exactly=True)[0])

    def claimed(self, term: Term, claim: Claim) -> Value:
        return Value.of(self.graph.assume(term.node, rescaled(claim, term.weight)), term.weight)

    def carry_place(self, slot: Slot, element: int) -> Place:
        assert slot.carry is not None
        return Place(slot.carry, element)


class Accumulated(NamedTuple):
    """A state element after a step, ready to store."""

    high: Node
    low: Node | None
    witness: Node  #: its error is that of the two words together
