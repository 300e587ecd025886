"""Each step of a random program gives its exact result, rounded as its type and operation say."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import TYPES, exactly, programs

ROUNDING = {"round": lambda value: math.floor(value + Fraction(1, 2)), "shr": math.floor}


@pytest.mark.parametrize("format_", TYPES)
@given(data=st.data())
def test_each_step_rounds_once_and_fits_its_type(format_, data):
    function, values = data.draw(programs(TYPES[format_]))
    for node in (node for node in function.live if node.args):
        rounded = node.type.nearest if node.type.is_float else ROUNDING.get(node.op, math.trunc)
        operands = zip(*(values[arg] for arg in node.args))
        assert values[node] == [rounded(exactly(node, each)) for each in operands], node
        if node.type.bits > 1:
            assert node.type.range.lo <= min(values[node]) <= max(values[node]) <= node.type.range.hi, node
