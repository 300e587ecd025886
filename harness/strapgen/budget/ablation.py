"""Splits the error on one motion by cause. Each is the angle between two variants that differ by it alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from strapgen.budget.ablation_variants import AblationVariants, norm_is_apart
from strapgen.budget.probes import norm_excess
from strapgen.budget.sensor_errors import SensorError, clock_error, gyro_sensor_errors
from strapgen.errormodel import coning, norm, quantization, rate_rule, round_off, truncation
from strapgen.errormodel.estimate import CAUSES, AttitudeEstimate, ErrorSum
from strapgen.errormodel.growth import Growth
from strapgen.geometry.quaternions import Array
from strapgen.study.course import Course, Motion, Stretch, Unworkable, samples_rates
from strapgen.study.lanes import Gauge, Lane, degrees_an_hour

ESTIMATE, BOUND = "estimate", "bound"

#: Their estimates are only a guide, so a bound is the better prediction.
_ROUGH = (quantization.NAME, round_off.NAME)


@dataclass(frozen=True)
class Term:
    name: str
    source: str  #: algorithm or sensor
    motion: str
    predicted_dph: float | None  #: the estimate or the bound, as `kind` says
    kind: str | None
    measured_dph: float
    estimate_dph: float | None
    bound_dph: float | None

    @property
    def is_within_bound(self) -> bool:
        return self.bound_dph is None or self.measured_dph <= self.bound_dph


@dataclass(frozen=True)
class MotionBudget:
    motion: str
    reason: str | None = None  #: why the design cannot follow it
    duration_s: float | None = None
    total: Term | None = None  #: of the algorithm, against the truth
    terms: tuple[Term, ...] = ()
    resolution_dph: float | None = None  #: the variants' own round-off is at most this, and is in each bound
    norm_excess: float = 0


def split(variants: AblationVariants, motion: Motion, progress: Callable[[float], None]) -> MotionBudget:
    try:
        course = motion.course(variants.real.spec)
        rig = _Rig(variants, course, motion.name)
        for stretch in course.stretches():
            rig.follow(stretch)
            progress(rig.done / course.samples)
    except Unworkable as error:
        return MotionBudget(motion.name, str(error))
    return rig.budget()


class _Sensed:
    """The float64 variant, reading a sensor with one sensor_error."""

    def __init__(self, variants: AblationVariants, course: Course, sensor_error: SensorError) -> None:
        self.sensor_error, self._spec, self._spread = sensor_error, variants.wide.spec, ErrorSum(course.start)
        self.gauge = Gauge(self._spec)
        self._lane = Lane(variants.wide, course, self._altered)

    def _altered(self, readings: Array) -> Array:
        altered = self.sensor_error.alter(readings)
        self._errors = altered - readings
        return altered

    def follow(self, stretch: Stretch, perfect: Array) -> None:
        if not self.gauge.has_stopped:
            self.gauge.watch(perfect, self._lane.follow(stretch))
            if not self.sensor_error.spread:
                imu = self._spec.imu
                self._spread.add(stretch.attitude, self._errors / (imu.rate_hz if imu.input == "rate" else 1))

    @property
    def estimate(self) -> Growth:
        return (
            Growth(walk=math.sqrt(3) * self.sensor_error.spread)
            if self.sensor_error.spread
            else self._spread.growth
        )


class _Rig:
    def __init__(self, variants: AblationVariants, course: Course, name: str) -> None:
        self._variants, self._course, self._name = variants, course, name
        real = variants.real
        self._spec, self._theory = real.spec, AttitudeEstimate(real.design, course)
        #: Each lane, under the cause that parts it from the next. The last is parted from the truth.
        self._lanes = {
            round_off.NAME: Lane(real, course),
            quantization.NAME: Lane(variants.wide, course, real.quantizer()),
        }
        if samples_rates(real.spec):
            self._lanes[rate_rule.NAME] = Lane(variants.wide, course)
        if norm_is_apart(real.design):
            self._lanes[norm.NAME] = Lane(variants.integrating, course)
        self._lanes |= {
            truncation.NAME: Lane(variants.orthonormal, course),
            coning.NAME: Lane(variants.ideal, course),
        }
        self._gauges, self._total = {cause: Gauge(real.spec) for cause in self._lanes}, Gauge(real.spec)
        sensor_errors = *gyro_sensor_errors(real.design, course.gyro_errors), *clock_error(real.spec)
        self._sensed = [_Sensed(variants, course, sensor_error) for sensor_error in sensor_errors]
        self.done, self._excess = 0, 0.0

    def follow(self, stretch: Stretch) -> None:
        tracks = [*(lane.follow(stretch) for lane in self._lanes.values()), stretch.attitude]
        for gauge, one, other in zip(self._gauges.values(), tracks, tracks[1:]):
            gauge.watch(one, other)
        self._total.watch(tracks[0], stretch.attitude)
        for sensed in self._sensed:
            sensed.follow(stretch, tracks[2])
        self._theory.add(stretch)
        self._excess = max(
            self._excess, norm_excess(self._variants.real, self._lanes[round_off.NAME], tracks[0])
        )
        self.done += len(stretch.attitude)

    def budget(self) -> MotionBudget:
        theory, samples = self._theory, self._total.samples
        gauges = {
            theory.arithmetic if cause == round_off.NAME else cause: g for cause, g in self._gauges.items()
        }
        estimates, floor = theory.estimates(), self._floor()
        bounds = {cause: bound + floor for cause, bound in self._bounds().items()}
        terms = [
            self._term(cause, gauges[cause], estimates.get(cause), bounds.get(cause))
            if cause in gauges
            else Term(cause, "algorithm", self._name, 0, BOUND, 0, 0, 0)
            for cause in CAUSES
        ]
        terms += [
            replace(self._term(s.sensor_error.name, s.gauge, s.estimate), source="sensor")
            for s in self._sensed
        ]
        whole = (None if x is None else Growth(x) for x in (theory.estimate(samples), theory.bound(samples)))
        return MotionBudget(
            self._name,
            None,
            samples / self._spec.imu.rate_hz,
            self._term("total", self._total, *whole),
            tuple(terms),
            degrees_an_hour(self._spec, floor.at_most(self.done), self.done),
            self._excess,
        )

    def _bounds(self) -> dict[str, Growth]:
        design, bounds = self._variants.real.design, self._theory.bounds()
        if round_off.NAME in bounds:
            bounds[self._theory.arithmetic] = bounds.pop(round_off.NAME)
        if norm.NAME in bounds:
            # The variants part skew from truncation in another place than the bounds do.
            bounds[norm.NAME if norm_is_apart(design) else truncation.NAME] = (
                bounds[norm.NAME] + bounds[truncation.NAME]
            )
        return bounds

    def _floor(self) -> Growth:
        wide, ideal = (
            self._theory.bounds(variant.design) for variant in (self._variants.wide, self._variants.ideal)
        )
        own = [wide.get(cause) for cause in _ROUGH * 2] + [ideal.get(c) for c in (*_ROUGH, truncation.NAME)]
        return sum(filter(None, own), Growth())

    def _term(self, name: str, gauge: Gauge, estimate: Growth | None, bound: Growth | None = None) -> Term:
        scale = degrees_an_hour(self._spec, 1, gauge.samples)
        guess = None if estimate is None else estimate.about(gauge.samples) * scale
        most = None if bound is None else bound.at_most(gauge.samples) * scale
        predicted, kind = guess, None if guess is None else ESTIMATE
        if most is not None and (guess is None or name in _ROUGH):
            predicted, kind = most, BOUND
        return Term(name, "algorithm", self._name, predicted, kind, gauge.dph, guess, most)
