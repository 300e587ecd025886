"""The four checks on the filter, in each format and through each front end."""

import pytest
from making import AHRS_PRESETS, design_of

from strapgen.check.run import check_design


@pytest.mark.slow_except("ahrs_m0")
@pytest.mark.parametrize("preset", AHRS_PRESETS)
def test_the_four_checks_pass(preset):
    result = check_design(design_of(preset, extras=True), core=True)
    assert result.passed, str(result)
    assert {check.name for check in result.checks} == {"bits", "algebra", "round-off", "truth"}
