"""Splits a navigator's position error on one motion by cause, as `ablation` does the attitude's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.budget.ablation import BOUND, ESTIMATE
from strapgen.budget.navigating import Linearised, Navigator, farthest
from strapgen.budget.sensor_errors import CLOCK, SensorError, accel_sensor_errors, gyro_sensor_errors
from strapgen.budget.voyage import Voyage, voyage_of
from strapgen.errormodel import quantization, round_off
from strapgen.errormodel.bound import AttitudeBound
from strapgen.errormodel.position import PositionBound
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.study.course import Motion, Unworkable
from strapgen.study.lanes import Compiled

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
    sensor_errors = [
        (sensor_error, Navigator(wide, voyage, gyro=sensor_error.alter), 0)
        for sensor_error in gyro_sensor_errors(real.design, voyage.errors[0])
    ]
    sensor_errors += [
        (sensor_error, Navigator(wide, voyage, accel=sensor_error.alter), 1)
        for sensor_error in accel_sensor_errors(real.design, voyage.errors[1])
    ]
    theories, force = [Linearised(real.spec, voyage) for _ in sensor_errors], 0.0
    for leg in voyage.legs():
        force += float(np.linalg.norm(leg.accel, axis=1).sum()) / voyage.samples
        for navigator in chain:
            navigator.follow(leg)
        for (_, navigator, _), theory in zip(sensor_errors, theories):
            theory.add(leg, *navigator.follow(leg))

    whole, quantized, perfect = (navigator.errors() for navigator in chain)
    parts = {
        METHOD: perfect,
        quantization.NAME: quantized - perfect,
        round_off.NAME: whole - quantized,
        TOTAL: whole,
    }
    bounds = _bounds(real.design, wide.design, voyage)
    terms = [
        Distance(name, "algorithm", bounds.get(name), BOUND if bounds else None, farthest(x))
        for name, x in parts.items()
    ]
    force *= 1 if real.spec.imu.input == "rate" else voyage.clock
    for (sensor_error, navigator, triad), theory in zip(sensor_errors, theories):
        try:
            measured: float | None = farthest(navigator.errors() - perfect)
        except Unworkable:
            measured = None
        estimate = _walk(sensor_error, triad, voyage, force) if sensor_error.spread else theory.farthest()
        terms.append(Distance(sensor_error.name, "sensor", estimate, ESTIMATE, measured))
    return terms


def _walk(sensor_error: SensorError, triad: int, voyage: Voyage, force: float) -> float:
    """White noise, integrated twice on three axes; or three times, on the two that tilt the force."""
    density, seconds = sensor_error.spread * math.sqrt(voyage.clock), voyage.samples / voyage.clock
    return density * (math.sqrt(3 * seconds**3 / 3) if triad else force * math.sqrt(2 * seconds**5 / 20))


def _bounds(real: Design, wide: Design, voyage: Voyage) -> dict[str, float]:
    """Each has the float64 variants' own rounding added."""
    if voyage.steady is None:
        return {}
    own, variant = (_by_cause(design, voyage) for design in (real, wide))
    floor = 2 * (variant[quantization.NAME] + variant[round_off.NAME])
    return {name: metres + floor for name, metres in own.items()} | {TOTAL: sum(own.values())}


def _by_cause(design: Design, voyage: Voyage) -> dict[str, float]:
    assert voyage.steady is not None
    attitude = AttitudeBound(design, voyage.steady, voyage.samples)
    strayed = PositionBound(attitude).after(voyage.samples)
    tilts = {cause: growth.at_most(voyage.samples / 3) for cause, growth in attitude.causes.items()}
    per_tilt = strayed.causes["attitude error"] / sum(tilts.values())
    found = {
        cause: strayed.causes[cause] + per_tilt * tilts[cause]
        for cause in (quantization.NAME, round_off.NAME)
    }
    return {METHOD: strayed.position - sum(found.values()), **found}
