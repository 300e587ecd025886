"""A bound on the position's error along a circling path, by cause."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from strapgen.bounds.propagation import round_off
from strapgen.errormodel.bound import AttitudeBound
from strapgen.errormodel.calibration import reading
from strapgen.ir.interval import Interval
from strapgen.ir.program import Place
from strapgen.runtime.motions import Cone
from strapgen.runtime.sampling import circling

_RADIUS = 6.3e6  #: m, a little under any radius of curvature
_SCHULER2 = 2 * 9.9 / _RADIUS  #: 1/s^2: how fast an error of position feeds itself through gravity, at most


class NavigationError(NamedTuple):
    position: float  #: m
    attitude: float  #: rad, on top of the attitude's own, since the frame's rate errs too
    causes: dict[str, float]  #: of the position's error, in m


class PositionBound:
    """An error of acceleration that is `fixed + growth t` gives `fixed t^2 / 2 + growth t^3 / 6`."""

    def __init__(self, attitude: AttitudeBound) -> None:
        self.attitude, self.point = attitude, attitude.point
        self.design, self.spec = self.point.design, self.point.spec
        self.path = circling(self.spec, self.point.motion)
        self.step = float(self.spec.step_period)
        self._bounds = round_off(self.design.module.main, self.point.ranges | self._visited())

    def _visited(self) -> dict[Place, Interval]:
        times = np.linspace(0, self.point.horizon * self.point.period, 200)
        speed, positions = float(np.abs(self.path.velocity(times)).max()) + 50, self.path.position(times)
        reach = {"velocity": Interval.around(Fraction(speed)), "mark": Interval.around(Fraction(speed))}
        ranges = {}
        if self.path.frame == "ned":
            reach["latitude"] = Interval.around(Fraction(1, 1000), Fraction(self.path.latitude))
            reach["per_east"] = Interval.of(0, Fraction(1.01 / _RADIUS / math.cos(self.path.latitude)))
            reach["frame_rate"] = Interval.around(Fraction(2 * self.path.orbit_rate))
        else:
            for i, x in enumerate(positions.T):
                slot = self.design.field("position")
                ends = Interval.of(Fraction(x.min() - 1e4), Fraction(x.max() + 1e4))
                ranges[Place(slot, i)] = ends.scaled(1 / slot.lsb)
        for name, values in reach.items():
            slot = self.design.field(name)
            ranges |= {Place(slot, i): values.scaled(1 / slot.lsb) for i in range(len(slot))}
        return ranges

    def _stored(self, *names: str) -> float:
        return math.hypot(
            *(float(bound) for place, bound in self._bounds.items() if place.slot.name in names)
        )

    def _method(self) -> float:
        """The relative error of one step's velocity increment: the first terms that each formula
        leaves out.
        """
        point, settings, imu = self.point, self.spec.attitude, self.spec.imu
        t, motion = point.angle * settings.samples, point.motion
        swept = max(t, motion.frequency * self.step) if isinstance(motion, Cone) else t
        power = max(1, settings.order - 2) + 1
        error = (
            t**power / math.factorial(power + 1) + t * swept ** (1 if settings.coning == "none" else 2) / 6
        )
        if imu.input == "rate" and imu.lead_in:
            error += t * swept / 6 if imu.rate_rule == "trapezoid" else t * swept**2 / 12
        return error

    def after(self, samples: int) -> NavigationError:
        point, accel, force = self.point, self.design.sensors[1], self.path.force.size
        seconds, period = samples * point.period, point.period
        half_square = seconds**2 / 2

        tilt = self.attitude.after(samples / 3)
        first_step = force * self.step * point.angle * max(0.6, point.angle)  # it has no history
        # A count's remainder is carried: it is an error of velocity, which adds up only as the body turns.
        read = reading(self.design, "accel", force)
        held = (
            read.gain * accel.lsb * (period * 7 / 6 if self.spec.imu.input == "rate" else 1) * accel.integer
        )
        relative = 2.0**-accel.type.digits * 7 / 6 * (not accel.integer) + point.clock_error + 1e-15
        rounded = read.gain * read.size * relative + read.error
        slow = self.spec.slow_steps * self.step * self.path.orbit_rate
        per_metre = _RADIUS * 1.02 if self.path.frame == "ned" else 0
        steps = per_metre * self._stored("latitude", "longitude") + self._stored("height", "position")
        gains = self._stored("per_north", "per_east") * per_metre * self.path.speed * 2
        setting = 1e-8 if self.spec.arithmetic.format == "float64" else 1e-4
        speed_lsb = float(self.design.field("velocity").lsb) * self.spec.arithmetic.is_fixed
        speed_lsb += 1000 * self.design.word_lsb * (not self.spec.arithmetic.is_fixed)
        causes = {
            "attitude error": force * tilt * half_square,
            "truncation and sculling": force * self._method() * half_square + first_step * seconds,
            "slow terms": 10 * slow * (slow * half_square + self.spec.slow_steps * self.step * seconds),
            "input quantization": rounded * half_square
            + held * (2 * seconds + point.angle / period * half_square),
            "round-off": (self._stored("velocity") / self.step + self._stored("acceleration")) * half_square
            + (steps / self.step + gains + speed_lsb) * seconds
            + setting,
        }
        feedback = math.cosh(math.sqrt(_SCHULER2) * seconds) * (1 + 4 * self.path.orbit_rate * seconds)
        causes = {name: metres * feedback for name, metres in causes.items()}
        position = sum(causes.values())
        frame = (
            self._stored("frame_rate")
            + self.path.orbit_rate * (point.angle * self.spec.attitude.samples) ** 2 / 6
        ) * seconds
        return NavigationError(position, frame + 2 * position / _RADIUS * (self.path.frame == "ned"), causes)
