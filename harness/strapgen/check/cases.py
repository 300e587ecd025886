"""Calls of every function, on states that calls before them have reached, with the interpreter's results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from strapgen.check.samplers import Random, Sampler, argument
from strapgen.ir.interpret import Memory, Run, interpret
from strapgen.ir.program import COMPARISONS, Call, Function, Module, Node, Role, Slot, walk
from strapgen.ir.words import blank

SEED = 20_260_101
_HALVINGS = 3

#: Changes a call's memory where its arguments must suit its state, or its state is too long in the making.
Prepare = Callable[[Random, Function, Memory], Memory]


class Cases(NamedTuple):
    function: Function
    memory: Memory  #: before the call, one row a case
    expected: Run


def rows_of(memory: Memory, rows: np.ndarray | slice) -> Memory:
    return {slot: array[rows] for slot, array in memory.items()}


def joined(*memories: Memory) -> Memory:
    return {slot: np.concatenate([memory[slot] for memory in memories]) for slot in memories[0]}


def every_function(
    module: Module,
    samplers: Mapping[Any, Sampler],
    lanes: int = 1200,
    only: Function | None = None,
    prepare: Prepare | None = None,
) -> list[Cases]:
    """Return cases for each function. Each lane is one state, which a random sequence of calls drives.

    `samplers` is keyed by an input or by its name.
    """
    rng, functions = np.random.default_rng(SEED), module.functions.values()
    state = blank(module.state, lanes)
    memories: dict[Function, list[Memory]] = {function: [] for function in functions}

    def call(function: Function, share: float) -> None:
        memory = {**state, **_garbage(rng, function.outputs, lanes)}
        for slot in function.inputs:
            memory[slot] = argument(rng, function, slot, lanes, samplers.get(slot) or samplers.get(slot.name))
        if prepare:
            memory = prepare(rng, function, memory)
        if function.role is Role.INIT:
            memory = _garbage(rng, module.state, 4)
        memories[function].append(memory)
        if share and function.role is not Role.INIT:
            after, taken = interpret(function, memory, quick=True).memory, rng.random((lanes, 1)) < share
            state.update({slot: np.where(taken, after[slot], state[slot]) for slot in module.state})

    writers = [function for function in functions if function.state == "writes"]
    steps = [function for function in writers if function.takes_samples]
    for function in writers:
        call(function, 0.3 if function in steps else 0.9)
    for _ in range(6):
        for function in steps:
            call(function, 0.4)
        state.update({slot: _advanced(rng, slot, state[slot]) for slot in module.state if slot.counts})
    for function in writers:
        call(function, 0.3 * (function not in steps))
    for function in functions:
        if function not in writers and only in (None, function):
            call(function, 0)
    return [
        _with_edges(function, joined(*parts))
        for function, parts in memories.items()
        if only in (None, function)
    ]


def _garbage(rng: Random, slots: list[Slot], cases: int) -> Memory:
    """What a call must overwrite, or leave as it is."""
    return {slot: rng.integers(1, 100, (cases, len(slot))).astype(slot.type.dtype) for slot in slots}


def _advanced(rng: Random, slot: Slot, counts: np.ndarray) -> np.ndarray:
    """Skip some counters ahead, as samples of zero would, so that a long cycle is seen to end."""
    assert slot.range is not None
    late = int(slot.range.hi) - rng.integers(0, 3, counts.shape)
    return np.where(rng.random(counts.shape) < 0.05, np.maximum(counts, late), counts).astype(counts.dtype)


def _with_edges(function: Function, memory: Memory) -> Cases:
    """Add pairs of cases that lie just either side of each comparison, found by bisecting the arguments."""
    run = interpret(function, memory, quick=True)
    tests, yes, no = [], [], []
    # Deeper than the functions that it calls itself, an argument seldom decides a comparison.
    callees = dict.fromkeys(s.callee for s in walk(function.body) if isinstance(s, Call))
    for node in (node for each in (function, *callees) for node in each.live):
        if node.op in COMPARISONS and not all(arg.core.op in ("load", "const") for arg in node.args):
            sides = [np.flatnonzero(run.deciding(node, side)) for side in (True, False)]
            for pair in zip(sides[0][:3], sides[1][:3]):
                tests.append(node)
                yes.append(pair[0])
                no.append(pair[1])
    if not tests or not function.inputs:
        return Cases(function, memory, Run(run.memory, run.status))
    inside = rows_of(memory, np.array(yes))
    outside = {**inside, **{slot: memory[slot][no] for slot in function.inputs}}
    for _ in range(0, max(slot.type.bits for slot in function.inputs), _HALVINGS):
        inside, outside = _narrowed(function, tests, inside, outside)
    memory = joined(memory, inside, outside)
    run = interpret(function, memory, quick=True)
    return Cases(function, memory, Run(run.memory, run.status))


def _narrowed(
    function: Function, tests: list[Node], inside: Memory, outside: Memory
) -> tuple[Memory, Memory]:
    """Halve each pair's gap several times in one run, since a run costs little more for more rows."""
    points = [inside, outside]
    for _ in range(_HALVINGS):
        middles = (a | {s: _halfway(a[s], b[s]) for s in function.inputs} for a, b in pairwise(points))
        points = [*chain.from_iterable(zip(points, middles)), outside]
    run, count = interpret(function, joined(*points[1:-1]), quick=True), len(tests)
    holds = [[*run.deciding(node, True)[row::count], False] for row, node in enumerate(tests)]
    rows, every = np.argmin(holds, axis=1) * count + np.arange(count), joined(*points)
    return rows_of(every, rows), rows_of(every, rows + count)


def _halfway(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return a / 2 + b / 2 if a.dtype.kind == "f" else (a >> 1) + (b >> 1) + (a & b & 1)


def accepted(cases: Cases, count: int) -> Iterator[int]:
    """Yield rows, spread evenly, whose call was not refused."""
    rows = np.flatnonzero(cases.expected.accepted)
    yield from rows[np.unique(np.linspace(0, len(rows) - 1, count).astype(int))] if len(rows) else ()
