"""What every function of one module shares: the spec, the number format and the state."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction

from strapgen.cores import CORES
from strapgen.ir.interval import Real, two
from strapgen.ir.program import Macro, Slot
from strapgen.ir.types import F32, F64, I16, I32, Type
from strapgen.lower.numbers import Format
from strapgen.lower.writer import Writer, labels_for
from strapgen.spec.model import Spec

WORDS = {"float32": F32, "float64": F64, "fixed32": I32, "fixed16": I16}

#: Up to this angle a step, half words put the second-order terms within 2^-24 rad.
_SMALL_STEP = Fraction(1, 24)


def format_of(spec: Spec) -> Format:
    arithmetic, core = spec.arithmetic, CORES[spec.target.core]
    is_small = spec.imu.largest_increment * spec.attitude.samples <= _SMALL_STEP
    wants_half = is_small if arithmetic.corrections == "auto" else arithmetic.corrections == "half"
    return Format(
        WORDS[arithmetic.format],
        arithmetic.rounding,
        spec.uses_fma,
        half_corrections=wants_half and arithmetic.format == "fixed32",
        wide_multiply=core.wide_multiply,
        soft_float=arithmetic.format not in core.fpu,
    )


@dataclass
class Context:
    spec: Spec
    state: dict[str, Slot] = field(default_factory=dict)
    macros: dict[str, Macro] = field(default_factory=dict)  #: besides those that every module has
    aliases: dict[str, tuple[Type, str]] = field(default_factory=dict)  #: likewise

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

    def add_field(self, name: str, count: int, doc: str, unit: str, size: Real, spare_bits: int = 0) -> Slot:
        """Return a state field of words that reach `size`, adding it the first time."""
        if name not in self.state:
            w = self.writer()
            self.state[name] = w.slot(
                name, count, doc, unit, size, w.numbers.resolution(size * 2**spare_bits)
            )
        return self.state[name]

    def like(self, slot: Slot, name: str, doc: str, scale: str = "") -> Slot:
        """Describe an argument at a field's scale. `scale` names the macro that tells it."""
        if scale:
            self.scale_macro(scale, slot.lsb, slot.unit)
        return self.words(name, len(slot), doc, slot.unit, slot.lsb)

    def scale_macro(self, name: str, lsb: Fraction, unit: str) -> None:
        what = name.lower().replace("_", " ")
        self.macros[f"{name}_LSB"] = Macro(f"{name}_LSB", F64, lsb, f"{unit} per unit of {what}".strip())
