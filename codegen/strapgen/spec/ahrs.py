"""The settings of the fused attitude filter."""

from __future__ import annotations

from pydantic import Field

from strapgen.config.keys import Section


class Ahrs(Section):
    magnetometer: bool = Field(default=True, description="take a magnetometer, and find north by it")
    declination_deg: float = Field(
        default=0, ge=-180, le=180, description="magnetic north from true north, positive to the east"
    )
    tilt_time_s: float = Field(
        default=3,
        ge=0.5,
        le=60,
        description="how slowly the tilt follows the accelerometer; longer rides through more acceleration",
    )
    heading_time_s: float = Field(
        default=6, ge=1, le=300, description="how slowly the heading follows a clean field"
    )
    correction_rate_hz: float = Field(
        default=12.5, ge=10, le=100, description="about how often the tilt and the heading are corrected"
    )
    motion_bias: bool = Field(default=True, description="learn the gyro's bias in motion, as well as at rest")
    max_bias_dps: float = Field(
        default=5, ge=0.001, le=30, description="the largest bias that is learnt or set, on each axis"
    )
    rest_time_s: float = Field(
        default=1.5, ge=0.2, le=60, description="how long the body must be still to be at rest"
    )
    rest_rate_dps: float = Field(
        default=2, ge=0, le=30, description="a steady rate under this passes for bias; 0 never finds rest"
    )
    rest_gyro_dps: float = Field(
        default=1, gt=0, le=30, description="at rest, the rate stays this near its recent mean"
    )
    rest_accel_g: float = Field(
        default=0.04, gt=0, le=1, description="at rest, the force stays this near its recent mean"
    )
    mag_tolerance_ut: float = Field(
        default=5, ge=0.5, le=50, description="a field this far from the usual one is disturbed"
    )
    new_field_time_s: float = Field(
        default=20,
        ge=1,
        le=600,
        description="a different field that holds steady this long in motion is accepted; at rest, 3 times",
    )
    accel_delay_s: float = Field(
        default=0.002, ge=-0.01, le=0.01, description="how much later than the gyro the accelerometer answers"
    )
    mag_delay_s: float = Field(
        default=0.01, ge=-0.05, le=0.05, description="likewise the magnetometer, by the time it is passed in"
    )
