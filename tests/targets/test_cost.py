"""Instruction counts, on code whose count is known and on the presets."""

import pytest

from strapgen.cost import cost
from strapgen.errors import InputError
from strapgen.targets.cross import cross_compile
from strapgen.targets.cycles import Timing
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain

#: Each preset's count today. It may fall, and may not rise.
CEILINGS = [("m4f", 82), ("m4f_lean", 47), ("m0", 650), ("m0_lean", 169), ("m0_rate", 890), ("ins", 480)]

#: The call that also refreshes gravity and the frame's rate is longer than the mean.
WORST = {"ins": 582}


@pytest.mark.parametrize(("preset", "most"), CEILINGS)
def test_no_preset_gets_slower(preset, most):
    counted = cost(preset)
    assert counted.floor <= counted.instructions <= most
    assert counted.instructions_worst <= WORST.get(preset, most)


@pytest.mark.parametrize(("preset", "most"), [("m0", 179), ("m0_rate", 286)])
def test_fixed_point_gets_no_slower_with_a_long_multiply(preset, most):
    assert cost(preset, core="cortex-m4f").instructions_worst <= most


def test_the_count_of_a_known_loop():
    """One push, five rounds of two with a skipped conditional pair in each, and one pop."""
    source = """__attribute__((naked)) void loop(void) {
        __asm__("push {r4, lr}; 1: subs r0, #1; it mi; addmi r4, #1; bne 1b; pop {r4, pc}");
    }"""
    machine = Machine("cortex-m3", cross_compile("cortex-m3", {"a.c": source}, ["loop"], Toolchain()))
    with machine.tracing() as blocks, machine.watching_the_stack() as depths:
        machine.call("loop", 5)
    assert sum(len(machine.instructions(block)) for block in blocks) == 1 + 5 * 4 + 1
    assert (max(depths), machine.code_bytes) == (8, 12)
    # The push and the pop take 3 cycles each; four branches back and the return refill the pipeline.
    assert Timing(machine).cycles(blocks) == 3 + 5 * 4 + 3 + 5 * 2


def test_soft_float_counts_its_helpers():
    hard, soft = cost("m4f_lean"), cost("m4f_lean", core="cortex-m0plus")
    assert soft.instructions > 20 * hard.instructions
    assert soft.code_bytes > 3 * hard.code_bytes
    assert soft.state_bytes == hard.state_bytes == 4 * 4


def test_a_step_in_n_samples_has_a_worst_path():
    counted = cost("m4f", overrides=["attitude.coning=4"])
    assert counted.instructions_worst > 2 * counted.instructions


def test_an_unknown_function_is_named():
    with pytest.raises(InputError, match="get_euler"):
        cost("m4f", function="euler")


def test_a_burst_costs_less_for_each_sample():
    assert cost("m4f", burst=8).instructions <= 81


def test_the_estimate_shows_a_division():
    counted = cost("m4f", function="get_euler")
    assert counted.cycles_estimate > counted.instructions + 3 * 13
    assert cost("m4f", core="cortex-m7").cycles_estimate is None
