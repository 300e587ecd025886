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


def _constants(slot: Slot, row: np.ndarray) -> list[str]:
    """A float is given by its bits, since C has no constant for a NaN."""
    if slot.type.is_float:
        return [f"0x{bits:0{2 * row.itemsize}X}u" for bits in row.view(f"u{row.itemsize}").tolist()]
    if slot.type.range.lo == 0:
        return [f"{number}u" for number in row.tolist()]
    # The most negative integer has no constant of its own.
    least = f"INT{slot.type.bits}_MIN"
    return [least if n == slot.type.range.lo else literal(slot.type, Fraction(n)) for n in row.tolist()]


def _rows(slot: Slot, words: np.ndarray) -> str:
    """Return one braced row for each call, as many on a line as fit."""
    rows = ("{" + ",~".join(_constants(slot, row)) + "}," for row in words.reshape(-1, len(slot)))
    parts = " ".join(row if len(row) < WIDTH - 8 else row.replace("~", " ") for row in rows)
    return textwrap.fill(
        parts, WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 8, break_on_hyphens=False
    ).replace("~", " ")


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
