"""The fused attitude filter: the gyro's step for each sample, and slower corrections of tilt and heading."""

from strapgen.kernels.ahrs.assemble import build_ahrs

__all__ = ["build_ahrs"]
