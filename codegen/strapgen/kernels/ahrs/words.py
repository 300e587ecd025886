"""The few forms of arithmetic that the filter is made of, each with its proof."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import normalisation, rotations
from strapgen.ir.interval import Interval, Real, sqrt_up
from strapgen.ir.program import Slot
from strapgen.lower.elementary import rational
from strapgen.lower.limits import clamped
from strapgen.lower.numbers import Value

#: A low-pass field reaches this many times its input, which leaves room for its own round-off.
LOW_PASS_ROOM = Fraction(17, 16)

#: The squares of three integers up to this add up in a word.
THREE_SQUARES = 26_754


def reach(slot: Slot) -> Interval:
    """Return a field's range in real units."""
    assert slot.range is not None
    return slot.range.scaled(slot.lsb)


def element_names(slot: Slot, suffix: str) -> list[str]:
    return [f"{slot.element_name(element)}_{suffix}" for element in range(len(slot))]


def clipped(w: FunctionBuilder, name: str, x: sp.Expr, limits: Interval | Real) -> sp.Symbol:
    """Return `x` held to an interval, or to a size."""
    ends = limits if isinstance(limits, Interval) else Interval.around(limits)
    w.graph.hint = name
    node, weight = w.numbers.whole(w.value(x))
    if node.bounds.range not in (ends := ends.scaled(1 / weight)):
        w.graph.name(node, f"{name}_raw", "", None if node.type.is_float else abs(weight))
    held = Value.of(clamped(w, node, ends), weight)
    return w.let(name, w.bind(replace(held, name=name)))


def each_clipped(w: FunctionBuilder, name: str, v: sp.Matrix, size: Real) -> sp.Matrix:
    return sp.Matrix([clipped(w, f"{name}_{axis}", part, size) for axis, part in zip("xyz", v)])


def at_scale(w: FunctionBuilder, slot: Slot, suffix: str, exprs: Iterable[sp.Expr]) -> sp.Matrix:
    """Name values, rounded as a field holds them."""
    return w.quantize([*map(w.let, element_names(slot, suffix), exprs)], slot.lsb)


def add_clipped(
    w: FunctionBuilder, slot: Slot, old: sp.Matrix, steps: Iterable[sp.Expr], limits: Interval | Real
) -> sp.Matrix:
    """Add to a field, which a clamp keeps in range, and return the sums."""
    sums = old + at_scale(w, slot, "step", steps)
    new = sp.Matrix([clipped(w, name, part, limits) for name, part in zip(element_names(slot, "new"), sums)])
    w.write(slot, new)
    return new


def low_pass(
    w: FunctionBuilder,
    slot: Slot,
    old: sp.Matrix,
    x: sp.Matrix,
    gain: Fraction | sp.Symbol,
    least_gain: Real = 0,
) -> tuple[sp.Matrix, sp.Matrix]:
    """Move a field towards `x`, and return it with how far from it `x`, as computed, was.

    A gain that varies is from `least_gain` to 1.
    """
    w.rests_on(lemmas.LOW_PASS)
    least, factor = (gain, rational(gain)) if isinstance(gain, Fraction) else (Fraction(least_gain), gain)
    sources = at_scale(w, slot, "input", x)
    x = sources.applyfunc(w.as_given)
    gaps = sp.Matrix([*map(w.let, element_names(slot, "gap"), x - old)])
    size = (1 - least) * reach(slot).size + least * w.range(*x).size
    sums = zip(element_names(slot, "new"), old + at_scale(w, slot, "step", factor * gaps))
    new = sp.Matrix([w.let(name, part, slot.unit, within=Interval.around(size)) for name, part in sums])
    most = w.range(factor).hi
    new = sp.Matrix([w.narrowed(part, w.range(part), {source: most}) for part, source in zip(new, sources)])
    w.write(slot, new)
    return new, gaps


def is_over(w: FunctionBuilder, name: str, x: sp.Expr, limit: Real) -> sp.Symbol:
    """Decide whether `x`, as computed, is over a limit."""
    w.graph.hint = name
    w.rests_on(lemmas.SAME_DECISIONS)
    node, weight = w.single(w.as_given(x))
    edge = node.type.nearest(limit / weight) * weight
    return w.test(name, w.bind_node(node, weight) > rational(edge))


def any_over(w: FunctionBuilder, name: str, v: Iterable[sp.Expr], size: Real) -> sp.Symbol:
    """Decide whether any of these, as computed, is larger than a size."""
    w.graph.hint = name
    condition = w.exceeds([*map(w.as_given, v)], size)
    return w.flag(w.graph.truth(False)) if condition is sp.false else w.test(name, condition)


def turning_gain(norm2: Interval) -> Fraction:
    """Bound the stretch of `matrix`, which is a rotation times q.q, plus the identity times 1 - q.q."""
    return max(Fraction(1), 2 * norm2.hi - 1)


def matrix(w: FunctionBuilder, q: sp.Matrix, norm2: Interval) -> sp.Matrix:
    """Return the matrix of a quaternion that is taken to have unit length."""
    w.rests_on(lemmas.ROTATION)
    q = w.shortened(q)
    terms = rotations.unit_matrix_terms(q, w.lets("twice", 2 * q[1:, 0]))
    return w.shortened(w.lets("c", terms, within=Interval.around(turning_gain(norm2))))


def turned(w: FunctionBuilder, name: str, q: sp.Matrix, norm2: Interval, v: sp.Matrix) -> sp.Matrix:
    """Return `matrix` times a vector. Two cross products are cheaper, but lose digits in half words."""
    w.rests_on(lemmas.ROTATION)
    within = Interval.around(sqrt_up(3) * (w.range(*v).size + w.error(*v)) * turning_gain(norm2))
    if not w.format.word.is_float:
        return w.lets(name, matrix(w, q, norm2) * v, within=within)
    across = w.lets(f"{name}_across", q[1:, 0].cross(v))
    return w.lets(
        name, v + 2 * w.lets(f"{name}_half_change", rotations.rotated(q, 0 * v, across)), within=within
    )


def norm_gain(w: FunctionBuilder, name: str, v: sp.Matrix, norm_error: Fraction) -> sp.Symbol:
    """Return n, for which v (1 + n) has unit length to first order. `norm_error` bounds |v.v - 1|."""
    w.rests_on(lemmas.FIRST_ORDER_NORM)
    square = w.let(f"{name}_norm2", v.dot(v), within=Interval.around(norm_error, 1))
    return w.let(f"{name}_norm_gain", normalisation.first_order_gain(w.let(f"{name}_norm_error", square - 1)))
