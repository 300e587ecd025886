"""Estimates a design's cost from its program's own operations, without compiling it.

The search scales an estimate by what a measured design of the same number format took for its own, so only
proportions matter. This is no proof, and `tune --exhaustive` does without it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from strapgen.cores import CORES
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Node
from strapgen.ir.types import I64
from strapgen.kernels import Design
from strapgen.study.space import Choice

#: A compiler may take this share of the cycles an operation on one program that it takes on another.
_MARGIN = 0.7

#: Each of these does all the work of those before it.
_NORMALIZE = ("none", "folded", "auto", "first_order", "exact")
_LARGER: dict[str | int, str] = {"quaternion": "dcm", "none": "previous"}

#: A float operation in software takes about this many integer operations.
_SOFT_FLOAT = 50

_MEMORY = 2  #: a load or a store


class Operations(NamedTuple):
    """Of one call, each weighted by the simple operations that it stands for."""

    mean: float
    worst: float


def _weight(node: Node, has_fpu: bool) -> int:
    if node.op in ("const", "assume"):
        return 0
    if node.op == "load":
        return _MEMORY
    steps = {"fma": 2, "round": 2, "div": 8}.get(node.op, 1)
    if node.type.is_float and not has_fpu and node.op != "neg":
        return steps * _SOFT_FLOAT
    return steps * (1 + (node.type is I64))


def operations(design: Design) -> Operations:
    """Follow the calls of one whole cycle at rest, after those that only fill the history."""
    spec, function = design.spec, design.module.main
    has_fpu = spec.arithmetic.format in CORES[spec.target.core].fpu
    memory = {
        slot: np.array([slot.initial_values], float).astype(slot.type.dtype)
        for slot in (*design.module.state, *function.inputs)
    }
    for slot in function.inputs:
        if slot.usual:
            memory[slot][:] = [float(reach.hi) for reach in slot.usual]
    calls = []
    for _ in range(2 + design.cycle):
        run = interpret(function, memory)
        memory = run.memory
        computed = (node for node, reached in run.reached.items() if reached[0])
        calls.append(_MEMORY * run.stores + sum(_weight(node, has_fpu) for node in computed))
    return Operations(float(np.mean(calls[2:])), max(calls[2:]))


def contains(other: Choice, known: Choice) -> bool:
    """Whether the other's program has all the known one's operations, so that it need not be counted."""
    return (
        other.format == known.format
        and other.representation in (known.representation, _LARGER.get(known.representation))
        and other.coning in (known.coning, _LARGER.get(known.coning))
        and other.rounding in (known.rounding, "carry")
        and _NORMALIZE.index(other.normalize) >= _NORMALIZE.index(known.normalize)
        and known.coefficients in (other.coefficients, "taylor")
        # A longer series may need less normalising, where that is chosen to suit.
        and (
            other.order == known.order if known.normalize in ("auto", "exact") else other.order >= known.order
        )
    )


def least_share(known: Choice, other: Choice, ratio: float) -> float:
    """Return the least share of a known design's cost that one with `ratio` of its operations can take."""
    is_alike = all(
        getattr(known, key) == getattr(other, key) for key in ("representation", "coning", "rounding")
    )
    return max(_MARGIN * ratio, is_alike and contains(other, known))
