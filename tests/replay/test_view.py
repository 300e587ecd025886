"""The output's frames."""

import itertools

import numpy as np
import polars as pl
import pymap3d
import pytest
from making import rotation
from replay.travelling import AT_REST, navigate, warned, write_log
from replay.turning import FLOAT64, SECOND, assert_yaw, turner
from scipy.spatial.transform import Rotation

from strapgen.frames.transform import frame_rotation
from strapgen.geometry.quaternions import to_angles

SEQUENCES = ["".join(axes) for axes in itertools.product("xyz", repeat=3) if axes[0] != axes[1] != axes[2]]


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_angles_are_scipys_and_survive_gimbal_lock(sequence):
    turns = Rotation.random(50, 1)
    found = to_angles(turns.as_quat(scalar_first=True), sequence)
    np.testing.assert_allclose(found, turns.as_euler(sequence.upper()), rtol=0, atol=1e-12)
    locked = Rotation.from_euler(sequence.upper(), [[30, 90 * k, -50] for k in range(4)], degrees=True)
    rebuilt = Rotation.from_euler(sequence.upper(), to_angles(locked.as_quat(scalar_first=True), sequence))
    assert (rebuilt.inv() * locked).magnitude().max() < 1e-12


def test_a_robot_that_turns_left_gains_yaw_in_enu(tmp_path):
    turn, frames = turner(tmp_path), {"frame": "enu", "body_frame": "flu"}
    robot = [*FLOAT64, "imu.mounting=flu"]
    from_north = turn(SECOND, 30, spec=robot, **frames)
    assert_yaw(from_north, 120)
    assert (from_north.euler_deg["yaw"], from_north.warnings) == (pytest.approx(120), ())
    assert_yaw(turn(SECOND, 30, spec=robot, initial=[1, 0, 0, 0], **frames), 30)
    assert warned(turn(SECOND, 30, **frames), "imu.mounting=flu")


@pytest.mark.parametrize("frame", ["enu", "nue", "ecef"])
def test_a_frame_is_the_catalogues_and_changes_no_motion(tmp_path, frame):
    log, start = write_log(tmp_path, SECOND, AT_REST), {"attitude": [3, 4, 50], "velocity": [10, 20, -3]}
    plain = navigate(log, **start)
    named = navigate(log, **start, frame=frame, body_frame="flu", output=tmp_path / "out.csv")
    site = dict(zip(("lat", "lon"), plain.position)) if frame == "ecef" else {}
    turn = frame_rotation("ned", frame, **site)
    expected = turn @ rotation(plain.quaternion).as_matrix() @ frame_rotation("flu", "frd")
    np.testing.assert_allclose(rotation(named.quaternion).as_matrix(), expected, rtol=0, atol=1e-12)
    assert (named.position, named.velocity) == (plain.position, pytest.approx(turn @ plain.velocity))

    last = pl.read_csv(tmp_path / "out.csv").row(-1, named=True)
    if frame == "ecef":
        places = dict(zip(("x_m", "y_m", "z_m"), pymap3d.geodetic2ecef(*plain.position)))
    else:
        places = dict(zip(("east_m", "north_m", "up_m"), pymap3d.geodetic2enu(*plain.position, 45, 0, 0)))
        assert last["vu_mps"] == pytest.approx(-plain.velocity[2])
    assert {name: last[name] for name in places} == pytest.approx(places, abs=1e-6)

    again = navigate(
        log, initial=pl.read_csv(tmp_path / "out.csv").row(0)[1:5], frame=frame, body_frame="flu"
    )
    assert again.start.attitude == pytest.approx([3, 4, 50])
