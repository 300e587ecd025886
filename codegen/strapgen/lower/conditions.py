"""Writes a condition, and says where a rounding may tip it."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import sympy as sp

from strapgen.ir.interval import Interval
from strapgen.ir.program import Node, Op
from strapgen.lower import branches
from strapgen.lower.enclosure import truth_of
from strapgen.lower.expressions import fraction, in_order
from strapgen.lower.limits import at_least, at_most
from strapgen.lower.writer import Writer

Write = Callable[[sp.Expr], sp.Expr]

_ORDERS: dict[str, tuple[Op, bool]] = {
    "<": ("lt", False),
    "<=": ("le", False),
    ">": ("lt", True),
    ">=": ("le", True),
    "==": ("eq", False),
    "!=": ("eq", False),
}


class Decision(NamedTuple):
    outcome: Node | bool
    #: A rounding can tip the test only where one of these exact values is within its margin of zero.
    gaps: tuple[tuple[sp.Expr, Fraction], ...] = ()


def decide(w: Writer, write: Write, condition: sp.Basic) -> Decision:
    op = w.graph.op
    if condition in (sp.true, sp.false):
        return Decision(bool(condition))
    if condition.is_Relational:
        return _comparison(w, write, condition)
    if not isinstance(condition, sp.And | sp.Or):
        return decide(w, write, condition.to_nnf(simplify=False))
    tests = [decide(w, write, arg) for arg in in_order(condition.args)]
    decisive = isinstance(condition, sp.Or)
    nodes = [test.outcome for test in tests if isinstance(test.outcome, Node)]
    if any(test.outcome is decisive for test in tests):
        return Decision(decisive)
    if not nodes:
        return Decision(not decisive)
    joined = reduce(lambda a, b: op("or" if decisive else "and", a, b), nodes)
    return Decision(joined, tuple(gap for test in tests for gap in test.gaps))


def _comparison(w: Writer, write: Write, relation: sp.Basic) -> Decision:
    b, gap = w.graph, relation.lhs - relation.rhs
    if gap.is_number:
        return Decision(bool(relation.func(gap, 0)))
    if relation.lhs.is_number or relation.rhs.is_number:
        varying, factor, operator, limit = branches.against_constant(relation)
        node, lsb = w.numbers.whole(w.value(write(varying)))
        op, is_swapped = _ORDERS[operator]
        is_swapped ^= lsb < 0
        edge, lsb = fraction(limit) / lsb, lsb * fraction(factor)
        apart = (node.bounds.range - Interval.point(edge)).widened(node.bounds.error)
        if apart.least:  # and the constant may fit no word
            return Decision(operator == "!=" if op == "eq" else (apart.lo > 0) == is_swapped)
        if not node.bounds.error:  # rounded in the right direction, it decides as the exact one would
            if op == "eq" and at_most(node.type, edge) != edge:
                return Decision(operator == "!=")
            edge = (at_least if (op == "lt") != is_swapped else at_most)(node.type, edge)
        sides = [node, b.const(node.type, edge)]
    else:
        sides, lsb = w.numbers.together([w.value(write(side)) for side in relation.args], True)
        op, is_swapped = _ORDERS[relation.rel_op]
    left, right = sides[::-1] if is_swapped else sides
    margin, is_negated = left.bounds.error + right.bounds.error, relation.rel_op == "!="
    apart = (left.bounds.range - right.bounds.range).widened(margin)
    if (known := truth_of({"lt": sp.Lt, "le": sp.Le, "eq": sp.Eq}[op], apart)) is not None:
        return Decision(known != is_negated)
    outcome = b.op(op, left, right)
    return Decision(b.op("not", outcome) if is_negated else outcome, ((gap, margin * abs(lsb)),))
