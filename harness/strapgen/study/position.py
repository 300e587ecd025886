"""Splits a navigator's position error on one motion by cause, as `ablation` does the attitude's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.check.predict import Prediction
from strapgen.check.predict_navigation import NavigationPrediction
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.study.ablation import BOUND, ESTIMATE
from strapgen.study.course import Motion, Unworkable
from strapgen.study.flaws import CLOCK, Flaw, accel_flaws, gyro_flaws
from strapgen.study.lanes import Compiled
from strapgen.study.laws import QUANTIZATION, ROUND_OFF
from strapgen.study.navigating import Linearised, Navigator, farthest
from strapgen.study.voyage import Voyage, voyage_of

METHOD, TOTAL = "method", "total"


@dataclass(frozen=True)
class Distance:
    name: str
    source: str  #: algorithm or sensor
    predicted_m: float | None
    kind: str | None
    measured_m: float | None  #: None where the error took the state past the spec's limits

    @property
    def is_within_bound(self) -> bool:
        return self.kind != BOUND or (self.measured_m or 0) <= (self.predicted_m or 0)


@dataclass(frozen=True)
class PositionBudget:
    motion: str
    reason: str | None = None  #: why it has no figures
    duration_s: float | None = None
    terms: tuple[Distance, ...] = ()


def split_position(real: Compiled, wide: Compiled, motion: Motion, seconds: float) -> PositionBudget:
    try:
        voyage = voyage_of(real.spec, motion, seconds=seconds)
        terms = _terms(real, wide, voyage)
        if ppm := real.spec.sensor.clock_ppm:
            hurried = voyage_of(real.spec, motion, seconds=seconds, ppm=ppm)
            measured = farthest(errors_along(wide, hurried) - errors_along(wide, voyage))
            terms.append(Distance(CLOCK, "sensor", None, None, measured))
    except Unworkable as error:
        return PositionBudget(motion.name, str(error))
    return PositionBudget(motion.name, None, voyage.samples / voyage.clock, tuple(terms))


def errors_along(compiled: Compiled, voyage: Voyage, navigator: Navigator | None = None) -> Array:
    navigator = navigator or Navigator(compiled, voyage)
    for leg in voyage.legs():
        navigator.follow(leg)
    return navigator.errors()


def _terms(real: Compiled, wide: Compiled, voyage: Voyage) -> list[Distance]:
    chain = [
        Navigator(real, voyage),
        Navigator(wide, voyage, real.quantizer(0), real.quantizer(1)),
        Navigator(wide, voyage),
    ]
    flaws = [
        (flaw, Navigator(wide, voyage, gyro=flaw.alter), 0)
        for flaw in gyro_flaws(real.design, voyage.errors[0])
    ]
    flaws += [
        (flaw, Navigator(wide, voyage, accel=flaw.alter), 1)
        for flaw in accel_flaws(real.design, voyage.errors[1])
    ]
    theories, force = [Linearised(real.spec, voyage) for _ in flaws], 0.0
    for leg in voyage.legs():
        force += float(np.linalg.norm(leg.accel, axis=1).sum()) / voyage.samples
        for navigator in chain:
            navigator.follow(leg)
        for (_, navigator, _), theory in zip(flaws, theories):
            theory.add(leg, *navigator.follow(leg))

    whole, quantized, flawless = (navigator.errors() for navigator in chain)
    parts = {METHOD: flawless, QUANTIZATION: quantized - flawless, ROUND_OFF: whole - quantized, TOTAL: whole}
    bounds = _bounds(real.design, wide.design, voyage)
    terms = [
        Distance(name, "algorithm", bounds.get(name), BOUND if bounds else None, farthest(x))
        for name, x in parts.items()
    ]
    force *= 1 if real.spec.imu.input == "rate" else voyage.clock
    for (flaw, navigator, triad), theory in zip(flaws, theories):
        try:
            measured: float | None = farthest(navigator.errors() - flawless)
        except Unworkable:
            measured = None
        estimate = _walk(flaw, triad, voyage, force) if flaw.spread else theory.farthest()
        terms.append(Distance(flaw.name, "sensor", estimate, ESTIMATE, measured))
    return terms


def _walk(flaw: Flaw, triad: int, voyage: Voyage, force: float) -> float:
    """White noise, integrated twice on three axes; or three times, on the two that tilt the force."""
    density, seconds = flaw.spread * math.sqrt(voyage.clock), voyage.samples / voyage.clock
    return density * (math.sqrt(3 * seconds**3 / 3) if triad else force * math.sqrt(2 * seconds**5 / 20))


def _bounds(real: Design, wide: Design, voyage: Voyage) -> dict[str, float]:
    """Each has the float64 twins' own rounding added."""
    if voyage.steady is None:
        return {}
    own, twin = (_by_cause(design, voyage) for design in (real, wide))
    floor = 2 * (twin[QUANTIZATION] + twin[ROUND_OFF])
    return {name: metres + floor for name, metres in own.items()} | {TOTAL: sum(own.values())}


def _by_cause(design: Design, voyage: Voyage) -> dict[str, float]:
    assert voyage.steady is not None
    attitude = Prediction(design, voyage.steady, voyage.samples)
    strayed = NavigationPrediction(attitude).after(voyage.samples)
    tilts = {cause: fixed + growth * voyage.samples / 3 for cause, (fixed, growth) in attitude.causes.items()}
    per_tilt = strayed.causes["attitude error"] / sum(tilts.values())
    found = {cause: strayed.causes[cause] + per_tilt * tilts[cause] for cause in (QUANTIZATION, ROUND_OFF)}
    return {METHOD: strayed.position - sum(found.values()), **found}
