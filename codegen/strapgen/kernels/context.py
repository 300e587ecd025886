"""What every function of one module shares: the spec, the number format and the state."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction

from strapgen.ir.interval import Real, two
from strapgen.ir.numbers import Format
from strapgen.ir.program import Slot
from strapgen.ir.types import F32, F64, I16, I32
from strapgen.ir.writer import Writer, labels_for
from strapgen.spec.model import Spec

WORDS = {"float32": F32, "float64": F64, "fixed32": I32, "fixed16": I16}

#: Up to this angle a step, half words put the second-order terms within 2^-24 rad.
_SMALL_STEP = Fraction(1, 24)


def format_of(spec: Spec) -> Format:
    arithmetic = spec.arithmetic
    is_small = spec.imu.largest_increment * spec.attitude.samples <= _SMALL_STEP
    wants_half = is_small if arithmetic.corrections == "auto" else arithmetic.corrections == "half"
    return Format(
        WORDS[arithmetic.format],
        arithmetic.rounding,
        spec.uses_fma,
        half_corrections=wants_half and arithmetic.format == "fixed32",
        wide_multiply=spec.target.core != "cortex-m0plus",
    )


@dataclass
class Context:
    spec: Spec
    state: dict[str, Slot] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.format = format_of(self.spec)
        fixed = self.spec.arithmetic.is_fixed
        #: What one unit of a word stands for in a quaternion or a matrix, and in an angle.
        self.unit_lsb = two(-self.spec.fraction_bits) if fixed else Fraction(1)
        self.angle_lsb = two(3 - self.format.word.bits) if fixed else Fraction(1)

    def writer(self, each_sample: bool = False) -> Writer:
        """Start a function. Only one that runs for each sample chops, or trades size for speed."""
        if each_sample:
            return Writer(self.format, self.state)
        rounding = "carry" if self.format.rounding == "carry" else "nearest"
        plain = replace(self.format, rounding=rounding, half_corrections=False, wide_multiply=True)  # type: ignore[arg-type]
        return Writer(plain, self.state)

    def words(self, name: str, count: int, doc: str, unit: str = "", lsb: Real | None = None) -> Slot:
        """Describe an argument made of words; by default at the scale of 1, or of an angle."""
        usual = self.angle_lsb if unit == "rad" else self.unit_lsb
        scale = Fraction(1) if self.format.word.is_float else Fraction(lsb or usual)
        return Slot(name, self.format.word, labels_for(count), doc, unit, scale, alias="word")
