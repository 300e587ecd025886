"""Splits a navigator's position error on one motion by cause, as `ablation` does the attitude's."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from strapgen.budget.ablation import BOUND, ESTIMATE
from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import KnownTrajectory, Motion
from strapgen.budget.navigation import NavigationRun, checkpoints, farthest, position_errors
from strapgen.budget.sensor_errors import CLOCK, sensor_errors
from strapgen.errormodel import quantization, round_off
from strapgen.errormodel.bound import AttitudeBound
from strapgen.errormodel.position import PositionBound
from strapgen.errormodel.sensors import PositionEstimate, noise_distance
from strapgen.kernels import Design
from strapgen.runtime.trajectory import Unworkable
from strapgen.spec.model import Spec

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
    spec = real.spec
    try:
        trajectory = motion.trajectory(spec, seconds=min(seconds, spec.environment.duration_s))
        terms = _terms(real, wide, trajectory)
        if spec.sensor.clock_ppm:
            hurried = _hurried(spec, motion, trajectory.samples)
            measured = farthest(position_errors(wide, hurried) - position_errors(wide, trajectory))
            terms.append(Distance(CLOCK, "sensor", None, None, measured))
    except Unworkable as error:
        return PositionBudget(motion.name, str(error))
    return PositionBudget(motion.name, None, trajectory.samples / spec.imu.rate_hz, tuple(terms))


def _hurried(spec: Spec, motion: Motion, samples: int) -> KnownTrajectory:
    """Return the trajectory of a sensor whose samples come too fast, by its clock error."""
    rate, period = spec.imu.rate_hz * (1 + spec.sensor.clock_ppm * 1e-6), float(spec.imu.period)
    fast = spec.model_copy(update={"imu": spec.imu.model_copy(update={"rate_hz": rate})})
    true = motion.trajectory(fast, seconds=samples / rate)
    return replace(
        true,
        samples=samples,
        batches=lambda: (replace(b, step=np.full(len(b), period)) for b in true.batches()),
    )


def _terms(real: Compiled, wide: Compiled, trajectory: KnownTrajectory) -> list[Distance]:
    spec, samples = real.spec, trajectory.samples
    errors = list(sensor_errors(real.design, trajectory))
    runs = [NavigationRun(real, trajectory), NavigationRun(wide, trajectory, real.quantizers())]
    runs += [NavigationRun(wide, trajectory, alter) for alter in ({}, *({e.stream: e} for e in errors))]
    theories, force = [PositionEstimate(spec, checkpoints(spec, samples)) for _ in errors], 0.0
    for batch in trajectory.opened(*(each.run for each in runs)):
        force += float(np.linalg.norm(batch.streams["accel"].values, axis=1).sum()) / samples
        for run in runs[:3]:
            run.follow(batch)
        for error, theory, run in zip(errors, theories, runs[3:]):
            if run.refusal:  # it reads the sensor no more, but the theory goes on
                error(batch.streams[error.stream].values)
            run.follow(batch)
            if not error.spread:
                theory.add(batch, error.stream, error.last)

    whole, quantized, perfect = (run.errors() for run in runs[:3])
    parts = {METHOD: perfect, quantization.NAME: quantized - perfect, round_off.NAME: whole - quantized}
    bounds = _bounds(real.design, wide.design, trajectory)
    terms = [
        Distance(name, "algorithm", bounds.get(name), BOUND if bounds else None, farthest(x))
        for name, x in (*parts.items(), (TOTAL, whole))
    ]
    rate = spec.imu.rate_hz
    force *= 1 if spec.imu.input == "rate" else rate
    assert trajectory.radius is not None
    for error, theory, run in zip(errors, theories, runs[3:]):
        if error.spread:
            estimate = noise_distance(error.stream, error.spread * math.sqrt(rate), samples / rate, force)
        else:
            estimate = theory.farthest(trajectory.radius)
        measured = None if run.refusal else farthest(run.errors() - perfect)
        terms.append(Distance(error.name, "sensor", estimate, ESTIMATE, measured))
    return terms


def _bounds(real: Design, wide: Design, trajectory: KnownTrajectory) -> dict[str, float]:
    """Each has the float64 variants' own rounding added."""
    if trajectory.steady is None:
        return {}
    own, variant = (_by_cause(design, trajectory) for design in (real, wide))
    floor = 2 * (variant[quantization.NAME] + variant[round_off.NAME])
    return {name: metres + floor for name, metres in own.items()} | {TOTAL: sum(own.values())}


def _by_cause(design: Design, trajectory: KnownTrajectory) -> dict[str, float]:
    assert trajectory.steady is not None
    attitude = AttitudeBound(design, trajectory.steady, trajectory.samples)
    bound = PositionBound(attitude).after(trajectory.samples)
    tilts = {cause: growth.at_most(trajectory.samples / 3) for cause, growth in attitude.causes.items()}
    per_tilt = bound.causes["attitude error"] / sum(tilts.values())
    found = {
        cause: bound.causes[cause] + per_tilt * tilts[cause] for cause in (quantization.NAME, round_off.NAME)
    }
    return {METHOD: bound.position - sum(found.values()), **found}
