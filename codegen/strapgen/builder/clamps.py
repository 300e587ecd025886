"""Holds several values in range at the cost of one test each, since they are nearly always inside."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

import sympy as sp

from strapgen.builder.function import FunctionBuilder
from strapgen.ir.interval import Interval
from strapgen.ir.program import Claim, Node, Status
from strapgen.ir.types import I32, I64
from strapgen.lower.limits import clamped


def outside(w: FunctionBuilder, name: str, tests: Sequence[tuple[Node, Interval]]) -> sp.Basic:
    """Return the condition that any node is a NaN or out of its limits, which are in its own units."""
    b, found = w.graph, []
    for node, limits in tests:
        reach, low, high = node.bounds.range, b.const(node.type, limits.lo), b.const(node.type, limits.hi)
        if reach in limits:
            continue
        if limits.lo == -limits.hi:
            found.append(b.op("exceeds", node, high))
            continue
        if reach not in node.type.range:
            found.append(b.op("not", b.op("le", low, node)))
        elif reach.lo < limits.lo:
            found.append(b.op("lt", node, low))
        if reach.hi > limits.hi:
            found.append(b.op("lt", high, node))
    return w.flag(reduce(lambda first, second: b.op("or", first, second), found), name) if found else sp.false


def held_in_range(w: FunctionBuilder, name: str, values: Mapping[str, tuple[Node, Interval]]) -> list[Node]:
    """Return each named node clamped to its limits. The function reports SATURATED if any was outside."""
    b, held = w.graph, {key: node for key, (node, _) in values.items()}
    condition = outside(w, f"{name}_is_outside", list(values.values()))
    if condition is not sp.false:
        w.report(Status.SATURATED, condition)
        with w.when(condition, rarely=True):
            for key, (node, limits) in values.items():
                b.hint = key
                # A clamp has no jump, so a test that tips adds no error.
                held[key] = b.merge(key, clamped(w, node, limits), node, Claim(range=limits))
    return [narrowed(w, node) for node in held.values()]


def narrowed(w: FunctionBuilder, node: Node) -> Node:
    """Return a wide integer as a single word, where it is now known to fit."""
    return w.graph.convert(node, I32) if node.type is I64 and node.bounds.range in I32.range else node
