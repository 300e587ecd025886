"""The standard motions: the spin and the cone of `[environment]`, the Earth's rate, and rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory, gyro_batch
from strapgen.errormodel.operating_point import phase_rate
from strapgen.geometry import quaternions
from strapgen.geometry.earth import EARTH_RATE, NavState
from strapgen.geometry.quaternions import IDENTITY, Array
from strapgen.runtime import loops
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.motions import SKEW_AXIS, Cone, Spin
from strapgen.runtime.sampling import circling, safe_start, trajectory_of
from strapgen.runtime.trajectory import samples_rates, spans, whole_steps
from strapgen.spec.model import Spec

NAMES = ("spin", "cone", "earth", "rest")

#: A seed slows a motion by up to this share, so that its rounding errors do not repeat another's.
_DETUNING = 0.01


@dataclass(frozen=True)
class Standard:
    name: str
    is_random = True

    @property
    def identity(self) -> str:
        return self.name

    def motion(self, spec: Spec, seed: int = 0) -> Spin | Cone:
        """Seed 0 is the motion as stated. Any other draws the first attitude and the axis."""
        given, pace = spec.environment, 1.0
        # Near the identity a float has digits to spare, which would hide a dead band.
        start, axis = IDENTITY if self.name in ("spin", "cone") else np.full(4, 0.5), SKEW_AXIS
        if seed:
            random = np.random.default_rng([seed, NAMES.index(self.name)])
            start, axis = (quaternions.normalised(random.standard_normal(n)) for n in (4, 3))
            pace -= _DETUNING * random.random()
        if spec.attitude.representation in ("euler", "gibbs"):
            start, axis = safe_start(spec)
        if self.name == "cone":
            return Cone(math.radians(given.coning_deg), 2 * math.pi * given.coning_hz * pace, start)
        speed = {"spin": math.radians(given.rate_dps) * pace, "earth": EARTH_RATE, "rest": 0.0}[self.name]
        return Spin(speed, start, axis)

    def trajectory(self, spec: Spec, seed: int = 0, seconds: float | None = None) -> KnownTrajectory:
        motion, period = self.motion(spec, seed), float(spec.imu.period)
        samples = whole_steps(spec, seconds or spec.environment.duration_s)
        if spec.navigation:
            return _circling(spec, motion, samples)
        increments, rates, attitude = (
            _Sinusoid(function, phase_rate(motion), period)
            for function in (lambda t: motion.increment(t, period), motion.rate, motion.attitude)
        )

        def batches() -> Iterator[ImuBatch]:
            for span in spans(samples, spec.imu.lead_in):
                rate = rates(*span) if samples_rates(spec) else None
                yield gyro_batch(spec, span[0], increments(*span), rate, attitude(*span))

        return KnownTrajectory(samples, NavState(motion.attitude(np.zeros(1))), batches, motion)


def _circling(spec: Spec, motion: Spin | Cone, samples: int) -> KnownTrajectory:
    path, plain = circling(spec, motion), trajectory_of(spec, motion, samples)
    return KnownTrajectory(
        samples,
        plain.start,
        lambda: (replace(batch, truth={"attitude": path.turned(batch.time, 0)}) for batch in plain.batches()),
        motion,
        radius=replace(path, frame="inertial").position,
        truth=plain.truth,
    )


class _Sinusoid:
    """A constant plus a sinusoid, found from three of its values and then continued in C."""

    def __init__(self, function: Callable[[Array], Array], frequency: float, period: float) -> None:
        quarter = math.pi / 2 / frequency if frequency > 1e-200 else 0
        start, middle, opposite = function(quarter * np.arange(3.0))
        mean = (start + opposite) / 2
        self._parts, self._step = np.array([mean, (start - opposite) / 2, middle - mean]), frequency * period
        self._rows = np.empty(0)

    def __call__(self, first: int, count: int) -> Array:
        if len(self._rows) != count or self._parts[1:].any():  # a constant's rows serve again
            self._rows = np.empty((count, self._parts.shape[1]))
            loops.call("wave", first, count, self._step, self._parts.shape[1], self._parts, self._rows)
        return self._rows
