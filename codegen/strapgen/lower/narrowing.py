"""What a condition says of the exact values in it: backward interval propagation, as in HC4."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import ZERO, Interval
from strapgen.lower.branches import against_constant
from strapgen.lower.enclosure import DEEPEST, Enclosure, power_of
from strapgen.lower.expressions import fraction
from strapgen.lower.symbolic import Power

_PIECES = 32


class Limit(NamedTuple):
    """An expression is known to lie between these. None is no limit."""

    expr: sp.Expr
    lo: Fraction | None
    hi: Fraction | None


def limits_of(condition: sp.Basic, margins: Mapping[sp.Expr, Fraction] | None = None) -> list[Limit]:
    """Return what holds where a condition does. `margins` loosens each comparison, by its lhs - rhs."""
    found, margins = [], margins or {}
    for relation in sp.And.make_args(condition.to_nnf(simplify=False)):
        if not relation.is_Relational or relation.rel_op == "!=":
            continue
        gap = relation.lhs - relation.rhs
        if gap.is_number:
            continue
        varying, factor, operator, limit = against_constant(relation)
        margin = max(margins.get(form, Fraction(0)) for form in (gap, -gap)) / abs(fraction(factor))
        lo, hi = fraction(limit) - margin, fraction(limit) + margin
        found.append(Limit(varying, None if "<" in operator else lo, None if ">" in operator else hi))
    return found


def given(known: Enclosure, limits: Iterable[Limit]) -> Enclosure:
    """Return an enclosure that holds only where these limits do."""
    narrow = known.copy()
    for expr, lo, hi in limits:
        with suppress(ProofError):
            now = narrow(expr)
            ends = now.lo if lo is None else lo, now.hi if hi is None else hi
            _restrict(
                narrow, expr, Interval(*ends) if ends[0] <= ends[1] else Interval.point(lo or hi or 0), 0
            )
        narrow.reconsider()
    return narrow


def _restrict(known: Enclosure, expr: sp.Expr, allowed: Interval, depth: int) -> None:
    if expr.is_number:
        return
    before = known(expr)
    if before in allowed:
        return
    values = known.ranges[expr] = before & allowed
    known.restricted[expr] = None
    if expr in known.definitions and depth < DEEPEST:
        _restrict(known, known.definitions[expr], values, depth + 1)
    for part, within in _operands(known, expr, values):
        _restrict(known, part, within, depth)


def _operands(known: Enclosure, expr: sp.Expr, values: Interval) -> Iterable[tuple[sp.Expr, Interval]]:
    """Yield where each operand must lie, for the result to be in `values`."""
    if expr.is_Add or expr.is_Mul:
        ranges = [known(arg) for arg in expr.args]
        for at, arg in enumerate(expr.args):
            others = ranges[:at] + ranges[at + 1 :]
            if expr.is_Add:
                yield arg, values - sum(others, ZERO)
            elif (product := reduce(Interval.__mul__, others)).least:
                yield arg, values * product.reciprocal()
    elif isinstance(expr, sp.Abs):
        yield expr.args[0], _with_size(known(expr.args[0]), values)
    elif expr.is_Pow or isinstance(expr, Power):
        base, exponent = expr.args[0], fraction(expr.args[1])
        if exponent > 0 or values.least:
            sizes = power_of(abs(values), 1 / exponent)
            if expr.is_Pow:
                yield base, _with_size(known(base), sizes)
            else:  # a negative base counts as zero
                yield base, sizes if sizes.lo else sizes | Interval.point(known(base).lo)
    elif isinstance(expr, sp.Min | sp.Max):
        for arg in expr.args:
            reach = known(arg) | values
            yield (
                arg,
                Interval(values.lo, reach.hi) if isinstance(expr, sp.Min) else Interval(reach.lo, values.hi),
            )


def _with_size(values: Interval, sizes: Interval) -> Interval:
    """The part of `values` whose absolute values may be in `sizes`."""
    return sizes if values.lo > -sizes.lo else -sizes if values.hi < sizes.lo else Interval.around(sizes.hi)


def reach_in_pieces(narrow: Enclosure, expr: sp.Expr, limits: Iterable[Limit]) -> Interval:
    """Enclose an expression more tightly, by cutting the range of each limited value into pieces.

    That shows what moves together, as x does with 1 / sqrt(x^2 + y^2).
    """
    values = narrow(expr)
    for varying in dict.fromkeys(limit.expr for limit in limits):
        span = narrow(varying)
        shares = [Fraction(n, _PIECES) for n in range(1, _PIECES)]
        if span.lo > 0:
            cuts = [span.lo * power_of(Interval.point(span.hi / span.lo), share).lo for share in shares]
        else:
            cuts = [span.lo + (span.hi - span.lo) * share for share in shares]
        pieces = pairwise(sorted([span.lo, *cuts, span.hi]))
        values &= reduce(Interval.__or__, (given(narrow, [Limit(varying, *ends)])(expr) for ends in pieces))
    return values
