"""The command `cost`."""

import json
import re

import pytest
from making import design_of, strapgen, tool

from strapgen.check import check
from strapgen.check.cases import rows_of
from strapgen.check.costs import spin_states
from strapgen.cores import CORES
from strapgen.cost import cost
from strapgen.errors import InputError, SpecError
from strapgen.report.cost import cost_rows, profile_text
from strapgen.targets import cross
from strapgen.targets.cost import Meter


def brief_cost(preset, core):
    design = design_of(preset, core=core)
    return Meter(design.module, design.module.main, core).cost(rows_of(spin_states(design), slice(4)))


def test_the_share_of_the_processor_is_cycles_times_rate_over_clock():
    done = strapgen("cost", "m4f_lean", "--json", "--set", "target.clock_mhz=50", "--set", "imu.rate_hz=2000")
    found = json.loads(done.stdout)
    assert found["cpu_percent"] == pytest.approx(found["cycles_estimate"] * 2000 / 50e6 * 100)
    assert found["instructions"] < found["cycles_estimate"] <= found["cycles_worst"]
    assert found["state_bytes"] == 4 * 4


def test_the_profile_adds_up_and_the_small_multiplier_adds_31_a_product():
    fast = cost("m0_lean", profile=True)
    assert sum(row.runs * row.cycles for row in fast.profile) == pytest.approx(fast.cycles_estimate, abs=0.01)
    products = sum(row.runs for row in fast.profile if row.instruction.startswith("muls"))
    assert products > 12 and f"muls {products:.4g}" in profile_text(fast)
    slow = cost("m0_lean", overrides=["target.small_multiplier=true"])
    assert slow.cycles_estimate == pytest.approx(fast.cycles_estimate + 31 * products, abs=0.01)
    assert "modelled" in dict(cost_rows(slow))["cycles"]


def test_gcc_is_the_default_and_the_bundled_clang_stands_in(monkeypatch):
    tool("arm-none-eabi-gcc")
    assert brief_cost("m4f_lean", "cortex-m4f").compiler.startswith("arm-none-eabi-gcc")
    monkeypatch.setattr(cross, "_has_gcc", lambda core: False)
    assert "clang" in brief_cost("m4f_lean", "cortex-m4f").compiler


@pytest.mark.parametrize("core", ["cortex-m33", "rv32imafc", "generic"])
def test_with_no_published_timings_it_counts_instructions_and_says_so(core):
    counted = brief_cost("m4f_lean", core).at(1000, 100)
    assert (counted.unit, counted.cycles_worst, counted.cpu_percent) == ("instructions", None, None)
    assert counted.floor <= counted.mean < 2 * counted.floor
    assert "no instruction timings are published" in dict(cost_rows(counted))["cycles"]


@pytest.mark.slow
@pytest.mark.parametrize("core", [name for name, row in CORES.items() if row.fixed_point_gain])
def test_the_advice_against_soft_float_is_true(core):
    gain, (soft, fixed) = CORES[core].fixed_point_gain, (brief_cost(preset, core) for preset in ("m4f", "m0"))
    assert soft.mean > gain * fixed.mean
    assert any(f"over {gain} times" in warning for warning in design_of("m4f", core=core).warnings)


def test_an_avr_has_cycles_and_no_padding_and_no_double():
    tool("simavr"), tool("avr-gcc")
    counted, state = brief_cost("m0_lean", "avr"), design_of("m0_lean", core="avr").module.state
    assert (counted.unit, counted.instructions) == ("cycles", None)
    assert counted.cycles_estimate > 8 * counted.floor
    assert counted.state_bytes == sum(len(slot) * slot.type.bits // 8 for slot in state)
    with pytest.raises(SpecError, match="double has only 32 bits"):
        cost("m4f", core="avr", overrides=["arithmetic.format=float64"])


def test_a_step_in_n_samples_has_a_worst_path():
    counted = cost("m4f", overrides=["attitude.coning=4"])
    assert counted.cycles_worst > 1.5 * counted.cycles_estimate


def test_an_unknown_function_is_named():
    with pytest.raises(InputError, match="get_euler"):
        cost("m4f", function="euler")


def test_a_burst_costs_less_for_each_sample():
    assert cost("m4f", burst=8).cycles_estimate < brief_cost("m4f", "cortex-m4f").cycles_estimate


@pytest.mark.slow
def test_the_report_has_each_functions_cycles(tmp_path):
    assert check("m4f_lean", report=tmp_path / "r.md").passed
    table = (tmp_path / "r.md").read_text().partition("Modelled cycles a call")[2]
    means = dict(re.findall(r"\| `m4f_lean_(\w+)` \| (\d+) ", table))
    assert list(means) == list(design_of("m4f_lean", extras=True).module.functions)
    assert int(means["update"]) == round(brief_cost("m4f_lean", "cortex-m4f").cycles_estimate)
