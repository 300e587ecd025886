"""Input quantization: a sample arrives as whole counts, or as a rounded float."""

from __future__ import annotations

import math

from strapgen.errormodel.calibration import reading
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import OperatingPoint
from strapgen.kernels import Design

NAME = "input quantization"


def pulse(design: Design) -> float:
    """Return the angle of one count."""
    imu = design.spec.imu
    return design.gyro.lsb / (imu.rate_hz if imu.input == "rate" else 1)


def estimate(design: Design, angle: float) -> Growth:
    """A carried remainder is uniform over one count, and adds up only as the body turns under it."""
    if not design.gyro.integer:
        return Growth(steady=angle * 2.0**-design.gyro.type.digits / 4)
    return Growth(math.sqrt(3) / 2 * pulse(design) * bool(angle), walk=pulse(design) * angle / math.sqrt(6))


def bound(point: OperatingPoint) -> Growth:
    gyro, angle, is_rate = point.design.gyro, point.angle, point.spec.imu.input == "rate"
    read = reading(point.design, "gyro", angle / point.period)
    gain = read.gain * (7 / 6 if is_rate else 1)  # the sum of the sizes of a rate rule's weights
    size = read.size * point.period
    # The motion's own arithmetic, and the calibration's words.
    computed = size * (16 * 2.0**-53 + point.clock_error * (is_rate or point.spec.calibrates("gyro")))
    computed += read.error * point.period
    if not gyro.integer:
        return Growth(2.0**-49, computed + size * 2.0**-gyro.type.digits * gain)
    held = math.sqrt(3) / 2 * pulse(point.design) * gain  # the remainder stays under half a count
    return Growth(2 * held, computed + held * (angle + held) * 4 / 3)
