"""A scenario as a motion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory, NoPosition, as_input, gyro_batch
from strapgen.errors import InputError
from strapgen.geometry.earth import RADIUS, Globe, NavState
from strapgen.geometry.quaternions import IDENTITY, Array
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.trajectory import BATCH_SAMPLES, Unworkable, samples_rates, whole_steps
from strapgen.spec.model import Spec
from strapgen.truth import schema
from strapgen.truth.scenario import Scenario
from strapgen.truth.sensor import accel_errors, gyro_errors


@dataclass(frozen=True)
class Simulated:
    """It runs for its own duration, at the spec's rate and with the spec's kind of input."""

    name: str
    settings: schema.ScenarioFile

    @property
    def identity(self) -> str:
        return repr(self.settings)

    @property
    def is_random(self) -> bool:
        return self.settings.gyro != schema.GyroSection() or self.settings.accel != schema.AccelSection()

    @property
    def perfect(self) -> Scenario:
        """The scenario without its sensor's errors."""
        return _perfect(self)

    def trajectory(self, spec: Spec, seed: int = 0, seconds: float | None = None) -> KnownTrajectory:
        scenario, settings, first = self.perfect, self.settings, self.perfect.exact([0.0])
        samples, seed = whole_steps(spec, scenario.duration_s), settings.imu.seed + seed
        errors = {} if settings.gyro == schema.GyroSection() else {"gyro": gyro_errors(settings.gyro, seed)}
        batches = partial(_batches, scenario, spec, samples)
        if spec.navigation is None:
            return KnownTrajectory(samples, NavState(first.truth.attitude), batches, None, errors)
        if np.linalg.norm(first.truth.position) < RADIUS / 2:
            raise NoPosition("this scenario has no Earth and no gravity")
        if settings.accel != schema.AccelSection():
            errors["accel"] = accel_errors(settings.accel, seed)
        globe, frame = scenario.model.globe or Globe(IDENTITY), spec.navigation.frame

        def state(t: Array) -> NavState:
            truth = scenario.exact(t).truth
            return globe.in_frame(NavState(truth.attitude, truth.position, truth.velocity), frame, t)

        return KnownTrajectory(
            samples,
            state(np.zeros(1)),
            batches,
            None,
            errors,
            lambda t: scenario.exact(t).truth.position,
            truth=state,
        )

    def __hash__(self) -> int:
        return hash(self.identity)


def _batches(scenario: Scenario, spec: Spec, samples: int) -> Iterator[ImuBatch]:
    imu, first = spec.imu, 1 - spec.imu.lead_in
    try:
        chunks = scenario.run(imu.rate_hz, samples / imu.rate_hz, "increment", BATCH_SAMPLES)
        for chunk in chain([scenario.exact([0.0])] * imu.lead_in, chunks):
            instants = scenario.exact(chunk.time) if samples_rates(spec) else chunk
            batch = gyro_batch(spec, first, chunk.gyro, instants.gyro, chunk.truth.attitude)
            if spec.navigation:
                accel = as_input(spec, first, chunk.accel, instants.accel)
                batch = batch.with_streams({"accel": Stream(batch.time, accel)})
            first += len(batch)
            yield batch
    except InputError as error:
        raise Unworkable(str(error)) from None


@lru_cache(maxsize=8)
def _perfect(motion: Simulated) -> Scenario:
    """Deriving a model takes seconds, so each process does it once."""
    perfect = {"gyro": schema.GyroSection(), "accel": schema.AccelSection()}
    return Scenario(motion.name, motion.settings.model_copy(update=perfect))
