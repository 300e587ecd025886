import json
import math

import numpy as np
import polars as pl
import pytest
from logs.writing import FLAGS, RECORDINGS, ulog
from scipy.spatial.transform import Rotation

from strapgen.errors import InputError
from strapgen.logs.options import LogOptions
from strapgen.logs.text import lines
from strapgen.replay import feed, replay

FLOAT64 = ["arithmetic.format=float64", "attitude.coning=none", "imu.rate_hz=100"]
RATES = [*FLOAT64, "imu.input=rate", "imu.rate_rule=trapezoid"]


def degrees_between(first, second):
    first, second = (Rotation.from_quat(q, scalar_first=True) for q in (first, second))
    return np.degrees((first.inv() * second).magnitude())


@pytest.fixture
def turn(tmp_path):
    """Replay a turn about z."""

    def run(stamps, values, unit="deg/s", spec=FLOAT64, preset="m4f", **keywords):
        header = "Time (s)," + ",".join(f"Gyro {axis} ({unit})" for axis in "XYZ").replace(" ()", "")
        values = values if isinstance(values, list) else [values] * len(stamps)
        path = tmp_path / "turn.csv"
        path.write_text("\n".join([header, *(f"{t},0,0,{z}" for t, z in zip(stamps, values)), ""]))
        return replay(preset, path, overrides=spec, **keywords)

    return run


def assert_yaw(result, degrees, tolerance=1e-6):
    half = math.radians(degrees) / 2
    assert degrees_between(result.quaternion, [math.cos(half), 0, 0, math.sin(half)]) < tolerance


def faults(result):
    return {fault.kind: fault.first_row for fault in result.faults}


SECOND = np.arange(101) / 100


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


@pytest.mark.parametrize(("spec", "yaw"), [(FLOAT64, 90), (RATES, 89.1)], ids=["bridged", "on board"])
@pytest.mark.parametrize("bad", ["nan", "inf", "", "1e20"])
def test_one_bad_sample_is_named_and_spoils_nothing(turn, bad, spec, yaw):
    result = turn(SECOND, [90] * 50 + [bad] + [90] * 50, spec=spec)
    assert_yaw(result, yaw)
    assert (result.samples, result.rejected) == (101, 1)
    assert any("row 51" in warning for warning in result.warnings)


def test_degrees_and_radians_are_each_converted_once_and_neither_is_guessed(turn):
    assert_yaw(turn(SECOND, 90), 90)
    assert_yaw(turn(SECOND, math.pi / 2, "rad/s"), 90)
    with pytest.raises(InputError, match="--gyro-unit"):
        turn(SECOND, 90, "")
    with pytest.raises(InputError, match=r"no usable row.*check the unit"):
        turn(SECOND, 900, "rad/s")


@pytest.mark.parametrize("spec", [FLOAT64, RATES, [*RATES, "imu.rate_rule=rectangle"]])
@pytest.mark.parametrize("rate", [200, 30])
def test_a_log_at_another_rate_turns_by_its_own_clock(turn, spec, rate):
    result = turn(np.arange(rate + 1) / rate, 90, spec=spec)
    assert_yaw(result, 90)
    assert any(f"at {rate} Hz and the spec at 100 Hz" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("stamps", "yaw", "found"),
    [
        ([0, 0.01, 0.02, 100000.02, 100000.03], 0.3, {"long_gap": 4}),
        ([0, 0.01, 0.02, 0, 0.01], 0.3, {"backward": 4}),
        ([0, 0.01, 0.01, 0.02], 0.2, {"repeated": 3}),
        ([5], 0, {}),
    ],
)
def test_a_clock_that_jumps_restarts_or_stands_still(turn, stamps, yaw, found):
    result = turn(stamps, 10)
    assert_yaw(result, yaw)
    assert faults(result) == found


@pytest.mark.parametrize("integral_dt", [0.004, 4000])
def test_px4_steps_are_the_same_under_both_firmwares(tmp_path, integral_dt):
    gyro = np.tile([0.0, 0, 1], (11, 1))
    (tmp_path / "log").write_bytes(ulog(4000 * np.arange(1, 12), gyro, gyro, integral_dt))
    assert_yaw(replay("m4f", tmp_path / "log", overrides=FLOAT64), 10 * 0.229183118)


@pytest.mark.parametrize("spec", [FLOAT64, RATES])
def test_every_increment_counts_once(turn, tmp_path, spec):
    stamped = turn(np.arange(200) / 200, 0.005, "rad", spec)
    (tmp_path / "bare").write_text("0 0 0.005\n" * 200)
    bare = replay("m4f", tmp_path / "bare", LogOptions(gyro_columns="0,1,2", gyro_unit="rad"), overrides=spec)
    for result in (stamped, bare):
        assert_yaw(result, 57.29577951)
        assert result.samples == 200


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
