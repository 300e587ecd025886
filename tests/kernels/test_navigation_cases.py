"""Known navigation results, through the compiled C."""

import numpy as np
import pymap3d
import pytest
from making import assert_expected, facts, kernel_of
from navigating import fly, get, integrals, metres, navigator, place, steady
from numpy import cos, sin
from scipy.spatial.transform import Rotation

from strapgen.ir.words import decode


@pytest.fixture
def case(request):
    return facts("navigation")[request.param]


def on(name):
    return pytest.mark.parametrize("case", [name], indirect=True)


def tumbling_rate(t):
    return 0.5 * sin(2 * t) + 0.2, 0.4 * cos(3 * t), 0.3 + 0.3 * sin(t)


def tumbling_force(t):
    return 2 * cos(2 * t), 1 + sin(3 * t), -9.8 + sin(t)


def tumble(kernel, seconds):
    return fly(kernel, *(integrals(f, 0.005, round(seconds * 200)) for f in (tumbling_rate, tumbling_force)))


def field(kernel, name):
    return decode(kernel.design.field(name), kernel.state)[0]


def geodetic_state(kernel):
    position = get(kernel, "position")
    return {
        "L_l": position[:2],
        "H": position[2],
        "v": get(kernel, "velocity"),
        "C": get(kernel, "dcm").reshape(3, 3),
    }


@on("rotation-compensation-exact")
def test_rotation_compensation(case):
    kernel = navigator(rate_hz=100, order=12, coning="none")
    fly(kernel, [case["given"]["alpha"]], [case["given"]["nu"]])
    assert_expected(case, u=kernel.call("read_increments")[1][1])


@pytest.mark.slow
@on("geodetic-to-ecef")
def test_the_local_level_in_ecef(case):
    kernel = place(navigator(True, frame="ecef"), case["expect"]["r"])
    kernel.call("level", [0, 0, -1], [0])
    assert_expected(case, Cen=get(kernel, "dcm").reshape(3, 3))


@pytest.mark.slow
@on("normal-gravity")
def test_normal_gravity(case):
    kernel, found = navigator(frame="ecef"), []
    for latitude, height in zip(case["given"]["L"], case["given"]["H"]):
        place(kernel, pymap3d.geodetic2ecef(latitude, 1, height, deg=False))
        found.append(np.linalg.norm(field(kernel, "acceleration")))
        if latitude < 1.5:
            assert field(place(navigator(), [latitude, 1, height]), "acceleration")[2] == pytest.approx(
                found[-1], abs=1e-12
            )
    assert_expected(case, gD=found)


@on("j2-gravitation")
def test_j2(case):
    assert_expected(case, G=field(place(navigator(frame="inertial"), case["given"]["r"]), "acceleration"))


@pytest.mark.slow
@on("circular-orbit")
def test_circular_orbit(case):
    kernel = navigator(frame="inertial", rate_hz=1, gyro_range_dps=1, accel_range_g=1)
    track = steady(place(kernel, case["given"]["r"], case["given"]["v"]), [0] * 3, [0] * 3, 1000)
    assert_expected(case, r=track.position[-1], v=track.velocity[-1])


@on("ned-tumbling")
def test_ned_tumbling(case):
    kernel = place(
        navigator(rate_hz=200, slow_rate_hz=200), *(case["given"][key] for key in ("pos", "v", "q"))
    )
    tumble(kernel, 10)
    assert_expected(case, **geodetic_state(kernel))


@pytest.mark.slow
@on("ecef-tumbling")
def test_ecef_tumbling(case):
    kernel = navigator(rate_hz=200, slow_rate_hz=200, frame="ecef")
    track = tumble(place(kernel, *(case["given"][key] for key in "rvq")), 10)
    assert_expected(case, r=track.position[-1], v=track.velocity[-1], C=get(kernel, "dcm").reshape(3, 3))


@on("static-alignment")
def test_static_alignment(case):
    kernel = navigator(True)
    assert kernel.call("gyrocompass", case["given"]["f"], case["given"]["w"])[0] == 0
    assert_expected(case, yaw_pitch_roll=kernel.euler())
    kernel.reset()
    kernel.call("level", case["given"]["f"], [-2.5])
    assert_expected(case, yaw_pitch_roll=kernel.euler())


@on("unequal-intervals")
def test_unequal_intervals(case):
    kernel, given = navigator(rate_hz=100, variable_dt="true", order=6, gyro_range_dps=200), case["given"]
    for gyro, accel, dt in (("dth_prev", "dv_prev", "hp"), ("dth", "dv", "h")):
        assert kernel.call("update", given[gyro], given[accel], [given[dt]])[0] == 0
        angle, velocity, _, interval = kernel.call("read_increments")[1]
    assert_expected(case, phi=angle, u=velocity)
    assert interval == given["h"]


@on("counter-wrap")
def test_counter_wrap(case):
    """A change of half the counter's span cannot be told from a wrap, so the range must stay under it."""
    keys = {"input": "counter", "gyro_lsb": 2**-20, "gyro_range_dps": 1626.9, "format": "float64"}
    kernel = kernel_of(coning="previous", **keys)
    most = kernel.design.gyro.most
    for before, now, change in zip(case["given"]["before"], case["given"]["now"], case["expect"]["n"]):
        kernel.reset()
        status = kernel.run(np.array([[before, 0, 0], [now, 0, 0]])).status
        assert (status[1], field(kernel, "previous")[0] * 2**20) == (
            (0, change) if abs(change) <= most else (1, 0)
        )
    assert most > 32700


@on("calibration")
def test_calibration(case):
    given = {name: np.array(value) for name, value in case["given"].items()}
    angles = Rotation.from_matrix(given["Rmount"]).as_euler("ZYX", degrees=True)[::-1]
    keys = {"calibration": "true", "bias": "true", "mounting_deg": ",".join(map(str, angles))}
    kernel = kernel_of(format="float64", rate_hz=1 / given["h"], **keys)
    assert kernel.call("set_gyro_calibration", given["Mcal"], given["b0"])[0] == 0
    assert kernel.call("set_gyro_bias", given["b"])[0] == 0
    kernel.call("update", given["n"] * given["scale"])
    assert_expected(case, increment=field(kernel, "previous"))


@on("preintegration")
def test_preintegration(case):
    tumble(kernel := navigator(rate_hz=200), 2)
    status, (angle, velocity, position, interval) = kernel.call("read_increments")
    assert (status, interval) == (0, 2)
    assert_expected(case, delta_angle=angle, V=velocity, X=position)


@on("filter-corrections")
def test_corrections(case):
    kernel, given = navigator(True), case["given"]
    for name, expected in (
        ("correct_attitude", "q_reference_axes"),
        ("correct_attitude_body", "q_body_axes"),
    ):
        place(kernel, given["pos"], q=given["q"]).call(name, given["psi"])
        assert_expected(case, **{expected: kernel.quaternion()})
    kernel.call("correct_position", given["dN_dE_dD"])
    position = get(kernel, "position")
    assert_expected(case, L_l=position[:2], H=position[2])
    assert kernel.call("position_error", given["pos"])[1][0] == pytest.approx(
        metres(given["pos"], position), abs=1e-5
    )


@on("sculling")
def test_sculling(case):
    a, b, w = (case["given"][key] for key in "ABW")
    kernel = navigator(rate_hz=200, coning=2)
    motion = (lambda t: (a * w * cos(w * t), 0 * t, 0 * t)), (lambda t: (0 * t, b * sin(w * t), 0 * t))
    fly(kernel, *(integrals(f, 0.005, 180) for f in motion))
    assert_expected(case, v=kernel.call("read_increments")[1][1])


@pytest.mark.slow_except("eastward-cruise")
@pytest.mark.parametrize("name", ["stationary", "eastward-cruise"])
def test_steady_motions(name):
    case = facts("navigation")[name]
    kernel = place(
        navigator(rate_hz=20, gyro_range_dps=100), *(case["given"][key] for key in ("pos", "v", "q"))
    )
    steady(kernel, case["given"]["w"], case["given"]["f"], 100)
    assert_expected(case, **geodetic_state(kernel))


@pytest.mark.slow
@on("schuler")
def test_schuler(case):
    kernel, given = (
        navigator(rate_hz=1, gyro_range_dps=1, accel_range_g=2, hold_altitude="true"),
        case["given"],
    )
    track = steady(place(kernel, given["pos"], given["v"]), given["w"], given["f"], 5057)
    assert_expected(
        case, north_error=metres(track.position[np.array(given["times"]) - 1], given["pos"])[:, 0]
    )
