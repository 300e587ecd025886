"""Finds the arrays that an update can move as one block.

An Arm FPU loads or stores neighbouring registers in one instruction, and Clang uses that where the values
happen to be in such registers. The copies in `blocks.c.j2` ask for them, and hold no instruction themselves.
"""

from __future__ import annotations

from typing import NamedTuple

from strapgen.ir.program import Function, Module, Place, Slot, Store, When, walk
from strapgen.ir.types import F32

#: The names of the local copies.
STATE_COPY, SAMPLE_COPY = "held", "sample"

#: A function may overwrite 16 registers without saving them; the sample takes the first three.
_MOST_WORDS = 13


class Blocks(NamedTuple):
    sample: Slot
    state: list[Place]


def blocks_of(module: Module, function: Function) -> Blocks | None:
    """Return them where each call that succeeds rewrites all of a small state of floats."""
    if (
        function is not module.main
        or len(function.sensors) != 1
        or len(function.inputs) != 1
        or function.outputs
    ):
        return None
    (sample,), statements = function.inputs, list(walk(function.body))
    places = [Place(slot, element) for slot in module.state for element in range(len(slot))]
    stored = {statement.place for statement in statements if isinstance(statement, Store)}
    is_small = len(sample) == 3 and 1 < len(places) <= _MOST_WORDS
    is_straight = not any(isinstance(statement, When) for statement in statements)
    is_float = all(slot.type is F32 for slot in (sample, *module.state))
    return Blocks(sample, places) if is_small and is_straight and is_float and stored == {*places} else None
