"""Velocities: against known motions, and against the change in positions."""

import numpy as np
import pytest
from frames.geometry import MU, X, Y, Z, axes, close, cosd, orbit, sind

from strapgen.frames.parameters import ELEMENTS, TIME
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import FrameTransform

GRAPH = load_frames()


def test_a_point_on_the_equator_goes_east():
    """Only the pole's own drift, under 1e-11 rad/s, is beside the Earth's turning."""
    radius, utc = 6378137.0, "2024-05-06T07:08:09"
    to_eci = FrameTransform("ecef", "eci", utc=utc)
    east = to_eci.vector(Y)
    close(to_eci.velocity(radius * X, 0 * X), 7.292115146706979e-5 * radius * east, 1e-11 * radius)


def test_relative_motion_in_lvlh():
    """v_lvlh = C (v - v_chief - w x (r - r_chief)), where w = h / r^2 on a conic."""
    elements = (30, 51.6, 80, 140)
    r, v = orbit(*elements)
    offset, drift = np.array([900.0, -400, 250]), np.array([0.4, 1.5, -0.8])
    w = np.cross(r, v) / (r @ r)
    expected = axes(y=-w, z=-r) @ (drift - np.cross(w, offset))

    by_state = FrameTransform("eci", "lvlh", position=r, velocity=v)
    close(by_state.velocity(r + offset, v + drift), expected, 1e-10)  # 1e4 m/s, rounded 50 times
    assert by_state.assumed == {"acceleration": "two-body gravity"}
    radius = np.linalg.norm(r)
    by_elements = FrameTransform(
        "eci",
        "lvlh",
        **dict(zip(ELEMENTS, elements)),
        orbit_radius=radius,
        orbit_radius_rate=r @ v / radius,
        true_anomaly_rate=np.degrees(np.linalg.norm(w)),
    )
    close(by_elements.velocity(r + offset, v + drift), expected, 1e-10)


def test_a_coasting_orbit_keeps_its_perigee_and_thrust_turns_its_plane():
    r, v = orbit(30, 51.6, 80, 140)
    close(FrameTransform("perifocal", "eci", position=r, velocity=v).velocity(X, 0 * X), 0, 1e-16)

    radius, h = np.linalg.norm(r), np.cross(r, v)
    thrust = 2 * h / np.linalg.norm(h)
    way = FrameTransform("rtn", "eci", position=r, velocity=v, acceleration=thrust - MU * r / radius**3)
    close(way.velocity(Z, 0 * X), np.cross(2 * r / np.linalg.norm(h), thrust / 2), 1e-16)


def test_a_lever_arm_on_a_turning_vehicle():
    way = FrameTransform(
        "frd", "ned", yaw=30, pitch=0, roll=0, yaw_rate=np.degrees(0.5), frd_origin_rate=3 * Z
    )
    close(way.velocity(2 * X, 0 * X), [-sind(30), cosd(30), 3])


@pytest.mark.parametrize("name", list(GRAPH.frames)[1:])
@pytest.mark.parametrize("is_upward", [False, True])
def test_velocity_is_the_rate_of_position(name, is_upward, sample):
    """Everything moves at once, and a five-point difference of positions follows it."""
    rng, step = np.random.default_rng(6), 20.0
    t = step * np.array([-2, -1, 1, 2])
    ends = (name, GRAPH.frames[name].parent)[:: 1 if is_upward else -1]
    rates, moved = {}, {key: sample[key] for key in TIME}
    moved["utc"] = np.datetime64(sample["utc"]) + t.astype("timedelta64[s]")
    moved["elapsed"] = sample["elapsed"] + t
    for key in sorted(sample.keys() - {*moved, "position", "velocity"}):
        rates[f"{key}_rate"] = rate = 1e-5 * sample[key] * rng.uniform(-1, 1, np.shape(sample[key]))
        moved[key] = sample[key] + np.multiply.outer(t, rate)
    for key, rate in (("position", sample["velocity"]), ("velocity", sample["acceleration"] / 100)):
        moved[key] = sample[key] + np.outer(t, rate)
    moved["acceleration"] = moved["acceleration"] / 100
    rates["acceleration_rate"] /= 100
    point, velocity = np.array([3e6, -4e6, 5e6]), np.array([30.0, 20, -10])

    positions = FrameTransform(*ends, **moved).position(point + np.outer(t, velocity))
    expected = np.array([1, -8, 8, -1]) @ positions / (12 * step)
    now = sample | rates | {"acceleration": sample["acceleration"] / 100}
    # Angles are good to 3e-13 rad (the Moon's, 1700 rad, rounded), so each position to 2e-6 m, and the
    # difference to 18 / 240 of that. Precession alone gives 5e-5 m/s.
    close(FrameTransform(*ends, **now).velocity(point, velocity), expected, 2e-7)
