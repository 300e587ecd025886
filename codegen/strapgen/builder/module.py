"""Builds one module: what its functions share, and the whole once they are written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

from strapgen.builder.function import FunctionBuilder
from strapgen.ir.interval import Real
from strapgen.ir.program import Function, Macro, Module, Role, Slot
from strapgen.ir.types import F32, F64, I16, I32, Type
from strapgen.lower.numbers import Format

WORDS = {"float32": F32, "float64": F64, "fixed32": I32, "fixed16": I16}


class ModuleBuilder:
    #: A large filter has no useful bound on its round-off, and following its calls would only take long.
    follows_calls = True

    def __init__(self, name: str, format_: Format, word_doc: str = "one number") -> None:
        self.name, self.format = name, format_
        self.state: dict[str, Slot] = {}
        self.macros: dict[str, Macro] = {}
        self.aliases: dict[str, tuple[Type, str]] = {"word": (format_.word, word_doc)}

    def function(self, each_sample: bool = False, fast: bool = False) -> FunctionBuilder:
        """Start a function. Only one that runs for each sample chops, or cuts its small terms short.

        That one, and a `fast` one, trade size for speed.
        """
        if each_sample:
            return FunctionBuilder(self.format, self.state, self.follows_calls)
        rounding = "carry" if self.format.rounding == "carry" else "nearest"
        plain = replace(self.format, half_corrections=False, fpu_stalls=False)
        plain = plain if fast else replace(plain, wide_multiply=True, three_products=False)
        return FunctionBuilder(replace(plain, rounding=rounding), self.state, self.follows_calls)  # type: ignore[arg-type]

    def add_field(self, name: str, count: int, doc: str, unit: str, size: Real, spare_bits: int = 0) -> Slot:
        """Return a state field of words that reach `size`, adding it the first time."""
        if name not in self.state:
            w = self.function()
            self.state[name] = w.slot(
                name, count, doc, unit, size, w.numbers.resolution(size * 2**spare_bits)
            )
        return self.state[name]

    def scale_macro(self, name: str, lsb: Fraction, unit: str, what: str = "") -> None:
        """Add the macro `NAME_LSB`, which tells callers a scale."""
        what = what or name.lower().replace("_", " ")
        self.macros[f"{name}_LSB"] = Macro(f"{name}_LSB", F64, lsb, f"{unit} per unit of {what}".strip())

    def init(self, doc: str = "Set the state to its initial values. Call this first.") -> Function:
        """Return the function that resets every field. Write it last, when all the fields are known."""
        w = self.function()
        for slot in self.state.values():
            w.reset(slot)
        return w.build("init", Role.INIT, doc)

    def build(
        self,
        title: str,
        functions: Iterable[Function],
        notes: Iterable[str] = (),
        *,
        figures: Mapping[str, str] | None = None,
        invariants: Iterable[str] = (),
    ) -> Module:
        """Return the module. Its widest fields come first, so that the state has no padding inside."""
        return Module(
            self.name,
            title,
            list(notes),
            self.aliases,
            list(self.macros.values()),
            sorted(self.state.values(), key=lambda slot: -slot.type.bits),
            {function.name: function for function in functions},
            figures=dict(figures or {}),
            invariants=list(invariants),
        )
