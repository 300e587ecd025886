"""State with a carry, with a clamp, and with a range for each element."""

import numpy as np
import pytest
import sympy as sp
from making import FORMATS

from strapgen.equations import Equations
from strapgen.ir.program import Status


def adder(**keywords):
    equations = Equations("adder")
    total = equations.state("total", (-100, 100), initial=64, **keywords)
    equations.update(total, equations.let("sum", total + equations.input("step", (-1, 1)) / 1024))
    return equations


@pytest.mark.parametrize(("format_", "step"), [("float32", 2**-10), ("fixed32", 2**-17), ("fixed16", 2**-2)])
def test_steps_under_one_unit_add_up_only_with_a_carry(format_, step):
    lost, kept = (adder(carry=carry).build(format_).run(step=np.full(4096, step)) for carry in (False, True))
    assert lost["total"][-1] == 64 and kept["total"][-1] == 64 + 4 * step


@pytest.mark.parametrize("format_", ["float32", "fixed16"])
def test_a_lag_with_a_carry_has_no_dead_band(format_):
    equations = Equations("lag")
    level, x = equations.state("level", (-1, 1), carry=True), equations.input("x", (-1, 1))
    equations.update(level, level * (1 - sp.Rational(1, 4096)) + x / 4096)
    kernel = equations.build(format_)
    # It settles until the high word equals the input, and the low word is at most half a unit.
    unit = kernel.lsb["level"] if format_ == "fixed16" else 2**-24
    assert abs(kernel.run(x=np.full(120_000, 0.75))["level"][-1] - 0.75) <= unit
    assert "OUT_OF_RANGE" not in kernel.files()["lag.c"]


@pytest.mark.slow_except("float32-True", "fixed16-False")
@pytest.mark.parametrize("clamp", [True, False])
@pytest.mark.parametrize("format_", FORMATS)
def test_a_carried_sum_stays_in_range_at_its_limit(format_, clamp):
    kernel, rng = adder(carry=True, clamp=clamp).build(format_), np.random.default_rng(1)
    steps = rng.uniform(-0.3, 1, 60_000) * 2 ** rng.uniform(-12, 0, 60_000)
    results = kernel.run(step=np.r_[steps, [-1] * 2000], total=99)
    slot = kernel.module.state[0]
    assert 100 - 1e-2 < results["total"].max() <= slot.range.hi * slot.lsb
    assert set(results.status) == {Status.OK, Status.SATURATED if clamp else Status.OUT_OF_RANGE}
    assert results["total"][-1] < 98.1 and kernel.check().passed


def test_a_replaced_value_loses_its_old_carry():
    equations = Equations("timer")
    time, step = equations.state("time", (0, 100), carry=True), equations.input("step", (-1, 1))
    equations.update(time, time + abs(step) / 1000)
    with equations.when(step < 0):
        equations.update(time, 5)
    assert equations.build("fixed16").run(step=[0.3, 0.3, -1])["time"][-1] == 5


@pytest.mark.parametrize("format_", ["float32", "fixed32"])
def test_each_element_has_its_own_range(format_):
    equations = Equations("pair")
    v = equations.input("v", [(-1, 1), (2, 4)], shape=2)
    held = equations.state("held", [(-0.5, 0.5), (0, 3)], shape=2, clamp=True)
    equations.update(held, v)
    equations.output("ratio", v[0] / v[1])  # only the second range shows that this is safe
    results = equations.build(format_).run(v=[[0.25, 2], [1, 4], [2, 2], [0, 1]])
    assert results.status.tolist() == [Status.OK, Status.SATURATED, Status.BAD_INPUT, Status.BAD_INPUT]
    assert results["held"][:2].tolist() == [[0.25, 2], [0.5, 3]] and results["ratio"][1] == 0.25
