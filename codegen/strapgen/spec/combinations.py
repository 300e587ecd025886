"""Keys that are each right, but do not go together."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from strapgen.cores import CORES
from strapgen.spec.aiding import LONGEST_ARM_M, MOST_BLOCKS
from strapgen.spec.calibration import LARGEST_CORRECTION
from strapgen.spec.units import GRAVITY

if TYPE_CHECKING:
    from strapgen.spec.model import Spec


def mistakes(spec: Spec) -> Iterator[str]:
    arithmetic, imu = spec.arithmetic, spec.imu
    if arithmetic.rounding == "chop" and not arithmetic.is_fixed:
        yield (
            f'arithmetic.rounding: "chop" is for fixed point, and {arithmetic.format} always rounds to '
            'nearest; use "nearest" or "carry"'
        )
    if arithmetic.format == "float64" and not CORES[spec.target.core].has_double:
        yield f'arithmetic.format: a double has only 32 bits on {spec.target.core}; use "float32"'
    most = arithmetic.word_bits - 2
    if arithmetic.is_fixed and not 1 <= spec.fraction_bits <= most:
        yield (
            f"arithmetic.fraction_bits: {spec.fraction_bits} does not fit {arithmetic.format}, which "
            f"must hold a sign and the value 1; use 1 to {most}"
        )
    counts = {"gyro": imu.gyro_count, "accel": imu.accel_count}
    for name in ("gyro", "accel") if spec.has_accel else ("gyro",):
        if imu.input == "counter" and counts[name] is None:
            yield f'imu.{name}_lsb: is required with imu.input = "counter", to say what one count is'
    if imu.variable_dt and spec.attitude.samples > 1:
        yield (
            'attitude.coning: steps of several samples need equal intervals; with variable_dt use "previous"'
        )
    if imu.longest_period < imu.period:
        yield f"imu.max_dt_s: is shorter than the period at imu.rate_hz; use at least {float(imu.period):g}"
    if imu.mounting_deg is not None and (len(imu.mounting_deg) != 3 or max(map(abs, imu.mounting_deg)) > 360):
        yield "imu.mounting_deg: must be three angles of up to 360, as [roll, pitch, yaw]"
    if spec.requirement and spec.requirement.max_cpu_percent:
        if not CORES[spec.target.core].has_cycles:
            yield f"requirement.max_cpu_percent: {spec.target.core} has no published timings; drop it"
        if spec.target.clock_mhz is None:
            yield "requirement.max_cpu_percent: needs the core's clock; add clock_mhz under [target]"
    yield from _in_calibration(spec)
    yield from _in_navigation(spec)
    yield from _in_ahrs(spec)
    yield from _in_aiding(spec)


def _in_calibration(spec: Spec) -> Iterator[str]:
    ranges = {
        "gyro": (math.radians(spec.imu.gyro_range_dps), "rad/s"),
        "accel": (spec.imu.accel_range_g * float(GRAVITY), "m/s2"),
    }
    for name, largest in LARGEST_CORRECTION.items():
        if (stated := spec.calibration_of(name)) is None:
            continue
        if (excess := max(map(abs, stated.excess))) > largest:
            yield (
                f"calibration.{name}.matrix: is {float(excess):.3g} from the identity, and may be {largest}; "
                "swapped axes belong in imu.mounting, and the size of a count in its own key"
            )
        if name in ranges and (size := max(map(abs, stated.offset))) > largest * ranges[name][0]:
            rating, unit = ranges[name]
            yield (
                f"calibration.{name}.offset: {size:g} {unit} is over {largest} of the sensor's range of "
                f"{rating:.4g} {unit}; check its unit"
            )


def _in_ahrs(spec: Spec) -> Iterator[str]:
    if spec.ahrs is None:
        return
    imu, arithmetic, attitude = spec.imu, spec.arithmetic, spec.attitude
    if spec.navigation:
        yield "ahrs: cannot go with [navigation], which has its own attitude; remove one of the two"
    if arithmetic.format == "fixed16":
        yield 'arithmetic.format: fixed16 cannot hold a gyro\'s bias; with [ahrs] use "fixed32" or a float'
    for key, is_right, wanted in (
        ("arithmetic.fraction_bits", not arithmetic.is_fixed or spec.fraction_bits == 30, "30"),
        ("arithmetic.rounding", not arithmetic.is_fixed or arithmetic.rounding == "carry", '"carry"'),
        ("attitude.representation", attitude.representation == "quaternion", '"quaternion"'),
        ("attitude.normalize", attitude.normalize in ("auto", "first_order"), '"auto"'),
        ("attitude.coning", attitude.samples == 1, '"previous" or "none"'),
        ("filter.increments", not spec.has_increments, "false"),
        ("imu.rate_hz", 10 <= imu.rate_hz <= 32_000, "from 10 to 32000"),
    ):
        if not is_right:
            yield f"{key}: with [ahrs] it must be {wanted}"
    if (count := imu.mag_count) and count > 5:
        yield f"imu.mag_lsb: one count of {float(count):g} uT could not show a heading; a bare number is uT"
    if spec.ahrs.rest_rate_dps > spec.ahrs.max_bias_dps:
        yield "ahrs.rest_rate_dps: is over ahrs.max_bias_dps, so such a bias could not be learnt"
    if (stated := spec.calibration_of("mag")) and (size := max(map(abs, stated.offset))) > imu.mag_range_ut:
        yield f"calibration.mag.offset: {size:g} uT is over imu.mag_range_ut; check its unit"


def _in_aiding(spec: Spec) -> Iterator[str]:
    aiding, navigation = spec.aiding, spec.navigation
    if aiding is None:
        return
    if navigation is None:
        yield 'aiding: needs [navigation]; add it, with frame = "ned"'
        return
    if spec.arithmetic.is_fixed:
        yield (
            f"arithmetic.format: {spec.arithmetic.format} is fixed point, which cannot span the covariance "
            'of [aiding]; use "float32" or "float64"'
        )
    for key, is_right, wanted in (
        ("navigation.frame", navigation.frame == "ned", '"ned"'),
        ("navigation.hold_altitude", not navigation.hold_altitude, "false; give it a height to fuse instead"),
        ("attitude.representation", spec.attitude.representation == "quaternion", '"quaternion"'),
        ("imu.bias", spec.has_bias, '"auto", since the filter learns the biases'),
        ("filter.increments", not spec.has_increments, "false"),
    ):
        if not is_right:
            yield f"{key}: with [aiding] it must be {wanted}"
    if spec.step_period * aiding.covariance_rate_hz > 1:
        yield (
            f"aiding.covariance_rate_hz: is over the {float(1 / spec.step_period):g} steps a second that "
            "imu.rate_hz and attitude.coning give; lower it, or raise imu.rate_hz"
        )
    if aiding.max_delay_s * aiding.covariance_rate_hz > MOST_BLOCKS:
        yield (
            f"aiding.max_delay_s: is over {MOST_BLOCKS} steps of the covariance, and each is kept in the "
            "state; lower it or aiding.covariance_rate_hz"
        )
    if len(aiding.lever_arm_m) != 3 or not max(map(abs, aiding.lever_arm_m)) <= LONGEST_ARM_M:
        yield f"aiding.lever_arm_m: must be three lengths of up to {LONGEST_ARM_M} m, in body axes"


def _in_navigation(spec: Spec) -> Iterator[str]:
    navigation = spec.navigation
    if navigation is None:
        return
    if spec.arithmetic.format == "fixed16":
        yield 'arithmetic.format: fixed16 cannot hold a position; with navigation use "fixed32" or a float'
    if spec.attitude.normalize == "none" and spec.attitude.representation in (
        "quaternion",
        "dcm",
        "cayley_klein",
    ):
        yield 'attitude.normalize: with "none" the norm would scale the specific force; use "auto"'
    if navigation.hold_altitude and navigation.frame != "ned":
        yield 'navigation.hold_altitude: needs navigation.frame = "ned"'
    if navigation.frame == "ned" and navigation.gravity_model != "normal":
        yield 'navigation.gravity: the ned frame has normal gravity alone; use "auto", or the frame "ecef"'
    if navigation.frame == "inertial" and navigation.gravity == "normal":
        yield (
            'navigation.gravity: "normal" turns with the Earth; in the inertial frame use "j2" or '
            '"point_mass"'
        )
    if navigation.gravity_model == "normal" and spec.max_height > 2e6:
        yield (
            "navigation.max_height_m: normal gravity is a series for low heights; use at most 2000000, or "
            'navigation.gravity = "j2" in the frame "ecef"'
        )
