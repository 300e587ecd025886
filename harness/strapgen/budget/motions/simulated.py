"""A scenario as a motion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from strapgen.errors import InputError
from strapgen.spec.model import Spec
from strapgen.study.course import STRETCH, Course, Stretch, Unworkable, samples_rates, whole_steps
from strapgen.truth import schema
from strapgen.truth.scenario import Scenario
from strapgen.truth.sensor import gyro_errors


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

    def course(self, spec: Spec, seed: int = 0) -> Course:
        scenario, rate = self.perfect, spec.imu.rate_hz
        samples = whole_steps(spec, scenario.duration_s)

        def stretches() -> Iterator[Stretch]:
            try:
                for chunk in scenario.run(rate, samples / rate, "increment", STRETCH):
                    rates = scenario.exact(chunk.time).gyro if samples_rates(spec) else None
                    yield Stretch(chunk.gyro, rates, chunk.truth.attitude)
            except InputError as error:
                raise Unworkable(str(error)) from None

        gyro, first = self.settings.gyro, scenario.exact([0.0])
        errors = None if gyro == schema.GyroSection() else gyro_errors(gyro, self.settings.imu.seed + seed)
        return Course(samples, first.truth.attitude[0], first.gyro[0], stretches, gyro_errors=errors)

    def __hash__(self) -> int:
        return hash(self.identity)


@lru_cache(maxsize=8)
def _perfect(motion: Simulated) -> Scenario:
    """Deriving a model takes seconds, so each process does it once."""
    perfect = {"gyro": schema.GyroSection(), "accel": schema.AccelSection()}
    return Scenario(motion.name, motion.settings.model_copy(update=perfect))
