"""The keys of [ahrs] and of the magnetometer."""

from fractions import Fraction

import pytest

from strapgen.errors import SpecError
from strapgen.spec.load import load_spec


@pytest.mark.parametrize(
    ("stated", "microtesla"),
    [("0.15 uT", "0.15"), ("0.15 µT/LSB", "0.15"), ("1.5 mgauss/LSB", "0.15"), ("2500 LSB/gauss", "0.04")],
)
def test_a_count_of_the_field_as_datasheets_state_it(stated, microtesla):
    assert load_spec("ahrs_m0", [f"imu.mag_lsb={stated}"]).imu.mag_count == Fraction(microtesla)


def test_the_magnetometer_is_mounted_as_the_imu_unless_it_says_and_may_be_left_handed():
    assert load_spec("ahrs_m0", ["imu.mounting=flu"]).imu.mag_axes == "flu"
    assert load_spec("ahrs_m0", ["imu.mag_mounting=FRU"]).imu.mag_axes == "fru"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("navigation.frame=ned", r"cannot go with \[navigation\]"),
        ("arithmetic.format=fixed16", "arithmetic.format: fixed16"),
        ("arithmetic.rounding=chop", r'arithmetic.rounding: with \[ahrs\] it must be "carry"'),
        ("attitude.representation=dcm", "attitude.representation: with"),
        ("attitude.coning=4", "attitude.coning: with"),
        ("imu.rate_hz=5", "imu.rate_hz: with"),
        ("imu.mag_lsb=0.15 rad", "imu.mag_lsb: unknown unit"),
        ("imu.mag_lsb=6842", "imu.mag_lsb: one count of 6842 uT"),
        ("imu.mag_mounting=ffd", "imu.mag_mounting: 'ffd' is not a mounting"),
        ("ahrs.rest_rate_dps=8", "is over ahrs.max_bias_dps"),
        ("calibration.mag.offset=[0, 0, 50000]", "calibration.mag.offset"),
    ],
)
def test_what_cannot_go_with_it_is_named(change, message):
    with pytest.raises(SpecError, match=message):
        load_spec("ahrs_m0", [change])
