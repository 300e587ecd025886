"""One point of a study: a spec generated, compiled, costed on its core and run along each motion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import Motion, NoPosition
from strapgen.budget.navigation import STANDARD_S, farthest, position_errors
from strapgen.budget.sensor_errors import scenario_sensors
from strapgen.errors import SpecError
from strapgen.runtime.statistics import LOST, AttitudeErrorStats, degrees_an_hour
from strapgen.runtime.trajectory import Unworkable
from strapgen.spec.model import Spec
from strapgen.targets.cost import Cost


@dataclass(frozen=True)
class Run:
    motion: str
    seed: int
    reason: str | None = None  #: why it has no figures
    drift_dph: float | None = None  #: the worst error over the duration
    error_deg: float | None = None
    duration_s: float | None = None
    estimate_dph: float | None = None
    bound_dph: float | None = None
    position_m: float | None = None  #: with navigation: the worst error
    #: Of a filter: the root mean square of its whole error, or of its inclination where it has no heading.
    rms_deg: float | None = None
    inclination_rms_deg: float | None = None
    note: str | None = None  #: why it has no estimate, where its laws do not hold

    @property
    def score(self) -> float | None:
        """What points are ranked by."""
        return self.drift_dph if self.rms_deg is None else self.rms_deg

    @property
    def is_past_bound(self) -> bool:
        return self.bound_dph is not None and (self.drift_dph or 0) > self.bound_dph


@dataclass(frozen=True)
class Outcome:
    reason: str | None = None  #: why the point cannot work
    cost: Cost | None = None
    runs: tuple[Run, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def worst(self) -> Run | None:
        """The run that errs most, if the point works."""
        return None if self.reason else max(self.runs, key=lambda run: run.score or 0, default=None)

    @property
    def drift_dph(self) -> float | None:
        return self.worst.drift_dph if self.worst else None

    @property
    def score(self) -> float | None:
        """The worst drift; or for a filter the mean over the motions, as its peers are compared."""
        if not self.worst or self.worst.rms_deg is None:
            return self.drift_dph
        motions = {run.motion for run in self.runs}
        return fmean(max(run.score or 0 for run in self.runs if run.motion == name) for name in motions)


def evaluate(spec: Spec, motions: Sequence[Motion], seeds: Sequence[int] = (0,)) -> Outcome:
    try:
        compiled = Compiled(spec)
        attitude = compiled.for_attitude()
    except SpecError as error:
        return Outcome(str(error))
    runs = []
    for motion in motions:
        for seed in seeds if motion.is_random else [0]:
            run = run_along(attitude, motion, seed)
            runs.append(_navigated(compiled, motion, run) if spec.navigation and not run.reason else run)
    return outcome_of(compiled, compiled.cost(), runs)


def _navigated(compiled: Compiled, motion: Motion, run: Run) -> Run:
    try:
        spec = compiled.spec
        trajectory = motion.trajectory(spec, run.seed, min(STANDARD_S, spec.environment.duration_s))
        errors = position_errors(compiled, trajectory, scenario_sensors(spec, trajectory))
        return replace(run, position_m=farthest(errors))
    except NoPosition:
        return run
    except Unworkable as error:
        return replace(run, reason=str(error))


def outcome_of(compiled: Compiled, cost: Cost, runs: Sequence[Run]) -> Outcome:
    reason = next((f"{run.motion}: {run.reason}" for run in runs if run.reason), None)
    notes = dict.fromkeys(f"{run.motion}: {run.note}" for run in runs if run.note)
    return Outcome(reason, cost, tuple(runs), (*compiled.design.warnings, *notes))


def run_along(compiled: Compiled, motion: Motion, seed: int = 0, enough_dph: float | None = None) -> Run:
    """`enough_dph` makes it a trial of the kernel alone: with a perfect sensor, and with no theory.

    Such a run ends once its drift is sure to be more than that.
    """
    spec = compiled.spec
    try:
        trajectory = motion.trajectory(spec, seed)
        run = compiled.run(trajectory, scenario_sensors(spec, trajectory) if enough_dph is None else None)
        most = LOST if enough_dph is None else enough_dph / degrees_an_hour(spec, 1, trajectory.samples)
        stats = AttitudeErrorStats(spec, most)
        theory = trajectory.estimate(compiled.design)
        for batch in trajectory.opened(run):
            stats.add(batch.truth["attitude"], run.follow(batch).quaternion)
            if enough_dph is None:
                theory.add(batch)
            if stats.has_stopped:
                break
    except Unworkable as error:
        return Run(motion.name, seed, str(error))
    # The laws are the kernel's, and say nothing of a scenario's sensor.
    has_theory = enough_dph is None and not trajectory.sensor_errors
    angles = [law(stats.samples) if has_theory else None for law in (theory.estimate, theory.bound)]
    estimate, bound = (None if x is None else degrees_an_hour(spec, x, stats.samples) for x in angles)
    seconds = stats.samples / spec.imu.rate_hz
    note = theory.why_no_estimate(stats.samples) if has_theory else None
    figures = stats.dph, math.degrees(stats.worst), seconds, estimate, bound
    return Run(motion.name, seed, None, *figures, note=note)
