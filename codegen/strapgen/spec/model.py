"""The validated, frozen description of what the user wants.

Each field's description is the comment that `init` writes and the row in the manual.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from strapgen.spec.errors import SpecError
from strapgen.spec.units import Quantity, parse_quantity

VERSION = 1

Core = Literal["cortex-m0plus", "cortex-m3", "cortex-m4f", "cortex-m7", "rv32imac"]
Format = Literal["float32", "float64", "fixed32", "fixed16"]
EulerSequence = Literal["xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "xyx", "xzx", "yxy", "yzy", "zxz", "zyz"]

WORD_BITS = {"float32": 32, "float64": 64, "fixed32": 32, "fixed16": 16}
FMA_FORMATS = {"cortex-m4f": ("float32",), "cortex-m7": ("float32", "float64")}

#: Sensors read a little past their rating, so every kernel integrates this much of the range.
HEADROOM = Fraction(11, 10)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Imu(Section):
    rate_hz: float = Field(1000, ge=1e-3, le=1e7, description="samples a second")
    input: Literal["increment", "rate"] = Field(
        "increment", description="what update takes: an increment in rad, or a rate in rad/s"
    )
    gyro_range_dps: float = Field(2000, ge=1e-6, le=1e7, description="the gyro's rating, on each axis")
    gyro_lsb: str | float | None = Field(
        None,
        description="one count, so the input is an integer; a bare number is rad or rad/s",
        examples=["2000/32768 deg/s"],
    )
    invalid_count: int | None = Field(
        None, ge=-(2**31), lt=2**31, description="the sensor's own marker for no data", examples=[-32768]
    )
    report_saturation: bool = Field(False, description="return SATURATED for a sample at or past the range")
    guard: Literal["each_axis", "length"] = Field(
        "each_axis", description="float input: length is one cheaper test, but lets 1.9 times the range pass"
    )
    rate_rule: Literal["three_point", "trapezoid", "rectangle"] = Field(
        "three_point", description="how rates become increments; rectangle is for averaged rates"
    )
    accel_range_g: float = Field(16, ge=1e-6, le=1e5, description="the accelerometer's rating, on each axis")
    accel_lsb: str | float | None = Field(
        None, description="one count; a bare number is m/s or m/s2", examples=["16/32768 g"]
    )
    variable_dt: Literal[False] = Field(False, description="the step is fixed")

    @property
    def period(self) -> Fraction:
        """Seconds between samples."""
        return 1 / Fraction(repr(self.rate_hz))

    @property
    def rated_increment(self) -> Fraction:
        """The angle of one sample at the gyro's rating, in rad."""
        return Fraction(math.radians(self.gyro_range_dps)) * self.period

    @property
    def largest_increment(self) -> Fraction:
        return HEADROOM * self.rated_increment

    @property
    def gyro_range(self) -> Fraction:
        """The rating in the input's own unit: rad/s for rates, rad a sample for increments."""
        return self.rated_increment / (self.period if self.input == "rate" else 1)

    @property
    def gyro_count(self) -> Fraction | None:
        """One count in the input's own unit, where the spec states it."""
        if self.gyro_lsb is None:
            return None
        return self._per_sample(parse_quantity("imu.gyro_lsb", self.gyro_lsb, "gyro"))

    @property
    def accel_count(self) -> Fraction | None:
        """One count in m/s2 for rates or m/s for increments, where the spec states it."""
        if self.accel_lsb is None:
            return None
        return self._per_sample(parse_quantity("imu.accel_lsb", self.accel_lsb, "accel"))

    def _per_sample(self, lsb: Quantity) -> Fraction:
        """A count stated as a rate is held for one period, and the other way round."""
        if lsb.is_rate is None or lsb.is_rate == (self.input == "rate"):
            return lsb.value
        return lsb.value * self.period if lsb.is_rate else lsb.value / self.period


class Arithmetic(Section):
    format: Format = Field("float32", description="the number format")
    fraction_bits: int | None = Field(
        None, description="fixed point: of the state's word; by default two fewer than it has", examples=[30]
    )
    rounding: Literal["carry", "nearest", "chop"] = Field(
        "carry", description="carry keeps what each step drops; chop is for fixed point only"
    )
    fma: Literal["auto", True, False] = Field(
        "auto", description="fused multiply-add; auto: where the core has it for this format"
    )
    corrections: Literal["auto", "half", "full"] = Field(
        "auto", description="fixed32: second-order terms from half or full words; auto: half for small steps"
    )

    @property
    def is_fixed(self) -> bool:
        return self.format.startswith("fixed")

    @property
    def word_bits(self) -> int:
        return WORD_BITS[self.format]


class Attitude(Section):
    representation: Literal["quaternion", "dcm", "euler", "rotation_vector", "gibbs", "cayley_klein"] = Field(
        "quaternion", description="what the state holds"
    )
    order: int = Field(4, ge=1, le=12, description="the highest power of the step's angle that is kept")
    coefficients: Literal["taylor", "improved", "minimax"] = Field(
        "taylor", description="improved cancels the leading drift; minimax is fitted to the gyro's range"
    )
    normalize: Literal["auto", "none", "folded", "first_order", "exact"] = Field(
        "auto", description="auto: the cheapest that provably holds the norm"
    )
    orthonormalize: Literal["symmetric", "cross_product"] = Field(
        "symmetric", description="dcm: the form of the first-order step"
    )
    coning: Literal["none", "previous", 2, 3, 4, 5, "running"] = Field(
        "previous", description="the coning correction; a number is the samples in one attitude step"
    )
    samples_per_step: int = Field(
        4, ge=2, le=1000, description="running coning: samples in one attitude step"
    )
    integrator: Literal["euler", "heun", "rk4"] = Field(
        "rk4", description="for the euler and rotation_vector representations"
    )
    euler_sequence: EulerSequence = Field(
        "zyx", description="intrinsic: the angles come in the order of the letters"
    )
    singular_margin_deg: float = Field(
        2, ge=0.01, le=45, description="euler and gibbs: this near the singularity, update returns SINGULAR"
    )

    @property
    def samples(self) -> int:
        """Samples in one attitude step."""
        if self.coning == "running":
            return self.samples_per_step
        return self.coning if isinstance(self.coning, int) else 1


class Environment(Section):
    rate_dps: float = Field(200, ge=0, le=1e7, description="a steady spin")
    coning_deg: float = Field(1, ge=0, le=90, description="a cone's half-angle")
    coning_hz: float = Field(20, ge=0, le=1e7, description="that cone's frequency")
    duration_s: float = Field(3600, gt=0, le=1e9, description="how long each motion lasts")


class Target(Section):
    core: Core = Field("cortex-m4f", description="the processor that the C is shaped for")


class Spec(Section):
    version: Literal[1] = Field(1, description="of this file's format")
    name: str = Field(description="starts every name in the C")
    imu: Imu = Imu()
    arithmetic: Arithmetic = Arithmetic()
    attitude: Attitude = Attitude()
    environment: Environment = Environment()
    target: Target = Target()

    @property
    def uses_fma(self) -> bool:
        if self.arithmetic.is_fixed:
            return False
        if self.arithmetic.fma == "auto":
            return self.arithmetic.format in FMA_FORMATS.get(self.target.core, ())
        return self.arithmetic.fma

    @property
    def guards_length(self) -> bool:
        return self.imu.guard == "length" and not self.arithmetic.is_fixed and self.imu.gyro_lsb is None

    @property
    def fraction_bits(self) -> int:
        """Of the state's word, in fixed point."""
        stated = self.arithmetic.fraction_bits
        return self.arithmetic.word_bits - 2 if stated is None else stated

    @model_validator(mode="after")
    def _combinations(self) -> Self:
        arithmetic = self.arithmetic
        if arithmetic.rounding == "chop" and not arithmetic.is_fixed:
            raise SpecError(
                f'arithmetic.rounding: "chop" is for fixed point, and {arithmetic.format} always rounds to '
                'nearest; use "nearest" or "carry"'
            )
        most = arithmetic.word_bits - 2
        if arithmetic.is_fixed and not 1 <= self.fraction_bits <= most:
            raise SpecError(
                f"arithmetic.fraction_bits: {self.fraction_bits} does not fit {arithmetic.format}, which "
                f"must hold a sign and the value 1; use 1 to {most}"
            )
        _ = self.imu.gyro_count, self.imu.accel_count
        return self
