"""Square roots and other fractional powers, of ranges that may reach down to zero.

Exact scalings by powers of two bring the argument near the top of its range, where a few of Newton's steps
or a short polynomial serve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.bounds.propagation import UNBOUNDED
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real, floor_log2, sqrt_down, sqrt_up, two
from strapgen.ir.program import Claim
from strapgen.lower.elementary import chebyshev_approximation, newton, pick, rational
from strapgen.lower.enclosure import power_of
from strapgen.lower.limits import held_over
from strapgen.lower.numbers import Value
from strapgen.lower.writer import Writer

HALF = Fraction(1, 2)

_t = sp.Symbol("t", positive=True)


class _Raised(NamedTuple):
    value: sp.Symbol  #: exact, and in `window` unless the argument is at most `floor`
    window: Interval
    steps: list[tuple[sp.Symbol, int]]  #: where the flag holds, the value was doubled this many times
    floor: Fraction  #: zero if no argument but zero is that small


def _at(x: Real, exponent: Fraction) -> Fraction:
    """Return a number just over x to a power."""
    return power_of(Interval.point(x), exponent).hi


def scaled_up(
    w: Writer, name: str, x: sp.Symbol, top: Fraction, shifts: Sequence[int]
) -> tuple[sp.Symbol, list[tuple[sp.Symbol, int]]]:
    """Double an exact `x >= 0` by each count in turn that keeps it within `top`. Return which were taken."""
    w.rests_on(lemmas.EXACT_SCALING)
    b, (node, lsb), steps = w.graph, w.single(x), []
    type_, is_float, top = node.type, node.type.is_float, top / lsb
    for shift in shifts:
        limit = top * two(-shift)
        is_low = b.op("le", node, b.const(type_, limit if is_float else math.floor(limit)))
        steps.append((w.flag(is_low, f"{name}_is_low_{shift}"), shift))
        factor = b.op("select", is_low, b.const(type_, 2**shift), b.const(type_, 1))
        b.name(factor, f"{name}_factor_{shift}", "", None)
        node = b.op("mul", node, factor, claim=Claim(range=Interval.of(0, top), restarts=True))
        b.name(node, f"{name}_raised_{shift}", "", None if is_float else lsb)
    return w.bind_node(node, lsb), steps


def _raised(w: Writer, name: str, x: sp.Symbol, bits: int, depth: int) -> _Raised:
    """Scale an exact `x >= 0` to within `bits` of the top of its range; a float by about `depth` at most."""
    node, lsb = w.single(x)
    type_, reach = node.type, node.bounds.range
    top, is_float = reach.hi, type_.is_float
    least = max(reach.lo, top * two(-depth) if is_float else Fraction(1))
    shifts: list[int] = []
    while top * two(-bits - sum(shifts)) >= least:
        shift = bits * 2 ** len(shifts)
        if is_float and (top * two(-shift) < type_.smallest_normal or two(shift) > type_.range.hi):
            break
        shifts.insert(0, shift)
    raised, steps = scaled_up(w, name, x, top * lsb, shifts)
    floor = top * two(-bits - sum(shifts))
    window = Interval.of(top * two(-bits) if shifts or reach.lo <= floor else reach.lo, top)
    if reach.lo > floor:
        raised = w.narrowed(raised, window.scaled(lsb))
    is_reached = is_float and reach.lo <= floor
    return _Raised(raised, window.scaled(lsb), steps, floor if is_reached else Fraction(0))


def _undoing(w: Writer, name: str, raised: _Raised, exponent: Fraction) -> sp.Expr:
    """Return the factor that takes the scalings out of a power."""
    scale = sp.S.One
    for is_low, shift in raised.steps:
        power = -shift * exponent
        factor = two(int(power)) if power.denominator == 1 else _at(2, power)
        scale = w.let(f"{name}_scale_{shift}", pick(is_low, scale * rational(factor), scale))
    return scale


def _by_newton(w: Writer, name: str, x: sp.Symbol, exponent: Fraction) -> sp.Symbol:
    raised = _raised(w, name, x, 2, 2 * w.format.word.digits + 2)
    places = floor_log2(raised.window.hi) // 2
    unit = two(places) if w.format.word.is_float and abs(places) > 20 else Fraction(1)
    if unit != 1:  # Newton's first guess has a constant that goes as the power -3/2
        middling = w.let(f"{name}_middling", raised.value / rational(unit**2))
        raised = raised._replace(value=middling, window=raised.window.scaled(1 / unit**2))
    value = w.claim(raised.value)
    square = value
    if w.range(raised.value).lo < raised.window.lo:
        square = w.let(f"{name}_held", sp.Max(value, rational(raised.window.lo)))
    square, source = w.taken_as_exact(square)
    least = w.range(square).lo - w.error(source)
    if least <= 0:
        raise ProofError(f"{name} is too small for a root in this word")
    inverse, relative = newton(w, f"{name}_inverse", square)
    most = 1 / sqrt_down(least)
    inverse = w.claim(
        inverse,
        restart=True,
        within=Interval.of(1 / sqrt_up(w.range(square).hi + w.error(source)), most),
        error=relative * most,
        gains={source: most**3 / 2},
    )
    top = sqrt_up(raised.window.hi)
    near = w.let(f"{name}_near", value * inverse, within=Interval.of(0, top)) if exponent > 0 else inverse
    scale = _undoing(w, name, raised, exponent)
    if exponent < 0:  # no scaling took x past the top of its range
        scale = w.claim(scale, computed=Interval.of(1, sqrt_up(w.range(x).hi / w.range(x).lo)))
    # Under the floor, the result is between zero and the true root.
    result = w.let(name, near * scale * rational(unit if exponent > 0 else 1 / unit))
    return w.claim(result, error=sqrt_up(raised.floor))


def _by_polynomial(w: Writer, name: str, x: sp.Symbol, exponent: Fraction) -> sp.Symbol:
    raised = _raised(w, name, x, 1, min(1000, math.ceil(w.format.word.digits / exponent)))
    start = raised.window.lo
    rise = w.let(f"{name}_rise", sp.Max(raised.value / rational(start) - 1, 0))
    curve = chebyshev_approximation(w, f"{name}_curve", sp.Lambda(_t, (1 + _t) ** rational(exponent)), rise)
    scale = _undoing(w, name, raised, exponent) * rational(_at(start, exponent))
    result = w.let(name, pick(x > 0, curve * scale, 0) if w.range(x).lo <= 0 else curve * scale)
    return w.claim(result, error=_at(raised.floor, exponent) + w.range(result).size * two(-100))


def _not_negative(w: Writer, name: str, x: sp.Expr) -> sp.Symbol:
    """Return max(x, 0) as one node. One that comes near zero keeps all of its digits."""
    b, value = w.graph, w.value(x)
    is_deep = 256 * value.range.lo < value.range.hi
    node, weight = w.numbers.whole(value) if is_deep else w.numbers.word(value)
    node = b.op("neg", node) if weight < 0 else node
    if node.bounds.range.lo < 0:
        node = b.op("max", node, b.const(node.type, 0))
    b.name(node, f"{name}_of", "", None if node.type.is_float else abs(weight))
    return w.bind_node(node, abs(weight))


def root(
    w: Writer, name: str, x: sp.Expr, exponent: Fraction = HALF, roundings: int | None = None
) -> sp.Symbol:
    """Return max(x, 0) to a power between 0 and 1, or to the power -1/2.

    `roundings` is a lemma about a float: x errs by no more than that many relative roundings, and underflows.
    """
    b, word = w.graph, w.format.word
    b.hint = name
    source = _not_negative(w, name, x)
    if exponent < 0 and w.range(source).lo <= 0 < w.range(x).lo:  # a wide range has rounded its least to zero
        source = held_over(w, f"{name}_held", source, w.range(x).lo)
    (node, lsb), reach, moved = w.single(source), w.range(source), w.error(source)
    if exponent < 0 and reach.lo <= 0:
        raise ProofError(f"{name} may divide by zero")
    exact = w.bind_node(b.assume(node, Claim(restarts=True)), lsb)
    if reach.hi:
        result = (_by_newton if abs(exponent) == HALF else _by_polynomial)(w, name, exact, exponent)
        result = w.claim(result, within=power_of(reach, exponent))
    else:
        result = w.bind(Value())
    if moved >= UNBOUNDED * abs(lsb) or (exponent < 0 and reach.lo <= moved):
        return w.claim(result, error=UNBOUNDED)
    # A root's slope has no bound at zero, but it never moves by more than the root of its argument's move.
    shift = _at(moved, exponent) if exponent > 0 else None
    if shift and roundings and word.is_float:
        relative, underflow = roundings * two(-word.digits) * Fraction(65, 64), roundings * word.ulp(0)
        shift = min(shift, exponent * relative * _at(reach.hi, exponent) + _at(underflow, exponent))
    if reach.lo > moved:
        slope = abs(exponent) * _at(reach.lo - moved, exponent - 1)
        if shift is None or slope * moved <= shift:
            return w.claim(result, gains={source: slope})
    return w.claim(result, error=shift or 0)


def length(w: Writer, name: str, parts: Sequence[sp.Expr]) -> sp.Symbol:
    """Return the length of a vector, which moves no further than its parts do."""
    exact, sources = zip(*map(w.taken_as_exact, parts))
    square = w.let(f"{name}_square", sum(part**2 for part in exact))
    return w.claim(root(w, name, square, roundings=2 * len(parts)), gains=dict.fromkeys(sources, 1))
