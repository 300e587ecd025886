"""What a user should hear about a spec that is safe but may disappoint."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from strapgen.cores import CORES
from strapgen.kernels.representation import Representation
from strapgen.kernels.sensor import Sensor
from strapgen.spec.model import Imu

#: A bound on the squared norm's error that is worth a warning.
LOOSE_NORM = 0.01


def smallest_rate_dps(attitude: Representation) -> float:
    """Return the steady rate under which a step is lost in the state's rounding; 0 with the carry."""
    spec, slot = attitude.context.spec, attitude.slot
    if spec.arithmetic.rounding == "carry":
        return 0.0
    lsb = slot.lsb if spec.arithmetic.is_fixed else slot.type.ulp(1) / 2
    return math.degrees(lsb / (spec.imu.period * spec.attitude.samples))


def warnings_for(attitude: Representation, sensors: Sequence[Sensor]) -> Iterator[str]:
    spec, settings = attitude.context.spec, attitude.settings
    angle = float(spec.imu.rated_increment * settings.samples)
    if attitude.series and abs(drift := attitude.series.drift(angle)) > 1e-5:
        yield (
            f"at the gyro's range a step is {angle:.3g} rad, which order {settings.order} misses by "
            f"{abs(drift) * 1e6:.0f} ppm; raise attitude.order or imu.rate_hz for less"
        )
    if settings.coefficients != "taylor" and attitude.series and attitude.series.is_taylor(settings.order):
        yield f'attitude.coefficients = "{settings.coefficients}" changes nothing: no term here can be tuned'
    if (dead_band := smallest_rate_dps(attitude)) > 0.005:
        fate = "drifts by about" if spec.arithmetic.rounding == "chop" else "loses rates under about"
        yield (
            f"the state is too coarse for slow turns: it {fate} {dead_band:.2g} deg/s; "
            'arithmetic.rounding = "carry" keeps them'
        )
    if attitude.is_redundant and attitude.normalize == "none":
        yield (
            'with attitude.normalize = "none" the norm drifts, and update returns SINGULAR once it has '
            "doubled or halved"
        )
    elif attitude.norm_error > LOOSE_NORM:
        yield f"the squared norm is held only to within {float(attitude.norm_error):.2g}"
    if spec.arithmetic.format == "float32" and (gain := CORES[spec.target.core].fixed_point_gain):
        yield f'{spec.target.core} has no FPU, so arithmetic.format = "fixed32" is over {gain} times as fast'
    yield from _of_counts(spec.imu, sensors)
    if settings.representation == "euler" and settings.euler_sequence[0] == settings.euler_sequence[2]:
        yield (
            f"the identity is gimbal lock for {settings.euler_sequence}, so update returns SINGULAR until "
            "set_quaternion moves the attitude"
        )


def _of_counts(imu: Imu, sensors: Sequence[Sensor]) -> Iterator[str]:
    """The slips in copying a datasheet that still give a valid spec."""
    for sensor, example in zip(sensors, ("32.8 LSB/dps", "4096 LSB/g")):
        if imu.input == "rate" and sensor.integer and sensor.rating < 1000:
            yield (
                f"imu.{sensor.name}_lsb: the whole range is only {float(sensor.rating):.0f} counts; a bare "
                f'number is {sensor.unit}, and a sensitivity is written as "{example}"'
            )
    gyro, marker = sensors[0], imu.invalid_count
    if marker is None:
        return
    bits = marker.bit_length()
    if not gyro.integer:
        yield "imu.invalid_count is ignored, since the input is not an integer; imu.gyro_lsb makes it one"
    elif bits in (8, 16, 24) and gyro.rail < 2 ** (bits - 1) <= marker:
        yield f"imu.invalid_count: {marker:#x} from a signed register of {bits} bits is {marker - 2**bits}"
