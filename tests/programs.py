"""Random programs of nodes for property tests, and what each operation means in exact fractions."""

import operator
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from strapgen.ir.errors import ProofError
from strapgen.ir.interpret import interpret
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Place, Slot
from strapgen.ir.types import F32, F64, I16, I32
from strapgen.lower.nodes import NodeGraph
from strapgen.passes.schedule import schedule

TYPES = {"float32": F32, "float64": F64, "fixed32": I32, "fixed16": I16}
CASES = 8

#: Each operation's number of operands, and its meaning.
PLAIN = {
    "add": (2, operator.add),
    "sub": (2, operator.sub),
    "mul": (2, operator.mul),
    "div": (2, operator.truediv),
    "neg": (1, operator.neg),
    "abs": (1, abs),
    "min": (2, min),
    "max": (2, max),
    "fma": (3, lambda a, b, c: a * b + c),
    "select": (3, lambda condition, a, b: a if condition else b),
    "lt": (2, operator.lt),
    "le": (2, operator.le),
    "assume": (1, operator.pos),
    "convert": (1, operator.pos),
}
SHIFTS = {"shl": 1, "shr": -1, "round": -1}


def exactly(node, operands):
    if node.op in SHIFTS:
        return operands[0] * Fraction(2) ** (SHIFTS[node.op] * node.shift)
    return PLAIN[node.op][1](*operands)


def words(rng, slot):
    """Return words all over the slot's range: its ends, small ones, and any."""
    lo, hi = float(slot.range.lo), float(slot.range.hi)
    anywhere = rng.uniform(lo, hi, (CASES, len(slot)))
    kinds = [lo, hi, np.clip(anywhere * 2 ** rng.uniform(-30, 0), lo, hi), anywhere, anywhere]
    return np.choose(rng.integers(5, size=anywhere.shape), kinds).astype(slot.type.dtype)


def random_slot(rng, name, type_):
    size = 2 ** (rng.uniform(-12, 12) if type_.is_float else rng.uniform(1, type_.bits - 1.01))
    ends = np.sort(rng.uniform(rng.choice([-1, 0]), 1, 2)) * rng.choice([-size, size])
    return Slot(name, type_, ("",), range=Interval.of(*sorted(type_.nearest(Fraction(end)) for end in ends)))


@st.composite
def programs(draw, type_):
    """Return a function that stores every node, and each node's values as interpreted."""
    rng, graph = np.random.default_rng(draw(st.integers(0, 2**32))), NodeGraph()
    inputs = [random_slot(rng, name, type_) for name in "xyz"]
    nodes = [graph.load(Place(slot, 0)) for slot in inputs]
    nodes.append(graph.const(type_, Fraction(int(rng.integers(100, 3000)), 70)))
    ops = ["add", "sub", "mul", "div", "neg", "abs", "min", "max", "lt", "le"]
    for op in draw(
        st.lists(st.sampled_from(ops + (["fma"] if type_.is_float else [*SHIFTS])), min_size=8, max_size=14)
    ):
        picked = [nodes[i] for i in rng.integers(len(nodes), size=4)]
        try:
            if op in SHIFTS:
                nodes.append(graph.op(op, picked[0], shift=int(rng.integers(1, 12))))
            elif op in ("lt", "le"):
                nodes.append(graph.op("select", graph.op(op, *picked[:2]), *picked[2:]))
            else:
                nodes.append(graph.op(op, *picked[: PLAIN[op][0]]))
        except ProofError:  # it may overflow, or divide by zero
            continue
    outputs = [Slot(f"out{n}", node.type, ("",)) for n, node in enumerate(nodes)]
    for slot, node in zip(outputs, nodes):
        graph.store(Place(slot, 0), node)
    function = Function(
        "f", "", inputs, outputs, schedule(graph.statements(), []), graph.nodes, "none", False
    )
    memory = {slot: words(rng, slot) for slot in inputs}
    run = interpret(function, memory | {slot: np.zeros((CASES, 1), slot.type.dtype) for slot in outputs})
    return function, {node: [*map(Fraction, values.tolist())] for node, values in run.values.items()}
