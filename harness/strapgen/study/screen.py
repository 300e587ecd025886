"""The least drift that the laws allow a design, found without building it."""

from __future__ import annotations

import math
from typing import NamedTuple

from strapgen.budget.motions.standard import Standard
from strapgen.derive.series import Kind, series, taylor
from strapgen.errormodel import coning, rate_rule, round_off, truncation
from strapgen.geometry.earth import EARTH_RATE
from strapgen.runtime.statistics import degrees_an_hour
from strapgen.spec.model import Spec

_KINDS: dict[str, Kind] = {
    "quaternion": "quaternion",
    "cayley_klein": "quaternion",
    "dcm": "dcm",
    "gibbs": "gibbs",
}


class DriftFloor(NamedTuple):
    dph: float
    cause: str
    motion: str
    gross_dph: float  #: before any allowance for rounding


def least_drift(spec: Spec, enough_dph: float = math.inf) -> DriftFloor:
    """The series is the slow part, so it is left out if another law already gives more than `enough_dph`."""
    found = [_word(spec), _coning(spec)]
    if max(found).dph <= enough_dph:
        found.append(_truncation(spec))
    return max(found)._replace(gross_dph=max(least.gross_dph for least in found))


def _steady(spec: Spec, drift: float, cause: str, motion: str) -> DriftFloor:
    """Return a drift, in rad a sample, less what rounding could swallow on a motion that repeats."""
    swallowed = (
        0 if spec.arithmetic.rounding == "carry" else round_off.word_lsb(spec) / 2 / spec.attitude.samples
    )
    return DriftFloor(
        degrees_an_hour(spec, max(0, drift - swallowed), 1), cause, motion, degrees_an_hour(spec, drift, 1)
    )


def _word(spec: Spec) -> DriftFloor:
    """The Earth's rate is lost in a dead band; and no attitude is read finer than its word."""
    lsb, angle = round_off.word_lsb(spec), EARTH_RATE / spec.imu.rate_hz
    if spec.arithmetic.rounding != "carry" and angle * spec.attitude.samples < lsb / 2:
        is_held_in_words = spec.arithmetic.is_fixed or spec.attitude.representation in (
            "quaternion",
            "cayley_klein",
        )
        return DriftFloor(degrees_an_hour(spec, angle, 1) * is_held_in_words, round_off.DEAD_BAND, "earth", 0)
    samples = max(1, int(spec.environment.duration_s * spec.imu.rate_hz))
    return DriftFloor(
        degrees_an_hour(spec, min(lsb / 2, angle * samples), samples), round_off.NAME, "earth", 0
    )


def _coning(spec: Spec) -> DriftFloor:
    cone = Standard("cone").motion(spec)
    residue, rule = coning.estimate(spec, cone).steady, rate_rule.estimate(spec, cone).steady
    # Truncation could cancel some of it, and no series errs more than the first order's matrix.
    cancelled = abs(truncation.estimate(spec, taylor("dcm", 1), False, cone).steady)
    cause = coning.NAME if abs(residue) > abs(rule) else rate_rule.NAME
    return _steady(spec, abs(residue + rule) - cancelled, cause, "cone")


def _truncation(spec: Spec) -> DriftFloor:
    settings, drift = spec.attitude, 0.0
    if kind := _KINDS.get(settings.representation):
        rated = math.sqrt(3) * float(spec.imu.rated_increment) * settings.samples
        step = series(kind, settings.order, settings.coefficients, rated)
        foldings = {"folded": [True], "auto": [True, False]}.get(settings.normalize, [False])
        spin = Standard("spin").motion(spec)
        drift = min(
            abs(truncation.estimate(spec, step, is_folded and kind != "gibbs", spin).steady)
            for is_folded in foldings
        )
    return _steady(spec, drift, truncation.NAME, "spin")
