"""Prints a module's datasheet, in Markdown."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp
from sympy.printing.str import StrPrinter

from strapgen.bounds.propagation import finite_or_inf, round_off
from strapgen.emit.files import fill, operation_counts
from strapgen.emit.statements import scale_name, span
from strapgen.ir.interval import Interval
from strapgen.ir.program import Comment, Function, Module, Slot, SlotRole, plain_name

#: Where the C departs from MISRA C:2012, and why.
DEVIATIONS = {
    "2.5": "Advisory. The header's macros are for the caller, so the module does not use them all.",
    "10.1": "Fixed point scales signed numbers by `>>`, and writes powers of two as `1 << n`. The file does "
    "not compile unless `>>` rounds down, and each count is proven in range.",
    "15.5": "Advisory. A guard returns at once, so that nothing is stored after bad input.",
    "19.2": "Advisory. A guard reads a float's bits through a union, as C99 allows, so that no flag of the "
    "compiler can remove it or make it a call.",
}


class _Plain(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return plain_name(symbol.name)

    def _print_Mul(self, product: sp.Mul) -> str:
        coefficient, rest = product.as_coeff_Mul()
        is_long = coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) > 10**7
        return str(
            super()._print_Mul(
                sp.Mul(sp.Float(coefficient, 10), rest, evaluate=False) if is_long else product
            )
        )

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{float(number):.10g}" if max(abs(number.p), number.q) > 10**7 else str(number)


def _equations(function: Function) -> Iterator[str]:
    printer = _Plain()
    for number, entry in enumerate(function.equations):
        if isinstance(entry, Comment):
            yield from [""] * bool(number) + textwrap.wrap(
                entry.text, 106, initial_indent="# ", subsequent_indent="# "
            )
        elif (text := printer.doprint(entry.expr)) != entry.name:
            yield from textwrap.wrap(
                f"{entry.name} {'+=' if entry.is_increment else '='} {text}",
                106,
                subsequent_indent="    ",
                break_on_hyphens=False,
            )


def _size(bound: Fraction) -> str:
    """In three digits, rounded up."""
    return (
        "none proven"
        if math.isinf(finite_or_inf(bound))
        else span(Interval.around(bound)).removeprefix("+-")
        if bound
        else "0"
    )


def _cells(slot: Slot, values: Interval | None) -> list[str]:
    scale = "" if slot.type.is_float or (slot.lsb == 1 and not slot.unit) else scale_name(slot.lsb)
    reach = span((values - Interval.point(slot.offset)).scaled(slot.lsb)) if values else "any"
    size = "" if slot.is_scalar else f"[{len(slot)}]"
    return [f"`{slot.name}{size}`", slot.type.c_name, slot.unit, scale, reach, slot.doc.replace("|", "\\|")]


def _arguments(function: Function, state: list[Slot]) -> list[list[str]]:
    """Return a row for each input, each output and each field of the state that is stored."""
    worst: dict[Slot, Fraction] = {}
    for place, bound in round_off(function).items():
        worst[place.slot] = max(bound, worst.get(place.slot, bound))
    rows = []
    for slot in function.inputs:
        most = max(function.limits(slot))
        rows.append(["in", *_cells(slot, slot.accepted or (Interval.around(most) if most else None)), ""])
    rows += [["out", *_cells(slot, slot.range), _size(worst[slot])] for slot in function.outputs]
    rounded = [slot for slot in state if worst.get(slot) and slot.role != SlotRole.CARRY]
    return rows + [["state", *_cells(slot, slot.range)[:-1], "", _size(worst[slot])] for slot in rounded]


def datasheet(module: Module) -> str:
    functions = list(module.functions.values())
    # A spec's equations are those of its step. Its other functions are the same in every module.
    derived = [module.main] if module.spec else functions
    return fill(
        "datasheet.md",
        module=module,
        equations={f.name: list(_equations(f)) for f in derived if f.equations},
        state=[_cells(slot, slot.range) for slot in module.state],
        arguments={function.name: _arguments(function, module.state) for function in functions},
        lemmas=sorted({lemma for first in functions for f in (first, *first.callees) for lemma in f.lemmas}),
        counts=operation_counts,
        deviations=DEVIATIONS,
        is_float=module.word.is_float,
    )
