"""Guards and clamps on a range that need not be symmetric."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.program import Claim, Guard, Node, Status
from strapgen.ir.types import Type
from strapgen.lower.numbers import Value
from strapgen.lower.scaling import exact_lsb
from strapgen.lower.writer import Writer


def at_most(type_: Type, x: Fraction) -> Fraction:
    """Return the largest number of this type that is not over `x`."""
    unit = type_.ulp(x) if type_.is_float else Fraction(1)
    return math.floor(x / unit) * unit


def at_least(type_: Type, x: Fraction) -> Fraction:
    return -at_most(type_, -x)


def covering(type_: Type, values: Interval) -> Interval:
    """Return the narrowest range of this type's numbers that holds these values."""
    return Interval(at_most(type_, values.lo), at_least(type_, values.hi))


def guarded_node(w: Writer, node: Node, limits: Interval, status: Status) -> Node:
    """Return `status` for a NaN or a value outside `limits`. Return the node as then known."""
    b, reach, tests = w.graph, node.bounds.range, []
    if reach.hi < limits.lo or limits.hi < reach.lo:
        raise ProofError(f"{b.hint} is never in its stated range")
    may_be_nan = node.type.is_float and reach == node.type.range
    if may_be_nan or (limits.lo == -limits.hi and reach not in limits):
        tests.append(b.op("exceeds", node, b.const(node.type, limits.size)))
        reach &= Interval.around(limits.size)
    if reach.lo < limits.lo:
        tests.append(b.op("lt", node, b.const(node.type, limits.lo)))
    if reach.hi > limits.hi:
        tests.append(b.op("lt", b.const(node.type, limits.hi), node))
    if tests:
        b.add(Guard(reduce(lambda first, second: b.op("or", first, second), tests), status))
    return b.assume(node, Claim(range=limits))


def guarded(w: Writer, symbol: sp.Symbol, limits: Interval, status: Status) -> sp.Symbol:
    """Likewise for a value, which is tested whole, so that it is rounded to the range that is left."""
    value = w.value(symbol)
    node, weight = w.numbers.whole(value)
    w.graph.name(node, value.name, value.unit, abs(weight))
    known = guarded_node(w, node, covering(node.type, limits.scaled(1 / weight)), status)
    return w.bind(replace(Value.of(known, weight), name=value.name, unit=value.unit))


def clamped(w: Writer, node: Node, limits: Interval) -> Node:
    b = w.graph
    if node.bounds.range.lo < limits.lo:
        node = b.op("max", node, b.const(node.type, limits.lo))
    if node.bounds.range.hi > limits.hi:
        node = b.op("min", node, b.const(node.type, limits.hi))
    return node


def held_over(w: Writer, name: str, x: sp.Expr, least: Fraction) -> sp.Symbol:
    """Return max(x, least), with every digit of x. A `least` over zero never rounds to zero.

    The error is from max(x, least) in exact arithmetic.
    """
    b, (node, weight) = w.graph, w.numbers.whole(w.value(x))
    node, lsb, type_ = b.op("neg", node) if weight < 0 else node, abs(weight), node.type
    floor = at_most(type_, least / lsb)
    if least > 0:
        floor = max(floor, type_.smallest_normal if type_.is_float else Fraction(1))
    if node.bounds.range.lo < floor:
        raised = Claim(error=max(Fraction(0), floor - least / lsb))
        node = b.assume(b.op("max", node, b.const(type_, floor)), raised)
        b.name(node, name, "", None if type_.is_float else lsb)
    return w.bind_node(node, lsb)


def unrounded(w: Writer, symbol: sp.Symbol) -> sp.Symbol:
    """Return a sum as one node with every digit, where a wide word holds it. It is for terms that cancel."""
    value, word = w.value(symbol), w.format.word
    size = sum((term.range.size for term in value.terms), abs(value.constant))
    if word.is_float or size >= exact_lsb(value) * 2 ** (2 * word.bits - 1):
        return symbol
    return w.quantize([symbol], exact_lsb(value))[0]
