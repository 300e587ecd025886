"""Names what differs between a target's words and the reference's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strapgen.emit.bench.layout import RESULT_HEAD, Layout, unpacked
from strapgen.ir.program import Function, Slot, Status


def first_difference(layout: Layout, slots: Sequence[Slot], found: np.ndarray, wanted: np.ndarray) -> str:
    """Compare the bytes of these slots. Return nothing if they are the same."""
    names = {getter.outputs[0]: f"{getter.name}: " for getter in layout.getters}
    names |= dict.fromkeys(layout.module.state, "s->")
    ours, theirs = unpacked(slots, wanted[None]), unpacked(slots, found[None])
    for slot in slots:
        for element, pair in enumerate(zip(theirs[slot][0], ours[slot][0])):
            got, want = (
                f"0x{int(word.view(f'u{word.itemsize}')):0{2 * word.itemsize}x} ({word!s})" for word in pair
            )
            if got != want:
                name = names.get(slot, "") + slot.name + f"[{element}]" * (not slot.is_scalar)
                return f"{name} is {got} on the target, {want} in the reference"
    return ""


def reply_difference(layout: Layout, function: Function, found: np.ndarray, wanted: np.ndarray) -> str:
    """Say how one call's results differ, as far as they themselves show."""
    if found[0] != wanted[0]:
        got, want = (Status(n).name if n < len(Status) else n for n in (int(found[0]), int(wanted[0])))
        return f"the status is {got} on the target, {want} in the reference"
    outputs, shown = slice(RESULT_HEAD + layout.shown_bytes, None), slice(RESULT_HEAD, None)
    return (
        first_difference(layout, function.outputs, found[outputs], wanted[outputs])
        or first_difference(layout, layout.shown_slots, found[shown], wanted[shown])
        or "the state's CRC differs"
    )
