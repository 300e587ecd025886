"""Bounds on the attitude error along a spin or a cone, by cause, from the derived laws."""

from __future__ import annotations

import cmath
import math
from fractions import Fraction
from functools import cached_property

import mpmath as mp
import numpy as np

from strapgen.bounds.propagation import round_off
from strapgen.check.drive import frame_attitude, journey
from strapgen.check.round_off import DIGITS, ranges_at
from strapgen.check.textbook import textbook_for
from strapgen.derive import coning, rates, rotations
from strapgen.geometry import quaternions
from strapgen.ir.interval import ZERO, Interval
from strapgen.ir.program import Place
from strapgen.ir.words import encode
from strapgen.kernels import Design
from strapgen.reference import rotations as exact
from strapgen.truth.motions import Cone, Spin


class Prediction:
    """Each cause's error after n samples is at most `fixed + n * growth`, in rad."""

    def __init__(self, design: Design, motion: Spin | Cone, horizon: int) -> None:
        """`horizon` is the most samples that will be asked about."""
        self.design, self.motion, self.horizon = design, motion, horizon
        self.period, self.per_step = float(design.spec.imu.period), design.spec.attitude.samples
        #: The angle of one sample. On these motions the rate keeps its size.
        self.angle = float(np.linalg.norm(motion.rate(np.zeros(1)))) * self.period
        self.causes = {
            "truncation": self._truncation(),
            "coning residue": self._coning(),
            "rate rule": self._rate_rule(),
            "input quantization": self._quantization(),
            "round-off": self._round_off(),
            "norm error": self._norm(),
        }

    def after(self, samples: int) -> float:
        return sum(fixed + samples * growth for fixed, growth in self.causes.values())

    @property
    def clock_error(self) -> float:
        """The relative rounding of an interval that is passed as an argument."""
        if not self.design.spec.imu.variable_dt:
            return 0
        slot = self.design.module.functions["update"].inputs[-1]
        return 2.0**-slot.type.digits if slot.type.is_float else float(slot.lsb) / self.period / 2

    def _truncation(self) -> tuple[float, float]:
        design, t = self.design, self.angle * self.per_step
        series = design.series
        if series is None:
            return 0, self._integrator_error() / self.per_step
        drift = abs(series.drift(t))
        if design.normalization.method == "folded":
            drift = max(drift, abs(series.folded_drift(t)))
        if series.kind == "dcm" and (
            design.normalization.method == "none" or design.normalization.by_columns
        ):
            drift += self._scale_error() / t if t else 0  # skew turns into drift
        # On a cone the step's own angle varies a little with its coning term.
        return 0, drift * self.angle * (1.05 if isinstance(self.motion, Cone) else 1 + 1e-9)

    def _scale_error(self) -> float:
        assert self.design.series is not None
        square = Fraction(self.angle * self.per_step) ** 2
        return abs(float(self.design.series.scale_error.subs(rotations.x, square)))

    def _integrator_error(self) -> float:
        """A step's error depends on the attitude, so take the textbook's worst along the motion."""
        attitude, seconds = textbook_for(self.design).attitude, self.period * self.per_step
        span = min(self.horizon * self.period, 8 * math.pi * self.period / max(self.angle, 1e-300))
        times = span * (np.arange(48) * 0.618034 % 1)
        sequence, worst = attitude.settings.euler_sequence, 0.0
        with mp.workdps(DIGITS):
            for q, phi in zip(
                frame_attitude(self.design.spec, self.motion, times),
                self.motion.increment(times + seconds, seconds),
            ):
                is_euler = attitude.settings.representation == "euler"
                x = exact.vector(
                    *(quaternions.to_angles(q, sequence) if is_euler else quaternions.to_vector(q))
                )
                wanted = exact.multiply(attitude.quaternions(x)[0], exact.exp(exact.vector(*phi)))
                got = attitude.quaternions(attitude.step(x, exact.vector(*phi)))[0]
                worst = max(worst, float(exact.angle_between(wanted, got)))
        return 1.25 * worst  # for what lies between the 48 points

    def _coning(self) -> tuple[float, float]:
        if not isinstance(self.motion, Cone):
            return 0, 0
        a, y, method = (
            self.motion.half_angle,
            self.motion.frequency * self.period,
            self.design.spec.attitude.coning,
        )
        order = {"none": 1, "previous": 2, "running": 2}.get(str(method)) or int(method)
        law = a**2 * y ** (2 * order + 1) / float(coning.drift_divisor(order))
        # Bortz's higher terms: those in a^3 turn with the cone and so stay bounded, those in a^4 add up.
        swept = y * self.per_step
        turning = a**3 * swept**2 / 6
        start = a**2 * y**3 / 12 * isinstance(method, str)  # the first sample has no previous one
        return turning + start, law * (1 + a**2) + a**4 * swept**5 / 60 / self.per_step

    def _rate_rule(self) -> tuple[float, float]:
        imu = self.design.spec.imu
        if not isinstance(self.motion, Cone) or imu.input != "rate" or not imu.lead_in:
            return 0, 0
        a, y = self.motion.half_angle, self.motion.frequency * self.period
        weights = rates.weights(rates.SAMPLES[imu.rate_rule])
        mean = sum(float(weight) * cmath.exp(-1j * k * y) for k, weight in enumerate(weights))
        response = mean * 1j * y / (1 - cmath.exp(-1j * y))
        first_step = a * y**3 / 12
        return 2 * a * abs(response - 1) * (1 + a) + first_step, abs(abs(response) ** 2 - 1) * a**2 * y / 2

    def _quantization(self) -> tuple[float, float]:
        gyro, is_rate = self.design.gyro, self.design.spec.imu.input == "rate"
        computed = 16 * 2.0**-53 * self.angle  # the motion's own arithmetic
        if is_rate:
            computed += self.angle * self.clock_error
        if not gyro.integer:
            return 2.0**-49, computed + self.angle * 2.0**-gyro.type.digits * (7 / 6 if is_rate else 1)
        # The remainder is carried, so it stays under half a count. It adds up only as the body turns.
        held = math.sqrt(3) / 2 * gyro.lsb * (self.period * 7 / 6 if is_rate else 1)
        return 2 * held, computed + held * (self.angle + held) * 4 / 3

    def _round_off(self) -> tuple[float, float]:
        design = self.design
        functions, slot = design.module.functions, design.attitude
        update, t = functions["update"], Fraction(self.angle * self.per_step)
        ranges = self.ranges

        def as_angle(bounds: dict[Place, Fraction], of: object, gain: float) -> float:
            return gain * math.hypot(*(float(bound) for place, bound in bounds.items() if place.slot is of))

        gain = {"dcm": math.sqrt(0.5), "euler": math.sqrt(3), "rotation_vector": 1}.get(
            design.spec.attitude.representation, 2
        ) / math.sqrt(1 - min(float(design.normalization.norm_error), 0.75))
        whole = as_angle(round_off(update, ranges), slot, gain)
        lasting = as_angle(round_off(update, ranges, {"carried": t, "radial": t}), slot, gain)
        getter = functions["get_quaternion"]
        reading = as_angle(round_off(getter, ranges), getter.outputs[0], 2)
        setter = functions["set_quaternion"]
        start = encode(setter.inputs[0], frame_attitude(design.spec, self.motion, np.zeros(1)))
        setting = as_angle(round_off(setter, ranges_at(start, 0)), slot, gain)
        return whole + reading + setting + 4 * design.word_lsb, lasting / self.per_step

    @cached_property
    def ranges(self) -> dict[Place, Interval]:
        """What `update` loads along this motion, which bounds its round-off more tightly."""
        design, imu, ranges = self.design, self.design.spec.imu, self._visited()
        rates = {"gyro": self.angle / self.period}
        if design.spec.navigation:
            rates["accel"] = journey(design.spec, self.motion).force.size
        for sensor, argument in zip(design.sensors, design.module.functions["update"].inputs):
            size = Fraction(rates[sensor.name] * (1 if imu.input == "rate" else self.period)) / sensor.scale
            reach = Interval.around(size * Fraction(1001, 1000) + sensor.integer)
            earlier = [slot for slot in design.module.state if slot.name.startswith(f"{sensor.name}_back")]
            if imu.input != "counter":
                ranges |= {Place(slot, i): reach for slot in (argument, *earlier) for i in range(3)}
        for slot in design.module.state:
            if slot.name.endswith(("_bias", "_offset", "_matrix", "trim")):
                ranges |= {Place(slot, i): ZERO for i in range(len(slot))}
        if imu.variable_dt:
            for slot in (design.module.functions["update"].inputs[-1], design.field("interval")):
                ranges[Place(slot, 0)] = Interval.around(imu.period / 1000, imu.period).scaled(1 / slot.lsb)
        return ranges

    def _visited(self) -> dict[Place, Interval]:
        """Round-off grows towards a singularity, so narrow the state to where the motion takes it."""
        slot, settings = self.design.attitude, self.design.spec.attitude
        q = frame_attitude(
            self.design.spec, self.motion, self.horizon * self.period * (np.arange(999) * 0.618034 % 1)
        )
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

    def _norm(self) -> tuple[float, float]:
        """A matrix that is not orthonormal gives a quaternion that is off by about as much."""
        design = self.design
        if design.series is None or design.series.kind != "dcm":
            return 0, 0
        if design.normalization.method == "none":
            return 0, 2 * self._scale_error() / self.per_step
        return 2 * float(design.normalization.norm_error), 0
