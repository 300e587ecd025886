"""Generated rotations: their checks on an emulated core, and their values against other sources."""

import erfa
import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from strapgen.frames.chain import frame_chain
from strapgen.frames.generate import frame_kernel

COUNT = 200


def ecef_to_ned(rng):
    lat, lon = (
        np.append(rng.uniform(-90, 90, COUNT), [90, -90]),
        np.append(rng.uniform(-180, 180, COUNT), [180, 0]),
    )
    columns = [pymap3d.ecef2nedv(*axis, lat, lon) for axis in np.eye(3)]
    return {"lat": np.radians(lat), "lon": np.radians(lon)}, np.transpose(columns, (2, 1, 0))


def lvlh_of(position, velocity):
    down, right = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in (-position, np.cross(velocity, position))
    )
    return np.stack([np.cross(right, down), right, down], axis=1)


def by_elements(rng):
    raan, tilt, perigee, anomaly = rng.uniform(0, [[6], [np.pi], [6], [6]], (4, COUNT))
    axes = Rotation.from_euler("ZXZ", np.transpose([raan, tilt, perigee + anomaly])).as_matrix()
    given = {"raan": raan, "inclination": tilt, "arg_perigee": perigee, "true_anomaly": anomaly}
    return given, lvlh_of(axes[..., 0], axes[..., 1])


def by_state(rng):
    axes = Rotation.random(COUNT, rng).as_matrix()
    position, velocity = np.rint(7e6 * axes[..., 0]), np.rint(7500 * axes[..., 1] + 900 * axes[..., 0])
    return {"position": position, "velocity": velocity}, lvlh_of(position, velocity)


def gimbal(rng):
    angles = np.radians(rng.uniform([-180, -120], [180, 30], (COUNT, 2)))
    return {"pan": angles[:, 0], "tilt": angles[:, 1]}, Rotation.from_euler("ZY", angles).inv().as_matrix()


@pytest.mark.slow_except("ecef-*-fixed32-*", "*by_state-float32-*")
@pytest.mark.parametrize(("format_", "core"), [("float32", "cortex-m4f"), ("fixed32", "cortex-m0plus")])
@pytest.mark.parametrize(
    ("source", "target", "oracle"),
    [
        ("ecef", "ned", ecef_to_ned),
        ("eci", "lvlh", by_elements),
        ("eci", "lvlh", by_state),
        ("frd", "gimbal", gimbal),
    ],
)
def test_it_passes_on_a_core_and_is_the_right_rotation(source, target, oracle, format_, core, rig):
    kernel = frame_kernel(source, target, format=format_, core=core, frames=rig, by_state=oracle is by_state)
    result = kernel.check(emulate=True)
    assert result.passed and [check.subject for check in result.checks] == ["host", core, "mpmath"], result
    assert not kernel.warnings

    given, expected = oracle(np.random.default_rng(5))
    # An angle under 8 is rounded by at most 2^-22 rad, and moves an entry by no more. A state is exact.
    limit = kernel.round_off["dcm"] + len(given) * 2.0**-22
    assert abs(kernel.run(**given)["dcm"] - expected).max() <= limit


def test_the_earth_turns_on_board_from_matrices_of_the_ground():
    kernel = frame_kernel("eci", "ecef", format="fixed32")
    ground = frame_chain("eci", "ecef").ground_inputs("2025-03-20T12:00")
    utc = erfa.dtf2d("UTC", 2025, 3, 20, 13, 0, 0)
    expected = erfa.c2t06a(*erfa.taitt(*erfa.utctai(*utc)), *erfa.utcut1(*utc, 0), 0, 0)
    model = np.radians(0.15 / 3600)  # what the manual states for a whole day
    assert (
        abs(kernel.run(since_epoch=3600, **ground)["dcm"] - expected).max() <= kernel.round_off["dcm"] + model
    )
    assert not kernel.run(since_epoch=0, **dict.fromkeys(ground, np.ones((3, 3)))).ok
    assert kernel.check().passed


def test_an_orbit_with_no_plane_is_refused():
    kernel = frame_kernel("eci", "rtn", by_state=True)
    velocities = [[0, 7000, 0], [7000, 0, 0], [7000, 60, 0], [0, 900, 0]]
    assert kernel.run(position=[7e6, 0, 0], velocity=velocities).ok.tolist() == [True, False, False, False]
