"""The bit-exact reference: runs a function on many cases at once, one array element a case."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from strapgen.ir.fma import fused
from strapgen.ir.program import Function, Guard, Let, Node, Return, Slot, Statement, Status, Store, When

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

    @property
    def accepted(self) -> Array:
        return np.isin(self.status, (Status.OK, Status.SATURATED))


def interpret(function: Function, memory: Mapping[Slot, Array]) -> Run:
    """Call `function`. `memory` holds the state, the inputs, and what the outputs hold beforehand."""
    cases = len(next(iter(memory.values())))
    run = Run({slot: array.copy() for slot, array in memory.items()}, np.zeros(cases, np.int32))
    with np.errstate(all="ignore"):  # cases that have returned still ride along
        _execute(function.body, run, np.ones(cases, bool))
    return run


def _execute(body: list[Statement], run: Run, active: Array) -> Array:
    """Run a block on the active cases, and return those that reach its end."""
    for statement in body:
        match statement:
            case Let(node):
                run.values[node] = _evaluate(node, [run.values[arg] for arg in node.args], run)
                run.reached[node] = active
            case Store(place, node):
                run.memory[place.slot][active, place.element] = run.values[node][active]
                run.stores += int(np.count_nonzero(active))
            case Guard(condition, status):
                run.status[active & run.values[condition]] = status
                active = active & ~run.values[condition]
            case When(condition, inner):
                taken = run.values[condition]
                active = active & ~taken | _execute(inner, run, active & taken)
            case Return(status, condition):
                holds = active if condition is None else run.values[condition]
                run.status[active] = np.where(holds, status, Status.OK)[active]
                active = np.zeros_like(active)
    return active


def _evaluate(node: Node, args: list[Array], run: Run) -> Array:
    # Integers are held in 64 bits throughout: the proofs show that each fits its own type.
    dtype = node.type.dtype if node.type.is_float else "int64"
    match node.op, args:
        case "const", _:
            return np.full(
                len(run.status), float(node.number) if node.type.is_float else int(node.number), dtype
            )
        case "load", _:
            assert node.place is not None
            return run.memory[node.place.slot][:, node.place.element].astype(dtype)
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
