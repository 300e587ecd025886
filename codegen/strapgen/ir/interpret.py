"""The bit-exact reference: runs a function on many cases at once, one array element a case."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from strapgen.ir.fma import fused
from strapgen.ir.program import (
    DONE,
    Call,
    Function,
    Guard,
    Let,
    Node,
    Return,
    Slot,
    Statement,
    Status,
    Store,
    When,
)
from strapgen.ir.types import BOOL

Array = np.ndarray
Memory = dict[Slot, Array]

_PLAIN: dict[str, Callable[..., Any]] = {
    "assume": lambda a: a,
    "add": np.add,
    "sub": np.subtract,
    "neg": np.negative,
    "mul": np.multiply,
    "fma": fused,
    "abs": lambda a: np.where(a < 0, -a, a),
    "min": lambda a, b: np.where(a < b, a, b),
    "max": lambda a, b: np.where(a > b, a, b),
    "select": np.where,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "not": np.logical_not,
    "and": np.logical_and,
    "or": np.logical_or,
    "exceeds": lambda a, limit: ~((-limit <= a) & (a <= limit)),
}


@dataclass
class Run:
    """One call on each case."""

    memory: Memory  #: each slot as (cases, elements), after the call
    status: Array
    values: dict[Node, Array] = field(default_factory=dict)
    reached: dict[Node, Array] = field(default_factory=dict)  #: the cases that computed each node
    stores: int = 0  #: made by all the cases together
    calls: dict[Node, Run] = field(default_factory=dict)

    @property
    def accepted(self) -> Array:
        return np.isin(self.status, DONE)


def interpret(function: Function, memory: Mapping[Slot, Array]) -> Run:
    """Call `function`. `memory` holds the state, the inputs, and what the outputs hold beforehand."""
    with np.errstate(all="ignore"):  # cases that have returned still ride along
        return _run(function, memory, np.ones(len(next(iter(memory.values()))), bool))


def _run(function: Function, memory: Mapping[Slot, Array], active: Array) -> Run:
    run = Run({slot: array.copy() for slot, array in memory.items()}, np.zeros(len(active), np.int32))
    _execute(function.body, run, active, memory)
    return run


def _call(call: Call, run: Run, active: Array) -> None:
    callee, memory = call.callee, dict(run.memory)
    arguments = iter(call.node.args)
    for slot in callee.inputs:
        memory[slot] = np.stack([run.values[next(arguments)] for _ in slot.labels], 1).astype(slot.type.dtype)
    memory |= {slot: np.zeros((len(active), len(slot)), slot.type.dtype) for slot in callee.outputs}
    inner = run.calls[call.node] = _run(callee, memory, active)
    run.memory.update({slot: inner.memory[slot] for slot in run.memory})
    run.values[call.node], run.stores = inner.status, run.stores + inner.stores
    # A callee's values are kept from the last call that reached them.
    for node, reached in inner.reached.items():
        run.values[node] = np.where(reached, inner.values[node], run.values.get(node, inner.values[node]))
        run.reached[node] = reached | run.reached.get(node, False)


def _execute(body: list[Statement], run: Run, active: Array, before: Mapping[Slot, Array]) -> Array:
    """Run a block on the active cases, and return those that reach its end."""
    for statement in body:
        match statement:
            case Let(node):
                run.values[node] = _evaluate(node, [run.values[arg] for arg in node.args], run)
                run.reached[node] = active
            case Store(place, node):
                run.memory[place.slot][active, place.element] = run.values[node][active]
                run.stores += int(np.count_nonzero(active))
            case Guard(condition, status, restores):
                refused = active & run.values[condition]
                run.status[refused], active = status, active & ~refused
                for slot in restores:
                    run.memory[slot][refused] = before[slot][refused]
            case Call():
                _call(statement, run, active)
            case When(condition, inner):
                taken = run.values[condition]
                active = active & ~taken | _execute(inner, run, active & taken, before)
            case Return(status, condition):
                holds = active if condition is None else run.values[condition]
                run.status[active] = np.where(holds, status, Status.OK)[active]
                active = np.zeros_like(active)
    return active


def _evaluate(node: Node, args: list[Array], run: Run) -> Array:
    # Integers are held in 64 bits throughout: the proofs show that each fits its own type.
    dtype = node.type.dtype if node.type.is_float or node.type is BOOL else "int64"
    match node.op, args:
        case "const", _:
            return np.full(
                len(run.status), float(node.number) if node.type.is_float else int(node.number), dtype
            )
        case "load", _:
            assert node.place is not None
            return run.memory[node.place.slot][:, node.place.element].astype(dtype)
        case "result", _:
            assert node.place is not None
            return run.calls[node.args[0]].memory[node.place.slot][:, node.place.element].astype(dtype)
        case "returned", [status]:
            return status == int(node.number)
        case "convert", [a]:
            return a.astype(dtype)
        case "div", [a, b]:
            return a / b if node.type.is_float else (abs(a) // abs(b)) * np.sign(a) * np.sign(b)
        case "shl", [a]:
            return a << node.shift
        case "shr", [a]:
            return a >> node.shift
        case "round", [a]:
            return ((a >> (node.shift - 1)) + 1) >> 1
        case "low", [a]:
            return a & ((1 << node.shift) - 1)
    return _PLAIN[node.op](*args)
