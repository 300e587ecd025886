"""The validated, frozen description of what the user wants.

Each field's description is the comment that `init` writes and the row in the manual.
"""

from __future__ import annotations

import hashlib
import json
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, field_validator, model_validator

from strapgen.config.keys import Section
from strapgen.cores import CORES
from strapgen.errors import SpecError
from strapgen.spec.ahrs import Ahrs
from strapgen.spec.aiding import Aiding
from strapgen.spec.calibration import TriadCalibration, UnitCalibration
from strapgen.spec.combinations import mistakes
from strapgen.spec.mounting import checked_mounting
from strapgen.spec.output import Output
from strapgen.spec.review import Requirement, Vibration
from strapgen.spec.sensor import SensorErrors
from strapgen.spec.units import GRAVITY, SensorQuantity, parse_quantity

VERSION = 1

if TYPE_CHECKING:
    Core = str
else:
    Core = Literal[tuple(CORES)]
Format = Literal["float32", "float64", "fixed32", "fixed16"]
EulerSequence = Literal["xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "xyx", "xzx", "yxy", "yzy", "zxz", "zyz"]

WORD_BITS = {"float32": 32, "float64": 64, "fixed32": 32, "fixed16": 16}

#: Sensors read a little past their rating, so every kernel integrates this much of the range.
HEADROOM = Fraction(11, 10)

#: A counter's backlog of more than this many of the largest steps is dropped, as after a reset of the sensor.
LONGEST_BACKLOG = 256

#: Up to this angle a step, half words put the second-order terms within 2^-24 rad.
_SMALL_STEP = Fraction(1, 24)

#: Up to this angle, the products of a short step add up in 32 bits.
_LONGEST_SHORT_STEP = Fraction(1, 3)


def counts_for(rating: Fraction, count: Fraction) -> int:
    """Return the counts of a rating with its headroom; and one more, for a sensor that carries its rest."""
    return math.ceil(HEADROOM * rating / count) + 1


class Imu(Section):
    rate_hz: float = Field(default=1000, ge=1e-3, le=1e7, description="samples a second")
    input: Literal["increment", "rate", "counter"] = Field(
        default="increment",
        description="what update takes: increments, rates, or wrapping counts of the increments",
    )
    counter_bits: int = Field(
        default=16, ge=4, le=32, description="counter input: the width at which a count wraps"
    )
    gyro_range_dps: float = Field(
        default=2000, ge=1e-6, le=1e7, description="the gyro's rating, on each axis"
    )
    gyro_lsb: str | float | None = Field(
        default=None,
        description="one count, so the input is an integer; a bare number is rad or rad/s",
        examples=["2000/32768 deg/s"],
    )
    invalid_count: int | None = Field(
        default=None,
        ge=-(2**31),
        lt=2**31,
        description="the sensor's own marker for no data",
        examples=[-32768],
    )
    report_saturation: bool = Field(
        default=False, description="return SATURATED for a sample at or past the range"
    )
    guard: Literal["each_axis", "length"] = Field(
        default="each_axis",
        description="float input: length is one cheaper test, but lets 1.9 times the range pass. "
        "Where that cannot be proven safe, each axis is tested, with a warning",
    )
    rate_rule: Literal["three_point", "trapezoid", "rectangle"] = Field(
        default="three_point", description="how rates become increments; rectangle is for averaged rates"
    )
    accel_range_g: float = Field(
        default=16, ge=1e-6, le=1e5, description="the accelerometer's rating, on each axis"
    )
    accel_lsb: str | float | None = Field(
        default=None,
        description="one count of the accelerometer; a bare number is m/s or m/s2",
        examples=["16/32768 g"],
    )
    mag_range_ut: float = Field(
        default=4900, ge=50, le=1e5, description="ahrs: the magnetometer's rating, on each axis"
    )
    mag_lsb: str | float | None = Field(
        default=None,
        description="ahrs: one count of the magnetometer; a bare number is uT",
        examples=["0.15 uT"],
    )
    mag_mounting: str | None = Field(
        default=None,
        description="ahrs: where the magnetometer's x, y and z point; by default as in mounting",
        examples=["frd"],
    )
    variable_dt: bool = Field(default=False, description="update takes each sample's interval")
    max_dt_s: float | None = Field(
        default=None,
        ge=1e-7,
        le=1e3,
        description="variable_dt: the longest; by default up to 4 periods",
        examples=[0.004],
    )
    mounting: str = Field(
        default="frd",
        description="where the sensor's x, y and z point: forward or back, right or left, down or up",
    )
    mounting_deg: tuple[float, ...] | None = Field(
        default=None,
        description="a further roll, pitch and yaw of the sensor on the body",
        examples=[[0, 0, 45]],
    )
    bias: Literal["auto", True, False] = Field(
        default="auto", description="subtract biases that are set at run time; auto: with navigation"
    )
    calibration: bool = Field(
        default=False,
        description="apply a scale, misalignment and offset set at run time, as [calibration] does",
    )
    period_trim: bool = Field(
        default=False, description="correct the sensor's clock by a ratio set at run time"
    )

    @field_validator("mounting")
    @classmethod
    def _right_handed(cls, letters: str) -> str:
        return checked_mounting(letters)

    @field_validator("mag_mounting")
    @classmethod
    def _three_axes(cls, letters: str | None) -> str | None:
        """Some magnetometers have left-handed axes."""
        return letters if letters is None else checked_mounting(letters, may_mirror=True)

    @property
    def mag_axes(self) -> str:
        return self.mag_mounting or self.mounting

    @property
    def mag_count(self) -> Fraction | None:
        """One count in microtesla, where the spec states it."""
        return None if self.mag_lsb is None else parse_quantity("imu.mag_lsb", self.mag_lsb, "mag").value

    @property
    def period(self) -> Fraction:
        """Seconds between samples."""
        return 1 / Fraction(repr(self.rate_hz))

    @property
    def lead_in(self) -> int:
        """How many samples come before the first that ends an interval."""
        return int(self.input == "counter" or (self.input == "rate" and self.rate_rule != "rectangle"))

    @property
    def longest_period(self) -> Fraction:
        if not self.variable_dt:
            return self.period
        if self.max_dt_s is not None:
            return Fraction(repr(self.max_dt_s))
        per_half_radian = 0.5 * self.rate_hz / math.radians(self.gyro_range_dps)
        return self.period * Fraction(min(16, max(5, int(4 * per_half_radian))), 4)

    @property
    def rated_increment(self) -> Fraction:
        """The angle of the longest sample at the gyro's rating, in rad."""
        return Fraction(math.radians(self.gyro_range_dps)) * self.longest_period

    @property
    def largest_increment(self) -> Fraction:
        return HEADROOM * self.rated_increment

    @property
    def gyro_range(self) -> Fraction:
        """The rating in the input's own unit: rad/s for rates, rad a sample for increments."""
        return self.rated_increment / (self.longest_period if self.input == "rate" else 1)

    @property
    def accel_range(self) -> Fraction:
        """Likewise: m/s2 for rates, m/s a sample for increments."""
        rating = Fraction(repr(self.accel_range_g)) * GRAVITY
        return rating * (1 if self.input == "rate" else self.longest_period)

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

    def most_counts(self, sensor: str) -> int:
        """The most that one step takes, where the spec states the gyro's or the accel's count."""
        count = getattr(self, f"{sensor}_count")
        return counts_for(getattr(self, f"{sensor}_range"), count)

    def _per_sample(self, lsb: SensorQuantity) -> Fraction:
        """A count stated as a rate is held for one period, and the other way round."""
        if lsb.is_rate is None or lsb.is_rate == (self.input == "rate"):
            return lsb.value
        return lsb.value * self.period if lsb.is_rate else lsb.value / self.period


class Arithmetic(Section):
    format: Format = Field(default="float32", description="the number format")
    fraction_bits: int | None = Field(
        default=None,
        description="fixed point: of the state's word; by default two fewer than it has",
        examples=[30],
    )
    rounding: Literal["carry", "nearest", "chop"] = Field(
        default="carry", description="carry keeps what each step drops; chop is for fixed point only"
    )
    fma: Literal["auto", True, False] = Field(
        default="auto", description="fused multiply-add; auto: where the core has it and it is faster"
    )
    corrections: Literal["auto", "half", "full"] = Field(
        default="auto",
        description="fixed32: second-order terms from half or full words; auto: half for small steps",
    )

    @property
    def is_fixed(self) -> bool:
        return self.format.startswith("fixed")

    @property
    def word_bits(self) -> int:
        return WORD_BITS[self.format]


class Attitude(Section):
    representation: Literal["quaternion", "dcm", "euler", "rotation_vector", "gibbs", "cayley_klein"] = Field(
        default="quaternion", description="what the state holds"
    )
    order: int = Field(
        default=4, ge=1, le=12, description="the highest power of the step's angle that is kept"
    )
    coefficients: Literal["taylor", "improved", "minimax"] = Field(
        default="taylor",
        description="improved cancels the leading drift; minimax is fitted to the gyro's range",
    )
    normalize: Literal["auto", "none", "folded", "first_order", "exact"] = Field(
        default="auto", description="auto: the cheapest that provably holds the norm"
    )
    orthonormalize: Literal["symmetric", "cross_product"] = Field(
        default="symmetric", description="dcm: the form of the first-order step"
    )
    coning: Literal["none", "previous", 2, 3, 4, 5, "running"] = Field(
        default="previous",
        description="the coning correction; a number is the intervals in one attitude step",
    )
    samples_per_step: int = Field(
        default=4, ge=2, le=1000, description="running coning: samples in one attitude step"
    )
    samples_per_interval: int = Field(
        default=1, ge=1, le=8, description="coning = 2 to 5: samples that are added up into each interval"
    )
    short_step: bool = Field(
        default=True,
        description="fixed32 with no long multiply: turn by a 16-bit step and keep the rest, if that is safe",
    )
    integrator: Literal["euler", "heun", "rk4"] = Field(
        default="rk4", description="for the euler and rotation_vector representations"
    )
    euler_sequence: EulerSequence = Field(
        default="zyx", description="intrinsic: the angles come in the order of the letters"
    )
    euler_tolerance_deg: float | None = Field(
        default=None,
        gt=0,
        le=5,
        description="get_euler may be this far off, to take fewer cycles",
        examples=[0.01],
    )
    singular_margin_deg: float = Field(
        default=2,
        ge=0.01,
        le=45,
        description="euler and gibbs: this near the singularity, update returns SINGULAR",
    )

    @property
    def samples(self) -> int:
        """Samples in one attitude step."""
        if self.coning == "running":
            return self.samples_per_step
        return self.coning * self.samples_per_interval if isinstance(self.coning, int) else 1


class Navigation(Section):
    frame: Literal["ned", "ecef", "inertial"] = Field(
        default="ned", description="of the attitude, velocity and position"
    )
    gravity: Literal["auto", "normal", "j2", "point_mass"] = Field(
        default="auto", description="auto: WGS-84's normal gravity, or J2 in the inertial frame"
    )
    hold_altitude: bool = Field(
        default=False, description="ned: keep the height as set, with no vertical speed"
    )
    slow_rate_hz: float = Field(
        default=50,
        ge=0.1,
        le=1e7,
        description="how often gravity, Coriolis and the frame's rate are refreshed",
    )
    max_speed_mps: float | None = Field(
        default=None,
        ge=1,
        le=1e5,
        description="on each axis; by default 12000, or 500 on Earth in fixed32",
        examples=[500],
    )
    max_height_m: float | None = Field(
        default=None,
        ge=100,
        le=1e8,
        description="by default 1000 km, 30 km in fixed32, or 50000 km in the inertial frame",
        examples=[30000],
    )
    max_latitude_deg: float = Field(
        default=89, ge=1, le=89.9, description="ned: past this, update returns SINGULAR"
    )
    max_align_s: float = Field(default=600, ge=20, le=3600, description="the longest alignment")

    @property
    def gravity_model(self) -> str:
        return self.gravity if self.gravity != "auto" else "j2" if self.frame == "inertial" else "normal"


class Filter(Section):
    increments: Literal["auto", True, False] = Field(
        default="auto",
        description="gather increments for a slower filter to read; auto: with unaided navigation",
    )
    max_interval_s: float = Field(
        default=2, ge=1e-4, le=60, description="the longest time between two readings"
    )


class Environment(Section):
    rate_dps: float = Field(default=200, ge=0, le=1e7, description="a steady spin")
    coning_deg: float = Field(default=1, ge=0, le=90, description="a cone's half-angle")
    coning_hz: float = Field(default=20, ge=0, le=1e7, description="that cone's frequency")
    duration_s: float = Field(default=3600, gt=0, le=1e9, description="how long each motion lasts")


class Target(Section):
    core: Core = Field(default="cortex-m4f", description="the processor that the C is shaped for")
    clock_mhz: float | None = Field(
        default=None, gt=0, le=1e5, description="its clock, for the share of it that is used", examples=[168]
    )
    small_multiplier: bool = Field(
        default=False, description="a Cortex-M0+ whose multiplication takes 32 cycles, not 1"
    )


class Spec(Section):
    version: Literal[1] = Field(default=1, description="of this file's format")
    name: str = Field(description="starts every name in the C", examples=["ahrs"])
    imu: Imu = Imu()
    arithmetic: Arithmetic = Arithmetic()
    attitude: Attitude = Attitude()
    ahrs: Ahrs | None = None
    navigation: Navigation | None = None
    aiding: Aiding | None = None
    filter: Filter = Filter()
    environment: Environment = Environment()
    sensor: SensorErrors = SensorErrors()
    calibration: UnitCalibration | None = None
    vibration: Vibration | None = None
    requirement: Requirement | None = None
    output: Output = Output()
    target: Target = Target()

    @property
    def digest(self) -> str:
        """A hash of the keys that may shape the C, where they are not at their defaults."""
        judging = ("environment", "sensor", "vibration", "requirement", "target")
        shaping = self.model_dump(exclude_defaults=True, exclude={*judging}) | {"core": self.target.core}
        return hashlib.sha256(json.dumps(shaping, sort_keys=True).encode()).hexdigest()[:12]

    @property
    def uses_fma(self) -> bool:
        if self.arithmetic.is_fixed:
            return False
        if self.arithmetic.fma == "auto":
            return self.arithmetic.format in CORES[self.target.core].fma
        return self.arithmetic.fma

    @property
    def halves_corrections(self) -> bool:
        """Whether second-order terms are taken from half words."""
        is_small = self.imu.largest_increment * self.attitude.samples <= _SMALL_STEP
        is_small |= self.ahrs is not None  # its corrections are far larger than what half words drop
        wanted = is_small if self.arithmetic.corrections == "auto" else self.arithmetic.corrections == "half"
        return wanted and self.arithmetic.format == "fixed32"

    @property
    def takes_short_step(self) -> bool:
        """Whether the short step is wanted, and can do all that the other keys ask for."""
        attitude, arithmetic = self.attitude, self.arithmetic
        return (
            attitude.short_step
            and not CORES[self.target.core].wide_multiply
            and (arithmetic.format, arithmetic.rounding, self.fraction_bits) == ("fixed32", "carry", 30)
            and arithmetic.corrections != "full"
            and (attitude.representation, attitude.normalize) == ("quaternion", "auto")
            and attitude.order >= 3
            and self.imu.largest_increment * attitude.samples <= _LONGEST_SHORT_STEP
            and not (self.navigation or self.ahrs or self.has_increments)
        )

    @property
    def guards_length(self) -> bool:
        return self.imu.guard == "length" and not self.arithmetic.is_fixed and self.imu.gyro_lsb is None

    @property
    def has_bias(self) -> bool:
        return self.navigation is not None if self.imu.bias == "auto" else self.imu.bias

    @property
    def has_accel(self) -> bool:
        return self.navigation is not None or self.ahrs is not None

    @property
    def has_mag(self) -> bool:
        return self.ahrs is not None and self.ahrs.magnetometer

    def calibration_of(self, sensor: str) -> TriadCalibration | None:
        """Return what `init` loads for the gyro, accel or mag."""
        return getattr(self.calibration, sensor, None)

    def calibrates(self, sensor: str) -> bool:
        return sensor == "mag" or self.imu.calibration or self.calibration_of(sensor) is not None

    @property
    def has_increments(self) -> bool:
        is_usual = self.navigation is not None and self.aiding is None
        return is_usual if self.filter.increments == "auto" else self.filter.increments

    @property
    def step_period(self) -> Fraction:
        """Seconds between attitude steps."""
        return self.imu.period * self.attitude.samples

    @property
    def slow_steps(self) -> int:
        """Steps between refreshes of navigation's slow terms."""
        slow = self.navigation and 1 / Fraction(repr(self.navigation.slow_rate_hz))
        return max(1, min(30_000, int(slow / self.step_period))) if slow else 1

    @property
    def max_speed(self) -> Fraction:
        assert self.navigation is not None
        is_modest = self.arithmetic.is_fixed and self.navigation.frame != "inertial"
        return Fraction(self.navigation.max_speed_mps or (500 if is_modest else 12_000))

    @property
    def max_height(self) -> Fraction:
        assert self.navigation is not None
        usual = 5e7 if self.navigation.frame == "inertial" else 3e4 if self.arithmetic.is_fixed else 1e6
        return Fraction(self.navigation.max_height_m or usual)

    @property
    def fraction_bits(self) -> int:
        """Of the state's word, in fixed point."""
        stated = self.arithmetic.fraction_bits
        return self.arithmetic.word_bits - 2 if stated is None else stated

    @model_validator(mode="after")
    def _combinations(self) -> Self:
        for mistake in mistakes(self):
            raise SpecError(mistake)
        return self
