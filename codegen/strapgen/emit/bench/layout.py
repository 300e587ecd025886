"""What a module's requests and replies hold. The firmware and the host both follow this."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strapgen.ir.interpret import Memory
from strapgen.ir.program import Module, Role, Slot, SlotRole

_DIGESTED = (SlotRole.DCM, SlotRole.EULER)
_SHOWN = (SlotRole.QUATERNION, SlotRole.POSITION, SlotRole.VELOCITY)


def width(slots: Sequence[Slot]) -> int:
    return sum(len(slot) * slot.type.bits // 8 for slot in slots)


def _wire_type(slot: Slot) -> np.dtype:
    return np.dtype(slot.type.dtype).newbyteorder("<")


def packed(slots: Sequence[Slot], memory: Memory, rows: int) -> np.ndarray:
    """Return each row's slots as a row of bytes."""
    parts = [np.ascontiguousarray(memory[slot], _wire_type(slot)).view(np.uint8) for slot in slots]
    return np.hstack([np.empty((rows, 0), np.uint8), *parts])


def unpacked(slots: Sequence[Slot], rows: np.ndarray) -> Memory:
    ends = np.cumsum([width([slot]) for slot in slots])
    return {
        slot: np.ascontiguousarray(part).view(_wire_type(slot))
        for slot, part in zip(slots, np.split(rows, ends, axis=1))
    }


class Layout:
    """A snapshot is the state, then what each getter gives. A reply has its CRC, and its end in full."""

    def __init__(self, module: Module) -> None:
        self.module, setters = module, filter(None, map(module.setter, _SHOWN))
        self.calls = [*module.with_role(Role.INIT), module.main, *setters]
        self.frame = self.calls.index(module.main)  #: a frame is a call of the function with this number
        self.shown = [*filter(None, map(module.reader, _SHOWN))]
        self.getters = [*filter(None, map(module.reader, _DIGESTED)), *self.shown]
        self.snapshot = [*module.state, *(getter.outputs[0] for getter in self.getters)]
        self.shown_slots = [getter.outputs[0] for getter in self.shown]
        self.state_bytes, self.snapshot_bytes = width(module.state), width(self.snapshot)
        self.shown_bytes = width(self.shown_slots)
        self.input_widths = [width(function.inputs) for function in self.calls]
        self.largest_input = max(self.input_widths)
        #: The result is the status, the snapshot's CRC, and the shown words.
        self.reply = np.dtype([("cycles", "<u4"), ("result", np.uint8, (5 + self.shown_bytes,))])
