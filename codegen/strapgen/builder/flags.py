"""A filter's flags: a macro for each, and the function that gives their sum."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.builder.function import FunctionBuilder
from strapgen.builder.module import ModuleBuilder
from strapgen.ir.program import Function, Macro, Role, Slot, SlotRole
from strapgen.ir.types import U32


def read_flags(
    module: ModuleBuilder, w: FunctionBuilder, flags: Mapping[str, tuple[sp.Basic | None, str]]
) -> Function:
    """`flags` has each one's condition and meaning, in the order of their bits. None leaves a bit unused."""
    bits = {}
    for place, (name, (condition, doc)) in enumerate(flags.items()):
        if condition is not None:
            module.macros[name], bits[condition] = (
                Macro(name, U32, Fraction(2**place), f"flag: {doc}"),
                2**place,
            )
    w.result(
        Slot("flags", U32, ("",), "the sum of the flags that hold", role=SlotRole.FLAGS), [w.number_by(bits)]
    )
    return replace(w.build("read_flags", Role.READ, "Read what the filter is doing."), value_form="get_flags")
