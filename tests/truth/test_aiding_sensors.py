"""The simulated magnetometer and GNSS receiver, and the motions that go with them."""

import numpy as np
import pymap3d
import pytest
from making import rotation

from strapgen.errors import InputError
from strapgen.logs.gnss import own_fixes
from strapgen.logs.reader import open_log
from strapgen.report.simulation import simulate
from strapgen.runtime.batch import Stream
from strapgen.truth.scenario import load_scenario

EXACT = {"sigma_m": [1e-6] * 3, "velocity_sigma_mps": [1e-6] * 3}


def samples(seconds=10, rate_hz=100, **table):
    return load_scenario({"model": "parked"} | table).samples(rate_hz, seconds, "rate")


def misses(fixes):
    """North, east and down from the default site."""
    latitude, longitude, height = fixes.values.T
    return np.column_stack(pymap3d.geodetic2ned(latitude, longitude, height, np.pi / 4, 0, 0, deg=False))


def test_the_field_is_turned_into_the_sensor_and_then_spoilt_by_iron():
    """Facing east, north is to the left."""
    mag = {
        "field_ut": [20, 0, 40],
        "soft_iron": [[1, 0.1, 0], [0, 2, 0], [0, 0, 1]],
        "hard_iron_ut": [1, 2, 3],
    }
    found = samples(parked={"attitude_deg": [0, 0, 90]}, mag=mag | {"rate_hz": 30}).streams["mag"]
    assert len(found) == 301
    np.testing.assert_allclose(found.values, [[-1, -38, 43]] * 301, atol=1e-9)


def test_a_disturbance_passes_and_the_register_rounds_and_clips():
    passing = {"start_s": 2, "duration_s": 4, "field_ut": [10, 5.1, 100]}
    found = samples(mag={"disturbance": [passing], "lsb_ut": 0.25, "range_ut": 100}).streams["mag"].values
    wanted = [[21, 0, 43], [26, 2.5, 93], [31, 5, 100], [21, 0, 43]]
    np.testing.assert_allclose(found[[200, 250, 400, 600]], wanted)


def test_the_noise_has_its_sigma_however_the_run_is_cut():
    """The sample deviation of 4,001 values is itself within 1.1%, at one sigma."""
    table = {"model": "parked", "mag": {"noise_ut": 0.5}, "gnss": {"rate_hz": 100, "sigma_m": [1, 2, 3]}}
    whole = samples(40, **table).streams
    assert whole["mag"].values.std(axis=0) == pytest.approx([0.5] * 3, rel=0.045)
    assert misses(whole["position_fix"]).std(axis=0) == pytest.approx([1, 2, 3], rel=0.045)
    assert whole["velocity_fix"].values.std(axis=0) == pytest.approx([0.05, 0.05, 0.1], rel=0.045)
    chunks = list(load_scenario(table).run(100, 40, "rate", chunk=777))
    for name, stream in whole.items():
        np.testing.assert_allclose(
            np.vstack([c.streams[name].values for c in chunks]), stream.values, atol=1e-8
        )


def test_the_antenna_swings_on_its_lever_arm_however_the_imu_is_mounted():
    """At 90 deg/s, an antenna 2 m ahead moves to the right at pi m/s."""
    run = samples(
        3,
        model="rate_table",
        imu={"mounting_deg": [20, 30, 40]},
        segment=[{"duration_s": 3, "rate_dps": [0, 0, 90]}],
        gnss=EXACT | {"lever_arm_m": [2, 0, -1], "delay_s": 0.15},
    )
    position, velocity, yaw = run.streams["position_fix"], run.streams["velocity_fix"], np.pi / 2 * (2 - 0.25)
    assert (position.time[10], position.extras["age"][10, 0]) == pytest.approx((2.15, 0.15))
    assert misses(position)[10] == pytest.approx([2 * np.cos(yaw), 2 * np.sin(yaw), -1], abs=1e-5)
    assert velocity.values[10] == pytest.approx([-np.pi * np.sin(yaw), np.pi * np.cos(yaw), 0], abs=1e-5)


def test_outages_and_outliers():
    gnss = {"outage": [{"start_s": 10, "duration_s": 5}], "outlier_share": 0.2, "velocity": False}
    streams = samples(100, gnss=EXACT | gnss).streams
    assert list(streams) == ["position_fix"]
    assert streams["position_fix"].time[49:51] == pytest.approx([9.8, 15])
    sizes = np.linalg.norm(misses(streams["position_fix"]), axis=1).round(2)
    assert set(sizes) == {0, 50}
    assert (sizes > 0).mean() == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize("output", ["rate", "increment"])
def test_the_log_gives_back_what_was_measured(tmp_path, output):
    changes = ["duration_s=8", "imu.rate_hz=100", f"imu.output={output}", "mag.rate_hz=20"]
    result = simulate("drive", tmp_path / "log.csv", overrides=changes, plot=tmp_path / "log.png")
    made = load_scenario("drive", changes).samples().streams
    with open_log(tmp_path / "log.csv") as log:
        mag = Stream.followed_by(*(batch.streams["mag"] for batch in log.chunks(streams=["mag"])))
        fixes = own_fixes(log)
        assert (log.notes, list(log.faults), fixes.notes) == ([], [], ())
    assert (result.fixes, result.mag_samples) == (len(fixes), len(mag))
    for name, found in (fixes.streams() | {"mag": mag}).items():
        np.testing.assert_allclose(found.time, made[name].time, atol=1e-12)
        np.testing.assert_allclose(found.values, made[name].values, rtol=1e-14)
        for extra, column in made[name].extras.items():
            np.testing.assert_allclose(found.extras[extra], column)


def test_a_multirotor_leans_into_its_acceleration_and_flies_sideways():
    """In level flight only Coriolis is felt across the thrust: 2 * 7.3e-5 rad/s * 10 m/s."""
    run = load_scenario("drone").samples(20, 50, "rate")
    is_level = (run.time > 18) & (run.time < 50)
    assert np.abs(run.accel[is_level, :2]).max() < 0.002
    assert np.degrees(np.abs(run.truth.earth.angles[:, :2])).max() > 15
    earth, row = run.truth.earth, 14 * 20
    assert rotation(earth.attitude[row]).inv().apply(earth.velocity[row])[:2] == pytest.approx(
        [0, -6], abs=1e-6
    )


def test_a_gait_starts_with_the_walk():
    run = load_scenario("walk").samples(200, 12, "rate")
    assert np.abs(run.gyro[run.time <= 5]).max() < 7.3e-5
    assert np.ptp(np.degrees(run.truth.earth.angles[run.time > 8]), axis=0) == pytest.approx(
        [4, 3, 6], abs=0.01
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"model": "tumble", "gnss": {}}, "gnss"),
        ({"model": "parked", "gnss": {"sigma_m": [1, 0, 1]}}, "gnss.sigma_m"),
        ({"model": "parked", "mag": {"disturbance": [{"start_s": 1, "duration_s": 1}]}}, "field_ut"),
        ({"model": "drone"}, "did you mean flight"),
    ],
)
def test_mistakes_are_named(table, words):
    with pytest.raises(InputError, match=words):
        load_scenario(table)
