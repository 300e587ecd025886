"""What each sample does: the gyro turns the quaternion, and the force is summed in the level frame."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.builder.history import History
from strapgen.derive import ahrs, rotations
from strapgen.derive.series import Series, nested
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role
from strapgen.kernels import norm
from strapgen.kernels.ahrs.norm import NORM2
from strapgen.kernels.ahrs.state import Filter
from strapgen.kernels.ahrs.tilt import TiltLoop
from strapgen.kernels.ahrs.words import THREE_SQUARES, at_scale, element_names, reach, turned
from strapgen.kernels.coning import sum_margin
from strapgen.kernels.front_end import FrontEnd
from strapgen.lower.elementary import rational
from strapgen.lower.expressions import fraction

#: Three products of a half word of the quaternion's matrix with a number up to this fit in a word.
_MOST_FORCE_COUNTS = Fraction(38_000)

#: Bounds how far an error in a part of phi moves a part of q d, for steps of up to 2 rad. Exactly, it is 1/2.
_STEP_SLOPE = Fraction(3, 4)


def update(state: Filter, series: Series, doc: str) -> Function:
    w, t = state.function(), state.tuning
    front_end = FrontEnd(state.context, w, state.sensors[:2], optional="accel")
    with w.short_products():
        dtheta, dv = front_end.increments((Fraction(1), state.force_unit))
        phi = _without_bias(state, w, dtheta, front_end)
        # Whatever phi is, its step has the same length. So its error is added once that length is bounded.
        d, stretch = _step(w, series, phi.applyfunc(w.as_given))
    gains = dict.fromkeys(phi, _STEP_SLOPE)

    def with_all_error(v: sp.Matrix) -> sp.Matrix:
        return v.applyfunc(lambda part: w.narrowed(part, w.range(part), gains))

    w.flush()
    _add(
        state,
        w,
        "turn_sum",
        "half the angle turned in this block, less the bias",
        "rad",
        with_all_error(d[1:, 0]),
    )
    w.comment("q <- q + q d")
    q = w.read(state.q.slot)
    change = at_scale(w, state.q.slot, "step", rotations.product(w.shortened(q), d))
    state.q.step(w, q + change, stretch, gains)
    change, d = with_all_error(change), with_all_error(d)

    w.comment("The force in the level frame, by the attitude at which it was sensed.")
    share = ahrs.force_instant(rational(t.accel_delay), rational(t.period))
    sensed_at = w.lets("sensed_at", q + share * w.shortened(change, 2**31 // abs(share.p or 1) - 1))
    scalar, vector = (
        w.range(*part).widened(w.error(*part)).scaled(fraction(share)) for part in (d[:1], d[1:])
    )
    norm2 = NORM2 * ((scalar + Interval.point(1)) ** 2 + (vector**2).scaled(3))
    force = turned(w, "force", sensed_at, norm2, w.shortened(dv, _MOST_FORCE_COUNTS))
    unit = f"{float(state.force_unit):.6g} m/s"
    _add(state, w, "force_sum", f"the velocity sensed in this block, in units of {unit}", "", force)
    if state.imu.variable_dt:
        _add(state, w, "elapsed", "in this block", "s", sp.Matrix([front_end.clock.seconds]))

    end_block = TiltLoop(state).end_block()
    with w.when(state.holds(w, "count", t.samples - 1)):
        w.call(end_block)
        front_end.finish()
    if t.samples > 1:
        w.count(state["count"], w.read(state["count"])[0])
    front_end.finish()
    return replace(w.build("update", Role.SAMPLE, doc), cycle=t.samples)


def _without_bias(state: Filter, w: FunctionBuilder, dtheta: sp.Matrix, front_end: FrontEnd) -> sp.Matrix:
    """Return the step's rotation vector."""
    most, clock = state.tuning.max_bias * state.imu.period, front_end.clock
    # At the sample's own scale, the bias comes off with no shift.
    lsb = max(abs(term.weight) for part in dtheta for term in w.value(part).terms)
    finest = w.numbers.resolution(w.range(*dtheta).size + 4 * most)
    doc = "the gyro's, in body axes, as the angle that it adds in one period"
    bias = state.field("bias", "x y z", doc, "rad", most, lsb if finest <= lsb <= 4 * finest else finest)
    periods = clock.seconds / rational(state.imu.period)
    phi = w.lets(
        "unbiased",
        dtheta - w.read(bias) * (periods if periods.is_number else w.let("periods", periods)),
        "rad",
    )
    if state.context.spec.attitude.coning == "none":
        return phi
    w.comment("Coning: phi = dtheta + (previous x dtheta) * weight.")
    history = History(w, "previous", "the last sample's dtheta", list(phi))
    history.keep()
    return w.lets("phi", phi + clock.coning_weight * w.lets("coning", history.read().cross(phi)), "rad")


def _step(w: FunctionBuilder, series: Series, phi: sp.Matrix) -> tuple[sp.Matrix, Fraction]:
    """Return the step's quaternion less 1, and how far from 1 that quaternion's squared length may be."""
    w.comment("The step's own increment, d = (cos(t / 2) - 1, sin(t / 2) phi / t), with t = |phi|.")
    rough = w.shortened(phi, THREE_SQUARES)
    square = w.claim(w.let("angle2", rough.dot(rough), "rad^2"))
    scalar = w.let("d_w", nested(series.cosine - 1, square))
    stretch = norm.scale_error_bound(series.scale_error, norm.largest_square(w, square))
    if not w.format.half_corrections:
        vector = w.lets("d", w.let("sine", nested(series.sine, square)) * phi)
    else:
        first = series.sine_terms[0]
        vector = w.lets("d", first * phi + w.let("sine_rest", nested(series.sine - first, square)) * rough)
    lsb = w.factor_lsb(scalar, *vector)
    return rotations.quaternion(w.quantize([scalar], lsb)[0], w.quantize(vector, lsb, carry="d")), stretch


def _add(state: Filter, w: FunctionBuilder, name: str, doc: str, unit: str, terms: sp.Matrix) -> None:
    """Add to a sum that each block starts from zero."""
    w.rests_on(lemmas.COUNTED_SUM)
    samples = state.tuning.samples
    size = samples * w.range(*terms).size * sum_margin(w, samples)
    exact = min(abs(term.weight) for part in terms for term in w.value(part).terms)
    lsb = max(exact, w.numbers.resolution(4 * size))
    slot = state.field(name, "x y z" * (len(terms) > 1), doc, unit, size, lsb)
    sums = map(w.let, element_names(slot, "new"), w.read(slot) + w.quantize(terms, slot.lsb))
    w.write(slot, [w.narrowed(part, reach(slot)) for part in sums])
