"""Between real numbers and the words that a slot stores."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from strapgen.ir.interpret import Memory
from strapgen.ir.program import Slot


def blank(slots: Iterable[Slot], cases: int) -> Memory:
    """Return each slot at its initial value."""
    return {
        slot: np.tile(
            np.array([float(n) for n in slot.initial] or [0] * len(slot)).astype(slot.type.dtype), (cases, 1)
        )
        for slot in slots
    }


def encode(slot: Slot, values: np.ndarray) -> Memory:
    """Return the nearest words, with the low word where the slot has one.

    An integer saturates, and takes a NaN as its most negative value.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if slot.type.is_float:
            words = values.astype(slot.type.dtype)
            return {slot: words} | ({slot.carry: (values - words).astype(words.dtype)} if slot.carry else {})
        scaled = values / float(slot.lsb) + float(slot.offset)
        lo, hi = float(slot.type.range.lo), min(float(slot.type.range.hi), 2.0**63 - 1024)
        counts = np.clip(np.nan_to_num(np.floor(scaled + 0.5), nan=lo), lo, hi)
    memory = {slot: counts.astype(slot.type.dtype)}
    if slot.carry and slot.carry.range:
        rest = np.nan_to_num(scaled - counts) * float(slot.lsb / slot.carry.lsb) + float(slot.carry.offset)
        memory[slot.carry] = np.clip(rest, 0, float(slot.carry.range.hi)).astype(slot.carry.type.dtype)
    return memory


def decode(slot: Slot, memory: Memory) -> np.ndarray:
    """Return real values, the low word included."""
    values = (memory[slot].astype(float) - float(slot.offset)) * float(slot.lsb)
    return values + decode(slot.carry, memory) if slot.carry else values


def decode_exactly(slot: Slot, memory: Memory, row: int) -> list[Fraction]:
    values = [(Fraction(word) - slot.offset) * slot.lsb for word in memory[slot][row].tolist()]
    return (
        [high + low for high, low in zip(values, decode_exactly(slot.carry, memory, row))]
        if slot.carry
        else values
    )
