"""Writes a Piecewise, with the ranges that its conditions leave to each branch.

Every branch is computed and one is chosen, so a branch must be safe even where it is not taken.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.program import Node
from strapgen.lower import branches
from strapgen.lower.elementary import pick
from strapgen.lower.narrowing import Limit, given, limits_of, reach_in_pieces

if TYPE_CHECKING:
    from strapgen.lower.translate import Translator


class Branch(NamedTuple):
    expr: sp.Expr  #: as it was written, with any clamps
    limits: list[Limit]  #: these hold of the exact values where it is taken


class Choice(NamedTuple):
    taken: sp.Symbol  #: its error is from the exact value of the branch that was taken
    outcome: Node
    branches: tuple[Branch, Branch]
    jump: Fraction  #: the most that the branches differ where a rounding may tip the outcome


def write_choice(t: Translator, expr: sp.Piecewise) -> sp.Expr:
    w, ((first, condition), *others) = t.w, expr.args
    rest = sp.Piecewise(*others) if others else first
    outcome, gaps = t.decide(condition)
    if isinstance(outcome, bool):
        return _branch(t, *((first, condition) if outcome else (rest, ~condition)))[1]
    (first, chosen), (rest, otherwise) = _branch(t, first, condition), _branch(t, rest, ~condition)
    taken = w.let(f"{t.name}_choice", pick(w.flag(outcome, f"{t.name}_test"), chosen, otherwise))
    jump, margins = Fraction(0), dict(sorted(gaps, key=lambda gap: gap[1]))
    if outcome.bounds.error:
        most = (t.reach(first) - t.reach(rest)).size
        jump = max(branches.jump(first - rest, gap, margin, t.exact, most) for gap, margin in gaps)
    cases = Branch(first, limits_of(condition, margins)), Branch(rest, limits_of(~condition, margins))
    choice = t.choices[expr] = Choice(taken, outcome, cases, jump)
    return times_choice(t, sp.S.One, choice, expr) or _with_jump(t, taken, outcome, jump)


def _with_jump(t: Translator, value: sp.Expr, outcome: Node, jump: Fraction) -> sp.Expr:
    return t.w.claim(value, gains={t.w.bind_node(outcome, 1): jump}) if outcome.bounds.error else value


def times_choice(t: Translator, factor: sp.Expr, choice: Choice, whole: sp.Expr) -> sp.Expr | None:
    """Write `whole`, which is factor times choice, if the branches' conditions narrow it. Otherwise None."""
    w, plain = t.w, t.reach(factor) * t.w.range(choice.taken)
    try:
        cases = [(given(t.exact, limits), factor * expr, limits) for expr, limits in choice.branches]
        if not _is_narrower(_hull([known(expr) for known, expr, _ in cases]), plain, Fraction(9, 10)):
            return None
        first, second = (
            reach_in_pieces(*case) if case[1].free_symbols else case[0](case[1]) for case in cases
        )
    except ProofError:
        return None
    if not _is_narrower(first | second, plain, Fraction(3, 4)):
        return None
    w.rests_on(lemmas.NARROWING)
    t.exact.ranges[whole] = first | second
    value = w.let(f"{t.name}_chosen", t.written(factor) * choice.taken, within=first | second)
    return _with_jump(
        t, value, choice.outcome, min(choice.jump * t.reach(factor).size, (first - second).size)
    )


def _hull(ranges: list[Interval]) -> Interval:
    return reduce(Interval.__or__, ranges)


def _is_narrower(values: Interval, than: Interval, share: Fraction) -> bool:
    gains_a_sign = than.lo < 0 <= values.lo or values.hi <= 0 < than.hi
    return values.size < share * than.size or values.least > 2 * than.least or gains_a_sign


def _branch(t: Translator, expr: sp.Expr, condition: sp.Basic) -> tuple[sp.Expr, sp.Expr]:
    """Return a branch as it is written, and its value. It is clamped only where it needs to be."""
    try:
        written: sp.Expr | None = t.written(expr)
        if t.w.format.word.is_float or not _gains_digits(t, expr, condition):
            return expr, t.w.bind(t.w.value(written))
    except ProofError as error:
        written, refusal = None, error
    for safer in (branches.narrowed(expr, condition), _held(t, expr, condition)):
        with suppress(ProofError):
            if safer != expr:
                return safer, t.w.bind(t.w.value(t.written(safer)))
    if written is None:
        raise refusal
    return expr, t.w.bind(t.w.value(written))


def _held(t: Translator, expr: sp.Expr, condition: sp.Basic) -> sp.Expr:
    return branches.held(expr, t.exact, given(t.exact, limits_of(condition)))


def _gains_digits(t: Translator, expr: sp.Expr, condition: sp.Basic) -> bool:
    """Whether most of a branch's range lies where it is not taken, so that its scale would be too coarse."""
    try:
        return not expr.is_Atom and 8 * given(t.exact, limits_of(condition))(expr).size < t.reach(expr).size
    except ProofError:
        return False
