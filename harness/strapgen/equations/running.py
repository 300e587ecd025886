"""Runs the compiled C of a user's own equations on arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strapgen.builder.system import Quantity, System
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Slot, Status
from strapgen.ir.words import blank, decode, encode
from strapgen.targets.host import Host


@dataclass(frozen=True)
class Results:
    """What each call gave, in real units. `results["name"]` is an output, or the state after the call."""

    status: np.ndarray  #: of each call, as `Status` numbers it
    values: dict[str, np.ndarray]  #: the outputs of a call that was refused are NaN

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    @property
    def ok(self) -> np.ndarray:
        """Whether each call was accepted."""
        return self.status == Status.OK


def _array(quantity: Quantity, given: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return an argument as floats, and the shape of its calls."""
    try:
        array = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{quantity.name}: must be an array of real numbers") from None
    calls = array.ndim - len(quantity.shape)
    if calls < 0 or array.shape[calls:] != quantity.shape:
        raise InputError(f"{quantity.name}: has the shape {array.shape}, which must end in {quantity.shape}")
    return array, array.shape[:calls]


def _words(slot: Slot, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest words, and the rows that no word holds, which saturating would hide."""
    words = encode(slot, values)[slot]
    if slot.type.is_float:
        return words, np.zeros(len(values), bool)
    return words, ~(abs(decode(slot, {slot: words}) - values).max(axis=1) <= float(slot.lsb))


def run_system(system: System, host: Host, given: Mapping[str, ArrayLike]) -> Results:
    module, quantities = host.module, {quantity.name: quantity for quantity in system.inputs}
    function, fields = module.functions[system.function], {f.quantity.name: f.quantity for f in system.state}
    if unknown := [name for name in given if name not in quantities | fields]:
        raise InputError(
            f"{unknown[0]}: is no input of {system.name}, which has {', '.join(quantities) or 'none'}"
        )
    if missing := [name for name in quantities if name not in given]:
        raise InputError(f"{system.name}: needs {', '.join(missing)}")
    arrays = {name: _array(quantity, given[name]) for name, quantity in quantities.items()}
    try:
        calls = np.broadcast_shapes(*(shape for _, shape in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {shape}" for name, (_, shape) in arrays.items())
        raise InputError(f"the inputs hold different numbers of calls: {shapes}") from None
    if fields and len(calls) > 1:
        raise InputError(f"with state, the calls are one sequence, and cannot have the shape {calls}")

    count = int(np.prod(calls))
    start = blank(module.state, 1)
    for slot in module.state:
        if slot.name in given:
            start[slot] = _start(slot, fields[slot.name], given[slot.name])
    memory, is_lost = blank(function.outputs, count), np.zeros(count, bool)
    for slot in function.inputs:
        rows = np.broadcast_to(arrays[slot.name][0], calls + quantities[slot.name].shape)
        memory[slot], lost = _words(slot, rows.reshape(count, len(slot)))
        is_lost |= lost
    kept = ~is_lost
    memory = {slot: words[kept] for slot, words in memory.items()}
    run = host.call(function, memory | {s: np.repeat(w, kept.sum(), 0) for s, w in start.items()}, chain=True)

    status, latest = np.full(count, Status.BAD_INPUT.value), kept.cumsum()
    status[kept] = run.status
    after: Memory = {slot: np.concatenate([start[slot], run.memory[slot]])[latest] for slot in module.state}
    values = {
        slot.name: decode(slot, after).reshape(calls + fields[slot.name].shape) for slot in module.state
    }
    for slot, step in zip(function.outputs, system.outputs):
        rows = np.full((count, len(slot)), np.nan)
        rows[status == Status.OK] = decode(slot, run.memory)[run.accepted]
        values[slot.name] = rows.reshape(calls + step.quantity.shape)
    return Results(status.reshape(calls), values)


def _start(slot: Slot, quantity: Quantity, given: ArrayLike) -> np.ndarray:
    array, calls = _array(quantity, given)
    assert slot.range is not None
    low, high = float(slot.range.lo * slot.lsb), float(slot.range.hi * slot.lsb)
    if calls or not np.all((low <= array) & (array <= high)):
        raise InputError(f"{slot.name}: a run starts from one value of it, from {low:g} to {high:g}")
    return encode(slot, array.reshape(1, -1))[slot]
