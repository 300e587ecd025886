"""What a condition says about a branch: where it is taken, and how far off the wrong branch would be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, sqrt_down
from strapgen.lower.elementary import rational
from strapgen.lower.enclosure import Enclosure
from strapgen.lower.expressions import fraction
from strapgen.lower.symbolic import Power, VariablePower

_MOST_TO_EXPAND = 60
_WITH_DOMAINS = (Power, VariablePower, sp.log, sp.exp, sp.asin, sp.acos, sp.tan)

_gap = sp.Symbol("gap at the boundary", real=True)


def against_constant(relation: sp.Basic) -> tuple[sp.Expr, sp.Rational, str, sp.Rational]:
    """Return a relation as a bare expression, the factor that it had, an operator, and a constant."""
    offset, varying = (relation.lhs - relation.rhs).as_coeff_Add()
    factor, varying = varying.as_coeff_Mul()
    return varying, factor, (relation if factor > 0 else relation.reversed).rel_op, -offset / factor


def narrowed(branch: sp.Expr, condition: sp.Basic) -> sp.Expr:
    """Return an expression that equals the branch where the condition holds, and is safer elsewhere.

    Every branch is computed, so what the condition limits is clamped to that limit.
    """
    held: dict[sp.Expr, sp.Expr] = {}
    for relation in sp.And.make_args(condition.to_nnf(simplify=False)):
        if not relation.is_Relational or relation.rel_op in ("==", "!="):
            continue
        varying, _, operator, limit = against_constant(relation)
        if varying.is_Pow and varying.exp == 2 and operator.startswith(">") and limit > 0:
            held[varying] = sp.Max(held.get(varying, varying), limit)
            varying, limit = sp.Abs(varying.base), rational(sqrt_down(fraction(limit)))
        is_over, inner = operator.startswith(">"), varying.args[0] if isinstance(varying, sp.Abs) else None
        if inner is not None and not is_over:
            held[inner] = sp.Max(-limit, sp.Min(held.get(inner, inner), limit))
            continue
        held[varying] = (sp.Max if is_over else sp.Min)(held.get(varying, varying), limit)
        if inner is not None and limit > 0:
            sign = sp.Max(-limit, sp.Min(inner, limit)) / limit
            for power in branch.atoms(sp.Pow):
                if power.base == inner and power.exp < 0:
                    held[power] = sign ** (power.exp % 2) * held[varying] ** power.exp
    return branch.xreplace(held)


def held(branch: sp.Expr, everywhere: Enclosure, where_taken: Enclosure) -> sp.Expr:
    """Likewise, with each function's argument clamped to the range that it has where the branch is taken."""
    if not branch.args or isinstance(branch, sp.Piecewise):
        return branch
    args = [held(arg, everywhere, where_taken) for arg in branch.args]
    if isinstance(branch, _WITH_DOMAINS) or (branch.is_Pow and branch.exp < 0):
        with suppress(ProofError):
            inside = where_taken(branch.args[0])
            lo, hi = rational(inside.lo), rational(inside.hi)
            try:
                outside = everywhere(args[0])
            except ProofError:
                outside = inside.widened(1)
            args[0] = sp.Min(args[0], hi, evaluate=False) if inside.hi < outside.hi else args[0]
            args[0] = sp.Max(args[0], lo, evaluate=False) if inside.lo > outside.lo else args[0]
    return branch if args == list(branch.args) else branch.func(*args)


def _solutions(expr: sp.Expr, value: sp.Expr) -> Iterator[list[dict[sp.Expr, sp.Expr]]]:
    """Yield lists of substitutions. Wherever `expr` has this value, one of each list is an identity."""
    factor, rest = expr.as_coeff_Mul()
    if expr.is_number:
        return
    if expr.is_Add:
        for term in expr.args:
            yield from _solutions(term, value - (expr - term))
    elif factor != 1:
        yield from _solutions(rest, value / factor)
    else:
        yield [{expr: value}]
        if isinstance(expr, sp.Abs):
            for over, under in zip(_solutions(expr.args[0], value), _solutions(expr.args[0], -value)):
                yield over + under


def jump(step: sp.Expr, gap: sp.Expr, margin: Fraction, known: Enclosure, most: Fraction) -> Fraction:
    """Bound the size of `step`, which is at most `most`, wherever `gap` is within `margin` of zero."""
    near = Enclosure({**known.ranges, _gap: Interval.around(margin)})

    def size(expr: sp.Expr) -> Fraction:
        sizes = [most]
        for form in (expr, sp.expand_mul(expr)) if sp.count_ops(expr) < _MOST_TO_EXPAND else (expr,):
            with suppress(ProofError):
                sizes.append(near(form).size)
        return min(sizes)

    found = (max(size(step.xreplace(case)) for case in cases) for cases in _solutions(gap, _gap))
    return min(size(step), *found)
