"""The classic test motions, with no gravity: a steady spin, coning and sculling."""

from __future__ import annotations

import math

import numpy as np

from strapgen.geometry.quaternions import Array, rotate
from strapgen.runtime import motions
from strapgen.truth import schema
from strapgen.truth.collocation import OdeSolution, OdeSystem
from strapgen.truth.models.base import Kinematics, TruthModel, sine_jet, steady_jet, through_gimbals
from strapgen.truth.panels import PANEL_ANGLE


def _on_the_spot(attitude: Array, rate: Array, angular_acceleration: Array) -> Kinematics:
    return Kinematics(attitude, rate, angular_acceleration, *np.zeros((3, *rate.shape)))


class SpinModel(TruthModel):
    def __init__(self, scenario: schema.SpinScenario) -> None:
        self._spin = motions.Spin(math.radians(scenario.spin.rate_dps), axis=np.array(scenario.spin.axis))
        self.stride = PANEL_ANGLE / max(abs(self._spin.speed), 0.1)

    def kinematics(self, t: Array) -> Kinematics:
        return _on_the_spot(self._spin.attitude(t), self._spin.rate(t), np.zeros((len(t), 3)))


class ConingModel(TruthModel):
    """The body is tilted about an axis that circles the reference's x."""

    def __init__(self, scenario: schema.ConingScenario) -> None:
        self._half_angle = math.radians(scenario.coning.half_angle_deg)
        self._frequency = 2 * math.pi * scenario.coning.frequency_hz
        self.stride, self.cycle = PANEL_ANGLE / self._frequency, 1 / scenario.coning.frequency_hz

    def kinematics(self, t: Array) -> Kinematics:
        phase = steady_jet(t, 0, self._frequency)
        return _on_the_spot(
            *through_gimbals([("x", -phase), ("z", steady_jet(t, self._half_angle)), ("x", phase)])
        )


class ScullingModel(TruthModel):
    """The body rocks about x while it is shaken along y in the same phase, and so gathers speed along z."""

    def __init__(self, scenario: schema.ScullingScenario) -> None:
        given = scenario.sculling
        self._angle, self._accel = math.radians(given.angle_deg), given.accel_mps2
        self._period, self._frequency = 1 / given.frequency_hz, 2 * math.pi * given.frequency_hz
        self.stride = PANEL_ANGLE / (self._frequency * (1 + abs(self._angle)))
        self.cycle = self._period
        self._first_period = OdeSolution(OdeSystem(np.zeros(6), self._rates))

    def _driven(self, t: Array) -> tuple[list[Array], Array]:
        rotation = through_gimbals([("x", sine_jet(t, self._angle, self._frequency))])
        return rotation, np.outer(self._accel * np.sin(self._frequency * t), [0, 1, 0])

    def _rates(self, periods: Array, states: Array) -> Array:
        """Time is in periods here, so that the tolerance suits any frequency."""
        (attitude, _, _), force = self._driven(periods * self._period)
        return np.hstack([states[:, 3:], rotate(attitude, force)])

    def kinematics(self, t: Array) -> Kinematics:
        (attitude, rate, angular_acceleration), force = self._driven(t)
        # Every period adds the same velocity, so only the first is integrated.
        whole, part = np.divmod(t[:, None] / self._period, 1)
        moved, gained = np.split(self._first_period(np.ones(1)), 2, axis=1)
        position, velocity = np.split(self._first_period(part[:, 0]), 2, axis=1)
        position = position + whole * (moved + gained * ((whole - 1) / 2 + part))
        velocity = velocity + whole * gained
        return Kinematics(
            attitude, rate, angular_acceleration, position * self._period**2, velocity * self._period, force
        )
