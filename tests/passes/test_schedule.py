"""Scheduling keeps the bits: a scheduled program leaves what the steps would, taken as they were written."""

from contextlib import nullcontext

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from strapgen.ir.interpret import interpret
from strapgen.ir.program import Function, Place, Slot
from strapgen.ir.types import F32
from strapgen.lower.nodes import NodeGraph
from strapgen.passes.schedule import schedule

OPERATIONS = {"min": np.minimum, "max": np.maximum, "neg": np.negative, "abs": np.abs}
STEPS = [*OPERATIONS, "load", "name", "store", "store", "store if"]


@given(st.lists(st.sampled_from(STEPS), min_size=12, max_size=30), st.integers(0, 2**32))
def test_no_value_is_read_after_it_is_overwritten_and_no_dead_one_is_computed(steps, seed):
    rng, graph, state = np.random.default_rng(seed), NodeGraph(), Slot("s", F32, tuple("xyz"))
    before = rng.normal(size=(6, 3)).astype(np.float32)
    memory = before.copy()
    values = {graph.load(Place(state, element)): before[:, element] for element in range(3)}
    for number, step in enumerate(steps):
        (a, b, c), element = rng.choice(list(values), 3), int(rng.integers(3))
        if step == "load":
            values[graph.load(Place(state, element))] = memory[:, element].copy()
        elif step == "name":
            graph.name(a, f"value{number}", "", None)
        elif step in OPERATIONS:
            operands = [a, b][: 1 + (step in ("min", "max"))]
            values[graph.op(step, *operands)] = OPERATIONS[step](*map(values.get, operands))
        else:
            with graph.when(graph.op("le", b, c)) if step == "store if" else nullcontext():
                graph.store(Place(state, element), a)
            rows = (values[b] <= values[c]) | (step == "store")
            memory[rows, element] = values[a][rows]
    function = Function("f", "", [], [], schedule(graph.statements(), [state]), graph.nodes, "writes", False)
    assert np.array_equal(interpret(function, {state: before}).memory[state], memory)
    used = {store.node for store in function.stores} | {arg for node in function.live for arg in node.args}
    assert [node for node in function.live if node not in used and node.op != "le"] == []
