"""Splits the error on one motion by cause. Each is the angle between two variants that differ by it alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from strapgen.budget.ablation_variants import AblationVariants, norm_is_apart
from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import KnownTrajectory, Motion
from strapgen.budget.probes import norm_error
from strapgen.budget.sensor_errors import SensorError, clock_error, sensor_errors
from strapgen.errormodel import coning, norm, quantization, rate_rule, round_off, truncation
from strapgen.errormodel.estimate import CAUSES, ErrorSum
from strapgen.errormodel.growth import Growth
from strapgen.geometry.quaternions import Array
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.statistics import AttitudeErrorStats, degrees_an_hour
from strapgen.runtime.trajectory import Trajectory, Unworkable, samples_rates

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
    note: str | None = None  #: why the total has no estimate, where its laws do not hold


def split(variants: AblationVariants, motion: Motion, progress: Callable[[float], None]) -> MotionBudget:
    try:
        trajectory = motion.trajectory(variants.real.spec)
        ablation = _Ablation(variants, trajectory, motion.name)
        for batch in trajectory.opened(*ablation.runs.values(), *(each.run for each in ablation.sensed)):
            ablation.follow(batch)
            progress(ablation.done / trajectory.samples)
    except Unworkable as error:
        return MotionBudget(motion.name, str(error))
    return ablation.budget()


class _SensorRun:
    """The float64 variant, reading a sensor with one error."""

    def __init__(self, wide: Compiled, trajectory: Trajectory, error: SensorError) -> None:
        self.error, self.run = error, wide.run(trajectory, {error.stream: error})
        self.stats, self._sum = AttitudeErrorStats(wide.spec), ErrorSum(trajectory.start.attitude[0])

    def follow(self, batch: ImuBatch, perfect: Array) -> None:
        if not self.stats.has_stopped:
            self.stats.add(perfect, self.run.follow(batch).quaternion)
            if not self.error.spread:
                imu = self.run.spec.imu
                self._sum.add(
                    batch.truth["attitude"], self.error.last / (imu.rate_hz if imu.input == "rate" else 1)
                )

    @property
    def estimate(self) -> Growth:
        return Growth(walk=math.sqrt(3) * self.error.spread) if self.error.spread else self._sum.growth


class _Ablation:
    def __init__(self, variants: AblationVariants, trajectory: KnownTrajectory, name: str) -> None:
        real, self._variants, self._name = variants.real, variants, name
        self._spec, self._theory = real.spec, trajectory.estimate(real.design)
        #: Each run, under the cause that parts it from the next. The last is parted from the truth.
        self.runs = {
            round_off.NAME: real.run(trajectory),
            quantization.NAME: variants.wide.run(trajectory, real.quantizers()),
        }
        if samples_rates(real.spec):
            self.runs[rate_rule.NAME] = variants.wide.run(trajectory)
        if norm_is_apart(real.design):
            self.runs[norm.NAME] = variants.integrating.run(trajectory)
        self.runs[truncation.NAME] = variants.orthonormal.run(trajectory)
        self.runs[coning.NAME] = variants.ideal.run(trajectory)
        self._stats = {cause: AttitudeErrorStats(real.spec) for cause in self.runs}
        errors = *sensor_errors(real.design, trajectory), *clock_error(real.spec)
        self.sensed = [_SensorRun(variants.wide, trajectory, error) for error in errors]
        self._total, self.done, self._norm_error = AttitudeErrorStats(real.spec), 0, 0.0

    def follow(self, batch: ImuBatch) -> None:
        increments, true = batch.with_values({"gyro": batch.truth["increment"]}), batch.truth["attitude"]
        tracks = [
            run.follow(increments if run.spec.imu.input == "increment" else batch).quaternion
            for run in self.runs.values()
        ]
        for stats, one, other in zip(self._stats.values(), tracks, [*tracks[1:], true]):
            stats.add(one, other)
        self._total.add(tracks[0], true)
        for sensed in self.sensed:
            sensed.follow(batch, tracks[2])
        self._theory.add(batch)
        self._norm_error = max(self._norm_error, norm_error(self.runs[round_off.NAME].runner, tracks[0]))
        self.done += len(batch)

    def budget(self) -> MotionBudget:
        theory, samples = self._theory, self._total.samples
        stats = {
            theory.arithmetic if cause == round_off.NAME else cause: found
            for cause, found in self._stats.items()
        }
        estimates, floor = theory.estimates(), self._floor()
        bounds = {cause: bound + floor for cause, bound in self._bounds().items()}
        terms = [
            self._term(cause, stats[cause], estimates.get(cause), bounds.get(cause))
            if cause in stats
            else Term(cause, "algorithm", self._name, 0, BOUND, 0, 0, 0)
            for cause in CAUSES
        ]
        terms += [
            replace(self._term(s.error.name, s.stats, s.estimate), source="sensor") for s in self.sensed
        ]
        whole = (None if x is None else Growth(x) for x in (theory.estimate(samples), theory.bound(samples)))
        return MotionBudget(
            self._name,
            None,
            samples / self._spec.imu.rate_hz,
            self._term("total", self._total, *whole),
            tuple(terms),
            degrees_an_hour(self._spec, floor.at_most(self.done), self.done),
            self._norm_error,
            theory.why_no_estimate(samples),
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

    def _term(
        self, name: str, stats: AttitudeErrorStats, estimate: Growth | None, bound: Growth | None = None
    ) -> Term:
        scale = degrees_an_hour(self._spec, 1, stats.samples)
        guess = None if estimate is None else estimate.about(stats.samples) * scale
        most = None if bound is None else bound.at_most(stats.samples) * scale
        predicted, kind = guess, None if guess is None else ESTIMATE
        if most is not None and (guess is None or name in _ROUGH):
            predicted, kind = most, BOUND
        return Term(name, "algorithm", self._name, predicted, kind, stats.dph, guess, most)
