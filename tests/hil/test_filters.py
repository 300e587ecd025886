"""A filter on the bench, with its magnetometer or its fixes between the frames."""

import pytest

from strapgen.report.simulation import simulate

pytestmark = pytest.mark.slow

MOUNTED = {"mounting": "flu", "mag_mounting": "rfd", "mounting_deg": "[10,20,30]"}


def test_a_magnetometer_is_streamed_in_its_own_mounting(board):
    """With a wrong mounting the heading would be tens of degrees off."""
    with board("ahrs_m4f", MOUNTED) as target:
        flags = {"frames": 4000, "batch": 32, "max_error_deg": 2}
        record = target.bench("ahrs_m4f", MOUNTED, faults=["dropout,at=5,for=0.1,sensor=mag"], **flags)
    assert (record.passed, record.measurements) == (True, {"update_mag": {"OK": 990, "BAD_INPUT": 10}})
    assert record.errors.keys() == {"attitude_deg", "inclination_deg", "heading_deg"}
    assert "update_mag refused 10 of 1,000 calls" in record.warnings[0]


def test_a_log_brings_its_magnetometer(board, tmp_path):
    simulate(
        "handheld", tmp_path / "log.csv", overrides=["duration_s=5", "imu.rate_hz=400", "imu.output=rate"]
    )
    with board("ahrs_m4f", MOUNTED) as target:
        record = target.bench("ahrs_m4f", MOUNTED, frames=None, batch=32, log=tmp_path / "log.csv")
    assert (record.passed, record.measurements) == (True, {"update_mag": {"OK": 500}})


def test_fixes_are_streamed_from_the_specs_antenna(board):
    """An antenna in the wrong place would put the position 6 m off. A fix's own noise is 1.2 m."""
    keys = {"lever_arm_m": "[0,0,-6]"}
    with board("ins_gnss", keys) as target:
        record = target.bench("ins_gnss", keys, frames=2000, batch=32, max_error_deg=20)
    assert record.passed
    assert {name: sum(counts.values()) for name, counts in record.measurements.items()} == {
        "fuse_position": 100,
        "fuse_velocity": 100,
    }
    assert record.errors["position_m"]["final"] < 1.2
