"""Runs the compiled C of a user's own equations on arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strapgen.builder.system import CovarianceField, Procedure, Quantity, System
from strapgen.check.cases import rows_of
from strapgen.equations import accept
from strapgen.equations.module import Built
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory
from strapgen.ir.program import DONE, Slot, Status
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
        """Whether each call did its work: OK, SATURATED or REJECTED."""
        return np.isin(self.status, DONE)


def _array(quantity: Quantity, given: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return an argument as floats, and the shape of its calls."""
    try:
        array = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{quantity.public_name}: must be an array of real numbers") from None
    calls = array.ndim - len(quantity.shape)
    if calls < 0 or array.shape[calls:] != quantity.shape:
        raise InputError(
            f"{quantity.public_name}: has the shape {array.shape}, which must end in {quantity.shape}"
        )
    return array, array.shape[:calls]


def _words(slot: Slot, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest words, and the rows that no word holds, which saturating would hide."""
    words = encode(slot, values)[slot]
    if slot.type.is_float:
        return words, np.zeros(len(values), bool)
    return words, ~(abs(decode(slot, {slot: words}) - values).max(axis=1) <= float(slot.lsb))


def state_from(system: System, built: Built, given: Mapping[str, ArrayLike]) -> Memory:
    """Return the initial state, but for the fields that are given by name."""
    fields, state = (
        {field.quantity.public_name: field for field in system.state},
        blank(built.module.state, 1),
    )
    for name, value in given.items():
        field = accept.chosen(name, fields, "state")
        slot, (array, calls) = built.fields.module.state[field.quantity.name], _array(field.quantity, value)
        if isinstance(field, CovarianceField) and not calls:
            array = (array / _units(built, field))[np.triu_indices(len(field.sigma))]
        ranges = [slot.range_of(element).scaled(slot.lsb) for element in range(len(slot))]
        # A limit of a covariance is rounded inwards, so the limit as it was declared is a hair outside.
        low, high = np.array([(float(part.lo), float(part.hi)) for part in ranges]).T
        slack = (
            abs(high)
            * 2.0 ** (2 - slot.type.digits)
            * (slot.type.is_float and isinstance(field, CovarianceField))
        )
        if calls or not np.all((low <= array.ravel()) & (array.ravel() <= high + slack)):
            limits = (
                "within its sigma"
                if isinstance(field, CovarianceField)
                else f"from {low.min():g} to {high.max():g}"
            )
            raise InputError(f"{name}: a run starts from one value of it, {limits}")
        state |= encode(slot, array.reshape(1, -1).clip(low, high))
    return state


def state_values(system: System, built: Built, memory: Memory) -> dict[str, np.ndarray]:
    """Return each field in real units, with a row for each case."""
    values = {}
    for field in system.state:
        rows = decode(built.fields.module.state[field.quantity.name], memory)
        if isinstance(field, CovarianceField):
            covariance, size = built.fields.covariance(field), len(field.sigma)
            elements = [covariance.place(i, j).element for i, j in np.ndindex(size, size)]
            rows = rows[:, elements] * _units(built, field).ravel()
        values[field.quantity.public_name] = rows.reshape(-1, *field.quantity.shape)
    return values


def _units(built: Built, field: CovarianceField) -> np.ndarray:
    units = np.array(built.fields.covariance(field).units, float)
    return np.outer(units, units)


def run_function(
    system: System,
    built: Built,
    host: Host,
    procedure: Procedure,
    given: Mapping[Quantity, ArrayLike],
    start: Memory,
) -> tuple[Results, Memory]:
    """Call a function for each row of its inputs, one call after another. Return the last state too."""
    function = built.module.functions[procedure.name]
    arrays = {quantity: _array(quantity, value) for quantity, value in given.items()}
    try:
        calls = np.broadcast_shapes(*(shape for _, shape in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{quantity.public_name} {shape}" for quantity, (_, shape) in arrays.items())
        raise InputError(f"the inputs hold different numbers of calls: {shapes}") from None
    if function.state == "writes" and len(calls) > 1:
        raise InputError(f"with state, the calls are one sequence, and cannot have the shape {calls}")

    count = int(np.prod(calls))
    memory, is_lost = blank(function.outputs, count), np.zeros(count, bool)
    for slot, quantity in zip(function.inputs, procedure.inputs):
        rows = np.broadcast_to(arrays[quantity][0], calls + quantity.shape)
        memory[slot], lost = _words(slot, rows.reshape(count, len(slot)))
        is_lost |= lost
    kept = ~is_lost
    memory = {slot: words[kept] for slot, words in memory.items()}
    run = host.call(function, memory | {s: np.repeat(w, kept.sum(), 0) for s, w in start.items()}, chain=True)

    status = np.full(count, Status.BAD_INPUT.value)
    status[kept] = run.status
    states: Memory = {slot: np.concatenate([start[slot], run.memory[slot]]) for slot in start}
    after = state_values(system, built, rows_of(states, kept.cumsum()))
    values = {name: rows.reshape(calls + rows.shape[1:]) for name, rows in after.items()}
    for slot, output in zip(function.outputs, procedure.outputs):
        rows = np.full((count, len(slot)), np.nan)
        rows[np.isin(status, DONE)] = decode(slot, run.memory)[run.accepted]
        values[output.quantity.public_name] = rows.reshape(calls + output.quantity.shape)
    return Results(status.reshape(calls), values), {slot: words[-1:].copy() for slot, words in states.items()}
