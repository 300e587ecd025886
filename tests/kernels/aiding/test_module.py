"""The spec, the derivation and the checks of the aided navigator."""

import re

import pytest
import sympy as sp
from making import design_of

from strapgen import api
from strapgen.check.aiding_truth import truth
from strapgen.check.run import check_design
from strapgen.check.strapdown_cases import cases_for
from strapgen.derive import aiding
from strapgen.derive.rotations import skew
from strapgen.emit import c_sources
from strapgen.errors import SpecError
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Guard, When, walk
from strapgen.kernels import build
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.targets.host import Host


def test_the_jacobians_are_those_of_the_textbook():
    """Groves, chapter 14, with errors that are true less estimated."""
    arm, v, c = sp.Matrix(sp.symbols("a:3")), sp.Matrix(sp.symbols("v:3")), sp.Matrix(3, 3, sp.symbols("c:9"))
    one, zero, t = sp.eye(3), sp.zeros(3), sp.Symbol("t")
    assert aiding.point(1, 0, arm) == sp.Matrix([[-skew(arm), zero, one, zero, zero]])
    assert aiding.point(0, 1, arm) == sp.Matrix([[-skew(arm), one, zero, zero, zero]])
    assert aiding.body_velocity(c, v).expand() == sp.Matrix([[c.T * skew(v), c.T, zero, zero, zero]]).expand()
    assert aiding.resting_rate() == sp.Matrix([[zero, zero, zero, one, zero]])
    rows = [[one, zero, zero, -c, zero], [-skew(v), one, zero, zero, -c], [zero, t * one, one, zero, zero]]
    assert aiding.transition(c, v, t)[:9, :] == sp.Matrix(rows)
    # With the nose 45 degrees down and north, a roll about north turns it west by as much.
    assert list(aiding.heading(sp.Matrix([1, 0, 1]), 1)[:3]) == [-1, 0, 1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("arithmetic.format=fixed32", "fixed32 is fixed point"),
        ("navigation.frame=ecef", 'navigation.frame: with [aiding] it must be "ned"'),
        ("navigation.hold_altitude=true", "give it a height"),
        ("aiding.lever_arm_m=[1, 2]", "three lengths"),
        ("aiding.vehicle=tracked", "aiding.vehicle"),
        ("imu.rate_hz=8", "aiding.covariance_rate_hz"),
        ("imu.bias=false", "learns the biases"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(change, words):
    with pytest.raises(SpecError, match=re.escape(words)):
        api.load_spec("ins_gnss", [change])


def test_it_needs_navigation():
    with pytest.raises(SpecError, match=r"needs \[navigation\]"):
        api.load_spec("m4f", ["aiding.vehicle=any"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "changes"),
    [
        ("cortex-m4f", []),
        (
            None,
            [
                "arithmetic.format=float64",
                "aiding.vehicle=wheeled",
                "aiding.lever_arm_m=[1, 0.5, -1]",
                "imu.variable_dt=true",
                "imu.max_dt_s=0.004",
                "imu.rate_hz=416.7",
                "imu.mounting=flu",
            ],
        ),
    ],
)
def test_the_four_checks(core, changes):
    result = check_design(build(api.load_spec("ins_gnss", changes), extras=False), core=bool(core))
    assert result.passed, str(result)


@pytest.mark.slow
def test_the_cases_take_every_branch_but_those_at_the_ends_of_the_ranges():
    sides = {}
    for function, memory, _ in cases_for(design_of("ins_gnss")):
        run = interpret(function, memory, quick=True)
        for f in (function, *function.callees):
            for test in (s.condition for s in walk(f.body) if isinstance(s, When | Guard)):
                seen = sides.setdefault((f.name, test), set())
                seen.update(side for side in (True, False) if run.deciding(test, side).any())
    missed = [
        (name, (test.args[0] if test.op == "not" else test).name or test.hint)
        for (name, test), seen in sides.items()
        if len(seen) < 2 and test.op != "returned"  # which would pass on that a limit was met
    ]
    assert len(sides) > 80
    assert [pair for pair in missed if not pair[1].endswith(("is_out_of_range", "is_outside"))] == []


@pytest.mark.parametrize("fault", ["ins_gnss_propagate(s);", "ins_gnss_conclude_search(s);"])
@pytest.mark.slow
def test_the_truth_check_fails_a_filter_that_leaves_a_step_out(fault):
    design = design_of("ins_gnss")
    sources = {name: text.replace(fault, "") for name, text in c_sources(design.module).items()}
    assert not all(check.passed for check in truth(design, ImuRunner(design, Host(design.module, sources))))
