"""Functions with steps or corners: floor, the remainder, a wrapped angle, and a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, floor_log2, two
from strapgen.ir.program import Claim
from strapgen.lower.elementary import PI, pick, rational
from strapgen.lower.enclosure import table_of
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.limits import unrounded
from strapgen.lower.writer import Writer


def floor(w: Writer, name: str, x: sp.Expr) -> sp.Symbol:
    """It is exact if x is. Otherwise a rounding may tip it to the next whole number."""
    b, word = w.graph, w.format.word
    b.hint = name
    node, lsb = w.numbers.whole(w.value(x))
    reach, moved = node.bounds.range.scaled(lsb), node.bounds.error * abs(lsb)
    if math.floor(reach.lo - moved) == math.floor(reach.hi + moved):
        return w.let(name, sp.Integer(math.floor(reach.lo)))
    node = b.assume(b.op("neg", node) if lsb < 0 else node, Claim(restarts=True))
    result = w.bind_node(node, abs(lsb))
    if word.is_float:
        near = _nearest(w, name, result)
        result = pick(near > result, near - 1, near)
    elif abs(lsb) < 1:
        result = w.bind_node(b.op("shr", node, shift=min(62, -floor_log2(abs(lsb)))), 1)
    wholes = Interval.of(math.floor(reach.lo), math.floor(reach.hi))
    return w.claim(w.narrowed(w.exactly_as_computed(w.let(name, result)), wholes), error=math.ceil(moved))


def _nearest(w: Writer, name: str, x: sp.Symbol) -> sp.Symbol:
    """Return the whole number nearest to x as computed, however large it is."""
    b, word = w.graph, w.format.word
    if not word.is_float or w.range(x).size < two(word.digits - 2):
        return w.bind(w.numbers.named(w.numbers.nearest_integer(w.value(x)), f"{name}_nearest", ""))
    # From 2^(digits - 1) on, floats are whole. Adding that rounds a smaller size's fraction away.
    node, zero = w.numbers.whole(w.value(x)).node, b.const(word, 0)
    size, spacer = b.op("abs", node), b.const(word, two(word.digits - 1))
    rounded = b.op("sub", b.op("add", b.op("min", size, spacer), spacer), spacer)
    signed = b.op("select", b.op("lt", node, zero), b.op("neg", rounded), rounded)
    whole = Claim(range=node.bounds.range.widened(1), restarts=True)
    return w.let(
        f"{name}_nearest", w.bind_node(b.op("select", b.op("lt", size, spacer), signed, node, claim=whole), 1)
    )


def _centred(w: Writer, name: str, x: sp.Expr, period: sp.Expr) -> tuple[sp.Symbol, bool]:
    """Return x less the nearest multiple of a positive period, and whether the word can still tell which."""
    w.rests_on(lemmas.EXACT_REDUCTION)
    word, periods = w.format.word, w.range(period).widened(w.error(period))
    quotient = w.claim(w.let(f"{name}_in_periods", x / period))
    n, slack = _nearest(w, name, quotient), w.error(quotient)
    within = Interval.around(periods.size * (Fraction(1, 2) + slack))
    rest = unrounded(w, w.let(f"{name}_rest", x - n * period))
    rest = w.let(f"{name}_rest", rest, within=within if slack < 1 else None)
    if word.is_float and period.is_Rational and not w.error(x) and slack < Fraction(1, 16):
        digits = _binary_digits(periods.hi)
        if digits <= word.digits - 4 and w.range(n).size <= two(word.digits - digits):
            rest = w.claim(rest, restart=True, within=within)
    return rest, slack + w.error(rest) / w.range(period).lo < Fraction(1, 2)


def _binary_digits(x: Fraction) -> int:
    """The binary digits of a number, from its first one to its last."""
    if x.denominator.bit_count() != 1:
        return 1000
    return (x.numerator // (x.numerator & -x.numerator)).bit_length()


def remainder(w: Writer, name: str, x: sp.Expr, modulus: sp.Expr) -> sp.Symbol:
    """x - modulus floor(x / modulus), as Python's %. It takes the modulus's sign."""
    w.graph.hint = name
    if not w.range(modulus).least:
        raise ProofError(f"{name} may divide by zero")
    if w.range(modulus).hi < 0:
        return w.let(name, -remainder(w, f"{name}_negated", -x, -modulus))
    x, modulus = w.claim(x), modulus if modulus.is_Rational else w.claim(modulus)
    rest, is_sure = _centred(w, name, x, modulus)
    values = Interval.of(0, w.range(modulus).hi + w.error(modulus))
    result = w.let(name, pick(rest < 0, rest + modulus, rest))
    if not is_sure or w.error(rest):  # a rounding may tip it round by the whole modulus
        result = w.let(f"{name}_held", smaller(larger(result, 0), modulus))
        reach = w.range(result) | values
        return w.claim(result, restart=True, error=reach.hi - reach.lo)
    return w.claim(result, within=values)


def wrap_angle(w: Writer, name: str, angle: sp.Expr) -> sp.Symbol:
    """The same angle from -pi to pi. A rounding may tip it at either end, so the bound is a turn."""
    angle = w.claim(angle)
    if w.range(angle).size + w.error(angle) <= PI:
        return angle
    rest, _ = _centred(w, name, angle, rational(2 * PI))
    held = w.let(name, smaller(larger(rest, -sp.pi), sp.pi), "rad")
    return w.claim(held, restart=True, error=PI + w.range(held).size)


def interpolate(w: Writer, name: str, x: sp.Expr, points: Sequence[tuple[Fraction, Fraction]]) -> sp.Symbol:
    """Straight lines between points, level past the ends: the first height, plus a ramp for each line."""
    w.rests_on(lemmas.FUNCTION_RANGE)
    x, source = w.taken_as_exact(x)
    reach, total, steepest = w.range(x), rational(points[0][1]), Fraction(0)
    near = reach.widened(w.error(source))
    for number, ((x0, y0), (x1, y1)) in enumerate(pairwise(points), 1):
        slope = (y1 - y0) / (x1 - x0)
        if near.lo < x1 and x0 < near.hi:
            steepest = max(steepest, abs(slope))
        if x1 <= reach.lo:
            total += rational(y1 - y0)
        elif x0 < reach.hi and slope:
            held = larger(x, rational(x0)) if reach.lo < x0 else x
            held = smaller(held, rational(x1)) if reach.hi > x1 else held
            total += rational(slope) * w.claim(w.let(f"{name}_along_{number}", held - rational(x0)))
    return w.claim(w.let(name, total, within=table_of(reach, points)), gains={source: steepest})
