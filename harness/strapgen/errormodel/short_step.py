"""What the short step leaves out: terms of the third order in its rest, its norm's gain and its angle."""

from __future__ import annotations

import math

from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import OperatingPoint
from strapgen.kernels import Design
from strapgen.runtime.motions import Cone


def longest_rest(design: Design) -> float:
    assert design.rest is not None
    return math.sqrt(3) * float(design.rest.step_lsb) / 2


def defect(design: Design, angle: float, change: float, coning: float = 0) -> float:
    """Bound the turn that one step misses, in exact arithmetic.

    `angle` bounds this step's and the last's, `change` how far the rest moves, and `coning` the coning term.
    """
    assert design.rest is not None
    rest, norm = longest_rest(design), design.normalization
    gain = float(norm.share * norm.norm_error + design.rest.miss)
    return (
        2 * change * (gain + rest)
        + 2 * rest * angle**2
        + gain * angle**3 / 10
        + (gain + angle**2 / 8) * coning
    )


def bound(point: OperatingPoint) -> Growth:
    design, motion, angle = point.design, point.motion, point.step_angle
    if design.rest is None:
        return Growth()
    rest, is_cone = longest_rest(design), isinstance(motion, Cone)
    # While each axis keeps its sign, the rest moves on average no further than the step and its rounding do.
    count = design.gyro.lsb * (point.period if point.spec.imu.input == "rate" else 1) * point.per_step
    change = 2 * rest if is_cone else min(2 * rest, 4 * (angle + count))
    coning = angle**2 * motion.frequency * point.period / 12 if isinstance(motion, Cone) else 0
    # The getters leave out the rest's cross product with the last step, which the next step puts in.
    return Growth(
        2 * rest * angle + defect(design, angle, 2 * rest),
        defect(design, angle, change, coning) / point.per_step,
    )
