"""Faults that users of strapdown code have met, each with the right value."""

import json
import math
import re

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from logs.writing import FLAGS, ulog
from making import Kernel
from replay.travelling import (
    AT_REST,
    DOUBLE,
    GRAVITY,
    MERIDIAN,
    SINGLE,
    SPIN,
    navigate,
    write_log,
)
from replay.turning import FLOAT64, RATES, SECOND, assert_yaw, degrees_between, faults, turner
from scipy.spatial.transform import Rotation

from strapgen.emit import c_sources
from strapgen.errors import InputError
from strapgen.kernels import build
from strapgen.logs.options import LogOptions
from strapgen.report.replay import replay
from strapgen.spec.load import load_spec
from strapgen.targets.cross import cross_compile
from strapgen.targets.toolchain import Toolchain


@pytest.fixture
def turn(tmp_path):
    return turner(tmp_path)


def kernel_of(preset, *changes):
    return Kernel(build(load_spec(preset, ["imu.rate_hz=100", *changes])))


def attitude_after(kernel, increments):
    assert not kernel.run(kernel.quantize(increments)).status.any()
    return kernel.quaternion()


def steady(degrees_a_second, seconds):
    return np.tile([0, 0, math.radians(degrees_a_second) / 100], (100 * seconds, 1))


@pytest.mark.slow_except("m4f")
@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_a_vertical_nose_has_finite_angles_that_rebuild_it(preset):
    kernel = kernel_of(preset)
    banked = Rotation.from_euler("ZYX", [30, 90, -50], degrees=True).as_quat(scalar_first=True)
    for quaternion, pitch in (
        ([0.70710683, 0, 0.70710683, 0], 90),
        ([0.70710683, 0, -0.70710683, 0], -90),
        (banked, 90),
    ):
        assert kernel.set_quaternion(quaternion) == 0
        angles = kernel.euler()
        assert math.degrees(angles[1]) == pytest.approx(pitch, abs=1e-3)
        rebuilt = Rotation.from_euler("ZYX", angles).as_quat(scalar_first=True)
        assert degrees_between(rebuilt, quaternion) < 1e-3


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_the_kernel_itself_refuses_a_bad_sample(bad):
    kernel, increments = kernel_of("m4f"), np.tile([0, 0, math.radians(0.9)], (100, 1))
    increments[50, 2] = bad
    assert np.flatnonzero(kernel.run(kernel.quantize(increments)).status).tolist() == [50]
    assert math.degrees(kernel.euler()[0]) == pytest.approx(89.1, abs=1e-4)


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


@pytest.mark.parametrize("name", ["fusion.csv", "pololu.txt"])
def test_a_real_log_with_uneven_steps_turns_by_its_stamps(shared, name):
    expected = json.loads((shared / "logs" / "expected.json").read_text())[name]
    result = replay("m4f", shared / "logs" / name, LogOptions(**FLAGS.get(name, {})), overrides=FLOAT64)
    assert degrees_between(result.quaternion, expected["quaternion"]) < 0.01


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


@pytest.mark.parametrize(
    ("spec", "signs", "roll"),
    [(SINGLE, [1, 1, 1], 0), ([*SINGLE, "imu.mounting=flu"], [1, -1, -1], 0), (DOUBLE, [1, -1, -1], 180)],
    ids=["z down", "z up by its mounting", "z up by its attitude"],
)
def test_a_body_at_rest_neither_falls_nor_rises(tmp_path, spec, signs, roll):
    log = write_log(tmp_path, np.arange(1001) / 100, AT_REST * np.tile(signs, 2))
    result = navigate(log, spec, attitude=[roll, 0, 0])
    assert abs(result.velocity[2]) < 0.001
    assert result.warnings == ()


def test_the_wrong_sign_is_not_silent(tmp_path):
    result = navigate(write_log(tmp_path, np.arange(1001) / 100, AT_REST * np.tile([1, -1, -1], 2)))
    assert result.velocity[2] == pytest.approx(196.1, abs=0.05)
    assert any("imu.mounting=flu" in warning for warning in result.warnings)


@pytest.mark.slow_except("previous-*-m4f")
@pytest.mark.parametrize("preset", ["m4f", "m0"])
@pytest.mark.parametrize(("coning", "left"), [("previous", 0.0018), ("none", 0.0897)])
def test_the_coning_term_uses_the_previous_increment(preset, coning, left):
    cone, phase = math.radians(1), 20 * math.pi * np.arange(2001) / 200
    integral = np.column_stack(
        [math.sin(cone) * np.cos(phase), math.sin(cone) * np.sin(phase), -2 * phase * math.sin(cone / 2) ** 2]
    )
    kernel = kernel_of(preset, "imu.rate_hz=200", f"attitude.coning={coning}")
    end = attitude_after(kernel, np.diff(integral, axis=0))
    assert degrees_between(end, [1, 0, 0, 0]) == pytest.approx(left, abs=1e-4)


@pytest.mark.slow_except("m4f")
@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_quaternions_are_scalar_first_and_steps_multiply_on_the_right(preset):
    kernel = kernel_of(preset, "attitude.coning=none")
    assert kernel.set_quaternion([1, 0, 0, 0]) == 0
    np.testing.assert_allclose(kernel.call("get_dcm")[1][0], np.eye(3).ravel(), atol=1e-6)
    end = attitude_after(kernel, np.repeat(np.eye(3)[:2], 100, axis=0) * math.radians(0.9))
    np.testing.assert_allclose(end, [0.5, 0.5, 0.5, 0.5], atol=1e-6)
    np.testing.assert_allclose(kernel.call("get_dcm")[1][0].reshape(3, 3) @ [1, 0, 0], [0, 1, 0], atol=1e-6)


@pytest.mark.parametrize("speed", [1, 19.1])
def test_a_float32_latitude_moves_at_any_speed(tmp_path, speed):
    """Within 1 cm: what a tilt of 2e-7 rad, or two float32 roundings, makes of gravity in 100 s."""
    seconds = np.arange(10_001) / 100
    latitude = math.radians(45) + speed * seconds / MERIDIAN
    earth = SPIN * np.column_stack([np.cos(latitude), 0 * latitude, -np.sin(latitude)])
    transport = np.array([0, -speed / MERIDIAN, 0])
    force = np.cross(2 * earth + transport, [speed, 0, 0]) - [0, 0, GRAVITY]
    log = write_log(tmp_path, seconds, np.hstack([earth + transport, force]))
    result = navigate(log, SINGLE, velocity=[speed, 0, 0])
    assert result.position[0] == pytest.approx(45 + 0.00089983 * speed, abs=0.01 / 111_132)


@pytest.mark.slow_except("*-m0_lean-*")
@pytest.mark.parametrize(("preset", "tolerance"), [("m0", 0.0005), ("m0_lean", 0.02)])
@pytest.mark.parametrize("sign", [1, -1])
def test_fixed_point_keeps_the_low_bits(preset, tolerance, sign):
    """One count of a 16-bit quaternion is 0.007 deg."""
    end = attitude_after(kernel_of(preset), steady(0.01 * sign, 600))
    assert degrees_between(end, [0.99862953, 0, 0, 0.05233596 * sign]) < tolerance


@pytest.mark.parametrize(("preset", "tolerance"), [("m0", 0.0005), ("m0_lean", 0.02)])
def test_fixed_point_sees_the_earth_turn(shared, preset, tolerance):
    expected = json.loads((shared / "logs" / "expected.json").read_text())["lasergyro.imu"]
    result = replay(preset, shared / "logs" / "lasergyro.imu", overrides=["imu.rate_hz=100"])
    assert degrees_between(result.quaternion, expected["quaternion"]) < tolerance


@pytest.mark.slow_except("chop")
@pytest.mark.parametrize("rounding", ["nearest", "chop"])
def test_a_format_that_is_too_coarse_says_so(turn, rounding):
    result = turn(SECOND, 0.01, spec=["imu.rate_hz=100", f"arithmetic.rounding={rounding}"], preset="m0_lean")
    assert any("too coarse for slow turns" in warning for warning in result.warnings)


def test_float_code_has_no_double_and_no_integer_division():
    module = build(load_spec("m4f")).module
    sources, public = c_sources(module), [f"m4f_{name}" for name in module.functions]
    program = cross_compile("cortex-m4f", sources, public, Toolchain(), ["-Wdouble-promotion", "-Werror"])
    with program.open("rb") as file:
        symbols = {symbol.name for symbol in ELFFile(file).get_section_by_name(".symtab").iter_symbols()}
    assert "m4f_update" in symbols
    forbidden = re.compile(r"__aeabi_(d\w+|\w+2d)|__\w+df\d?|(sin|cos|sqrt|asin|atan2)f?")
    assert not [*filter(forbidden.fullmatch, symbols)]


def test_one_twelfth_is_not_zero():
    first, second = np.array([0.1, 0, 0]), np.array([0, 0.1, 0])
    end = attitude_after(kernel_of("m4f"), [first, second])
    step = (Rotation.from_rotvec(first).inv() * Rotation.from_quat(end, scalar_first=True)).as_rotvec()
    assert step[2] / np.cross(first, second)[2] == pytest.approx(0.0833333, abs=1e-5)


@pytest.mark.slow_except("*-m4f")
@pytest.mark.parametrize("preset", ["m4f", "m4f_lean"])
@pytest.mark.parametrize("angle", [0, 1e-25])
def test_no_rotation_or_a_tiny_one_leaves_the_identity(preset, angle):
    end = attitude_after(kernel_of(preset), np.full((100, 3), angle))
    np.testing.assert_allclose(end, [1, 0, 0, 0], rtol=0, atol=1e-20)


def test_slow_motion_is_not_skipped():
    end = attitude_after(kernel_of("m4f"), steady(0.01, 600))
    np.testing.assert_allclose(end, [0.998630, 0, 0, 0.052336], rtol=0, atol=1e-6)
