"""What is proven of each node of a random program holds of its values."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import CASES, TYPES, exactly, programs

from strapgen.ir.interval import Interval
from strapgen.ir.program import Place, Slot
from strapgen.lower.nodes import NodeGraph


@pytest.mark.parametrize("format_", TYPES)
@given(data=st.data())
def test_each_value_is_in_its_range_and_within_its_error_of_the_exact_one(format_, data):
    function, values = data.draw(programs(TYPES[format_]))
    ideal = {}
    for node in function.live:
        if node.op == "load" or node.type.bits == 1:  # a choice is bounded along the way that it took
            ideal[node] = values[node]
        elif node.op == "const":
            ideal[node] = [node.exact] * CASES
        elif node.op == "div" and 0 in ideal[node.args[1]]:
            return
        else:
            ideal[node] = [exactly(node, each) for each in zip(*(ideal[arg] for arg in node.args))]
        assert node.bounds.range.lo <= min(values[node]) <= max(values[node]) <= node.bounds.range.hi, node
        assert max(abs(a - b) for a, b in zip(values[node], ideal[node])) <= node.bounds.error, node


@pytest.mark.parametrize(
    ("format_", "op", "error"),
    [
        ("float32", "add", Fraction(1, 2**17)),  # the sum reaches 200, where floats are 2^-16 apart
        ("float64", "sub", Fraction(1, 2**46)),
        ("fixed32", "mul", 0),
        ("fixed32", "round", Fraction(1, 2)),
        ("fixed16", "shr", Fraction(7, 8)),
    ],
)
def test_one_step_is_charged_its_own_rounding_and_no_more(format_, op, error):
    graph, slot = NodeGraph(), Slot("x", TYPES[format_], ("a", "b"), range=Interval.around(100))
    a, b = (graph.load(Place(slot, element)) for element in range(2))
    node = graph.op(op, a, shift=3) if op in ("round", "shr") else graph.op(op, a, b)
    assert node.bounds.error == error
