"""A fused attitude filter in replay and in the Integrator."""

import json

import numpy as np
import polars as pl
import pytest
import scipy.io
from making import in_process, rotation

from strapgen.api import Integrator, replay, simulate
from strapgen.errors import InputError

RATES = ["imu.rate_hz=400", "imu.output=rate"]
ENU_TO_NED = rotation([0, 1, 1, 0])


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """The unit rests for 6 s, and is then turned about. Its gyro reads 0.5, -0.25 and 0.1 deg/s at rest."""
    path = tmp_path_factory.mktemp("hand") / "hand.csv"
    simulate("handheld", path, overrides=[*RATES, "duration_s=45", "gyro.bias_dph=[1800,-900,360]"])
    return path


def broad_errors(found, true):
    """The total and the inclination, as Laidig and others define them."""
    w, _, _, z = (found * true.inv()).as_quat(scalar_first=True).T
    return np.degrees(2 * np.arccos(np.clip([np.abs(w), np.hypot(w, z)], 0, 1)))


def rms(sizes):
    return np.sqrt(np.mean(np.square(sizes)))


def test_it_starts_by_itself_and_reports_its_bias_flags_and_errors(log, tmp_path):
    done = in_process(
        "replay", "ahrs_m4f", log, "-o", tmp_path / "o.csv", "--plot", tmp_path / "o.svg", "--json"
    )
    result, table = json.loads(done.stdout), pl.read_csv(tmp_path / "o.csv")
    assert (done.returncode, done.stderr, result["mag_samples"]) == (0, "", 4501)
    assert result["start"]["attitude"] == pytest.approx([5, -10, 60], abs=1.5)
    assert result["gyro_bias_dps"] == pytest.approx([0.5, -0.25, 0.1], abs=0.1)
    assert 0.1 < result["flags"]["MAG_DISTURBED"] < 0.3  # for 8 of the 45 s

    angles = pl.read_csv(log).select("true_yaw_deg", "true_pitch_deg", "true_roll_deg").to_numpy()
    true = type(ENU_TO_NED).from_euler("ZYX", angles, degrees=True)
    errors = broad_errors(rotation(table.select("^q.$").to_numpy()), true)
    started = table["time_s"].to_numpy() >= result["started_s"]
    for name, sizes in zip(("attitude_deg", "inclination_deg"), errors):
        assert result["error"][name]["rms"] == pytest.approx(rms(sizes[started]), rel=1e-3)
        assert table[f"error_{name}"].null_count() == (~started).sum()
    assert table["flags"].dtype == pl.Int64
    drawn = (tmp_path / "o.svg").read_text()
    assert all(word in drawn for word in ("inclination", "gyro bias", "MAG_DISTURBED"))


@pytest.mark.slow
def test_the_integrator_gives_what_replay_does(log):
    """Replay takes the first row only for its truth, and gives the magnetometer's first sample late."""
    rows = pl.read_csv(log)[1:]
    gyro, accel, mag = (rows.select(f"^{name}_._.*$").to_numpy() for name in ("gyro", "accel", "mag"))
    mag[0] = pl.read_csv(log).select("^mag_.*$").row(0)
    kernel = Integrator("ahrs_m4f")
    track = kernel.update(gyro, accel, mag=mag)
    result = replay("ahrs_m4f", log)
    assert len(track.stream_status["mag"]) == 4501
    assert track.quaternion[-1] == pytest.approx(result.quaternion, abs=1e-5)
    assert np.degrees(track.outputs["gyro_bias"][-1]) == pytest.approx(result.gyro_bias_dps, abs=1e-4)
    assert kernel.call("get_flags")[1][0] == track.outputs["flags"][-1]
    with pytest.raises(InputError, match=r"mag: must have the shape \(2, 3\)"):
        kernel.update(gyro[:2], accel[:2], mag=mag[:1])
    with pytest.raises(InputError, match="mag: needs"):
        Integrator("m4f").update(gyro[:1] / 1000, mag=mag[:1])


def test_without_a_magnetometer_only_the_inclination_is_scored(log, tmp_path):
    pl.read_csv(log)[:4000].drop("^mag_.*$").write_csv(tmp_path / "six.csv")
    result = replay("ahrs_m4f", tmp_path / "six.csv")
    assert (list(result.error), result.mag_samples) == (["inclination_deg"], 0)
    assert "no magnetometer was found" in result.warnings[0]


def test_a_log_at_another_rate_or_with_a_restarted_clock_keeps_every_field_sample(log, tmp_path):
    rows = pl.read_csv(log)[:6000:2].with_columns(pl.col("time_s") % 10)
    rows.write_csv(tmp_path / "odd.csv")
    assert replay("ahrs_m4f", tmp_path / "odd.csv").mag_samples == rows["mag_x_ut"].count() == 1500


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"align": 2}, "--align: a spec with .* starts by itself"),
        ({"outage": [1, 2]}, "--outage: only a spec with"),
    ],
)
def test_a_flag_that_has_no_use_is_refused(log, keywords, words):
    with pytest.raises(InputError, match=words):
        replay("ahrs_m4f", log, **keywords)


@pytest.mark.slow
def test_a_broad_trial_is_scored_over_its_movement(shared, tmp_path):
    path = shared / "orientation/21_undisturbed_fast_combined.mat"
    result = replay("ahrs_m4f", path, overrides=["imu.rate_hz=286"], output=tmp_path / "o.csv")
    trial, found = scipy.io.loadmat(path), pl.read_csv(tmp_path / "o.csv").select("^q.$").to_numpy()
    rows = (trial["movement"].ravel() > 0) & np.isfinite(trial["opt_quat"]).all(axis=1)
    total, inclination = broad_errors(rotation(found[rows]), ENU_TO_NED * rotation(trial["opt_quat"][rows]))
    assert result.error["attitude_deg"].rms == pytest.approx(rms(total), rel=1e-3)
    assert result.error["inclination_deg"].rms == pytest.approx(rms(inclination), rel=1e-3)
    assert (rms(total) < 4.08, result.warnings) == (True, ())  # VQF's


def test_the_tilt_is_compared_with_the_devices_own(shared):
    result = replay("ahrs_m4f", shared / "logs/px4.ulg")
    assert 0 < result.from_device["inclination_deg"].rms < 1
