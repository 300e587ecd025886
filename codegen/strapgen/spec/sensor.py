"""The sensor's own errors. They never change the C: `budget` shows them beside the algorithm's."""

from __future__ import annotations

from pydantic import Field

from strapgen.config.keys import Section


class SensorErrors(Section):
    gyro_bias_dph: float = Field(
        default=0,
        ge=0,
        le=1e6,
        description="for budget: the gyro's bias after calibration, as a vector's size",
    )
    gyro_noise_deg_rth: float = Field(
        default=0, ge=0, le=1e3, description="for budget: angle random walk on each axis, deg per root hour"
    )
    gyro_instability_dph: float | None = Field(
        default=None,
        ge=0,
        le=1e6,
        description="for budget: the floor of the Allan deviation on each axis",
        examples=[10],
    )
    gyro_scale_ppm: float = Field(default=0, ge=0, le=1e5, description="for budget: the gyro's scale error")
    clock_ppm: float = Field(default=0, ge=0, le=1e5, description="for budget: the error of imu.rate_hz")
    accel_bias_mg: float = Field(
        default=0, ge=0, le=1e3, description="for budget: the accelerometer's bias, as a vector's size"
    )
    accel_noise_ug_rthz: float = Field(
        default=0, ge=0, le=1e6, description="for budget: its noise density on each axis, ug per root Hz"
    )
    accel_instability_ug: float | None = Field(
        default=None, ge=0, le=1e6, description="for budget: the floor of its Allan deviation", examples=[40]
    )
    accel_scale_ppm: float = Field(default=0, ge=0, le=1e5, description="for budget: its scale error")
