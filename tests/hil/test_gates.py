"""The limits that decide a run whose bits all match."""

from xml.etree import ElementTree

import pytest
from making import in_process

from strapgen.errors import InputError
from strapgen.hil.junit import as_junit


def spin(rate_dps):
    return {"model": "spin", "spin": {"rate_dps": rate_dps, "axis": [1, 0, 0]}}


def failed_cases(xml):
    cases = [*ElementTree.fromstring(xml).iter("testcase")]
    assert {outcome.tag for case in cases for outcome in case} <= {"failure"}
    return [case.get("name") for case in cases if len(case)]


@pytest.mark.parametrize(
    ("flags", "exceeded"),
    [
        ({}, []),
        ({"max_refused": 50, "max_error_deg": 5.01, "max_cycles": 700}, []),
        ({"max_refused": 49}, ["refused"]),
        ({"max_error_deg": 4.99}, ["error"]),
        ({"max_cycles": 699}, ["cycles"]),
        ({"max_refused": 0, "max_error_deg": 0, "max_cycles": 1}, ["refused", "error", "cycles"]),
    ],
)
def test_each_limit_decides_at_its_value(board, flags, exceeded):
    """50 of 80 frames of 0.1 deg are lost, and the board's counter gives 700 cycles for every call."""
    with board() as target:
        record = target.bench(
            frames=80, batch=32, scenario=spin(100), faults=["dropout,at=0.01,for=0.05"], **flags
        )
    assert (record.passed, record.mismatches, list(record.exceeded)) == (not exceeded, 0, exceeded)
    assert failed_cases(as_junit(record)) == exceeded


def test_a_run_of_refusals_fails_unless_it_is_allowed(board, tmp_path):
    with board() as target:
        flags = ["--scenario", "spin", "--scenario-set", "spin.rate_dps=5000", "--frames", 300, "--batch", 32]
        done = in_process(
            "hil", "m4f", "--port", target.port, "--timeout", 60, *flags, "--junit", tmp_path / "j"
        )
        assert target.bench(frames=30, scenario=spin(5000), max_refused=30).passed
    assert done.returncode == 1
    assert "error: the kernel refused 300 of 300 frames" in done.stderr
    assert failed_cases((tmp_path / "j").read_text()) == ["refused"]


def test_a_limit_with_nothing_to_judge_is_a_mistake(board, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time_s,dtheta_x_rad,dtheta_y_rad,dtheta_z_rad\n0,0,0,0\n0.001,0,0,0\n")
    with board(counter_hz=0) as target:
        with pytest.raises(InputError, match="no cycle counter; build it with M4F_BENCH_CYCLES_HZ"):
            target.bench(max_cycles=1000)
        with pytest.raises(InputError, match="has no truth"):
            target.bench(max_error_deg=1, log=log)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_register_stops_at_its_rail(board, sign):
    """At 3000 deg/s it reads 2000, so 0.1 s costs 100 deg. The first frame only opens the run."""
    with board("m0_rate") as target:
        record = target.bench("m0_rate", frames=101, batch=32, scenario=spin(sign * 3000))
    assert (record.passed, record.statuses) == (True, {"OK": 101})
    assert record.errors["attitude_deg"]["final"] == pytest.approx(100, abs=0.01)
    assert "the gyro is at its register's rail" in record.warnings[0]
