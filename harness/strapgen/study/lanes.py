"""Compiled kernels that run along a course, and the gauges that say how far they stray."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Status
from strapgen.kernels import Design, build
from strapgen.kernels.calibration import mounting
from strapgen.runtime import loops
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.model import Spec
from strapgen.study.course import Course, Stretch, Unworkable
from strapgen.targets.host import Host

#: An attitude error wraps round, so a gauge stops at this one, in rad, and the drift is over the time so far.
LOST = 0.5

#: Changes a run's readings, which it is given in order.
Alter = Callable[[Array], Array]

_USED = (
    "init",
    "update",
    *(f"{verb}_{x}" for verb in ("set", "get") for x in ("quaternion", "position", "velocity")),
)


def degrees_an_hour(spec: Spec, angle: float, samples: int) -> float:
    return math.degrees(angle) * 3600 * spec.imu.rate_hz / samples


def only(design: Design, keep: Callable[[str], bool]) -> Design:
    """Return a design with fewer functions, which compiles sooner."""
    functions = {name: function for name, function in design.module.functions.items() if keep(name)}
    return replace(design, module=replace(design.module, functions=functions))


class Compiled:
    """A spec's C on this machine."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.design = spec, build(spec, extras=False, every_getter=False)
        self._lean = only(self.design, lambda name: name in _USED)
        self.host = Host(self._lean.module)
        axes = np.array(mounting(spec.imu), float)
        self._axes = None if (axes == np.eye(3)).all() else axes

    def kernel(self) -> ImuRunner:
        return ImuRunner(self._lean, self.host)

    def mounted(self, readings: Array) -> Array:
        """Return readings in the sensor's own axes."""
        return readings if self._axes is None else readings @ self._axes

    def quantizer(self, triad: int = 0) -> Alter:
        """Return what rounds readings as this kernel's input does, still in body axes and SI units."""
        kernel, sensor, imu = self.kernel(), self.design.sensors[triad], self.spec.imu
        total, wrap = np.zeros((1, 3)), 2**imu.counter_bits

        def rounded(readings: Array) -> Array:
            nonlocal total
            counts = kernel.quantize(self.mounted(readings), sensor.name).astype(float)
            if imu.input == "counter":
                counts, total = (
                    (np.diff(counts, axis=0, prepend=total) + wrap / 2) % wrap - wrap / 2,
                    counts[-1:],
                )
            return (counts if self._axes is None else counts @ self._axes.T) * sensor.lsb

        return rounded

    def for_attitude(self) -> Compiled:
        """Return this kernel without navigation, so that its attitude is against the stars."""
        return Compiled(self.spec.model_copy(update={"navigation": None})) if self.spec.navigation else self


class Lane:
    """One kernel on one course."""

    def __init__(self, compiled: Compiled, course: Course, alter: Alter | None = None) -> None:
        self.spec, self.kernel, self._alter, self._done = compiled.spec, compiled.kernel(), alter, 0
        self._mounted = compiled.mounted
        if self.kernel.set("quaternion", course.start):
            raise Unworkable("set_quaternion refuses the first attitude, which is at the singularity")
        if self.spec.imu.lead_in:
            self._done = -1
            self.follow(course.opening)

    def follow(self, stretch: Stretch) -> Array:
        """Return the quaternion after each sample."""
        readings = stretch.readings(self.spec)
        readings = self._mounted(self._alter(readings) if self._alter else readings)
        track = self.kernel.run(*self.kernel.inputs(readings))
        if track.status.any():
            for row in np.flatnonzero(np.isin(track.status, (Status.BAD_INPUT, Status.SINGULAR)))[:1]:
                raise Unworkable(self._refusal(track.status[row], readings[row], self._done + row + 1))
        self._done += len(readings)
        return track.quaternion

    def _refusal(self, status: int, reading: Array, sample: int) -> str:
        imu, when = self.spec.imu, f"at {sample / self.spec.imu.rate_hz:.4g} s"
        if status == Status.BAD_INPUT:
            rate = math.degrees(np.abs(reading).max()) * (1 if imu.input == "rate" else imu.rate_hz)
            return f"{when} the rate is {rate:.4g} deg/s, past imu.gyro_range_dps = {imu.gyro_range_dps:g}"
        if self.spec.attitude.representation in ("euler", "gibbs"):
            return f"{when} the attitude reaches the {self.spec.attitude.representation} singularity"
        return f"{when} update returns SINGULAR, since nothing holds the norm"


class Gauge:
    """The worst angle between two tracks, at each completed step."""

    def __init__(self, spec: Spec, most: float = LOST) -> None:
        self._spec, self._most, self._seen = spec, math.tan(min(most, LOST) / 2) ** 2, np.zeros(3)
        self.samples = 0  #: up to where it stopped

    @property
    def has_stopped(self) -> bool:
        return not self._seen[0] <= self._most

    def watch(self, one: Array, other: Array) -> None:
        if not self.has_stopped:
            stride = self._spec.attitude.samples
            first = (-self.samples - 1) % stride
            self.samples += loops.call("stray", len(one), one, other, first, stride, self._most, self._seen)

    @property
    def worst(self) -> float:
        return 2 * math.atan(math.sqrt(self._seen[0])) if self._seen[0] >= 0 else math.pi

    @property
    def mean_square(self) -> float:
        """Of small angles."""
        return float(4 * self._seen[1] / self._seen[2])

    @property
    def dph(self) -> float:
        return degrees_an_hour(self._spec, self.worst, self.samples)
