"""The four checks on the filter, in each format and through each front end."""

import pytest
from making import AHRS_PRESETS, design_of

from strapgen.check.ahrs_truth import truth
from strapgen.check.algebra import algebra
from strapgen.check.round_off import round_off
from strapgen.check.run import check_design
from strapgen.check.strapdown_cases import cases_for
from strapgen.check.textbook import textbook_for
from strapgen.derive import ahrs
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Guard, When, walk
from strapgen.kernels import build
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.load import load_spec


@pytest.mark.slow
@pytest.mark.parametrize("preset", AHRS_PRESETS)
def test_the_four_checks_pass(preset):
    result = check_design(design_of(preset, extras=True), core=True)
    assert result.passed, str(result)
    assert {check.name for check in result.checks} == {"bits", "algebra", "round-off", "truth"}


FRONT_ENDS = [
    (
        "ahrs_m4f",
        {"format": "float64", "declination_deg": -14, "rate_rule": "three_point", "coning": "previous"},
    ),
    ("ahrs_m4f", {"rate_hz": 50, "guard": "each_axis", "mounting": "flu", "mag_mounting": "rfd"}),
    ("ahrs_m4f", {"variable_dt": "true", "calibration": "true", "bias": "true", "report_saturation": "true"}),
    (
        "ahrs_m4f",
        {"input": "increment", "format": "fixed32", "magnetometer": "false", "motion_bias": "false"},
    ),
    ("ahrs_m0", {"rate_hz": 8000, "invalid_count": -32768, "period_trim": "true", "rest_rate_dps": 0}),
    (
        "ahrs_m0",
        {"rate_hz": 104.17, "mounting_deg": "[10, -20, 45]", "calibration": "true", "declination_deg": 170},
    ),
    ("ahrs_m0", {"variable_dt": "true", "rate_rule": "trapezoid", "coning": "previous", "mag_delay_s": 0}),
    ("ahrs_m0", {"input": "counter", "counter_bits": 24, "corrections": "full", "tilt_time_s": 20}),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "keys"), FRONT_ENDS, ids=lambda keys: " ".join(keys)[:40] if isinstance(keys, dict) else keys
)
def test_each_front_end(preset, keys):
    result = check_design(design_of(preset, **keys))
    assert result.passed, str(result)


@pytest.mark.slow_except("ahrs_m4f")
@pytest.mark.parametrize("preset", AHRS_PRESETS)
def test_the_cases_take_every_branch_of_every_subroutine(preset):
    for function, memory, _ in cases_for(design_of(preset, extras=True)):
        if function.callees:
            run = interpret(function, memory)
            for part in (function, *function.callees):
                for test in (s.condition for s in walk(part.body) if isinstance(s, Guard | When)):
                    assert {*run.values[test][run.reached[test]].tolist()} == {False, True}, part.name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "name", "factor", "catchers"),
    [
        ("ahrs_m4f", "bias_evidence", -1, {"round-off"}),
        ("ahrs_m4f", "force_instant", 2, {"algebra", "round-off", "truth"}),
        ("ahrs_m0", "tilt_axis", -1, {"algebra", "round-off", "truth"}),
    ],
)
def test_a_fault_in_the_derivation_is_caught(preset, name, factor, catchers, monkeypatch):
    right = getattr(ahrs, name)
    monkeypatch.setattr(ahrs, name, lambda *args: factor * right(*args))
    design = build.__wrapped__(load_spec(preset), False, False)
    cases = cases_for(design, lanes=300, only=design.module.main)
    checks = algebra(design), round_off(design.module, textbook_for(design), cases)
    assert {
        check.name for check in (*checks, *truth(design, ImuRunner(design))) if not check.passed
    } == catchers
