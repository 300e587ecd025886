"""The exponential, the logarithm, tanh and variable powers, as steps of the program.

Each takes its argument as exact, bounds its own error, and adds the argument's through its slope.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import mpmath
import sympy as sp

from strapgen.bounds import lemmas
from strapgen.bounds.propagation import UNBOUNDED
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, ceil_log2, floor_log2, sqrt_up, two
from strapgen.lower.elementary import chebyshev_approximation, pick, rational
from strapgen.lower.enclosure import exp_of, image, variable_power_of
from strapgen.lower.expressions import fraction
from strapgen.lower.extremes import smaller
from strapgen.lower.limits import at_most, clamped, held_over, unrounded
from strapgen.lower.roots import scaled_up
from strapgen.lower.writer import Writer

LN2 = fraction(sp.log(2))

_x = sp.Symbol("x", real=True)
_EXP = sp.Lambda(_x, sp.exp(_x))
_LOG1P = sp.Lambda(_x, sp.log(1 + _x))
_square = sp.Symbol("square", positive=True)
_TANH_RATIO = sp.Lambda(_square, sp.tanh(sp.sqrt(_square)) / sp.sqrt(_square))

#: Just under the root of two. The logarithm's polynomial serves the octave below it.
_OCTAVE_TOP = Fraction(181, 128)
#: Under this, tanh is one polynomial, which keeps the digits of a small float.
_SMALL_TANH = Fraction(1, 2)


class Exponential(NamedTuple):
    value: sp.Symbol
    #: A float's error is also at most `relative` times its exact value, plus `absolute`.
    relative: Fraction
    absolute: Fraction


def _ladder(w: Writer, total: int) -> list[int]:
    """Return falling powers of two, from which taking each that fits makes any count up to `total`."""
    most, steps = 512 if w.format.word.bits == 64 else 64, list[int]()
    while sum(steps) < total:
        steps.insert(0, min(most, sum(steps) + 1))
    return steps


def exp(w: Writer, name: str, x: sp.Expr) -> Exponential:
    """exp(x) = 2^n exp(x - n ln 2), for the nearest whole n."""
    w.graph.hint, word = name, w.format.word
    w.rests_on(lemmas.FUNCTION_RANGE)
    x, source = w.taken_as_exact(x)
    reach, moved = w.range(x), w.error(source)
    if reach.hi > (709 if word.bits == 64 else 88):
        raise ProofError(f"{name} may overflow: its exponent may reach {float(reach.hi):.4g}")
    # Under this, the result is less than the word can tell from zero.
    lowest = (
        (floor_log2(word.smallest_normal) + 1) * LN2 if word.is_float else reach.hi - (word.bits + 2) * LN2
    )
    lost = Fraction(0)
    if reach.lo < lowest:
        node, lsb = w.single(x)
        node = w.graph.op("neg", node) if lsb < 0 else node
        edge = at_most(node.type, lowest / abs(lsb))
        node = clamped(w, node, Interval(edge, max(edge, node.bounds.range.hi)))
        w.graph.name(node, f"{name}_of", "", None if word.is_float else abs(lsb))
        x, lost = w.bind_node(node, abs(lsb)), exp_of(Interval.point(lowest)).hi
    if w.range(x).lo < -2000:
        raise ProofError(f"the exponent of {name} has too wide a range for this word")
    rest, doublings = _reduced(w, name, x)
    curve = chebyshev_approximation(
        w, f"{name}_curve", _EXP, rest, exp_of(w.range(rest).widened(w.error(rest)))
    )
    result = w.claim(w.let(name, _doubled(w, name, curve, doublings)), within=exp_of(w.range(x)))
    if moved > 16:
        return Exponential(w.claim(result, error=UNBOUNDED), UNBOUNDED, UNBOUNDED)
    growth = exp_of(Interval.point(moved)).hi
    relative = (1 + w.error(curve) / exp_of(w.range(rest).widened(w.error(rest))).lo) * growth - 1
    result = w.claim(result, error=lost, gains={source: exp_of(reach).hi * growth})
    return Exponential(result, relative, 2 * lost + (word.smallest_normal if word.is_float else 0))


def _reduced(w: Writer, name: str, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Return x - n ln 2, and n."""
    if w.range(x).size <= Fraction(1, 2):
        return x, sp.S.Zero
    w.rests_on(lemmas.EXACT_REDUCTION)
    word, exact = w.format.word, w.let(f"{name}_in_octaves", x / rational(LN2))
    n = w.bind(w.numbers.named(w.numbers.nearest_integer(w.value(exact)), f"{name}_octaves", ""))
    # ln 2 in two parts, of which the first is short enough for its product with n to be exact.
    unit = two(11 - word.digits) if word.is_float else two(-word.bits // 4)
    short, half = round(LN2 / unit) * unit, LN2 * (Fraction(1, 2) + w.error(exact) + w.numbers.resolution(1))
    nearly = Interval.around(half + w.range(n).size * abs(LN2 - short))
    most = unrounded(w, w.let(f"{name}_nearly", x - rational(short) * n))
    most = (
        w.claim(most, restart=True, within=nearly)
        if word.is_float
        else w.let(f"{name}_nearly", most, within=nearly)
    )
    return w.claim(w.let(f"{name}_rest", most - rational(LN2 - short) * n, within=Interval.around(half))), n


def _doubled(w: Writer, name: str, value: sp.Expr, n: sp.Expr) -> sp.Expr:
    """Return value times 2^n: up to the largest n, and down again by a ladder of exact halvings."""
    top = w.range(n).hi
    left = top - w.range(n).lo
    value = w.let(f"{name}_highest", value * rational(two(int(top))))
    short = w.claim(w.let(f"{name}_halvings", rational(top) - n), restart=True)
    for step in _ladder(w, int(left)):
        takes = w.test(f"{name}_takes_{step}", short >= step)
        value = w.let(f"{name}_after_{step}", pick(takes, value / 2**step, value))
        left = max(left - step, Fraction(step - 1))
        rest = w.let(f"{name}_halvings_{step}", pick(takes, short - step, short))
        short = w.claim(rest, computed=Interval.of(0, left), restart=True)
    return value


def log(w: Writer, name: str, x: sp.Expr, least: Fraction | None = None) -> sp.Symbol:
    """log(x) = n ln 2 + log(x / 2^n), with the quotient near 1.

    `least` is over zero and not over the exact x. It is needed only where the computed x may reach zero.
    """
    b, word = w.graph, w.format.word
    b.hint = name
    w.rests_on(lemmas.FUNCTION_RANGE)
    value = w.value(x)
    node, lsb = w.numbers.whole(value) if 256 * value.range.lo < value.range.hi else w.numbers.word(value)
    if not word.is_float and node.bounds.range.size >= 2**61:  # leave room for the doublings
        node, lsb = w.numbers.word(value) if node.op == "const" else (b.op("round", node, shift=2), 4 * lsb)
    source = w.bind_node(node, lsb)
    floor = w.range(source).lo if w.range(source).lo > 0 else least
    if not floor:
        raise ProofError(f"{name} may take the logarithm of zero or of a negative number")
    source = held_over(w, f"{name}_of", source, floor)
    reach, moved = w.range(source), w.error(source)
    octave = ceil_log2(reach.hi / _OCTAVE_TOP)
    top = _OCTAVE_TOP * two(octave)
    if word.is_float and top > word.range.hi / 2:
        raise ProofError(f"the argument of {name} is too near to overflow")
    shifts = _ladder(w, floor_log2(top / reach.lo))
    raised, flags = scaled_up(w, name, w.exactly_as_computed(source), top, shifts)
    window = Interval.of(top / 2 if shifts else reach.lo, top if shifts else reach.hi)
    raised = w.let(f"{name}_mantissa", w.narrowed(raised, window) * rational(two(-octave)))
    rest = w.let(f"{name}_rest", raised - 1)
    around = window.scaled(two(-octave))
    curve = chebyshev_approximation(w, f"{name}_curve", _LOG1P, rest, image(mpmath.log, around.lo, around.hi))
    n = rational(octave)
    for flag, shift in flags:
        n = w.claim(w.let(f"{name}_octaves_{shift}", pick(flag, n - shift, n)), restart=True)
    result = w.let(name, n * rational(LN2) + curve, within=image(mpmath.log, reach.lo, reach.hi))
    lowest = max(reach.lo - moved, min(least or Fraction(0), reach.lo))
    return w.claim(result, gains={source: 1 / lowest}) if lowest > 0 else w.claim(result, error=UNBOUNDED)


def tanh(w: Writer, name: str, x: sp.Expr) -> sp.Symbol:
    """tanh |x| = (1 - e) / (1 + e), for e = exp(-2 |x|)."""
    x, source = w.taken_as_exact(x)
    reach = w.range(x)
    if reach.size <= 1:
        result = _tanh_of_small(w, name, x)
    else:
        size = w.let(f"{name}_size", sp.Abs(x, evaluate=False))
        decay = w.claim(exp(w, f"{name}_decay", -2 * size).value)
        decay, decay_source = w.taken_as_exact(held_over(w, f"{name}_decay", decay, Fraction(0)))
        value = w.let(f"{name}_quotient", (1 - decay) / w.claim(w.let(f"{name}_divisor", 1 + decay)))
        value = w.claim(value, gains={decay_source: 2})
        if w.format.word.is_float:
            near = _tanh_of_small(
                w, f"{name}_near", w.let(f"{name}_held", smaller(size, rational(_SMALL_TANH)))
            )
            value = w.let(f"{name}_unsigned", pick(size < rational(_SMALL_TANH), near, value))
        result = w.let(name, value if reach.lo >= 0 else pick(x < 0, -value, value))
    return w.claim(w.claim(result, within=image(mpmath.tanh, reach.lo, reach.hi)), gains={source: 1})


def _tanh_of_small(w: Writer, name: str, x: sp.Symbol) -> sp.Symbol:
    square = w.let(f"{name}_square", x**2)
    return w.let(
        name, x * chebyshev_approximation(w, f"{name}_ratio", _TANH_RATIO, square, Interval.of(0, 1))
    )


def power(w: Writer, name: str, base: sp.Expr, exponent: sp.Expr) -> sp.Symbol:
    """max(base, 0) to a variable power. The base may reach zero only if the exponent stays over zero."""
    w.graph.hint, word = name, w.format.word
    (base, base_source), (exponent, exponent_source) = map(w.taken_as_exact, (base, exponent))
    bases, exponents, lost = w.range(base), w.range(exponent), Fraction(0)
    if bases.lo <= 0 and exponents.lo <= 0:
        raise ProofError(f"{name} may divide by zero")
    positive = base
    if bases.lo <= 0:
        least = abs(w.single(base).weight)
        if word.is_float:  # under this the result is nothing beside the largest one
            depth = min(2000, math.ceil((word.digits + 2) / exponents.lo))
            least = max(word.smallest_normal, two(min(0, floor_log2(bases.hi or 1)) - depth))
            lost = variable_power_of(Interval.point(least), exponents).hi
        positive = w.exactly_as_computed(held_over(w, f"{name}_base", base, least))
    scaled = w.let(f"{name}_exponent", exponent * log(w, f"{name}_log", positive))
    result = exp(w, name if bases.lo > 0 else f"{name}_positive", scaled).value
    if bases.lo <= 0:
        result = w.claim(w.let(name, pick(base > 0, result, 0)), error=lost)
    result = w.claim(result, within=variable_power_of(bases, exponents))
    return w.claim(
        result, error=_power_moves(bases, w.error(base_source), exponents, w.error(exponent_source))
    )


def _power_moves(bases: Interval, by: Fraction, exponents: Interval, exponent_by: Fraction) -> Fraction:
    """Bound how far a power moves when its base and its exponent each move this far."""
    b, e, one = bases.widened(by), exponents.widened(exponent_by), Interval.point(1)
    if (b.lo <= 0 and e.lo <= 0) or by > 1 + bases.size or exponent_by > 1:
        return UNBOUNDED
    top = max(b.hi, Fraction(1))
    if b.lo > 0:
        by_exponent = variable_power_of(b, e).hi * image(mpmath.log, b.lo, b.hi).size
        return e.size * variable_power_of(b, e - one).hi * by + by_exponent * exponent_by
    # Below 1, |b^e log b| is at most 1 / (2.7 e). A power under 1 moves by at most that power of the move.
    most = variable_power_of(Interval.point(top), e).hi
    by_exponent = max(1 / (sqrt_up(7) * e.lo), most * image(mpmath.log, top).hi)
    steep = variable_power_of(Interval.point(by), Interval.of(e.lo, 1)).hi if e.lo < 1 else 0
    return max(Fraction(steep), e.hi * most / top * by) + by_exponent * exponent_by
