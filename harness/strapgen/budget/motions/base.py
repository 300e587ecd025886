"""What every motion gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from strapgen.errormodel.estimate import AttitudeEstimate
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.trajectory import KernelRun, Trajectory, Unworkable, samples_rates
from strapgen.spec.model import Spec
from strapgen.truth.sensor import DrawnErrors


class NoPosition(Unworkable):
    """The motion has no position over the Earth."""


@dataclass(frozen=True)
class KnownTrajectory(Trajectory):
    """Each batch's truth has the "attitude" against the stars; and without navigation, each "increment"."""

    steady: Spin | Cone | None = None  #: where the laws have a closed form
    #: A scenario's own sensor errors, by stream. The batches are without them.
    sensor_errors: Mapping[str, DrawnErrors] = field(default_factory=dict)
    radius: Callable[[Array], Array] | None = None  #: from the Earth's centre, in those same axes
    has_spectrum: bool = False  #: it is the spec's `[vibration]`, so the laws are integrated over that

    def estimate(self, design: Design) -> AttitudeEstimate:
        return AttitudeEstimate(design, self, self.steady, self.has_spectrum)

    def opened(self, *runs: KernelRun) -> Iterator[ImuBatch]:
        """Yield the batches from sample 1. Sample 0 goes to the runs that need it to open an interval."""
        for batch in self.batches():
            if batch.time[0]:
                yield batch
            else:
                for run in (run for run in runs if run.spec.imu.lead_in):
                    run.follow(batch, ())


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

    def trajectory(self, spec: Spec, seed: int = 0, seconds: float | None = None) -> KnownTrajectory:
        """A motion that has no end of its own lasts `seconds`, or else `environment.duration_s`."""


def as_input(spec: Spec, first: int, increments: Array, rates: Array | None) -> Array:
    """Return a sensor's readings from sample number `first`. Only a spec that samples rates needs those."""
    if samples_rates(spec):
        assert rates is not None
        return rates
    if not first:
        return 0 * increments
    return increments * spec.imu.rate_hz if spec.imu.input == "rate" else increments


def gyro_batch(spec: Spec, first: int, increments: Array, rates: Array | None, attitude: Array) -> ImuBatch:
    period, truth = 1 / spec.imu.rate_hz, {"attitude": attitude, "increment": increments}
    time = np.arange(first, first + len(attitude), 1.0) * period
    return ImuBatch.of(time, period, {"gyro": as_input(spec, first, increments, rates)}, truth=truth)
