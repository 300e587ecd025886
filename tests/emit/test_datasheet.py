"""The equations that a module's datasheet prints."""

import re

import pytest
from making import design_of

from strapgen.emit.datasheet import datasheet
from strapgen.ir.program import Equation, plain_name


@pytest.mark.slow_except("*m0_rate*", "*ins*")
@pytest.mark.parametrize(
    "keys",
    [
        {"preset": "m0_rate"},
        {"preset": "ins"},
        {"input": "rate", "variable_dt": "true"},
        {"input": "counter", "gyro_lsb": 1e-5},
        {"representation": "euler"},
        {"representation": "rotation_vector"},
    ],
    ids=str,
)
def test_each_name_is_in_memory_or_has_an_earlier_equation(keys):
    module = design_of(**keys).module
    update = module.functions["update"]
    known = {slot.element_name(i) for slot in (*module.state, *update.inputs) for i in range(len(slot))}
    known |= {f"{name}_new" for name in known}
    for equation in (entry for entry in update.equations if isinstance(entry, Equation)):
        for symbol in map(plain_name, equation.expr.free_symbols):
            assert symbol
            assert set(re.findall(r"\b[a-z]\w*", symbol)) <= known, equation.name
        known.add(equation.name)


def test_the_rate_rule_is_printed():
    text = " ".join(datasheet(design_of("m0_rate").module).split())
    assert "(5*gyro_x + 8*gyro_back1_x - gyro_back2_x, True)" in text
