"""Splits the error on one motion by cause. Each is the angle between two twins that differ by it alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from strapgen.geometry.quaternions import Array
from strapgen.study import laws
from strapgen.study.course import Course, Motion, Stretch, Unworkable, samples_rates
from strapgen.study.flaws import Flaw, clock_flaw, gyro_flaws
from strapgen.study.forecast import Forecast, Spread
from strapgen.study.lanes import Gauge, Lane, degrees_an_hour
from strapgen.study.laws import CONING, NORM, QUANTIZATION, RATE_RULE, ROUND_OFF, TRUNCATION, Growth
from strapgen.study.probes import norm_excess
from strapgen.study.twins import Twins, norm_is_apart

ESTIMATE, BOUND = "estimate", "bound"

#: Their estimates are only a guide, so a bound is the better prediction.
_ROUGH = (QUANTIZATION, ROUND_OFF)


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
    resolution_dph: float | None = None  #: the twins' own round-off is at most this, and is in each bound
    norm_excess: float = 0


def split(twins: Twins, motion: Motion, progress: Callable[[float], None]) -> MotionBudget:
    try:
        course = motion.course(twins.real.spec)
        rig = _Rig(twins, course, motion.name)
        for stretch in course.stretches():
            rig.follow(stretch)
            progress(rig.done / course.samples)
    except Unworkable as error:
        return MotionBudget(motion.name, str(error))
    return rig.budget()


class _Sensed:
    """The float64 twin, reading a sensor with one flaw."""

    def __init__(self, twins: Twins, course: Course, flaw: Flaw) -> None:
        self.flaw, self._spec, self._spread = flaw, twins.wide.spec, Spread(course)
        self.gauge = Gauge(self._spec)
        self._lane = Lane(twins.wide, course, self._altered)

    def _altered(self, readings: Array) -> Array:
        flawed = self.flaw.alter(readings)
        self._errors = flawed - readings
        return flawed

    def follow(self, stretch: Stretch, flawless: Array) -> None:
        if not self.gauge.has_stopped:
            self.gauge.watch(flawless, self._lane.follow(stretch))
            if not self.flaw.spread:
                imu = self._spec.imu
                self._spread.add(stretch, self._errors / (imu.rate_hz if imu.input == "rate" else 1))

    @property
    def estimate(self) -> Growth:
        return Growth(walk=math.sqrt(3) * self.flaw.spread) if self.flaw.spread else self._spread.growth


class _Rig:
    def __init__(self, twins: Twins, course: Course, name: str) -> None:
        self._twins, self._course, self._name = twins, course, name
        real = twins.real
        self._spec, self._forecast = real.spec, Forecast(real.design, course)
        #: Each lane, under the cause that parts it from the next. The last is parted from the truth.
        self._lanes = {
            ROUND_OFF: Lane(real, course),
            QUANTIZATION: Lane(twins.wide, course, real.quantizer()),
        }
        if samples_rates(real.spec):
            self._lanes[RATE_RULE] = Lane(twins.wide, course)
        if norm_is_apart(real.design):
            self._lanes[NORM] = Lane(twins.integrating, course)
        self._lanes |= {TRUNCATION: Lane(twins.orthonormal, course), CONING: Lane(twins.ideal, course)}
        self._gauges, self._total = {cause: Gauge(real.spec) for cause in self._lanes}, Gauge(real.spec)
        flaws = *gyro_flaws(real.design, course.gyro_errors), *clock_flaw(real.spec)
        self._sensed = [_Sensed(twins, course, flaw) for flaw in flaws]
        self.done, self._excess = 0, 0.0

    def follow(self, stretch: Stretch) -> None:
        tracks = [*(lane.follow(stretch) for lane in self._lanes.values()), stretch.attitude]
        for gauge, one, other in zip(self._gauges.values(), tracks, tracks[1:]):
            gauge.watch(one, other)
        self._total.watch(tracks[0], stretch.attitude)
        for sensed in self._sensed:
            sensed.follow(stretch, tracks[2])
        self._forecast.watch(stretch)
        self._excess = max(self._excess, norm_excess(self._twins.real, self._lanes[ROUND_OFF], tracks[0]))
        self.done += len(stretch.attitude)

    def budget(self) -> MotionBudget:
        forecast, samples = self._forecast, self._total.samples
        gauges = {
            forecast.arithmetic if cause == ROUND_OFF else cause: g for cause, g in self._gauges.items()
        }
        estimates, floor = forecast.estimates(), self._floor()
        bounds = {cause: bound + floor for cause, bound in self._bounds().items()}
        terms = [
            self._term(cause, gauges[cause], estimates.get(cause), bounds.get(cause))
            if cause in gauges
            else Term(cause, "algorithm", self._name, 0, BOUND, 0, 0, 0)
            for cause in laws.CAUSES
        ]
        terms += [
            replace(self._term(s.flaw.name, s.gauge, s.estimate), source="sensor") for s in self._sensed
        ]
        whole = (
            None if x is None else Growth(x) for x in (forecast.estimate(samples), forecast.bound(samples))
        )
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
        design, bounds = self._twins.real.design, self._forecast.bounds()
        if ROUND_OFF in bounds:
            bounds[self._forecast.arithmetic] = bounds.pop(ROUND_OFF)
        if NORM in bounds:
            # The twins part skew from truncation in another place than the bounds do.
            bounds[NORM if norm_is_apart(design) else TRUNCATION] = bounds[NORM] + bounds[TRUNCATION]
        return bounds

    def _floor(self) -> Growth:
        wide, ideal = (self._forecast.bounds(twin.design) for twin in (self._twins.wide, self._twins.ideal))
        own = [wide.get(cause) for cause in _ROUGH * 2] + [ideal.get(c) for c in (*_ROUGH, TRUNCATION)]
        return sum(filter(None, own), Growth())

    def _term(self, name: str, gauge: Gauge, estimate: Growth | None, bound: Growth | None = None) -> Term:
        scale = degrees_an_hour(self._spec, 1, gauge.samples)
        guess = None if estimate is None else estimate.about(gauge.samples) * scale
        most = None if bound is None else bound.at_most(gauge.samples) * scale
        predicted, kind = guess, None if guess is None else ESTIMATE
        if most is not None and (guess is None or name in _ROUGH):
            predicted, kind = most, BOUND
        return Term(name, "algorithm", self._name, predicted, kind, gauge.dph, guess, most)
