"""Where a replay starts, how it aligns, and what it says when that cannot be right."""

import json

import numpy as np
import polars as pl
import pytest
from making import in_process, rotation
from replay.travelling import (
    AT_REST,
    DOUBLE,
    GRAVITY,
    HOME,
    INCREMENTS,
    RATES,
    SINGLE,
    metres_between,
    navigate,
    warned,
    write_log,
)
from replay.turning import FLOAT64, SECOND, degrees_between, faults
from scipy.spatial.transform import Rotation

from strapgen.errors import InputError
from strapgen.logs.options import LogOptions
from strapgen.report.replay import replay

HELD = "navigation.hold_altitude=true"
VEHICLE = [*SINGLE, HELD, "imu.mounting=rfu"]


@pytest.fixture(scope="module")
def laser(shared):
    expected = json.loads((shared / "logs" / "expected.json").read_text())["lasergyro.imu"]["navigation"]
    return shared / "logs" / "lasergyro.imu", expected["initial"], expected["final_altitude_held"]


def place(state):
    return [state["lat_deg"], state["lon_deg"], state["alt_m"]]


def test_the_laser_gyro_ends_within_2_m_in_float32_as_a_user_types_it(laser, tmp_path):
    log, start, end = laser
    flags = [f"--set={change}" for change in VEHICLE]
    flags += ["--position", ",".join(map(str, place(start))), "--velocity", "-0,0,0"]
    flags += ["--attitude", ",".join(map(str, start["roll_pitch_heading_deg"]))]
    done = in_process(
        "replay", "ins", log, *flags, "--json", "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.svg"
    )
    result, last = json.loads(done.stdout), pl.read_csv(tmp_path / "a.csv").row(-1, named=True)
    assert (result["warnings"], result["updates"]) == ([], 60_000)
    assert metres_between(result["position"], place(end)) < 2
    assert metres_between(place(last), place(end)) < 2
    assert [last["north_m"], last["east_m"], last["down_m"]] == pytest.approx(end["moved_ned_m"], abs=2)
    assert "north of the start" in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
def test_the_laser_gyro_ends_within_20_cm_in_float64_from_the_angles_of_its_own_axes(laser):
    """An error that grows as the square of time, to 0.2 m in 600 s, ends at 0.7 mm/s."""
    log, start, end = laser
    angles = rotation(start["quaternion_file_axes_to_ned"]).as_euler("ZYX", degrees=True)[::-1]
    result = navigate(log, [*DOUBLE, HELD], position=place(start), attitude=angles)
    assert metres_between(result.position, place(end)) < 0.2
    assert result.velocity == pytest.approx(end["velocity_ned_mps"], abs=7e-4)
    assert [("imu.mounting=rfu" in warning) for warning in result.warnings] == [True]


@pytest.mark.slow
def test_the_laser_gyro_aligns_in_300_s_at_the_place_in_its_header(laser):
    log, start, _ = laser
    result = replay("ins", log, overrides=VEHICLE, align=300)
    assert result.start.position == pytest.approx(place(start), abs=1e-9)
    assert result.start.attitude[:2] == pytest.approx(start["roll_pitch_heading_deg"][:2], abs=0.01)
    assert result.start.attitude[2] == pytest.approx(start["roll_pitch_heading_deg"][2], abs=0.1)
    assert [("header" in warning) for warning in result.warnings] == [True]


def test_a_header_gives_the_vehicles_attitude_whatever_the_mounting(laser):
    """Its yaw of -90.6 is a heading of 90.6, and the file's x points to the right of that."""
    assert replay("ins", laser[0], overrides=VEHICLE).start.attitude == pytest.approx([0, 0, 90.6])
    plain = replay("ins", laser[0], overrides=[*DOUBLE, HELD])
    assert np.abs(plain.start.attitude) == pytest.approx([180, 0, 179.4], abs=1e-9)
    assert warned(plain, "may be rough")
    assert not warned(plain, "specific force")


def tilted(roll, pitch, yaw):
    to_body = Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True).inv()
    return to_body.apply(AT_REST.reshape(2, 3)).ravel()


@pytest.mark.parametrize(("seconds", "bias", "reason"), [(10, 1e-3, "SINGULAR"), (5, 0, "at least 10 s")])
def test_without_north_it_levels_and_says_so(tmp_path, seconds, bias, reason):
    frd = tilted(10, -20, 70) + np.array([bias, 0, 0, 0, 0, 0])
    log = write_log(tmp_path, np.arange(2001) / 99.3, frd[[1, 0, 2, 4, 3, 5]] * np.tile([1, 1, -1], 2))
    result = navigate(log, VEHICLE, align=seconds, heading=250)
    assert result.start.attitude == pytest.approx([10, -20, -110], abs=1e-4)  # a few float32 roundings
    assert [(reason in warning and "250 deg" in warning) for warning in result.warnings] == [True]


@pytest.mark.slow_except("m4f")
@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_an_attitude_alone_is_levelled_or_given(tmp_path, preset):
    log = write_log(tmp_path, SECOND, tilted(170, 30, 0) * [0, 0, 0, 1, 1, 1])
    result = replay(preset, log, overrides=SINGLE, align=1, heading=40)
    assert list(result.euler_deg.values()) == pytest.approx([40, 30, 170], abs=1e-4)
    assert (result.position, result.warnings) == (None, ())
    given = replay(preset, log, overrides=SINGLE, attitude=[170, 30, 40])
    assert degrees_between(given.quaternion, result.quaternion) < 1e-4
    assert given.warnings == ()
    assert warned(replay(preset, log, overrides=SINGLE, attitude=[170, 0, 40]), "30 deg from up")


def test_a_gyrocompass_says_how_far_the_stated_bias_may_put_its_heading(tmp_path):
    east = np.radians(8) / 3600 * np.eye(6)[1]
    log = write_log(tmp_path, np.arange(1301) / 100, AT_REST + east)
    result = navigate(log, [*SINGLE, "sensor.gyro_bias_dph=10"], align=12)
    assert result.start.attitude[2] == pytest.approx(-np.degrees(np.arctan(8 / 10.636)), abs=0.5)
    assert warned(result, f"heading may be off by {np.degrees(np.arcsin(10 / 10.636)):.3g} deg")


def test_levelling_a_body_that_moves_is_doubted(tmp_path):
    log = write_log(tmp_path, SECOND, [tilted(20 * t, 0, 0) for t in SECOND])
    assert warned(replay("m4f", log, overrides=SINGLE, align=1), "not at rest")


@pytest.mark.parametrize(
    ("factor", "text"),
    [(-1, "z points up"), (1 / GRAVITY, "is 1 m/s2"), (GRAVITY, "--accel-unit"), (0, "taken out")],
)
def test_a_force_that_contradicts_the_start_is_named(tmp_path, factor, text):
    result = navigate(write_log(tmp_path, SECOND, AT_REST * [1, 1, 1, 1, 1, factor]))
    assert [(text in warning) for warning in result.warnings] == [True]


def test_a_start_that_nothing_gives_is_named(tmp_path):
    result = replay("ins", write_log(tmp_path, SECOND, AT_REST), overrides=DOUBLE)
    assert warned(result, "--position")
    assert warned(result, "level and facing north")


def test_the_first_step_past_the_pole_or_the_ceiling_is_named(tmp_path):
    """A degree is 111,694 m there, so 89 deg is 11.17 m off, at 1 m a row. The ceiling is 5.5 rows off."""
    log = write_log(tmp_path, SECOND, AT_REST)
    polar = navigate(log, position=[88.9999, 0, 0], velocity=[100, 0, 0])
    assert (faults(polar), polar.rejected) == ({"singular": 13}, 89)
    high = navigate(log, position=[45, 0, 1e6 - 5.5], velocity=[0, 0, -100])
    assert (faults(high), high.rejected) == ({"state_out_of_range": 7}, 95)
    assert warned(polar, "SINGULAR")
    assert warned(high, "OUT_OF_RANGE")


@pytest.mark.parametrize(("bad", "kind"), [(np.nan, "accel_unreadable"), (1e4, "accel_out_of_range")])
def test_a_bad_force_is_bridged(tmp_path, bad, kind):
    rows = np.tile(AT_REST, (101, 1))
    rows[[0, 50], 5] = bad
    result = navigate(write_log(tmp_path, SECOND, rows), attitude=None)
    assert (faults(result), result.rejected) == ({kind: 1}, 0)
    assert np.abs(result.velocity).max() < 1e-6  # gravity is typed to 5e-7 m/s2


def test_a_first_row_of_no_increments_is_not_a_fall(tmp_path):
    result = navigate(write_log(tmp_path, SECOND, np.outer(SECOND > 0, AT_REST / 100), INCREMENTS))
    assert (result.updates, result.warnings) == (100, ())
    assert np.abs(result.velocity).max() < 1e-6


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"position": [45, 0]}, "three finite numbers"),
        ({"position": [108, 34, 0]}, "lat within 90"),
        ({"position": [89.5, 0, 0]}, "max_latitude_deg"),
        ({"velocity": [np.nan, 0, 0]}, "three finite numbers"),
        ({"velocity": [2e4, 0, 0]}, "max_speed_mps"),
        ({"align": 1, "attitude": [0, 0, 0]}, "keep one"),
        ({"align": 0}, "above 0"),
        ({"align": 5}, "longer than the log"),
        ({"align": 601}, "max_align_s"),
        ({"heading": 10}, "goes with --align"),
        ({"frame": "neu"}, "right-handed"),
        ({"body_frame": "enu"}, "right-handed"),
        ({"options": LogOptions(accel_unit="100 g")}, "check --accel-unit"),
    ],
)
def test_a_start_that_cannot_be_used_is_refused(tmp_path, keywords, text):
    with pytest.raises(InputError, match=text):
        navigate(write_log(tmp_path, SECOND, AT_REST), VEHICLE, **keywords)


def test_navigating_needs_an_accelerometer_and_a_spec_that_navigates(tmp_path):
    log = write_log(tmp_path, SECOND, AT_REST[:3], RATES.split(",ax")[0])
    with pytest.raises(InputError, match=r"needs an accelerometer.*--accel-columns"):
        navigate(log)
    with pytest.raises(InputError, match=r"no \[navigation\]"):
        replay("m4f", log, position=HOME)
    log = write_log(tmp_path, SECOND, AT_REST, RATES.replace(" (m/s2)", ""))
    with pytest.raises(InputError, match=r"--align needs an accelerometer.*state no unit"):
        replay("m4f", log, overrides=FLOAT64, align=1)
