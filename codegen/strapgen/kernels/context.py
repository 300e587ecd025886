"""What every function of one module shares: the spec, the number format and the state."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from strapgen.builder import WORDS, ModuleBuilder
from strapgen.cores import CORES
from strapgen.ir.interval import Real, two
from strapgen.ir.program import Module, Slot
from strapgen.lower.numbers import Format
from strapgen.lower.writer import labels_for
from strapgen.spec.model import Spec
from strapgen.spec.write import to_toml


def format_of(spec: Spec) -> Format:
    arithmetic, core = spec.arithmetic, CORES[spec.target.core]
    return replace(
        Format.on(core, arithmetic.format, WORDS[arithmetic.format]),
        rounding=arithmetic.rounding,
        fma=spec.uses_fma,
        half_corrections=spec.halves_corrections,
        three_products=spec.takes_short_step,
    )


class Context(ModuleBuilder):
    """The builder of a spec's module, with the scales that its quaternions and angles have in the API."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec.name, format_of(spec), "one number of an attitude, or of any other quantity")
        self.follows_calls = spec.aiding is None
        self.spec, fixed = spec, spec.arithmetic.is_fixed
        #: What one unit of a word stands for in a quaternion or a matrix, and in an angle.
        self.unit_lsb = two(-spec.fraction_bits) if fixed else Fraction(1)
        self.angle_lsb = two(3 - self.format.word.bits) if fixed else Fraction(1)

    def label(self, module: Module) -> None:
        """Give a built module what the spec says of its files."""
        output = self.spec.output
        module.spec, module.spec_hash = to_toml(self.spec, commented=False), self.spec.digest
        module.notice, module.portable, module.acsl = output.notice or "", output.portable, output.acsl

    def words(self, name: str, count: int, doc: str, unit: str = "", lsb: Real | None = None) -> Slot:
        """Describe an argument made of words; by default at the scale of 1, or of an angle."""
        usual = self.angle_lsb if unit == "rad" else self.unit_lsb
        scale = Fraction(1) if self.format.word.is_float else Fraction(lsb or usual)
        return Slot(name, self.format.word, labels_for(count), doc, unit, scale, alias="word")

    def like(self, slot: Slot, name: str, doc: str, scale: str = "") -> Slot:
        """Describe an argument at a field's scale. `scale` names the macro that tells it."""
        if scale:
            self.scale_macro(scale, slot.lsb, slot.unit)
        return self.words(name, len(slot), doc, slot.unit, slot.lsb)
