"""Sets the textbook up to do what a design does."""

from __future__ import annotations

from functools import partial

import mpmath as mp

from strapgen.check.round_off import DIGITS, real
from strapgen.derive.series import Series
from strapgen.kernels.aiding.assemble import WRAPPED
from strapgen.kernels.design import STEEPEST_CORRECTION, Design, Normalization
from strapgen.reference.ahrs import FusedAttitude
from strapgen.reference.attitude import Attitude
from strapgen.reference.expected import Textbook
from strapgen.reference.fusion import IsOver
from strapgen.reference.module import SmallCorrection, Strapdown
from strapgen.reference.rotations import Array, Number, length
from strapgen.reference.series import Terms, terms
from strapgen.reference.short_step import ShortStep
from strapgen.spec.model import Attitude as Settings


def textbook_for(design: Design) -> Textbook:
    spec, word = design.spec, design.attitude
    with mp.workdps(DIGITS):
        tie = real(64 * (word.type.ulp(1) if word.type.is_float else word.lsb))
        attitude = _attitude(spec.attitude, word.name, design.series, design.normalization, tie)
        as_quaternion = spec.attitude.model_copy(update={"representation": "quaternion"})
        turn = _attitude(as_quaternion, "turn", *design.turn, tie) if design.turn else None
        scales = {sensor.name: real(sensor.scale) for sensor in design.sensors}
        if spec.ahrs:
            tie = tie if word.type.is_float else mp.mpf(2) ** -10  # of a few products of half words
            return FusedAttitude(spec, attitude, design.cycle, scales, partial(_is_bad, design), tie)
        short_step = None
        if (rest := design.rest) and attitude.terms:
            short_step = ShortStep(attitude.terms, real(rest.step_lsb), attitude.share, real(rest.miss))
        correction = None
        if small := design.correction:
            step = _attitude(small.settings, word.name, small.series, small.normalization, tie)
            steepest = min(real(STEEPEST_CORRECTION), mp.radians(90 - spec.attitude.singular_margin_deg))
            correction = SmallCorrection(step, real(small.limit), steepest)
        strapdown = Strapdown(spec, attitude, turn, scales, short_step, correction)
        inner = {own: name for name, own in WRAPPED.items()}
        return lambda name, call: strapdown(inner.get(name, name), call)


def _is_bad(design: Design, counts: Array, is_over: IsOver) -> bool:
    accel, marker = design.sensors[1], design.spec.imu.invalid_count
    if accel.longest:
        return mp.isnan(size := length(counts)) or is_over(size / real(accel.longest), 1, 1)
    is_marked = accel.integer and design.spec.imu.input != "counter" and marker in map(mp.nint, counts)
    sizes = (abs(mp.nint(n) if accel.integer else n) for n in counts)
    return is_marked or not (accel.fills_its_word or all(size <= real(accel.most) for size in sizes))


def _attitude(
    settings: Settings, field: str, series: Series | None, holding: Normalization, tie: Number
) -> Attitude:
    is_improved, coefficients = settings.coefficients == "improved", None
    if series and (settings.coefficients == "minimax" or (is_improved and settings.order % 2)):
        # These have no closed form. The algebra check shows that they do what they claim.
        coefficients = Terms(*([real(c) for c in part] for part in (series.sine_terms, series.cosine_terms)))
    elif series:
        coefficients = terms(settings.representation, settings.order, is_improved)
    return Attitude(settings, field, coefficients, holding.method, real(holding.share), holding.passes, tie)
