"""A motion as one spec samples it, and a kernel's run along it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from strapgen.geometry.axes import mounting_matrix
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array
from strapgen.ir.program import SlotRole, Status
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import ATTITUDE, Track, is_accepted
from strapgen.spec.model import Imu, Spec

#: Samples a call: enough to hide Python, and few enough to stay in the processor's cache.
BATCH_SAMPLES = 16_384
#: A longer run would take hours, which is more likely a slip than a wish.
MOST_SAMPLES = 10**10

#: Changes one sensor's readings, which it is given in order.
Alter = Callable[[Array], Array]


class Unworkable(Exception):
    """This design cannot follow this motion. The message says why."""


@dataclass(frozen=True)
class Trajectory:
    """What perfect sensors read along a motion, in body axes and as the spec's kind of input."""

    samples: int
    start: NavState  #: at time zero, in the spec's frame
    #: From sample 1; or from sample 0, where the spec needs that to open the first interval.
    batches: Callable[[], Iterator[ImuBatch]]
    truth: Callable[[Array], NavState] | None = field(default=None, kw_only=True)  #: at any times


def samples_rates(spec: Spec) -> bool:
    """Whether a sample is the rate at an instant, and not an integral or a mean over the period."""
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


def spans(samples: int, lead_in: int = 0) -> Iterator[tuple[int, int]]:
    """Yield the number of each batch's first sample, and its length."""
    yield from [(0, 1)] * lead_in
    for first in range(1, samples + 1, BATCH_SAMPLES):
        yield first, min(BATCH_SAMPLES, samples + 1 - first)


def mounted(imu: Imu, batch: ImuBatch) -> ImuBatch:
    """Return a batch in body axes as the spec's sensors read it, in their own."""
    letters = {"gyro": imu.mounting, "accel": imu.mounting, "mag": imu.mag_axes}
    return batch.with_values(
        {
            name: batch.streams[name].values @ mounting_matrix(axes, imu.mounting_deg)
            for name, axes in letters.items()
            if name in batch.streams and (axes != "frd" or imu.mounting_deg)
        }
    )


def as_read(spec: Spec, batch: ImuBatch) -> ImuBatch:
    """Return a batch in body axes as the spec's unit reads it: mounted, and in need of its calibration."""
    batch, raw = mounted(spec.imu, batch), {}
    for name, stream in batch.streams.items():
        if stated := spec.calibration_of(name):
            held = 1 if spec.imu.input == "rate" or name == "mag" else batch.step[:, None]
            raw[name] = stream.values @ np.linalg.inv(stated.matrix).T + np.multiply(stated.offset, held)
    return batch.with_values(raw) if raw else batch


class KernelRun:
    """One kernel on one trajectory. `alter` changes a stream's readings, by its name."""

    def __init__(self, runner: ImuRunner, start: NavState, alter: Mapping[str, Alter] | None = None) -> None:
        self.runner, self.spec, self._alter = runner, runner.spec, alter or {}
        self.done = -self.spec.imu.lead_in  #: the number of the last sample
        runner.reset()
        if (role := runner.place(start)) == SlotRole.QUATERNION:
            raise Unworkable("set_quaternion refuses the first attitude, which is at the singularity")
        if role:
            raise Unworkable(f"set_{role} refuses the start, which is past the limits under [navigation]")

    def follow(self, batch: ImuBatch, record: Sequence[str] = ATTITUDE, at: Array | None = None) -> Track:
        """Take the next batch, as `Runner.feed` does. A refused sample ends the run."""
        if self._alter:
            batch = batch.with_values({n: alter(batch.streams[n].values) for n, alter in self._alter.items()})
        batch = as_read(self.spec, batch)
        track = self.runner.feed(batch, record, at)
        if track.status.any():
            for row in np.flatnonzero(~is_accepted(track.status))[:1]:
                raise Unworkable(
                    self._refusal(Status(track.status[row]), batch.gyro[row], self.done + row + 1)
                )
        self.done += len(batch)
        return track

    def _refusal(self, status: Status, reading: Array, sample: int) -> str:
        spec, imu, name = self.spec, self.spec.imu, self.runner.module.main.name
        when = f"at {sample / imu.rate_hz:.4g} s"
        if spec.navigation:
            return f"{when} {name} returns {status.name}"
        if status == Status.BAD_INPUT:
            rate = math.degrees(np.abs(reading).max()) * (1 if imu.input == "rate" else imu.rate_hz)
            return f"{when} the rate is {rate:.4g} deg/s, past imu.gyro_range_dps = {imu.gyro_range_dps:g}"
        if spec.attitude.representation in ("euler", "gibbs"):
            return f"{when} the attitude reaches the {spec.attitude.representation} singularity"
        return f"{when} {name} returns {status.name}, since nothing holds the norm"
