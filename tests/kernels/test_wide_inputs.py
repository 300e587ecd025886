"""Specs at the edge of what can be proven: long steps, uneven ones, and registers that their range fills."""

import numpy as np
import pytest
from bounds.allowed_calls import excess_of
from making import design_of, overrides

from strapgen.api import check
from strapgen.errors import SpecError
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Status
from strapgen.ir.words import blank, decode, encode

FULL_REGISTER = {"input": "rate", "gyro_range_dps": 125, "gyro_lsb": '"125/2147483648 deg/s"'}


def after(design, calls, state=None):
    """Return the state and the last status after each (function, arguments) in turn."""
    state = state or blank(design.module.state, 1)
    for name, *arguments in calls:
        function = design.module.functions[name]
        for slot, values in zip(function.inputs, arguments):
            state = state | encode(slot, np.array([values], float))
        run = interpret(function, state)
        state = {slot: run.memory[slot] for slot in design.module.state}
    return state, run.status[0]


@pytest.mark.parametrize("preset", ["m4f", "m0_rate"])
@pytest.mark.slow_except("m4f")
def test_uneven_rates_that_cannot_be_made_safe_name_keys_that_mend_them(preset):
    keys = {"input": "rate", "rate_hz": 200, "variable_dt": "true"}
    with pytest.raises(SpecError, match=r'imu\.rate_rule = "trapezoid".*imu\.max_dt_s from 0\.0138'):
        design_of(preset, **keys)
    design_of(preset, **keys, rate_rule="trapezoid")
    design_of(preset, **keys, max_dt_s=0.00625)


def test_counts_become_floats_exactly_so_the_norms_bound_is_near_what_is_reached():
    keys = {"gyro_lsb": '"2000/32768 deg/s"', "bias": "true", "period_trim": "true"}
    design = design_of(input="rate", rate_hz=104, **keys)
    rate, bound = design.gyro.limit, float(design.normalization.norm_error)
    set_up = [("set_gyro_bias", [-np.radians(249)] * 3), ("set_period_trim", [1 / 16])]
    state, status = after(design, set_up + [("update", [rate] * 3)] * 30)
    assert status == Status.OK
    assert bound / 6 < excess_of(design.attitude, state)[0] <= bound < 1e-3


@pytest.mark.parametrize("preset", ["m4f", "m0", "m0_lean"])
@pytest.mark.slow_except("m4f")
def test_every_count_of_a_full_scale_register_is_integrated(preset):
    design = design_of(preset, **FULL_REGISTER)
    for count in (-(2**31), 2**31 - 1):
        state, status = after(design, [("update", [0, 0, count * design.gyro.lsb])] * 41)
        w, _, _, z = decode(design.attitude, state)[0]
        assert status == Status.OK
        assert np.degrees(2 * np.arctan2(z, w)) == pytest.approx(np.sign(count) * 125 * 0.04, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_such_a_register_reports_its_rail_and_its_marker(preset):
    keys = FULL_REGISTER | {"report_saturation": "true", "invalid_count": -(2**31)}
    design = design_of(preset, **keys)
    for count, expected in ((2**30, Status.OK), (2**31 - 1, Status.SATURATED), (-(2**31), Status.BAD_INPUT)):
        assert after(design, [("update", [count * design.gyro.lsb, 0, 0])])[1] == expected
    assert check(preset, overrides=overrides(**keys, rate_dps=50, coning_deg=0.1)).passed
