"""A log with a truth starts from it and is judged by it."""

import numpy as np
import polars as pl
import pymap3d
import pytest
from making import rotation
from replay.travelling import AT_REST, DOUBLE, GRAVITY, RATES, metres_between, navigate, write_log
from replay.turning import FLOAT64, SECOND, degrees_between
from truth.test_round_trip import EXACT, predicted_drift

from strapgen.logs.text import lines
from strapgen.report.replay import replay
from strapgen.report.simulation import simulate
from strapgen.truth.reading import scenario_names

ECEF = [*DOUBLE, "navigation.frame=ecef", "imu.mounting=flu", "imu.mounting_deg=10,20,30"]
INERTIAL = [*DOUBLE, "navigation.frame=inertial"]
#: m. At 100 Hz the largest error is Coriolis's, if half a step late: 2 x 7.3e-5 x 120 m/s x 5 ms x 60 s.
NEAR = 0.0053


def simulated(folder, name, *changes):
    final = simulate(name, folder / "log.csv", overrides=changes).final
    return folder / "log.csv", {key.removeprefix("true_"): value for key, value in final.items()}


@pytest.mark.slow_except("tumble", "flight")
@pytest.mark.parametrize("name", scenario_names())
def test_every_scenario_returns_its_attitude_with_no_flags(tmp_path, name):
    log, end = simulated(tmp_path, name, "duration_s=3", "imu.mounting_deg=20,-50,100")
    result = replay(EXACT, log)
    limit = np.degrees(predicted_drift(pl.read_csv(log).select("^dtheta.*$").to_numpy()[1:]))
    assert (result.updates, result.warnings, list(result.error)) == (3000, (), ["attitude_deg"])
    assert degrees_between(result.quaternion, [end[f"q{part}"] for part in "wxyz"]) <= limit
    assert result.error["attitude_deg"].worst <= limit


@pytest.mark.slow_except("flight-spec2")
@pytest.mark.parametrize(
    ("name", "spec"),
    [("parked", DOUBLE), ("rate_table", DOUBLE), ("flight", DOUBLE), ("flight", ECEF)],
)
def test_a_scenario_on_the_earth_returns_its_track(tmp_path, name, spec):
    log, end = simulated(tmp_path, name, "imu.rate_hz=100")
    result = replay("ins", log, overrides=spec)
    assert result.warnings == ()
    assert metres_between(result.position, [end["lat_deg"], end["lon_deg"], end["alt_m"]]) < NEAR
    assert result.velocity == pytest.approx([end[f"v{axis}_mps"] for axis in "ned"], abs=NEAR / 30)
    assert result.error["position_m"].worst < NEAR
    assert result.error["attitude_deg"].worst < np.degrees(
        NEAR / (GRAVITY * 60)
    )  # a second's tilt would show


@pytest.mark.slow
@pytest.mark.parametrize("name", ["orbit", "rendezvous"])
def test_a_scenario_in_orbit_returns_its_track(tmp_path, name):
    log, end = simulated(tmp_path, name, "imu.rate_hz=100")
    result = replay("ins", log, overrides=INERTIAL, frame="inertial")
    latitude, longitude, height = result.position
    found = pymap3d.geodetic2ecef(latitude, longitude + np.degrees(7.292115e-5 * result.duration_s), height)
    assert found == pytest.approx([end[f"{axis}_m"] for axis in "xyz"], abs=NEAR)
    assert result.velocity == pytest.approx([end[f"v{axis}_mps"] for axis in "xyz"], abs=NEAR / 30)
    assert (result.warnings, result.error["position_m"].worst < NEAR) == ((), True)


@pytest.mark.slow
def test_an_inertial_kernel_aligns_and_stays_parked(tmp_path):
    """J2 is within 1.3e-4 m/s2 of normal gravity: 2.6 mm/s in 20 s."""
    log, _ = simulated(tmp_path, "parked", "imu.rate_hz=100", "duration_s=20", "sway.amplitude_deg=1,2,3")
    result = replay("ins", log, overrides=INERTIAL, align=20)
    assert result.start.attitude == pytest.approx([2, -3, 40], abs=0.01)
    assert np.linalg.norm(result.velocity) < 2.6e-3
    assert (result.start.sources["attitude"], result.warnings) == ("gyrocompassing for 20 s", ())


def test_a_frozen_quaternion_is_enough_to_judge_a_navigator(tmp_path):
    """The Earth turns 0.25 deg in the minute, which must not be taken for error."""
    log, _ = simulated(tmp_path, "flight", "imu.rate_hz=100")
    pl.read_csv(log).drop("true_roll_deg", "true_lat_deg").write_csv(log)
    result = replay("ins", log, overrides=DOUBLE, position=[47.4, 8.5, 1000])
    assert list(result.error) == ["attitude_deg", "velocity_mps"]
    assert result.error["attitude_deg"].worst < np.degrees(NEAR / (GRAVITY * 60))


def test_a_wrong_start_shows_as_its_own_error_where_there_is_a_truth(tmp_path):
    """Up at 2 m/s from 3 m too high, and turned 1 deg. The truth comes at 10 Hz."""
    truth = np.where(np.arange(101)[:, None] % 10, np.nan, [45, 0, 0, 0, 0, 0, 0, 0, 0])
    names = "lat_deg lon_deg alt_m vn_mps ve_mps vd_mps roll_deg pitch_deg yaw_deg"
    header = RATES + "".join(f",true_{name}" for name in names.split())
    log = write_log(tmp_path, SECOND, np.hstack([np.tile(AT_REST, (101, 1)), truth]), header)
    start = {"position": [45, 0, 3], "velocity": [0, 0, -2], "attitude": [0, 0, 1]}
    result = navigate(log, **start, output=tmp_path / "out.csv", plot=tmp_path / "out.svg")
    found = {name: (error.worst, error.final, error.rms) for name, error in result.error.items()}
    assert found["attitude_deg"] == pytest.approx((1, 1, 1), abs=1e-4)
    assert found["velocity_mps"] == pytest.approx((2, 2, 2), abs=1e-4)
    assert found["position_m"] == pytest.approx(
        (5, 5, np.sqrt(np.mean(np.linspace(3, 5, 11) ** 2))), abs=1e-4
    )
    assert pl.read_csv(tmp_path / "out.csv")["error_position_m"].null_count() == 90
    assert "error (m/s)" in (tmp_path / "out.svg").read_text()


@pytest.mark.slow_except("rate-changes2")
@pytest.mark.parametrize(
    ("output", "changes"),
    [
        ("increment", ["attitude.coning=3"]),
        ("rate", ["imu.input=rate", "imu.rate_rule=rectangle"]),
        ("rate", ["imu.input=rate", "imu.rate_rule=trapezoid", "imu.rate_hz=73"]),
    ],
)
def test_a_step_is_judged_at_its_own_time(tmp_path, monkeypatch, output, changes):
    """A row is 0.2 deg on. Between rows, a straight line errs by under its angle cubed, over 240."""
    monkeypatch.setattr(lines, "PIECE_BYTES", 1000)
    log, _ = simulated(
        tmp_path, "spin", "imu.rate_hz=100", "spin.rate_dps=20", "duration_s=1", f"imu.output={output}"
    )
    result = replay("m4f", log, overrides=[*FLOAT64, *changes])
    assert result.error["attitude_deg"].worst < np.degrees(np.radians(0.2) ** 3 / 240) + 1e-9
    assert rotation(result.quaternion).magnitude() > np.radians(19.5)


def test_a_log_cut_from_a_longer_one_starts_after_its_first_increment(tmp_path):
    log, end = simulated(tmp_path, "spin", "imu.rate_hz=100", "spin.rate_dps=20", "duration_s=1")
    pl.read_csv(log)[30:].write_csv(log)
    result = replay("m4f", log, overrides=FLOAT64)
    assert degrees_between(result.quaternion, [end[f"q{part}"] for part in "wxyz"]) < 1e-9
    assert result.duration_s == pytest.approx(0.7)
