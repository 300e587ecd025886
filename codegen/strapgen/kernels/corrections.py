"""A filter's corrections to the attitude."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import rotations
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, floor_log2, sqrt_up, two
from strapgen.ir.program import Function, Role
from strapgen.kernels import convert
from strapgen.kernels.conversions import rotation_vector
from strapgen.kernels.representation import Representation
from strapgen.lower.elementary import PI
from strapgen.lower.unit import Gains, normalised, renormalised

_FRAMES = {
    "reference": ("correct_attitude", "q <- dq(psi) q"),
    "body": ("correct_attitude_body", "q <- q dq(psi)"),
}


def store_product(
    w: FunctionBuilder,
    attitude: Representation,
    left: sp.Matrix,
    right: sp.Matrix,
    gains: Gains | None = None,
) -> None:
    """Store the product of two quaternions: one of unit length, and one as long as the attitude's."""
    norm2 = attitude.norm2
    w.rests_on(lemmas.ROTATION)
    product = w.lets("product", rotations.product(left, right), within=Interval.around(sqrt_up(norm2.hi)))
    norm_error = max(norm2.hi - 1, 1 - norm2.lo)
    if norm_error < Fraction(1, 4):
        attitude.assign(w, renormalised(w, product, norm_error, gains))
    else:
        unit = normalised(w, product, least=Fraction(1, 8))
        attitude.assign(w, unit._replace(gains=unit.gains | (gains or {})))


def attitude_corrections(attitude: Representation) -> list[Function]:
    """Where the attitude has a carry, a small correction goes through that, so that many add up."""
    if attitude.slot.carry:
        with suppress(ProofError):  # a very short word has no room for it
            return [_correction(attitude, frame, _small(attitude)) for frame in _FRAMES]
    attitude.correction = None
    return [_correction(attitude, frame, None) for frame in _FRAMES]


def _small(attitude: Representation) -> Fraction:
    """Return an angle whose square is near the attitude's last place. A larger one is not lost in that."""
    word = attitude.slot
    return two(floor_log2(word.type.ulp(1) if word.type.is_float else attitude.context.unit_lsb) // 2 + 1)


def _correction(attitude: Representation, frame: str, small: Fraction | None) -> Function:
    context, (name, formula) = attitude.context, _FRAMES[frame]
    w = context.function()
    slot = context.words("psi", 3, f"the turn from estimated to true, in {frame} axes; up to pi long", "rad")
    psi, longest = rotation_vector(w, slot, PI + Fraction(1, 100))
    if small:
        w.comment("A small turn is taken as a step, since the carry then keeps every digit of it.")
        with w.when_within(list(psi), small, attitude.is_regular(w)) as phi:
            if frame == "reference":
                phi = w.lets("phi", attitude.quick_matrix(w).T * phi, "rad")
            attitude.correction = attitude.correct(w, phi, small)
    turn, q = convert.quaternion_of_vector(w, psi, longest), attitude.quaternion(w)
    store_product(w, attitude, *((turn, q) if frame == "reference" else (q, turn)))
    w.finish()
    return w.build(name, Role.MEASUREMENT, f"Turn the attitude by a filter's correction: {formula}.", "hooks")
