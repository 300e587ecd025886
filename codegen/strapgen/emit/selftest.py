"""Prints the known answers as a C file that the user runs on the board."""

from __future__ import annotations

import textwrap
from fractions import Fraction

import numpy as np

from strapgen.emit.expressions import literal
from strapgen.emit.files import fill
from strapgen.emit.statements import WIDTH
from strapgen.ir.known_answers import SEQUENCES, known_answers
from strapgen.ir.program import Module, Slot


def _constant(slot: Slot, number: float) -> str:
    if slot.type.range.lo == 0:
        return f"{number}u"
    # The most negative integer has no constant of its own.
    if not slot.type.is_float and number == slot.type.range.lo:
        return f"INT{slot.type.bits}_MIN"
    return (
        literal(slot.type, Fraction(number))
        if number or not np.signbit(number)
        else f"-{literal(slot.type, Fraction(0))}"
    )


def _rows(slot: Slot, words: np.ndarray) -> str:
    """Return one braced row for each call."""
    rows = [
        ", ".join(_constant(slot, number) for number in row) for row in words.reshape(-1, len(slot)).tolist()
    ]
    return "\n".join(
        textwrap.fill(
            f"{{{row}}},", WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 9, break_on_hyphens=False
        )
        for row in rows
    )


def selftest(module: Module) -> str:
    answers = known_answers(module)
    slots = [*module.state, *(slot for function in module.functions.values() for slot in function.outputs)]
    types = sorted({slot.type for slot in slots}, key=lambda type_: type_.dtype)
    names = [answer.function.name for answer in answers]
    titles = [name + "_again" * (name in names[:index]) for index, name in enumerate(names)]
    return fill(
        "selftest.c",
        module=module,
        answers=answers,
        titles=titles,
        sequences=SEQUENCES,
        rows=_rows,
        types=types,
    )
