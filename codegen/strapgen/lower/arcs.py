"""The inverse trigonometric functions, with bounds that hold at their branch points and across the cut."""

from __future__ import annotations

import sympy as sp

from strapgen.ir.interval import Interval, sqrt_down, sqrt_up
from strapgen.lower.elementary import ARCTANGENT, PI, chebyshev_approximation, polar
from strapgen.lower.roots import root
from strapgen.lower.writer import Writer


def arctangent(w: Writer, name: str, x: sp.Expr) -> sp.Symbol:
    x, source = w.taken_as_exact(x)
    if w.range(x).size > 1:
        angle = polar(w, name, x, sp.S.One, shortest=1).angle
    else:
        ratio = chebyshev_approximation(
            w, f"{name}_ratio", ARCTANGENT, w.let(f"{name}_square", x**2), Interval.of(0, 1)
        )
        angle = w.let(name, x * ratio, "rad")
    return w.claim(angle, gains={source: 1})


def atan2(w: Writer, name: str, y: sp.Expr, x: sp.Expr) -> sp.Symbol:
    """Return atan2(y, x). Where a rounding may carry the point over the cut, the bound has the whole turn."""
    b = w.graph
    nodes, lsb = w.numbers.together([w.value(y), w.value(x)])
    y, x = (w.bind_node(node, lsb) for node in nodes)
    rise, run = (w.range(part).widened(w.error(part)) for part in (y, x))
    shortest = sqrt_down(rise.least**2 + run.least**2)
    angle = polar(w, name, y, x, shortest).angle
    is_lost = shortest <= 2 * (w.error(x) + w.error(y))  # then `polar` has allowed for a whole turn
    if run.lo >= 0 or is_lost:
        return angle
    below = b.op("lt", nodes[0], b.const(nodes[0].type, 0))
    return w.claim(angle, gains={w.bind_node(below, 1): 2 * PI})


def arcsine(w: Writer, name: str, x: sp.Expr, complement: bool = False) -> sp.Symbol:
    """Return asin(x), or with `complement` acos(x). A size over 1 counts as 1."""
    x = w.claim(x)
    x, source = w.taken_as_exact(
        w.let(f"{name}_held", sp.Max(-1, sp.Min(x, 1))) if w.range(x).size > 1 else x
    )
    # Near 1, the product keeps a float's digits, and the wide square those of fixed point.
    rest = w.let(f"{name}_rest", (1 - x) * (1 + x) if w.format.word.is_float else 1 - x**2)
    other = root(w, f"{name}_other", rest, roundings=3)
    angle = polar(w, name, *((other, x) if complement else (x, other)), shortest=1).angle
    moved = w.error(source)
    most, shift = w.range(x).size + moved, PI * sqrt_up(moved / 2)
    if most < 1 and moved <= shift * sqrt_down(1 - most**2):
        return w.claim(angle, gains={source: 1 / sqrt_down(1 - most**2)})
    return w.claim(angle, error=shift)  # at least acos(1 - moved), the furthest that the angle can move
