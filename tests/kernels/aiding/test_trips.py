"""Whole trips from init: the heading is found, and the errors agree with the filter's own sigma."""

import numpy as np
import pandas as pd
import pytest
from aided import ZURICH, Trip, follow, navigator, trip
from making import rotation
from scipy.spatial.transform import Rotation

from strapgen.geometry.earth import EARTH_RATE, metres_per_unit, offsets
from strapgen.runtime.batch import ImuBatch, Stream

SETS_OFF = 5


def assert_honest(runs):
    """The default noise allows for vibration, which these trips lack, so a sigma may be twice too large."""
    scores = np.vstack([run.scores for run in runs])
    squares = (scores**2).mean(axis=0)
    print(
        f"found after {max(run.found_at for run in runs) - SETS_OFF:.1f} s; mean squares {squares.round(2)}"
    )
    assert all(SETS_OFF < run.found_at < SETS_OFF + 10 for run in runs)
    assert ((squares > 0.25) & (squares < 2)).all() and (abs(scores) > 3).mean() < 0.01


@pytest.mark.slow_except("4")
@pytest.mark.parametrize("count", [4, 50])
def test_a_drone_finds_its_heading_whichever_way_it_faces_and_flies(count):
    def flight(n):
        changes = f"flight.course_deg={360 * n / count}", f"flight.attitude_deg=[0, 0, {67 * n % 360}]"
        return trip.__wrapped__("drone", 40, f"imu.seed={n}", *changes)

    flights = [*map(flight, range(count))]
    assert (flights[0].batch.streams["position_fix"].extras["age"] == 0.1).all()
    runs = [follow(navigator(), each) for each in flights]
    if count == 50:
        assert_honest(runs)
        assert_honest([follow(navigator(), each.changed(velocity_fix=None)) for each in flights])
    assert all(run.found_at < SETS_OFF + 10 and abs(run.scores).max() < 5 for run in runs)
    assert max(abs(run.errors[-1, 2]) for run in runs) < np.radians(3)


@pytest.mark.slow
@pytest.mark.parametrize("left_out", [None, "velocity_fix"])
def test_so_does_a_slow_walk_with_the_unit_held_at_an_angle(left_out):
    walks = (trip("walk", 40, f"imu.seed={n}", f"flight.course_deg={30 * n}") for n in range(12))
    assert_honest([follow(navigator(), each.changed(**{left_out or "none": None})) for each in walks])


def test_until_north_is_found_the_sigma_says_so_and_the_biases_come_to_no_harm():
    flight = trip("drone", 12, "flight.course_deg=180", "flight.attitude_deg=[0, 0, 0]")
    run = follow(navigator(), flight.without_fixes(SETS_OFF, 99))
    assert not run.has_heading.any() and np.allclose(run.sigma[:, 2], np.pi / 3**0.5)
    run, rest = follow(navigator(), flight), int(10 * SETS_OFF) - 1
    for name, first in (("gyro_bias", 9), ("accel_bias", 12)):
        moved = run.track.outputs[name][run.has_heading.argmax()] - run.track.outputs[name][rest]
        assert (abs(moved) < 3 * run.track.outputs["sigma"][rest, first : first + 3]).all()
    assert abs(run.errors / run.sigma)[run.time > 1.2].max() < 4


@pytest.mark.parametrize("left_out", [None, "velocity_fix"])
def test_it_starts_in_steady_flight_and_does_not_take_that_for_rest(left_out):
    flight, rows = trip("drone", 60), slice(1100, None)  # climbing at 6 m/s
    late = Trip(flight.batch[rows], *(part[rows] for part in flight[1:])).without_fixes(0, 11.01)
    run = follow(navigator(), late.changed(**{left_out or "none": None}))
    assert run.has_heading[-1] and abs(run.scores[-100:]).max() < 4 and abs(run.errors[-1, 2]) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "site",
    [
        ["site.longitude_deg=179.9995", "flight.course_deg=90"],
        ["site.latitude_deg=-88.5", "site.height_m=20000"],
    ],
)
def test_float32_keeps_its_centimetres_with_a_long_lever_arm_and_late_fixes(site):
    receiver = "gnss.sigma_m=[0.02, 0.02, 0.02]", "gnss.delay_s=0.25", "gnss.lever_arm_m=[0.6, -0.4, -1]"
    flight = trip("drone", 40, *receiver, *site)
    run = follow(navigator("aiding.lever_arm_m=[0.6, -0.4, -1]"), flight)
    assert np.ptp(flight.position[:, 1]) > 6 or abs(flight.position[0, 0]) > 1.5
    assert np.sqrt((run.errors[run.time > 12, 6:] ** 2).mean()) < 0.03 and abs(run.scores).max() < 5
    assert not run.rejected("position_fix")[flight.batch.streams["position_fix"].time < 40].any()


@pytest.mark.slow
def test_wheels_hold_an_outage():
    drive = trip("drive", 70, "gnss.velocity_sigma_mps=[0.2, 0.2, 0.2]").without_fixes(35, 99)
    free, wheeled = (follow(navigator(*keys), drive) for keys in ((), ["aiding.vehicle=wheeled"]))
    assert np.hypot(*wheeled.errors[-1, 6:8]) < np.hypot(*free.errors[-1, 6:8]) / 2
    assert abs(wheeled.scores).max() < 4


#: What python-ins has none of.
PLAIN = ("aiding.rest_gyro_dps=0", "aiding.gyro_scale_ppm=0", "aiding.velocity_lag_s=0")
#: rad. The two filters define a velocity's error differently, so they agree only to first order in the
#: doubt of the attitude and the biases. With doubts of 0.1 rad and 20 mg they part by 0.14 sigma, so these
#: are kept small, and what is left is the filters' own arithmetic.
ATTITUDE_SIGMA = 0.005


def from_a_known_start(flight, *overrides):
    kernel = navigator(*PLAIN, "aiding.gyro_bias_dph=36", "aiding.accel_bias_mg=2", *overrides)
    for role, values in zip(("quaternion", "velocity", "position"), flight[1:]):
        assert kernel.set(role, values[0]) == 0
    kernel.state[kernel.design.field("P")][0, [0, 15, 29]] = ATTITUDE_SIGMA**2  # of a triangle by rows
    return follow(kernel, flight)


@pytest.mark.slow
def test_it_agrees_with_python_ins_and_float32_with_float64():
    from pyins import filters, inertial_sensor, measurements, strapdown

    receiver = "gnss.delay_s=0", "gnss.sigma_m=[0.5, 0.5, 0.5]", "gnss.velocity_sigma_mps=[0.05, 0.05, 0.05]"
    flight = trip("drone", 40, *receiver, "imu.grade=tactical")
    streams, degree, g = flight.batch.streams, np.pi / 180, 9.80665
    columns = [f"{sensor}_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
    imu = pd.DataFrame(np.hstack([flight.batch.gyro, flight.batch.accel]), flight.batch.time, columns)
    names = ["lat", "lon", "alt", "VN", "VE", "VD", "roll", "pitch", "heading"]
    angles = rotation(flight.attitude[0]).as_euler("xyz", degrees=True)
    start = pd.Series(
        [*flight.position[0] / [degree, degree, 1], *flight.velocity[0], *angles], names, name=0.0
    )
    places, speeds = streams["position_fix"], streams["velocity_fix"]
    peer = filters.run_feedback_filter(
        start,
        *(10, 1, ATTITUDE_SIGMA / degree, ATTITUDE_SIGMA / degree),
        strapdown.compute_increments_from_imu(imu, "rate"),
        inertial_sensor.EstimationModel(0.01 * degree, 0.1 * degree, 0.001 * degree),
        inertial_sensor.EstimationModel(0.002 * g, 0.003 * g, 1e-4 * g),
        [
            measurements.Position(
                pd.DataFrame(places.values / [degree, degree, 1], places.time, names[:3]), 0.5
            ),
            measurements.NedVelocity(pd.DataFrame(speeds.values, speeds.time, names[3:6]), 0.05),
        ],
    )
    theirs = peer.trajectory.to_numpy()
    attitude = Rotation.from_euler("xyz", theirs[:, 6:], degrees=True).as_quat(scalar_first=True)
    as_truth = Trip(flight.batch, attitude, theirs[:, 3:6], theirs[:, :3] * [degree, degree, 1])
    apart = from_a_known_start(
        Trip(flight.batch, *(np.r_[a[:1], b[1:]] for a, b in zip(flight[1:], as_truth[1:]))),
        "arithmetic.format=float64",
    )
    # Our transition is of first order over 0.1 s, and the filter's quickest time constant is about 1 s. So
    # the gains may differ by a tenth, and the estimates by a tenth of a sigma. Compare between fixes.
    shares = np.sqrt((apart.scores[0::2][25:] ** 2).mean(axis=0))
    sigma = peer.trajectory_sd[["VN", "VE", "VD", "north", "east", "down"]].loc[39.79:].iloc[0].to_numpy()
    print(shares.round(3), (apart.sigma[np.searchsorted(apart.time, 39.79), 3:] / sigma).round(3))
    assert shares.max() < 0.1
    np.testing.assert_allclose(apart.sigma[np.searchsorted(apart.time, 39.79), 3:], sigma, rtol=0.1)

    single, double = (
        from_a_known_start(flight, *keys).errors for keys in ((), ["arithmetic.format=float64"])
    )
    ratios = np.sqrt((single**2).mean(axis=0) / (double**2).mean(axis=0))
    print(abs(ratios - 1).max())
    assert abs(ratios - 1).max() < 0.05


def an_hour(rng):
    """Half an hour parked and half an hour in a figure of eight, level, with a fix each second."""
    time = np.arange(360_000) / 100
    phase, swing = np.outer((time - 1800).clip(0), [2 * np.pi / 30, 2 * np.pi / 20, 0]), np.array([20, 10, 0])
    rates = np.array([2 * np.pi / 30, 2 * np.pi / 20, 0])
    # sin^4 starts and ends with no speed and no acceleration.
    sine, cosine = np.sin(phase / 2), np.cos(phase / 2)
    velocity, acceleration = (
        swing * rates * 2 * sine**3 * cosine,
        swing * rates**2 * (3 * sine**2 * cosine**2 - sine**4),
    )
    position, earth = (
        ZURICH + swing * sine**4 / metres_per_unit(ZURICH),
        EARTH_RATE * np.array([0.677, 0, -0.736]),
    )
    body = Rotation.from_euler("z", 2.0)
    gyro = body.apply(earth, inverse=True) + rng.normal([0.01, -0.004, 0.006], 1e-3, (len(time), 3))
    accel = body.apply(acceleration + 2 * np.cross(earth, velocity) - [0, 0, 9.807], inverse=True)
    accel += rng.normal([0.1, -0.05, 0.08], 0.02, accel.shape)
    fixes = position[::100] + rng.normal(0, 1, (3600, 3)) / metres_per_unit(ZURICH)
    batch = ImuBatch.of(time, 0.01, {"gyro": gyro, "accel": accel})
    batch = batch.with_streams({"position_fix": Stream(time[::100], fixes, {"sigma": np.ones((3600, 3))})})
    return Trip(batch, np.tile(body.as_quat(scalar_first=True), (len(time), 1)), velocity, position)


def test_a_gentle_start_with_no_vibration_is_not_taken_for_rest():
    hour, rows = an_hour(np.random.default_rng(1)), slice(178_000, 186_000)
    run = follow(navigator(), Trip(hour.batch[rows], *(part[rows] for part in hour[1:])))
    assert 1800 < run.found_at < 1810 and abs(run.errors[-1, 2]) < 0.1
    assert not run.rejected("position_fix").any()


@pytest.mark.slow
def test_after_a_day_parked_and_moving_the_covariance_is_still_usable():
    kernel, hour = navigator(), an_hour(np.random.default_rng(1))
    for _ in range(24):
        run = follow(kernel, hour, every=1000)
    p = np.zeros((15, 15))
    p[np.triu_indices(15)] = kernel.state[kernel.design.field("P")][0]
    p += np.triu(p, 1).T
    assert np.linalg.eigvalsh(p / np.sqrt(np.outer(p.diagonal(), p.diagonal())))[0] > 0
    assert run.has_heading[-100:].all() and run.sigma[-1, 2] < 0.1
    # The velocity is left out: so gentle a start passes for rest in its first second.
    assert abs(run.scores[:, [0, 1, 2, 6, 7, 8]]).max() < 4.5
    assert not run.rejected("position_fix").any()
    assert abs(offsets(kernel.read("position")[None], hour.position[-1:], "ned")).max() < 3
