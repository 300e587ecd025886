"""Flights, orbits, ranges and the filter's hooks, through the compiled C."""

from functools import cache

import numpy as np
import pandas as pd
import pymap3d
import pytest
from making import design_of, kernel_of, rotation
from navigating import EARTH_RATE, RADIUS, at_rest, fly, get, integrals, metres, navigator, place, steady
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from strapgen.check.run import check_design
from strapgen.errors import SpecError
from strapgen.ir.program import Status
from strapgen.truth.scenario import load_scenario

TILTED = Rotation.from_euler("ZYX", [2, -0.3, 0.4]).as_quat(scalar_first=True)
NARROW = ("float32", "fixed32")


@cache
def flight(rate_hz):
    scenario = load_scenario("flight")
    chunks = list(scenario.run(rate_hz, 600, "increment"))
    start, end = scenario.start.earth, chunks[-1].truth.earth
    position = np.ravel([start.latitude, start.longitude, start.height])
    inputs = [np.concatenate([getattr(chunk, name) for chunk in chunks]) for name in ("gyro", "accel")]
    truth = [end.latitude[-1], end.longitude[-1], end.height[-1]]
    return (position, np.ravel(start.velocity), np.ravel(start.attitude)), inputs, truth


@cache
def flown(rate_hz=1000, **keys):
    start, inputs, _ = flight(rate_hz)
    return fly(place(navigator(rate_hz=rate_hz, **keys), *start), *inputs).position[rate_hz - 1 :: rate_hz]


@pytest.mark.slow
def test_a_flight_agrees_with_its_truth_and_with_pyins():
    from pyins import strapdown

    (position, velocity, q), (gyro, accel), truth = flight(100)
    names = ["lat", "lon", "alt", "VN", "VE", "VD", "roll", "pitch", "heading"]
    angles = rotation(q).as_euler("xyz", degrees=True)
    start = pd.Series([*np.degrees(position[:2]), position[2], *velocity, *angles], names, name=0.0)
    columns = [f"{sensor}_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
    imu = pd.DataFrame(np.vstack([np.zeros(6), np.hstack([gyro, accel])]), np.arange(60_001) / 100, columns)
    theirs = strapdown.Integrator(start).integrate(strapdown.compute_increments_from_imu(imu, "increment"))
    theirs = theirs[names[:3]].to_numpy()[100::100] * [np.pi / 180, np.pi / 180, 1]
    assert np.hypot(*metres(flown(100), theirs)[:, :2].T).max() < 0.5
    assert np.linalg.norm(metres(flown(100)[-1], truth)) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("format_", NARROW)
def test_a_narrow_format_follows_float64(format_):
    assert np.linalg.norm(metres(flown(format=format_), flown()), axis=1).max() < 2


@pytest.mark.slow_except("float32-carry")
@pytest.mark.parametrize("rounding", ["carry", "nearest"])
@pytest.mark.parametrize("format_", NARROW)
def test_a_slow_walk_is_not_lost(format_, rounding):
    """Steady at 0.1 m/s north-east, with the frame's rate and the Coriolis term of the start."""
    start, v = np.array([np.pi / 4, 2.5, 0]), np.array([0.06, 0.08, 0])
    rate, force = at_rest(start[0])
    transport = np.array([v[1], -v[0], -v[1]]) / [6388838.3, 6367381.8, 6388838.3]
    kernel = place(navigator(format=format_, rounding=rounding, hold_altitude="true"), start, v)
    track = steady(kernel, rate + transport, force + np.cross(2 * rate + transport, v), 600)
    assert metres(track.position[-1], start) == pytest.approx([36, 48, 0], abs=0.3)


@pytest.mark.slow
def test_parked_for_an_hour():
    start = [0.8, -1.2, 300]
    kernel = place(navigator(hold_altitude="true", rate_hz=200), start, q=TILTED)
    track = steady(kernel, *at_rest(0.8, TILTED, 300), 3600)
    assert np.linalg.norm(metres(track.position[::1000], start), axis=1).max() < 1e-3


@pytest.mark.slow
def test_one_orbit_with_j2():
    def rates(_, state):
        r, distance = state[:3], np.linalg.norm(state[:3])
        k = 1.5 * 1.082629821e-3 * (RADIUS / distance) ** 2
        return [
            *state[3:],
            *(-3.986004418e14 / distance**3 * r * (1 + k * ([1, 1, 3] - 5 * (r[2] / distance) ** 2))),
        ]

    start = [6.9e6, 0, 0, 0, 4700, 6100]
    wanted = solve_ivp(rates, (0, 6000), start, "DOP853", rtol=1e-13, atol=1e-9).y[:3, -1]
    kernel = place(navigator(frame="inertial", rate_hz=100), start[:3], start[3:])
    assert np.linalg.norm(steady(kernel, [0] * 3, [0] * 3, 6000).position[-1] - wanted) < 1


@pytest.mark.slow_except("float32-*")
@pytest.mark.parametrize("east", [200, -200])
@pytest.mark.parametrize("format_", ["float64", *NARROW])
def test_crossing_the_date_line_loses_nothing(format_, east):
    def travelled(longitude):
        kernel = place(navigator(format=format_), [0.5, longitude, 0], [0, east, 0])
        return steady(kernel, *at_rest(0.5), 1).position[:, 1]

    crossing = travelled(np.sign(east) * (np.pi - 2e-5))
    assert abs(crossing).max() < np.pi + 3e-7
    assert crossing[0] * crossing[-1] < 0
    assert abs(np.diff(np.unwrap(crossing)) - np.diff(travelled(1))).max() * RADIUS < 1e-4


@pytest.mark.slow_except("float32")
@pytest.mark.parametrize("format_", ["float64", *NARROW])
def test_a_position_crosses_the_api_to_a_hundredth_of_a_millimetre(format_):
    kernel, rng = navigator(format=format_), np.random.default_rng(8)
    for position in rng.uniform(-1, 1, (50, 3)) * [1.5, np.pi, 2e4]:
        assert np.linalg.norm(metres(get(place(kernel, position), "position"), position)) < 2e-5
    assert get(place(kernel, [0, 4, 0]), "position")[1] == pytest.approx(4 - 2 * np.pi, abs=1e-11)


@pytest.mark.slow_except("position0-*-float32")
@pytest.mark.parametrize("format_", NARROW)
@pytest.mark.parametrize(
    ("position", "velocity", "status"),
    [
        ([np.radians(88.9999), 0, 0], [200, 0, 0], Status.SINGULAR),
        ([0, 0, 19_990], [0, 0, -100], Status.OUT_OF_RANGE),
        ([0, 0, 0], [0, 0, 299], Status.OUT_OF_RANGE),
    ],
)
def test_leaving_a_range_is_a_status_and_keeps_the_state(format_, position, velocity, status):
    kernel = place(navigator(format=format_, max_speed_mps=300, max_height_m=20_000), position, velocity)
    track = kernel.run(*kernel.inputs(np.zeros((500, 3)), np.zeros((500, 3))))
    assert (track.status[0], track.status[-1]) == (Status.OK, status)
    before = [words.tobytes() for words in kernel.state.values()]
    assert kernel.call("update", [0] * 3, [0] * 3)[0] == status
    assert [words.tobytes() for words in kernel.state.values()] == before


def test_ecef_flies_over_the_pole():
    """In free fall for 2 s, from 200 m short of the pole."""
    kernel = place(navigator(format="float32", frame="ecef"), [-200, 0, 6356752.3], [200, 0, 0])
    end = steady(kernel, [0, 0, EARTH_RATE], [0] * 3, 2).position[-1]
    assert end == pytest.approx([200, -2 * EARTH_RATE * 200 * 2, 6356752.3 - 9.832185 * 2], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format_", "frame"), [("float64", "ned"), ("float64", "ecef"), ("float32", "ecef"), ("fixed32", "ned")]
)
def test_aligning_on_a_base_that_rocks(format_, frame):
    """It rolls by a degree. The mean rate over these 200 s is off by more than the Earth's own."""
    latitude, swing = 0.6, (lambda t: np.radians(1) * np.sin(1.1 * t))

    def attitude(t):
        return rotation(TILTED) * Rotation.from_rotvec(np.outer(swing(t), [1, 0, 0]))

    def sensed(which):
        return lambda t: attitude(t).inv().apply(at_rest(latitude)[which]).T

    gyro, accel = (integrals(sensed(which), 0.01, 20_000) for which in (0, 1))
    gyro[:, 0] += np.diff(swing(np.arange(20_001) / 100))
    position = [latitude, 1, 0] if frame == "ned" else pymap3d.geodetic2ecef(latitude, 1, 0, deg=False)
    kernel = place(navigator(True, format=format_, frame=frame, rate_hz=100), position)
    assert kernel.call("align_finish")[0] == Status.BAD_INPUT
    fly(kernel, gyro, accel, align=True)
    assert kernel.call("align_finish")[0] == Status.OK
    level = Rotation.from_euler("ZY", [1, -latitude - np.pi / 2]) if frame == "ecef" else Rotation.identity()
    miss = np.degrees(
        (level.inv() * rotation(kernel.quaternion()) * attitude(np.array([200])).inv()).as_rotvec()[0]
    )
    assert np.all(abs(miss) < ([1e-4, 1e-4, 1e-3] if format_ == "float64" else [1e-3, 1e-3, 0.05]))


@pytest.mark.slow
def test_a_gyro_that_cannot_see_the_earth_is_told_so():
    kernel = place(navigator(True, format="float32", frame="ned", rate_hz=100), [0.6, 1, 0])
    rate, force = at_rest(0.6)
    fly(
        kernel, np.tile(rate + np.radians(0.02), (6000, 1)) / 100, np.tile(force, (6000, 1)) / 100, align=True
    )
    assert kernel.call("align_finish")[0] == Status.SINGULAR


def errors_between(true, estimate, is_geodetic):
    (q, v, p), (q0, v0, p0) = true, estimate
    return np.concatenate(
        [(rotation(q) * rotation(q0).inv()).as_rotvec(), v - v0, metres(p, p0) if is_geodetic else p - p0]
    )


@pytest.mark.slow_except("ned")
@pytest.mark.parametrize("frame", ["ned", "ecef", "inertial"])
def test_the_transition_matrix_agrees_with_finite_differences(frame):
    kernel, seconds = navigator(True, frame=frame, rate_hz=100, slow_rate_hz=100), 0.2
    position = [0.9, 1, 3000] if frame == "ned" else [3e6, 2e6, 5.3e6]
    hooks = ("correct_attitude", "correct_velocity", "correct_position", "set_gyro_bias", "set_accel_bias")

    def end(errors):
        kernel.reset()
        place(kernel, position, [150, -200, 10], TILTED)
        for hook, error in zip(hooks, errors.reshape(5, 3)):
            kernel.call(hook, error)
        steady(kernel, [0.02, -0.01, 0.03], [1, -2, -9], seconds)
        return kernel.quaternion(), get(kernel, "velocity"), get(kernel, "position")

    usual, sizes = end(np.zeros(15)), np.repeat([1e-4, 0.1, 100, 1e-4, 1e-2], 3)
    angle, velocity, _, interval = kernel.call("read_increments")[1]
    status, (phi, g) = kernel.call("transition", angle, velocity, interval)
    phi, g = phi.reshape(15, 15), g.reshape(15, 12)
    differences = np.array(
        [
            (
                errors_between(end(step), usual, frame == "ned")
                - errors_between(end(-step), usual, frame == "ned")
            )
            / (2 * size)
            for step, size in zip(np.diag(sizes), sizes)
        ]
    ).T
    assert status == 0
    # Each block on its own scale, so that the small terms of the Earth count too. The matrix holds the
    # attitude and the force at their means, and they turn by 0.0075 rad in the interval.
    for rows, columns in np.ndindex(3, 5):
        block = np.s_[3 * rows : 3 * rows + 3, 3 * columns : 3 * columns + 3]
        change = differences[block] - np.eye(15)[block]
        noise = [1e-15, 1e-13, 1e-8][rows] / sizes[3 * columns]
        small = {(0, 4): 1e-9, (2, 2): 1e-7}.get((rows, columns), 0)
        assert abs(phi[block] - differences[block]).max() <= 0.0075 * abs(change).max() + noise + small, (
            rows,
            columns,
        )
    assert np.array_equal(phi[9:], np.eye(15)[9:])
    assert np.array_equal(g, np.block([[phi[:9, 9:], np.zeros((9, 6))], [np.zeros((6, 6)), np.eye(6)]]))


@pytest.mark.slow_except("m0_rate")
@pytest.mark.parametrize("preset", ["m4f", "m0", "m0_rate", "m0_lean"])
def test_a_bias_finer_than_one_count_is_removed(preset):
    kernel = kernel_of(preset, bias="true")
    assert kernel.call("set_gyro_bias", np.radians([0, 0, 0.03]))[0] == 0
    kernel.run(np.zeros((100_000, 3)))
    held = get(kernel, "gyro_bias")[2]
    assert held == pytest.approx(np.radians(0.03), abs=float(kernel.design.field("gyro_bias").lsb))
    assert kernel.euler()[0] == pytest.approx(-100 * held, rel=0.005)


def test_the_period_trim_scales_the_turn():
    kernel = kernel_of("m0_rate", period_trim="true")
    kernel.call("set_period_trim", [0.01])
    kernel.run(np.tile([0, 0, 1024], (1001, 1)))
    assert np.degrees(kernel.euler()[0]) == pytest.approx(62.5 * 1.01, abs=1e-5)


def test_an_axis_swap_costs_no_multiplication():
    def products(**keys):
        return sum(node.op in ("mul", "fma") for node in design_of(**keys).module.functions["update"].live)

    assert (
        products(mounting="rfu")
        == products(mounting_deg="180,0,90")
        == products()
        < products(mounting_deg="0,0,45")
    )
    kernel = kernel_of(mounting="rfu")
    kernel.run(np.tile([1e-3, 0, 0], (100, 1)))
    assert kernel.euler() == pytest.approx([0, 0.1, 0], abs=1e-6)


@pytest.mark.slow_except("m4f")
@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_an_attitude_module_has_the_hooks(preset):
    kernel = kernel_of(preset, True, increments="true", max_interval_s=0.5)
    assert kernel.call("level", np.array([1, 0, -1]) * 1000, [0.5])[0] == 0
    kernel.call("correct_attitude", [0, 0, 0.25])
    assert kernel.euler() == pytest.approx([0.75, np.pi / 4, 0], abs=1e-6)
    for samples, status, turned in ((400, Status.OK, 0.4), (900, Status.SATURATED, 0.501)):
        kernel.run(kernel.quantize(np.tile([0, 1e-3, 0], (samples, 1))))
        found, (angle, interval) = kernel.call("read_increments")
        assert (found, *angle, *interval) == pytest.approx((status, 0, turned, 0, turned), abs=1e-5)


@pytest.mark.slow_except("*hold_altitude*")
@pytest.mark.parametrize(
    ("keys", "core"),
    [
        ({"format": "float64", "extras": True}, None),
        ({"format": "fixed32", "extras": True}, None),
        ({"format": "fixed32", "frame": "ecef", "rounding": "nearest"}, "cortex-m0plus"),
        ({"frame": "ecef", "extras": True, "coning": "running"}, None),
        ({"frame": "inertial", "format": "fixed32", "gravity": "point_mass"}, None),
        ({"frame": "inertial", "format": "float64"}, None),
        ({"rate_hz": 50, "gyro_range_dps": 2100, "hold_altitude": "true"}, None),
        (
            {"input": "counter", "gyro_lsb": 1e-5, "accel_lsb": 1e-4, "coning": 3, "representation": "dcm"},
            None,
        ),
        (
            {"input": "rate", "variable_dt": "true", "period_trim": "true", "representation": "euler"},
            "cortex-m4f",
        ),
        (
            {
                "format": "fixed32",
                "input": "rate",
                "variable_dt": "true",
                "calibration": "true",
                "mounting_deg": "1,2,30",
            },
            None,
        ),
        (
            {"preset": "m0", "input": "counter", "counter_bits": 32, "gyro_lsb": 1e-8, "increments": "true"},
            None,
        ),
        (
            {"preset": "m0_lean", "input": "rate", "bias": "true", "period_trim": "true", "mounting": "flu"},
            None,
        ),
    ],
    ids=str,
)
def test_the_four_checks(keys, core):
    result = check_design(
        design_of(**{"preset": "ins", **keys, **({"core": core} if core else {})}), core=bool(core)
    )
    assert result.passed, str(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": "fixed16"}, "cannot hold a position"),
        ({"frame": "ecef", "hold_altitude": "true"}, r"navigation\.hold_altitude"),
        ({"mounting": "fru"}, 'did you mean "frd"'),
        ({"input": "counter", "gyro_lsb": 1e-7, "accel_lsb": 1e-4}, r"imu\.counter_bits.*needs 20 bits"),
        ({"variable_dt": "true", "coning": 2}, "equal intervals"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(SpecError, match=message):
        design_of("ins", **keys)
