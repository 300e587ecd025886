"""The settings of the aided navigator, and the constants that it has besides."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Literal

from pydantic import Field

from strapgen.config.keys import Section
from strapgen.spec.units import GRAVITY

LONGEST_ARM_M, MOST_BLOCKS = 100, 20


class Aiding(Section):
    lever_arm_m: tuple[float, ...] = Field(
        default=(0, 0, 0), description="the antenna from the IMU, in body axes", examples=[[0.3, 0, -1]]
    )
    max_delay_s: float = Field(default=0.3, ge=0, le=2, description="the oldest measurement that is taken")
    vehicle: Literal["any", "wheeled"] = Field(
        default="any", description="wheeled: it moves neither sideways nor through its floor"
    )
    gyro_noise_deg_rth: float = Field(
        default=6, ge=1e-4, le=1000, description="angle random walk in motion, vibration included"
    )
    accel_noise_ug_rthz: float = Field(
        default=3000, ge=1, le=1e6, description="the accelerometer's noise density in motion, likewise"
    )
    gyro_walk_dph_rts: float = Field(
        default=3.6, ge=0, le=3600, description="how the gyro's bias wanders: deg/h in a root second"
    )
    accel_walk_ug_rts: float = Field(
        default=100, ge=0, le=1e4, description="how the accelerometer's bias wanders: ug in a root second"
    )
    gyro_bias_dph: float = Field(
        default=3600, ge=0.001, le=72_000, description="the gyro's bias at the start: one sigma on each axis"
    )
    accel_bias_mg: float = Field(
        default=20, ge=0.001, le=200, description="the accelerometer's bias at the start, likewise"
    )
    gyro_scale_ppm: float = Field(
        default=3000,
        ge=0,
        le=1e5,
        description="the gyro's scale error and misalignment, which count as noise",
    )
    velocity_lag_s: float = Field(
        default=0.1,
        ge=0,
        le=1,
        description="how far a receiver's smoothing may delay its velocity, beyond its age",
    )
    covariance_rate_hz: float = Field(
        default=10, ge=2, le=50, description="about how often update moves the covariance"
    )
    gate_sigma: float = Field(
        default=5, ge=2, le=15, description="a measurement this many sigma from the estimate is REJECTED"
    )
    reset_time_s: float = Field(
        default=5, ge=0.5, le=600, description="rejected measurements win once they have agreed for this long"
    )
    rest_gyro_dps: float = Field(
        default=1,
        ge=0,
        le=30,
        description="at rest, the rate stays this near its recent mean; 0 never finds rest",
    )
    rest_accel_g: float = Field(
        default=0.025, gt=0, le=1, description="at rest, the force stays this near its recent mean"
    )
    wheel_slip_mps: float = Field(
        default=0.2,
        ge=0.001,
        le=10,
        description="wheeled: one sigma of the IMU's sideways and vertical speed",
    )


def _exactly(x: float) -> Fraction:
    return Fraction(f"{x:.9g}")


class Tuning:
    """The settings in radians, metres and seconds, and what no key sets."""

    #: The least sigma that is believed, since no lever arm or time stamp is better.
    least_position, least_velocity, least_heading = Fraction(2, 100), Fraction(3, 100), Fraction(1, 1000)
    #: Rest is found after this long, and the means behind it remember as much. The start takes as long.
    rest_time = Fraction(1)
    rest_speed, fastest_rest = Fraction(3, 100), Fraction(3, 10)
    #: How long an error of scale, or of a bias that is not modelled, acts in one direction.
    lasting = Fraction(5)
    #: The heading is taken once the evidence puts it within 1 / sqrt(this) rad. Evidence fades in `memory` s.
    enough_evidence, memory = Fraction(25), Fraction(20)
    #: One sigma of the acceleration that is taken for none, while only gravity can hold the tilt.
    free_acceleration = Fraction(2)
    #: Past these sigmas the heading, the velocity and the position count as unknown again.
    lost_heading, lost_velocity, lost_position = Fraction(6, 10), Fraction(200), Fraction(20_000)
    #: The sigmas of a tilt in motion, and of a velocity and a position that nothing has measured.
    moving_tilt, unknown_velocity, unknown_position = Fraction(1, 5), Fraction(100), Fraction(50_000)
    #: The sigmas of what the setters are given.
    given_tilt, given_heading = Fraction(35, 1000), Fraction(9, 100)
    given_velocity, given_position = Fraction(1), Fraction(10)
    #: Measurements that agree may differ by an acceleration of this much, in m/s^2.
    stray_acceleration = Fraction(2)
    #: If they show the velocity to be off by more than this, in m/s, the attitude is found again too.
    stray_speed = Fraction(2)

    def __init__(self, settings: Aiding) -> None:
        degree, micro_g = math.pi / 180, float(GRAVITY) * 1e-6
        self.settings, self.lever_arm = settings, [*map(_exactly, settings.lever_arm_m)]
        self.max_delay, self.reset_time = _exactly(settings.max_delay_s), _exactly(settings.reset_time_s)
        self.gate, self.wheel_slip = _exactly(settings.gate_sigma), _exactly(settings.wheel_slip_mps)
        self.gyro_noise = _exactly(settings.gyro_noise_deg_rth * degree / 60)
        self.accel_noise = _exactly(settings.accel_noise_ug_rthz * micro_g)
        self.gyro_walk = _exactly(settings.gyro_walk_dph_rts * degree / 3600)
        self.accel_walk = _exactly(settings.accel_walk_ug_rts * micro_g)
        self.gyro_bias = _exactly(settings.gyro_bias_dph * degree / 3600)
        self.accel_bias = _exactly(settings.accel_bias_mg * 1000 * micro_g)
        self.gyro_scale = _exactly(settings.gyro_scale_ppm * 1e-6)
        self.velocity_lag = _exactly(settings.velocity_lag_s)
        self.rest_gyro = _exactly(settings.rest_gyro_dps * degree)
        self.rest_accel = _exactly(settings.rest_accel_g * float(GRAVITY))
        #: Levelling is off by the accelerometer's bias. Twice that leaves room for the next samples, which
        #: tell the filter the same thing again.
        self.resting_tilt = _exactly(2 * float(self.accel_bias / GRAVITY) + 0.3 * degree)
        self.free_tilt = self.resting_tilt + _exactly(2 * degree)
