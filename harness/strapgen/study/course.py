"""A motion as one spec samples it: what a perfect gyro reads, and the true attitude."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.runtime.motions import Cone, Spin
from strapgen.spec.model import Spec
from strapgen.truth.sensor import DrawnErrors

#: Samples a call: enough to hide Python, and few enough to stay in the processor's cache.
STRETCH = 16_384

#: A longer run would take hours, which is more likely a slip than a wish.
MOST_SAMPLES = 10**10


class Unworkable(Exception):
    """This design cannot follow this motion. The message says why."""


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples."""

    increments: Array  #: rad, over the period that ends at each
    rates: Array | None  #: rad/s at each, where the spec samples rates
    attitude: Array

    def readings(self, spec: Spec) -> Array:
        """Return what this spec's `update` takes, in SI units."""
        if samples_rates(spec):
            assert self.rates is not None
            return self.rates
        return self.increments * spec.imu.rate_hz if spec.imu.input == "rate" else self.increments


@dataclass(frozen=True)
class Course:
    samples: int
    start: Array  #: the attitude at time zero
    first_rate: Array
    stretches: Callable[[], Iterator[Stretch]]  #: from sample 1
    steady: Spin | Cone | None = None  #: where the laws have a closed form
    gyro_errors: DrawnErrors | None = None  #: a scenario's own, which the stretches are without

    @property
    def opening(self) -> Stretch:
        """Sample 0, which only opens the first interval."""
        return Stretch(np.zeros((1, 3)), self.first_rate[None], self.start[None])


class Motion(Protocol):
    """It pickles with all its data, so a worker needs no file."""

    @property
    def name(self) -> str: ...

    @property
    def identity(self) -> str:
        """Differs whenever a result could."""

    @property
    def is_random(self) -> bool:
        """Whether a seed changes it."""

    def course(self, spec: Spec, seed: int = 0) -> Course: ...


def samples_rates(spec: Spec) -> bool:
    return spec.imu.input == "rate" and bool(spec.imu.lead_in)


def whole_steps(spec: Spec, seconds: float) -> int:
    """Return the samples in this long, to the last complete step."""
    samples = int(seconds * spec.imu.rate_hz * (1 + 1e-12))
    if samples < spec.attitude.samples:
        raise Unworkable(f"{seconds:g} s at {spec.imu.rate_hz:g} Hz is not even one step")
    if samples > MOST_SAMPLES:
        raise Unworkable(
            f"{seconds:g} s at {spec.imu.rate_hz:g} Hz is over {MOST_SAMPLES:.0e} samples; "
            "shorten environment.duration_s"
        )
    return samples - samples % spec.attitude.samples


def spans(samples: int) -> Iterator[tuple[int, int]]:
    """Yield the number of each stretch's first sample, and its length."""
    for first in range(1, samples + 1, STRETCH):
        yield first, min(STRETCH, samples + 1 - first)
