"""One triad's input: its type, its scale and the limit that the proofs cover."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from strapgen.builder import WORDS
from strapgen.errors import SpecError
from strapgen.ir.interval import Interval, ceil_log2, floor_log2, sqrt_up, two
from strapgen.ir.program import Slot
from strapgen.ir.types import I16, I32, U16, U32, Type
from strapgen.lower.scaling import finest_lsb
from strapgen.lower.writer import AXES
from strapgen.spec.model import HEADROOM, Spec, counts_for

_ROUNDED_SENSITIVITY = Fraction(101, 100)


@dataclass(frozen=True)
class Sensor:
    name: str
    type: Type
    unit: str  #: of the input
    integral_unit: str
    scale: Fraction  #: `unit` for one of the input's own
    rating: Fraction  #: the spec's range, in the input's own units
    most: Fraction  #: the largest size that is accepted, in the input's own units; of a counter, its change
    longest: Fraction | None = None  #: if set, what is accepted is any vector up to this length
    caught_up: Fraction | None = None  #: of a counter: a change up to this size is spread over two steps

    @property
    def accepted(self) -> Fraction:
        return self.caught_up or self.most

    @property
    def rate_unit(self) -> str:
        return {"rad": "rad/s", "m/s": "m/s^2", "uT s": "uT"}[self.integral_unit]

    @property
    def increment_name(self) -> str:
        return {"gyro": "dtheta", "accel": "dv"}[self.name]

    @property
    def integer(self) -> bool:
        return not self.type.is_float

    @property
    def fills_its_word(self) -> bool:
        """Whether every value of the input's type is accepted."""
        return self.type is I32 and self.most == I32.range.hi

    @property
    def lsb(self) -> float:
        return float(self.scale)

    @property
    def limit(self) -> float:
        """The largest size that is accepted, in `unit`."""
        return float(self.most * self.scale)

    @property
    def rail(self) -> int:
        """The size of a count that has saturated. A register stops one short of its rating when positive.

        A datasheet rounds its sensitivity, as 32.8 for 32768 / 1000, so the rating may lie just past
        the register's end.
        """
        register = two(min(floor_log2(self.rating), 23))
        is_rounded = self.unit == self.rate_unit and self.rating <= register * _ROUNDED_SENSITIVITY
        return min(round(register if is_rounded else self.rating) - 1, int(self.most))

    def slot(self) -> Slot:
        doc = f"{self.name} sample on the sensor's x, y and z"
        usual = (Interval.of(0, self.most),) * 3 if self.type.range.lo == 0 else ()  # of a counter
        return Slot(
            self.name,
            self.type,
            AXES,
            doc,
            self.unit,
            self.scale,
            alias=self.name,
            usual=usual,
            role=self.name,
        )


def _three_digits_up(x: Fraction) -> Fraction:
    unit = Fraction(10) ** (math.floor(math.log10(x)) - 2)
    return math.ceil(x * (1 + two(-16)) / unit) * unit


def _cheap_to_test(word: Type, length: Fraction) -> Fraction:
    """Round a length up until the low half of its square's bits are all ones, and need not be compared."""
    square = length**2 * (1 + two(-16))
    last_place = word.ulp(square)
    unit = last_place * two(word.bits // 2)
    square = (square // unit + 1) * unit - last_place
    return math.isqrt(int(square * 4**200)) * two(-200)


def sensors_of(spec: Spec) -> tuple[Sensor, ...]:
    if not spec.has_accel:
        return (_gyro(spec),)
    imu, word, count = spec.imu, WORDS[spec.arithmetic.format], spec.imu.accel_count
    if count is None and not word.is_float:
        count = finest_lsb(HEADROOM * imu.accel_range, word.bits)
    accel = _sensor(spec, "accel", "m/s^2" if imu.input == "rate" else "m/s", "m/s", imu.accel_range, count)
    return (_gyro(spec), accel, _magnetometer(spec)) if spec.has_mag else (_gyro(spec), accel)


def _magnetometer(spec: Spec) -> Sensor:
    word, rating, count = WORDS[spec.arithmetic.format], Fraction(spec.imu.mag_range_ut), spec.imu.mag_count
    if count is None and not word.is_float:
        count = finest_lsb(HEADROOM * rating, word.bits)
    return _sensor(spec, "mag", "uT", "uT s", rating, count)


def _gyro(spec: Spec) -> Sensor:
    imu, word = spec.imu, WORDS[spec.arithmetic.format]
    unit, count = "rad/s" if imu.input == "rate" else "rad", imu.gyro_count
    if count is None and not word.is_float:
        count = finest_lsb(HEADROOM * imu.gyro_range, word.bits)
        if imu.input != "rate":
            # A count is then a half-angle with a whole word of fraction, which the step takes unshifted.
            count = max(count, two(1 - word.bits))
            count = min(count, two(ceil_log2(imu.gyro_range) - word.bits // 2))
    return _sensor(spec, "gyro", unit, "rad", imu.gyro_range, count)


def _sensor(
    spec: Spec, name: str, unit: str, integral_unit: str, rating: Fraction, count: Fraction | None
) -> Sensor:
    word = WORDS[spec.arithmetic.format]
    if count is None:
        most = word.nearest(_three_digits_up(HEADROOM * rating))
        longest = _cheap_to_test(word, sqrt_up(3) * most) if spec.imu.guard == "length" else None
        return Sensor(name, word, unit, integral_unit, Fraction(1), rating, most, longest)
    if count > rating:
        raise SpecError(
            f"imu.{name}_lsb: one count, {float(count):.4g} {unit}, is more than the sensor's whole range of "
            f"{float(rating):.4g} {unit}; check its unit, for a bare number is {unit}"
        )
    most = Fraction(counts_for(rating, count))
    if spec.imu.input == "counter" and name != "mag":
        if most >= 2 ** (spec.imu.counter_bits - 1):
            raise SpecError(
                f"imu.counter_bits: the {name} may count {float(most):.0f} in one sample, and a wrap cannot "
                f"be told from that; it needs {ceil_log2(most + 1) + 1} bits, or a higher imu.rate_hz"
            )
        type_ = U16 if spec.imu.counter_bits <= 16 else U32
        can_catch_up = 2 * most < 2 ** (spec.imu.counter_bits - 1) and (name == "gyro" or not spec.ahrs)
        caught_up = 2 * most if can_catch_up else None
        return Sensor(name, type_, unit, integral_unit, count, rating / count, most, caught_up=caught_up)
    fitting = [t for t in ((I16, I32) if word is I16 else (I32,)) if Interval.around(most + 1) in t.range]
    if fitting:
        return Sensor(name, fitting[0], unit, integral_unit, count, rating / count, most)
    if rating / count > 2**31 * _ROUNDED_SENSITIVITY:
        raise SpecError(
            f"imu.{name}_lsb: the range is {float(rating / count):.3g} counts, which a 32-bit word "
            f"cannot hold; use a count of at least {float(rating / 2**31):.3g} {unit}, or lower the range"
        )
    return Sensor(name, I32, unit, integral_unit, count, rating / count, I32.range.hi)
