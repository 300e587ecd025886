"""The start, rest, the gate, and each kind of measurement."""

from dataclasses import replace

import numpy as np
import pytest
from aided import ZURICH, flags_of, follow, navigator, trip
from making import rotation
from scipy.spatial.transform import Rotation

from strapgen.geometry.earth import metres_per_unit, offsets
from strapgen.ir.program import Status
from strapgen.runtime.batch import ImuBatch

BIAS, ONES = np.radians([1.5, -0.7, 0.4]), [1, 1, 1]


def rest(kernel, seconds, attitude=None, rate=BIAS):
    count, attitude = round(100 * seconds), attitude or Rotation.identity()
    samples = {
        "gyro": np.tile(rate, (count, 1)),
        "accel": np.tile(attitude.inv().apply([0, 0, -9.807]), (count, 1)),
    }
    return kernel.feed(ImuBatch.of(np.arange(count) / 100, 0.01, samples))


def parked():
    kernel = navigator()
    for _ in range(3):
        rest(kernel, 1)
        assert kernel.call("fuse_position", ZURICH, ONES, 0)[0] == Status.OK
    return kernel


@pytest.mark.parametrize("angles", [(0, 0), (180, 0), (90, 0), (0, 90), (-130, -50), (179, 1)])
def test_two_seconds_of_rest_give_the_tilt_and_the_gyros_bias_in_any_pose(angles):
    kernel, attitude = navigator(), Rotation.from_euler("xy", angles, degrees=True)
    assert flags_of(kernel) == {"STARTING", "NO_POSITION", "NO_HEADING"}
    rest(kernel, 2, attitude)
    assert flags_of(kernel) == {"AT_REST", "NO_POSITION", "NO_HEADING"}
    down = rotation(kernel.read("quaternion")).apply(attitude.inv().apply([0, 0, 1]))
    assert np.degrees(np.hypot(*down[:2])) < 0.1 and down[2] > 0
    assert np.degrees(abs(kernel.read("gyro_bias") - BIAS).max()) < 0.01  # the Earth's rate is 0.004


def test_the_first_fix_sets_the_position():
    kernel = navigator()
    assert kernel.call("fuse_position", ZURICH, [2, 2, 4], 0.1)[0] == Status.OK
    assert abs(offsets(kernel.read("position")[None], ZURICH[None], "ned")).max() < 1e-3
    assert flags_of(kernel) == {"STARTING", "NO_HEADING"}


def test_a_steady_turn_is_no_rest_once_the_bias_is_known():
    kernel = parked()
    rest(kernel, 10, rate=BIAS + np.radians([0, 0, 3]))
    assert "AT_REST" not in flags_of(kernel) and np.degrees(abs(kernel.read("gyro_bias") - BIAS).max()) < 0.05


@pytest.mark.parametrize(
    ("name", "good"), [("position", ZURICH), ("velocity", [0, 0, 0]), ("height", [430]), ("heading", [1])]
)
def test_a_bad_measurement_is_refused_and_changes_nothing(name, good):
    kernel, ones = parked(), np.ones(len(good))
    before = {slot: words.tobytes() for slot, words in kernel.state.items()}
    bad = [(good, ones, age) for age in (-0.001, 0.301, np.nan, np.inf)]
    bad += [(good, np.r_[ones[1:], sigma], 0) for sigma in (0, -0.0, -1, np.nan, np.inf)]
    bad += [(np.r_[good[:-1], value], ones, 0) for value in (np.nan, np.inf, 2e6)]
    for arguments in bad:
        assert kernel.call(f"fuse_{name}", *arguments)[0] == Status.BAD_INPUT, arguments
    assert before == {slot: words.tobytes() for slot, words in kernel.state.items()}
    assert kernel.call(f"fuse_{name}", good, ones * 1e-30, 0.3)[0] == Status.OK


@pytest.mark.parametrize("miss", [[30, 0, 0], [0, 0, -30], [0, 5e5, 0], [-9e6, 3e6, 0]])
def test_a_wild_fix_moves_nothing_and_a_jump_wins_after_five_seconds(miss):
    kernel, elsewhere = parked(), ZURICH + np.array(miss) / metres_per_unit(ZURICH)
    before, statuses = kernel.read("position"), []
    assert kernel.call("fuse_position", elsewhere, ONES, 0)[0] == Status.REJECTED
    assert (kernel.read("position") == before).all()
    for _ in range(14):
        rest(kernel, 0.5)
        statuses.append(kernel.call("fuse_position", elsewhere, ONES, 0)[0])
    assert statuses[:9] == [Status.REJECTED] * 9 and statuses[11:] == [Status.OK] * 3
    assert abs(offsets(kernel.read("position")[None], elsewhere[None], "ned")).max() < 0.5


def test_wild_fixes_that_do_not_agree_never_win():
    kernel, rng = parked(), np.random.default_rng(2)
    for _ in range(60):
        rest(kernel, 0.5)
        elsewhere = ZURICH + rng.normal(300, 100, 3) / metres_per_unit(ZURICH)
        assert kernel.call("fuse_position", elsewhere, ONES, 0)[0] == Status.REJECTED


def test_outliers_in_flight_are_left_out():
    run = follow(navigator(), trip("drone", 60, "gnss.outlier_share=0.05"))
    assert run.rejected("position_fix").sum() > 8 and abs(run.scores).max() < 5 and run.found_at < 15


@pytest.mark.parametrize("left_out", [None, "velocity_fix"])
def test_it_recovers_from_a_blow_that_it_did_not_see(left_out):
    flight = trip("drone", 60)
    gyro = flight.batch.gyro + np.outer((flight.batch.time >= 14) & (flight.batch.time < 14.5), [0.4, 0.3, 4])
    flight = flight._replace(batch=flight.batch.with_values({"gyro": gyro}))
    run = follow(navigator(), flight.changed(**{left_out or "none": None}))
    assert run.rejected("position_fix").any() and not run.rejected("position_fix")[-50:].any()
    assert run.has_heading[-1] and abs(run.errors[-1, 2]) < 0.1 and abs(run.errors[-1, 6:]).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [100, 900])
def test_it_recovers_from_a_long_outage(seconds):
    flight = trip("walk", seconds + 90).without_fixes(20, 20 + seconds)
    run = follow(navigator("aiding.rest_gyro_dps=0"), flight)
    assert abs(run.errors[:, 6:]).max() > 30 and (run.track.status == Status.OK).all()
    assert run.has_heading[-1] and abs(run.errors[-1, 2]) < 0.3 and abs(run.errors[-1, 6:]).max() < 1.5


def test_a_heading_gives_north_at_rest_and_a_wrong_one_wins_in_the_end():
    kernel = parked()
    assert kernel.call("fuse_heading", [4], [0.05], 0)[0] == Status.OK
    assert flags_of(kernel) == {"AT_REST"} and kernel.read("sigma")[2] == pytest.approx(0.05, rel=0.01)
    assert kernel.read("euler")[0] == pytest.approx(4 - 2 * np.pi, abs=1e-4)
    statuses = []
    for _ in range(14):
        rest(kernel, 0.5)
        statuses.append(kernel.call("fuse_heading", [1], [0.05], 0)[0])
    assert statuses[:10] == [Status.REJECTED] * 10 and statuses[-2:] == [Status.OK] * 2
    assert kernel.read("euler")[0] == pytest.approx(1, abs=0.01)


def test_a_nose_that_points_up_has_no_heading():
    kernel = navigator()
    rest(kernel, 2, Rotation.from_euler("y", 85, degrees=True))
    assert kernel.call("fuse_heading", [1], [0.05], 0)[0] == Status.SINGULAR


def test_late_heights_and_headings_are_taken_at_their_own_time():
    flight = trip("drone", 60, "gnss.sigma_m=[1, 1, 20]").changed(velocity_fix=None)
    heading = rotation(flight.attitude).as_euler("xyz")[:, 2]
    given = flight.measured(flight.position[:, 2], 0.05, age=25), flight.measured(heading, 0.005, age=25)
    run = follow(navigator(), flight.changed(height_fix=given[0], heading_fix=given[1]))
    worst = abs(run.errors[run.time > 4]).max(axis=0)
    assert run.found_at < 2 and worst[2] < 0.015 and worst[8] < 0.15
    # Taken as current, the same heights are wrong by a quarter second of a 3 m/s climb.
    current = replace(given[0], extras={**given[0].extras, "age": 0 * given[0].time})
    assert abs(follow(navigator(), flight.changed(height_fix=current)).errors[40:, 8]).max() > 0.3


def test_no_calls_in_any_order_spoil_the_state_and_good_ones_bring_it_back():
    kernel, rng = navigator(), np.random.default_rng(3)

    def wild(count, most):
        return rng.uniform(-1, 1, count) * most * 10 ** rng.uniform(-4, 0)

    for _ in range(400):
        sigma, age = 10 ** rng.uniform(-4, 4, 3), rng.uniform(0, 0.3)
        samples = {"gyro": np.tile(wild(3, 35), (30, 1)), "accel": np.tile(wild(3, 160), (30, 1))}
        kernel.feed(ImuBatch.of(np.arange(30) / 100, 0.01, samples))
        kernel.call("fuse_position", ZURICH + wild(3, np.array([0.5, 3, 1e4])), sigma, age)
        kernel.call("fuse_velocity", wild(3, 1000), sigma, age)
        kernel.call(
            *[("fuse_height", wild(1, 1e5)), ("fuse_heading", wild(1, 6))][rng.integers(2)], sigma[:1], age
        )
        for slot, words in kernel.state.items():
            ranges = np.array([[float(r.lo), float(r.hi)] for r in map(slot.range_of, range(len(slot)))])
            assert ((ranges[:, 0] <= words[0]) & (words[0] <= ranges[:, 1])).all(), slot.name
    run = follow(kernel, trip("drone", 150))
    assert run.has_heading[-1] and abs(run.errors[-1, :3]).max() < 0.1 and abs(run.errors[-1, 6:]).max() < 1.5
