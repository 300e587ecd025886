"""Sequences of public calls that press on a lemma derived by hand."""

import numpy as np
import pytest
from making import design_of

from strapgen.check.samplers import limits
from strapgen.ir.interpret import interpret
from strapgen.ir.words import blank, decode


def called(design, state, name, *arguments):
    """Return the state after a call that is accepted, and keeps every value in its range."""
    function = design.module.functions[name]
    given = {slot: np.array(words, slot.type.dtype) for slot, words in zip(function.inputs, arguments)}
    run = interpret(function, state | given)
    assert run.accepted.all()
    for node, values in run.values.items():
        if len(values := values[run.reached[node]]):
            assert node.bounds.range.lo <= values.min().item(), node.name or node.hint
            assert values.max().item() <= node.bounds.range.hi, node.name or node.hint
    return {slot: run.memory[slot] for slot in state}


def test_corrections_of_the_bias_keep_the_last_sample_in_range():
    design = design_of("m0", bias="true", mounting_deg=[0, 0, 45])
    setter, state = design.module.functions["set_gyro_bias"], blank(design.module.state, 1)
    bias, most = limits(setter, setter.inputs[0])[None], int(design.gyro.most)
    for _ in range(20):
        state = called(design, called(design, state, "set_gyro_bias", bias), "correct_gyro_bias", -bias)
    called(design, state, "update", [[most, most, -most]])


def test_the_ratio_of_two_short_intervals_stays_in_range():
    design = design_of("m0_lean", variable_dt="true", coning="previous", max_dt_s=0.1, gyro_range_dps=10)
    called(design, blank(design.module.state, 200), "update", np.zeros((200, 3)), np.arange(1, 201)[:, None])


def test_gathering_increments_leaves_the_attitudes_remainder_alone():
    gyro, attitudes = (3_000_000 + 997 * np.arange(100))[:, None] * [1, 0, 0], []
    for increments in ("false", "true"):
        design = design_of("m0", increments=increments, core="cortex-m3")
        state = blank(design.module.state, len(gyro))
        for _ in range(20):
            state = called(design, state, "update", gyro)
        attitudes.append(decode(design.attitude, state))
    np.testing.assert_array_equal(*attitudes)


@pytest.mark.slow_except("gibbs")
@pytest.mark.parametrize("representation", ["euler", "rotation_vector", "gibbs"])
def test_increments_go_with_any_representation_in_fixed_point(representation):
    design = design_of("m4f", format="fixed32", increments="true", representation=representation)
    called(design, blank(design.module.state, 1), "update", [[1000, -2000, 3000]])
