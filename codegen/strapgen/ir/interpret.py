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
    calls: list[tuple[Array, Run]] = field(default_factory=list)  #: each with the cases that made it
    outputs: dict[Node, Memory] = field(default_factory=dict)  #: of each call
    #: For each condition here or in a callee: the cases that reached it, and its last value in those.
    decisions: dict[Node, tuple[Array, Array]] = field(default_factory=dict)

    def deciding(self, condition: Node, side: bool) -> Array:
        """Return whether each case reached a condition, and found it so."""
        reached, holds = self.decisions.get(condition, (np.zeros(len(self.status), bool),) * 2)
        return reached & (holds == side)

    @property
    def accepted(self) -> Array:
        return np.isin(self.status, DONE)


def interpret(function: Function, memory: Mapping[Slot, Array], quick: bool = False) -> Run:
    """Call `function`. `memory` holds the state, the inputs, and what the outputs hold beforehand.

    A `quick` run leaves its callees' nodes out of `values` and `reached`.
    """
    with np.errstate(all="ignore"):  # cases that have returned still ride along
        run = _run(function, memory, np.ones(len(next(iter(memory.values()))), bool))
    if run.outputs and not quick:
        for node in (node for callee in function.callees for node in callee.live):
            run.values[node], run.reached[node] = (
                np.zeros(len(run.status), kind) for kind in (_dtype(node), bool)
            )
        _take_values(run, run, np.arange(len(run.status)))
    return run


def _take_values(whole: Run, part: Run, rows: Array) -> None:
    """A callee's values are kept from the last call that reached them."""
    for own_rows, inner in part.calls:
        for node, reached in inner.reached.items():
            whole.values[node][rows[own_rows[reached]]] = inner.values[node][reached]
            whole.reached[node][rows[own_rows[reached]]] = True
        _take_values(whole, inner, rows[own_rows])


def _run(function: Function, memory: Mapping[Slot, Array], active: Array) -> Run:
    run = Run({slot: array.copy() for slot, array in memory.items()}, np.zeros(len(active), np.int32))
    _execute(function.body, run, active, memory)
    return run


def _call(call: Call, run: Run, active: Array) -> None:
    """Run a callee on the active cases alone."""
    callee, rows, arguments = call.callee, np.flatnonzero(active), iter(call.node.args)
    status = run.values[call.node] = np.zeros(len(active), np.int32)
    outputs = run.outputs[call.node] = {
        slot: np.zeros((len(active), len(slot)), slot.type.dtype) for slot in callee.outputs
    }
    if not len(rows):
        return
    memory = {slot: words[rows] for slot, words in (run.memory | outputs).items()}
    for slot in callee.inputs:
        given = [run.values[next(arguments)][rows] for _ in slot.labels]
        memory[slot] = np.stack(given, 1).astype(slot.type.dtype)
    run.calls.append((rows, inner := _run(callee, memory, active[rows])))
    status[rows], run.stores = inner.status, run.stores + inner.stores
    for slot, words in (run.memory | outputs).items():
        words[rows] = inner.memory[slot]
    for node, (reached, holds) in inner.decisions.items():
        was_reached, held = run.decisions.setdefault(node, (np.zeros_like(active), np.zeros_like(active)))
        was_reached[rows[reached]], held[rows[reached]] = True, holds[reached]


def _execute(body: list[Statement], run: Run, active: Array, before: Mapping[Slot, Array]) -> Array:
    """Run a block on the active cases, and return those that reach its end."""
    for statement in body:
        match statement:
            case Let(node):
                run.values[node] = _evaluate(node, [run.values[arg] for arg in node.args], run)
                run.reached[node] = active
                if node.type is BOOL:
                    run.decisions[node] = active, run.values[node]
            case Store(place, node, _, offset):
                element = place.element + run.values[offset][active] if offset else place.element
                run.memory[place.slot][active, element] = run.values[node][active]
                run.stores += int(np.count_nonzero(active))
            case Guard(condition, status, restores, resets):
                refused = active & run.values[condition]
                run.status[refused], active = status, active & ~refused
                for slot in restores:
                    run.memory[slot][refused] = before[slot][refused]
                for slot in resets:
                    run.memory[slot][refused] = [*map(float, slot.initial_values)]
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


def _dtype(node: Node) -> str:
    """Integers are held in 64 bits throughout: the proofs show that each fits its own type."""
    return node.type.dtype if node.type.is_float or node.type is BOOL else "int64"


def _evaluate(node: Node, args: list[Array], run: Run) -> Array:
    dtype = _dtype(node)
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
            return run.outputs[node.args[0]][node.place.slot][:, node.place.element].astype(dtype)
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
