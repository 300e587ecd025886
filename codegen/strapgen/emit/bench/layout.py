"""What a module's requests and replies hold. The firmware and the host both follow this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from strapgen.ir.interpret import Memory
from strapgen.ir.program import Function, Module, Role, Slot, SlotRole
from strapgen.ir.types import U32

BURST_SAMPLES = 3  #: the most in one call of a burst
RESULT_HEAD = 5  #: bytes: the status and the CRC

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
    ends = np.cumsum([width([slot]) for slot in slots], dtype=int)
    return {
        slot: np.ascontiguousarray(part).view(_wire_type(slot))
        for slot, part in zip(slots, np.split(rows, ends, axis=1))
    }


def _burst_of(function: Function) -> Function:
    """Return the form that takes many samples, as a request calls it: room for a few, and their count."""
    arrays = [replace(slot, labels=("sample",) * (len(slot) * BURST_SAMPLES)) for slot in function.inputs]
    return replace(function, name=f"{function.name}_burst", inputs=[*arrays, Slot("count", U32, ("",))])


class Layout:
    """A snapshot is the state, then what some getters give. A reply has its CRC, and its end in full."""

    def __init__(self, module: Module) -> None:
        self.module, functions = module, module.functions.values()
        self.bursts = {function: _burst_of(function) for function in functions if function.has_burst}
        # These have had their numbers since the protocol began.
        first = [*module.with_role(Role.INIT), module.main, *filter(None, map(module.setter, _SHOWN))]
        self.value_forms = {f: replace(f, name=f.value_form) for f in functions if f.value_form}
        self.calls = [*dict.fromkeys([*first, *functions]), *self.bursts.values(), *self.value_forms.values()]
        self.frame = self.calls.index(module.main)  #: a frame is a call of the function with this number
        self.shown = [*filter(None, map(module.reader, _SHOWN))]
        self.getters = [*filter(None, map(module.reader, _DIGESTED)), *self.shown]
        self.snapshot = [*module.state, *(getter.outputs[0] for getter in self.getters)]
        self.shown_slots = [getter.outputs[0] for getter in self.shown]
        self.state_bytes, self.snapshot_bytes = width(module.state), width(self.snapshot)
        self.shown_bytes = width(self.shown_slots)
        self.input_widths = [width(function.inputs) for function in self.calls]
        self.batched_bytes = max(
            width(function.inputs) for function in first
        )  #: of each call in a full batch
        self.output_widths = [width(function.outputs) for function in self.calls]
        self.reply_bytes = 4 + RESULT_HEAD + self.shown_bytes  #: before any outputs

    def reply(self, number: int) -> np.dtype:
        """The result is the status, the snapshot's CRC, the shown words, and the function's outputs."""
        size = RESULT_HEAD + self.shown_bytes + self.output_widths[number]
        return np.dtype([("cycles", "<u4"), ("result", np.uint8, (size,))])
