"""Euler angles by Volder's CORDIC, which needs only shifts and sums. Each step gives one more bit."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import euler
from strapgen.ir.interval import Interval, sqrt_down, two
from strapgen.ir.program import Claim, Function, Node, Op, Role
from strapgen.ir.types import I32
from strapgen.kernels import convert
from strapgen.kernels.context import Context
from strapgen.lower.elementary import PI, Polar, rational
from strapgen.lower.expressions import fraction
from strapgen.lower.extremes import larger, smaller

LSB = two(-28)

#: The steps together lengthen a vector by under this, and by over the square root of 2.
_GAIN = Fraction(1647, 1000)

#: The phasors' parts, and their lengths with that gain, are under this.
_MOST = Fraction(12, 5)
_LONGEST = _MOST * _GAIN * Fraction(17, 12)

#: A point of a few units has little direction, and its angle may pass pi by up to an eighth of a turn.
LARGEST_ANGLE = Fraction(127, 32)

#: A step's two shifts each drop under one unit. With the y that is left, they move the point by under this.
_UNITS_A_STEP = 3


def polar_subroutine(context: Context, steps: int) -> Function:
    w = context.function(fast=True)
    b = w.graph
    w.rests_on(lemmas.CORDIC)
    x, y = (w.single(part).node for part in w.parameter(w.slot("point", 2, "x and y", "", _MOST, LSB)))
    zero, pi = b.const(I32, 0), b.const(I32, PI / LSB, "pi in Q28")

    def chosen(name: str, condition: Node, a: Node, otherwise: Node, reach: Interval | None = None) -> Node:
        node = b.op("select", condition, a, otherwise, claim=Claim(range=reach and reach.scaled(1 / LSB)))
        b.name(node, name, "rad" * name.startswith("angle"), LSB)
        return node

    def stepped(
        name: str, is_below: Node, old: Node, ops: tuple[Op, Op], by: Node, reach: Interval | None = None
    ) -> Node:
        below, above = (b.op(op, old, by) for op in ops)
        b.name(below, f"{name}_if_below", "", None)
        b.name(above, f"{name}_if_above", "", None)
        return chosen(name, is_below, below, above, reach)

    w.comment("Turn the point into the right half of the plane.")
    is_left = b.op("lt", x, zero)
    b.name(is_left, "is_left", "", None)
    angle = chosen("angle_0", is_left, b.op("select", b.op("lt", y, zero), b.op("neg", pi), pi), zero)
    x = chosen("x_0", is_left, b.op("neg", x), x, Interval.of(0, _MOST + LSB))
    y = chosen("y_0", is_left, b.op("neg", y), y)
    w.comment("Turn it towards the x axis by atan(1), atan(1/2), atan(1/4) and so on.")
    for n in range(1, steps + 1):
        b.hint, slope = f"step_{n}", two(1 - n)
        is_below = b.op("lt", y, zero)
        b.name(is_below, f"is_below_{n}", "", None)
        dx, dy = (b.op("shr", part, shift=n - 1) if n > 1 else part for part in (y, x))
        turn = b.const(I32, fraction(sp.atan(rational(slope))) / LSB)
        x = stepped(f"x_{n}", is_below, x, ("sub", "add"), dx, Interval.of(0, _LONGEST))
        left = Interval.around(_LONGEST * slope + _UNITS_A_STEP * n * LSB)
        y = stepped(f"y_{n}", is_below, y, ("add", "sub"), dy, left)
        angle = stepped(f"angle_{n}", is_below, angle, ("sub", "add"), turn)
    doc = "the angle in rad, and the length times the steps' gain of 1.647"
    w.result(w.slot("polar", 2, doc, "", _LONGEST, LSB), [angle, x])
    return w.build("to_polar", Role.SUBROUTINE, f"Find a point's polar form by CORDIC, in {steps} steps.")


def angles_of_quaternion(
    w: FunctionBuilder, to_polar: Function, steps: int, q: sp.Matrix, sequence: str, norm2: Interval
) -> sp.Matrix:
    """Return the Euler angles. Their errors bound the error as a rotation, at gimbal lock too."""
    residual, moved = two(1 - steps) + (steps + 1) * LSB / 2, _UNITS_A_STEP * steps * LSB

    def polar(name: str, y: sp.Expr, x: sp.Expr, longest: Fraction) -> Polar:
        (found,) = w.call(to_polar, [x, y])
        w.graph.name(w.single(found[0]).node, name, "rad", LSB)
        w.graph.name(w.single(found[1]).node, f"{name}_length", "", LSB)
        return Polar(
            w.claim(found[0], restart=True, error=residual, computed=Interval.around(LARGEST_ANGLE)),
            w.claim(found[1], restart=True, computed=Interval.of(0, longest)),
        )

    w.comment("Half the sum and half the difference of the outer angles are the arguments of two phasors.")
    w.rests_on(lemmas.PHASORS, lemmas.CORDIC)
    halves, brought = [], Fraction(0)
    for name, phasor in zip(("sum", "difference"), euler.phasors(sequence)):
        parts = [
            w.cuts(f"{name}_{n}", [mix.dot(q)], lsb=LSB)[0]
            for n, mix in (("sin", phasor.sine), ("cos", phasor.cosine))
        ]
        halves.append(polar(f"half_{name}", parts[0], parts[1], _MOST))
        brought = max(brought, w.error(*parts))

    w.comment("The phasors' lengths give the middle angle. Their gains cancel.")
    plus, minus = (half.length for half in halves)
    at_zero, at_eighth = (sp.atan2(*euler.middle_angle(sequence, *ends)) for ends in ((1, 0), (1, 1)))
    ends = sorted((at_zero, 2 * at_eighth - at_zero))
    raw = w.let(
        "middle_raw",
        at_zero + (at_eighth - at_zero) / (sp.pi / 4) * polar("tilt", minus, plus, _LONGEST).angle,
        "rad",
    )
    middle = w.let("middle", larger(ends[0], smaller(raw, ends[1])), "rad")
    first, third = convert.outer_angles(w, halves, 2 * moved)
    least = sqrt_down(norm2.lo) - 2 * (brought + moved)
    return sp.Matrix([first, w.claim(middle, error=4 * (brought + 4 * moved) / least), third])
