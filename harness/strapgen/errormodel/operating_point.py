"""A design on a spin or a cone, where each cause's bound is taken."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from strapgen.errormodel.calibration import reading
from strapgen.geometry import quaternions
from strapgen.ir.interval import Interval
from strapgen.ir.program import Place, Slot, SlotRole
from strapgen.kernels import Design
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import circling, true_state
from strapgen.spec.model import Spec

#: Multiples of this, modulo 1, sample a span evenly and share no period with a motion.
GOLDEN = 0.618034


def sample_angle(spec: Spec, motion: Spin | Cone) -> float:
    """Return the angle of one sample. On these motions the rate keeps its size."""
    return float(np.linalg.norm(motion.rate(np.zeros(1)))) / spec.imu.rate_hz


def phase_rate(motion: Spin | Cone) -> float:
    """Return the one frequency, in rad/s, that is in a motion's quaternion and its rates."""
    return motion.frequency if isinstance(motion, Cone) else motion.speed / 2


def coning_angle(spec: Spec, cone: Cone) -> float:
    """Return the turn about the cone's axis, in one sample, that the two swinging rates make together."""
    return math.sin(cone.half_angle) ** 2 * cone.frequency / spec.imu.rate_hz / 2


@dataclass(frozen=True)
class OperatingPoint:
    design: Design
    motion: Spin | Cone
    horizon: int  #: the most samples that will be asked about

    @property
    def spec(self) -> Spec:
        return self.design.spec

    @property
    def period(self) -> float:
        return float(self.spec.imu.period)

    @property
    def per_step(self) -> int:
        return self.spec.attitude.samples

    @cached_property
    def angle(self) -> float:
        return sample_angle(self.spec, self.motion)

    @property
    def step_angle(self) -> float:
        return self.angle * self.per_step

    @property
    def _interval(self) -> Slot | None:
        return next((s for s in self.design.module.main.inputs if s.role == SlotRole.INTERVAL), None)

    @property
    def clock_error(self) -> float:
        """The relative rounding of an interval that is passed as an argument."""
        if (slot := self._interval) is None:
            return 0
        return 2.0**-slot.type.digits if slot.type.is_float else float(slot.lsb) / self.period / 2

    @cached_property
    def ranges(self) -> dict[Place, Interval]:
        """What a sample's call loads along this motion, which bounds its round-off more tightly."""
        design, imu, ranges = self.design, self.spec.imu, self._visited()
        rates = {"gyro": self.angle / self.period}
        if self.spec.navigation:
            rates["accel"] = circling(self.spec, self.motion).force.size
        for sensor, argument in zip(design.sensors, design.module.main.sensors):
            read = reading(design, sensor.name, rates[sensor.name]).size
            size = Fraction(read * (1 if imu.input == "rate" else self.period)) / sensor.scale
            reach = Interval.around(size * Fraction(1001, 1000) + sensor.integer)
            earlier = [slot for slot in design.module.state if slot.name.startswith(f"{sensor.name}_back")]
            if imu.input != "counter":
                ranges |= {Place(slot, i): reach for slot in (argument, *earlier) for i in range(3)}
        for slot in design.module.state:
            if slot.name.endswith(("_bias", "_offset", "_matrix", "trim")):
                ranges |= {Place(slot, i): Interval.of(x, x) for i, x in enumerate(slot.initial_values)}
        for slot in (self._interval, design.field("interval")) if self._interval else ():
            ranges[Place(slot, 0)] = Interval.around(imu.period / 1000, imu.period).scaled(1 / slot.lsb)
        return ranges

    def _visited(self) -> dict[Place, Interval]:
        """Round-off grows towards a singularity, so narrow the state to where the motion takes it."""
        slot, settings = self.design.attitude, self.spec.attitude
        times = self.horizon * self.period * (np.arange(999) * GOLDEN % 1)
        q = true_state(self.spec, self.motion, times).attitude
        if settings.representation == "euler":
            visited = {1: quaternions.to_angles(q, settings.euler_sequence)[:, 1]}
        elif settings.representation == "rotation_vector":
            visited = dict(enumerate(quaternions.to_vector(q).T))
        else:
            visited = dict(enumerate((q[:, 1:] / q[:, :1]).T)) if settings.representation == "gibbs" else {}
        return {
            Place(slot, i): Interval.of(Fraction(x.min() - 0.1), Fraction(x.max() + 0.1)).scaled(1 / slot.lsb)
            for i, x in visited.items()
        }
