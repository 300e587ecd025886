"""Finding the tilt at once, from any attitude: at the start, and again when it has been lost."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import ahrs, rotations
from strapgen.ir.interval import Interval, sqrt_down, sqrt_up
from strapgen.ir.program import Function, Role
from strapgen.kernels.ahrs.norm import NORM2
from strapgen.kernels.ahrs.state import NO_FIELD, Filter
from strapgen.kernels.ahrs.words import THREE_SQUARES, clipped, each_clipped, is_over
from strapgen.lower.elementary import newton, pick, rational
from strapgen.lower.unit import Gains

#: `shortest_arc` takes components up to this size, of a vector whose squared length is in `_LENGTH2`.
MOST = Fraction(25, 16)
_LENGTH2 = Interval.of(Fraction(15, 64), Fraction(37, 16))


def _unit(w: FunctionBuilder, name: str, v: sp.Matrix, length2: Interval) -> sp.Matrix:
    """Normalise. The clamp changes nothing for a vector that the callers pass, and keeps any other safe."""
    sources = w.shortened(v, THREE_SQUARES)
    v = sources.applyfunc(w.as_given)
    square, rounded = w.taken_as_exact(clipped(w, f"{name}_length2", v.dot(v), length2))
    root, relative = newton(w, f"{name}_gain", square)
    relative += w.error(rounded) / length2.lo
    unit = w.lets(name, v * w.as_given(root), within=Interval.around(1 + relative))
    gains = dict.fromkeys(sources, 1 / sqrt_down(length2.lo))
    return unit.applyfunc(lambda part: w.claim(part, error=relative, gains=gains))


def shortest_arc(state: Filter) -> Function:
    """Return the subroutine, which the tilt and the heading share."""
    if state.arc is None:
        w = state.function()
        w.rests_on(lemmas.SHORTEST_ARC)
        lsb = w.factor_lsb(rational(MOST))
        with w.short_products():
            doc = "cos t, and sin t times an axis; of a length from 1/2 to 3/2"
            v = _unit(w, "unit", w.parameter(w.slot("v", 3, doc, "", MOST, lsb)), _LENGTH2)
            halfway = w.lets("halfway", ahrs.bisector(abs(v[0]), v[1:, 0]))
            arc = _unit(w, "halved", halfway, Interval.of(Fraction(63, 32), Fraction(129, 32)))
            w.result(w.slot("arc", 3, "cos(t / 2), and sin(t / 2) times the axis", "", MOST, lsb), arc)
        doc = "Halve a turn t of up to a right angle. A larger one is taken as pi - t."
        state.arc = w.build("shortest_arc", Role.SUBROUTINE, doc)
    return state.arc


def arc_of(state: Filter, w: FunctionBuilder, v: sp.Matrix) -> tuple[sp.Matrix, Gains]:
    """Call `shortest_arc`. Return the arc of the vector as rounded, and what that rounding does to a turn."""
    w.rests_on(lemmas.SHORTEST_ARC)
    callee = shortest_arc(state)
    given = w.quantize(w.lets("direction", v), callee.inputs[0].lsb)
    (arc,) = w.call(callee, map(w.as_given, given))
    return arc, dict.fromkeys(given, Fraction(4))


def restart(state: Filter, w: FunctionBuilder) -> None:
    """Take the attitude as new: the loop forgets, and works fast for a while."""
    w.write(state["mean_force"], -ahrs.DOWN)
    boost = state.tuning.first_boost
    state.set(w, velocity=0, mean_axes=0, boost=boost, started=1, still=0, lost=0, count=0)
    state.set(w, field_state=NO_FIELD, age=1)


def level(state: Filter) -> Function:
    w, t = state.function(), state.tuning
    with w.short_products():
        force = w.read(state["mean_force"])
        if not w.format.word.is_float:  # for the digits' sake: what it cuts is too much anyway
            force = w.shortened(each_clipped(w, "force", force, MOST))
        upward2 = w.let("upward2", force[2] ** 2)
        square = w.let("square", upward2 + w.let("level2", force[0] ** 2 + force[1] ** 2))
        least, most = t.start_forces
        is_gravity = is_over(w, "is_enough", square, least**2) & ~is_over(w, "is_too_much", square, most**2)
        is_inverted = is_over(w, "is_inverted", force[2], 0)
        leans = is_over(w, "leans", rational(t.lost_cosine2) * w.claim(square) - upward2, 0)
        has_started = state.holds(w, "started", 1)
        with w.when(has_started):
            state.set(w, lost=0, count=0)
        turned = q = w.read(state.q.slot)
        with w.when(is_gravity & (is_inverted | leans | ~has_started)):
            w.comment("Turn the force to point up. From below the horizon, roll a half turn first.")
            w.rests_on(lemmas.LENGTH_GUARD)
            force = force.applyfunc(lambda part: w.narrowed(part, Interval.around(MOST)))
            arc, gains = arc_of(state, w, sp.Matrix([-force[2], *ahrs.tilt_axis(force)]))
            arc = sp.Matrix([*arc, 0])
            choices = zip(ahrs.arc_past_a_right_angle(arc, 0), arc)
            turn = w.lets("turn", sp.Matrix([pick(is_inverted, far, near) for far, near in choices]))
            w.rests_on(lemmas.ROTATION)
            product = rotations.product(turn, w.shortened(q))
            product = w.quantize(
                w.lets("product", product, within=Interval.around(sqrt_up(NORM2.hi))), state.q.slot.lsb
            )
            turned = sp.Matrix([w.merge(f"level_{n}", new, old) for n, new, old in zip("wxyz", product, q)])
            restart(state, w)
        state.q.replace(w, turned, gains)
    return w.build("level", Role.SUBROUTINE, "Take the mean force as up, if it is about 1 g and needs it.")
