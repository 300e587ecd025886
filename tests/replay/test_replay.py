import errno
import json
import math

import numpy as np
import polars as pl
import pytest
from logs.writing import FLAGS, RECORDINGS
from replay.turning import FLOAT64, RATES, SECOND, assert_yaw, degrees_between, faults, turner

from strapgen.errors import InputError
from strapgen.logs.options import LogOptions
from strapgen.logs.text import lines
from strapgen.replay import feed
from strapgen.report.replay import replay


@pytest.fixture
def turn(tmp_path):
    return turner(tmp_path)


@pytest.mark.parametrize(
    ("name", "preset"),
    [*((name, "float64") for name in RECORDINGS), ("fusion.csv", "m4f"), ("fusion.csv", "m0")],
)
def test_a_real_recording_ends_where_it_should(shared, tmp_path, name, preset):
    expected = json.loads((shared / "logs" / "expected.json").read_text())[name]
    rate = {"px4.ulg": 250, "tumvi.csv": 200, "xsens.txt": 50, "yei.txt": 110, "pololu.txt": 150}.get(
        name, 100
    )
    changes = [*FLOAT64[preset != "float64" :], f"imu.rate_hz={rate}"]
    options, output = LogOptions(**FLAGS.get(name, {})), tmp_path / "out.csv"
    result = replay(
        preset.replace("float64", "m4f"), shared / "logs" / name, options, overrides=changes, output=output
    )
    track = pl.read_csv(output).select("qw", "qx", "qy", "qz").to_numpy()
    assert (result.samples, result.rejected, len(track)) == (expected["samples"], 0, expected["samples"])
    assert degrees_between(result.quaternion, expected["quaternion"]) < 0.01
    checkpoint = expected["checkpoint"]
    assert degrees_between(track[checkpoint["samples"] - 1], checkpoint["quaternion"]) < 0.01
    assert not any("Hz" in warning and "log is at" in warning for warning in result.warnings)


def test_the_rectangle_rule_takes_each_rate_over_the_step_before_it(turn):
    stamps, rates = [0, 0.01, 0.022, 0.03], [500, 100, 200, 400]
    assert_yaw(turn(stamps, rates), 3 + 1.8 + 2.4)
    averaged = turn(stamps, rates, spec=[*FLOAT64, "imu.rate_rule=rectangle"])
    assert_yaw(averaged, 1 + 2.4 + 3.2)
    assert averaged.method == "the rectangle rule over the log's stamps"


def test_rates_without_a_clock_need_a_stated_rate(tmp_path):
    (tmp_path / "bare").write_text("0 0 90\n" * 101)
    options = LogOptions(gyro_columns="0,1,2", gyro_unit="deg/s")
    with pytest.raises(InputError, match="--log-rate"):
        replay("m4f", tmp_path / "bare", options)
    result = replay("m4f", tmp_path / "bare", options, overrides=FLOAT64)
    assert_yaw(result, 90)
    assert any("spec's 100 Hz" in warning for warning in result.warnings)


def test_a_gap_is_bridged_in_steps_that_fit_the_range(turn):
    result = turn(
        [0, 0.01, 0.02, 0.92, 0.93], 190, spec=["attitude.coning=none", "imu.rate_hz=100"], preset="m0"
    )
    assert_yaw(result, 176.7, 0.01)
    assert (faults(result), result.rejected) == ({"gap": 4}, 0)
    assert result.updates == 3 + math.ceil(171 / 20)


def test_the_fixed_step_is_used_on_board_and_its_cost_is_reported(turn):
    result = turn(SECOND * 1.02, 90, spec=RATES)
    assert_yaw(result, 90)
    assert result.fixed_step_cost.final_deg == pytest.approx(1.8, abs=1e-6)
    assert any("1.8 deg" in warning for warning in result.warnings)


def test_counts_carry_their_remainder(turn):
    """A third of a count in each row would round to nothing."""
    result = turn(np.arange(3001) / 1000, 0.02, spec=[], preset="m0_rate")
    assert_yaw(result, 0.06, 2000 / 32768 / 1000)


def test_saturation_is_integrated_and_reported(turn):
    result = turn(SECOND[:3], [0, 2100, 0], spec=[*FLOAT64, "attitude.order=8"])
    assert_yaw(result, 21)
    assert (faults(result), result.rejected) == ({"saturated": 2}, 0)


@pytest.mark.parametrize(("spec", "rate"), [(FLOAT64, 100), (RATES, 100), (RATES, 25), (RATES, 400)])
def test_chunks_and_batches_leave_no_seam(turn, tmp_path, monkeypatch, spec, rate):
    """The trapezoid rule is exact for a ramp: 40 t deg/s gives 20 t^2 deg."""
    monkeypatch.setattr(lines, "PIECE_BYTES", 64)
    monkeypatch.setattr(feed, "BATCH_SAMPLES", 3)
    stamps = np.arange(rate + 1) / rate
    turn(stamps, list(40 * stamps), spec=spec, output=tmp_path / "out.csv")
    table = pl.read_csv(tmp_path / "out.csv")
    assert table.columns == ["time_s", "qw", "qx", "qy", "qz", "yaw_deg", "pitch_deg", "roll_deg"]
    np.testing.assert_array_equal(table["time_s"], stamps)
    last_sample = np.floor(stamps * 100 + 1e-9) / 100
    np.testing.assert_allclose(table["yaw_deg"], 20 * last_sample**2, rtol=0, atol=1e-6)


def test_the_turn_starts_from_the_initial_attitude(turn):
    result = turn(SECOND, 90, initial=[0.7071, 0.7071, 0, 0])
    assert degrees_between(result.quaternion, [0.5, 0.5, -0.5, 0.5]) < 1e-6
    with pytest.raises(InputError, match="unit quaternion"):
        turn(SECOND, 90, initial=[0, 0, 0, 0])


def test_outputs_appear_only_when_all_goes_well(turn, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        turn(SECOND, 90, output=tmp_path / "out.csv", plot=tmp_path / "out.png", progress=interrupt)
    with pytest.raises(InputError, match="is the input"):
        turn(SECOND, 90, output=tmp_path / "turn.csv")
    with pytest.raises(InputError, match="must end in"):
        turn(SECOND, 90, plot=tmp_path / "out.doc")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "turn.csv"]
    assert (tmp_path / "out.csv").read_text() == "earlier"


def test_a_plot_that_cannot_be_written_is_named_and_no_csv_appears(turn, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("strapgen.report.replay_plot.ReplayPlot.draw", full_disk)
    with pytest.raises(InputError, match=r"out\.png: cannot be written: No space"):
        turn(SECOND, 90, output=tmp_path / "out.csv", plot=tmp_path / "out.png")
    assert [path.name for path in tmp_path.iterdir()] == ["turn.csv"]
