"""What the compiled filter does on motions whose truth is known."""

import numpy as np
import pytest
from fusing import FIELD, RATE, SKEWED, G, Outcome, filter_of, flight, joined, still, tumbling
from making import AHRS_PRESETS, rotation
from scipy.spatial.transform import Rotation

from strapgen.ir.program import Status

pytestmark = pytest.mark.parametrize("preset", AHRS_PRESETS)


def turned(degrees, axis):
    return still(Rotation.from_rotvec(np.radians(degrees) * np.eye(3)[axis]) * SKEWED)


def during(start, end, vector):
    return lambda t: np.outer((t >= start) & (t < end), vector)


def test_the_first_samples_set_any_attitude(preset):
    poses = Rotation.concatenate([Rotation.create_group("O"), Rotation.random(60, rng=0)])
    for pose in poses:
        runner = filter_of(preset)
        assert runner.call("update", [0, 0, 0], pose.inv().apply([0, 0, -G]))[0] == Status.OK
        assert runner.call("update_mag", pose.inv().apply(FIELD))[0] == Status.OK
        q = runner.read("quaternion")
        # Half a count of the field is 0.4 deg of heading.
        assert np.degrees((rotation(q) * pose.inv()).magnitude()) < (0.5 if preset == "ahrs_m0" else 1e-3)
        assert q @ q == pytest.approx(1, abs=1e-6)


def test_it_waits_for_a_force_like_gravity_and_follows_the_gyro_meanwhile(preset):
    data = flight(tumbling, 8)
    data.accel[data.between(0, 1)] = 0
    data.accel[data.between(1, 2)] *= 3
    found = Outcome(filter_of(preset), data)
    steps = rotation(found.track.quaternion[[0, RATE]])
    assert (steps[0].inv() * steps[1]).approx_equal(data.truth[0].inv() * data.truth[RATE], 2e-3)
    assert found.flag("STARTING")[found.between(0, 4.5)].all()
    assert found.flag("NO_HEADING")[found.between(0, 2)].all()
    assert found.flag("NO_GRAVITY")[found.between(0, 1)].all()
    assert found.tilt[found.between(2.01)].max() < 1
    assert not found.track.outputs["flags"][found.between(5.5)].any()


def test_a_small_tilt_error_dies_away_critically_damped(preset):
    data = joined(flight(still(), 30, noise=0.3), flight(turned(2, 0), 15, start=30, noise=0.3))
    found = Outcome(filter_of(preset), data)
    t = (found.time[found.between(30.01)] - 30) / 3
    np.testing.assert_allclose(found.tilt[found.between(30.01)], 2 * (1 + t) * np.exp(-t), atol=0.08)


def test_it_learns_the_bias_at_rest_and_takes_it_back(preset):
    runner, bias = filter_of(preset), [1.5, -0.8, 1.2]
    found = Outcome(runner, flight(still(), 20, bias))
    assert found.flag("AT_REST")[found.between(4)].all()
    np.testing.assert_allclose(found.bias_dps[-1], bias, atol=0.01)
    saved = runner.read("gyro_bias")
    runner.reset()
    assert runner.call("set_gyro_bias", saved)[0] == Status.OK
    assert runner.call("set_gyro_bias", [0, 0.1, 0])[0] == Status.BAD_INPUT
    np.testing.assert_allclose(runner.read("gyro_bias"), saved, atol=1e-7)
    assert Outcome(runner, flight(tumbling, 20, bias)).tilt[RATE * 3 :].max() < 0.2


@pytest.mark.parametrize("given", [0, -5])
def test_neither_a_large_bias_nor_a_wrong_saved_one_lasts(preset, given):
    runner, bias = filter_of(preset), [0, 4, 0] if not given else [0, 1, 1]
    runner.call("set_gyro_bias", np.radians([given] * 3))
    found = Outcome(runner, flight(still(Rotation.identity()), 150, bias), every=40)
    np.testing.assert_allclose(found.bias_dps[-1], bias, atol=0.01)
    assert found.total[-1] < 1


def test_it_learns_the_bias_in_a_steady_turn(preset):
    data = flight(lambda t: Rotation.from_rotvec(np.outer(t, [0, 0, 0.5])), 300, [0.5, 0.5, 0])
    found = Outcome(filter_of(preset), data, every=40)
    assert np.sqrt(np.mean(found.tilt[found.between(240)] ** 2)) < 0.2
    assert not found.flag("AT_REST").any()
    np.testing.assert_allclose(found.bias_dps[-1], [0.5, 0.5, 0], atol=0.1)


def test_it_rides_through_shaking_and_vibration(preset):
    def shaking(t):
        return np.sin(2 * np.pi * np.outer(t, [1, 1.3, 87])) * [5, 5, 40] * (t > 20)[:, None]

    found = Outcome(filter_of(preset), flight(still(), 60, acceleration=shaking), every=4)
    # The shaking starts with a velocity of 0.8 m/s, on each of two axes, that never comes back.
    assert found.tilt[found.between(20)].max() < 1.2
    assert found.tilt[found.between(40)].max() < 0.3
    assert not found.flag("STARTING")[found.between(4)].any()


@pytest.mark.parametrize(
    ("degrees", "axis"), [(175, 0), (180, 1), (90, 0), (45, 1), (30, 0), (175, 2), (30, 2)]
)
def test_it_recovers_from_a_turn_that_the_gyro_missed(preset, degrees, axis):
    data = joined(flight(still(), 30), flight(turned(degrees, axis), 75, start=30))
    found = Outcome(filter_of(preset), data, every=20)
    assert found.last_over(found.tilt, 2) < 30 + 15
    assert 30 < found.last_over(found.total, 5) < 30 + 70


def test_it_recovers_in_motion(preset):
    flip = Rotation.from_rotvec([0, 3, 0])
    found = Outcome(
        filter_of(preset), joined(flight(tumbling, 30), flight(lambda t: flip * tumbling(t), 30, start=30))
    )
    assert 30 < found.last_over(found.total, 3) < 40


@pytest.mark.parametrize("motion", [still(), tumbling], ids=["rest", "tumbling"])
def test_a_passing_disturbance_is_rejected_and_never_moves_the_tilt(preset, motion):
    data = flight(motion, 60, extra_field=during(20, 35, [10, 30, -15]))
    found, blind = (Outcome(filter_of(preset), data, mag_every, 4) for mag_every in (1, 0))
    assert found.flag("MAG_DISTURBED")[found.between(20.5, 35)].all()
    assert not found.flag("MAG_DISTURBED")[found.between(0, 20) | found.between(36)].any()
    assert found.total[found.between(10)].max() < 2
    assert (found.bias_dps == blind.bias_dps).all()
    # Only the getter's own rounding parts the two.
    assert abs(found.tilt - blind.tilt).max() < (0.02 if preset == "ahrs_m0" else 1e-4)
    assert blind.flag("NO_HEADING").all()


@pytest.mark.parametrize(("motion", "seconds"), [(still(), 60), (tumbling, 20)], ids=["rest", "tumbling"])
def test_a_new_field_is_accepted_once_it_has_lasted(preset, motion, seconds):
    found = Outcome(
        filter_of(preset), flight(motion, 40 + seconds, extra_field=during(30, 200, [10, 30, -15])), every=20
    )
    disturbed = found.time[found.flag("MAG_DISTURBED")]
    assert disturbed.max() - 30 == pytest.approx(seconds, abs=2)
    assert found.total[-1] == pytest.approx(45, abs=1.5)


def test_a_start_in_a_disturbed_field_is_soon_forgotten(preset):
    found = Outcome(filter_of(preset), flight(tumbling, 40, extra_field=during(0, 4, [0, 25, 10])), every=20)
    assert found.total[found.between(3)][0] > 45
    assert found.total[found.between(30)].max() < 4


@pytest.mark.parametrize("mag_every", [1, 7, 40, 400])
def test_the_magnetometer_may_come_at_any_rate(preset, mag_every):
    data = flight(lambda t: Rotation.from_rotvec(np.outer(np.sin(t), [0, 0, 0.5])), 120, [0, 0, 0.5])
    found = Outcome(filter_of(preset), data, mag_every, 40)
    assert found.total[found.between(60)].max() < 2.5


def test_bad_samples_spoil_nothing(preset):
    runner, data = filter_of(preset), flight(tumbling, 20)
    data.accel[4000:4100:2], data.accel[4001:4100:2, 1], data.accel[5000:5400] = np.nan, 1e9, 0
    data.mag[4000:4400:2], data.mag[4001:4400:2], data.mag[6000:6400, 2] = np.inf, 0, -1e5
    found = Outcome(runner, data)
    assert (found.track.status == np.where(np.arange(8000) // 100 == 40, Status.REJECTED, Status.OK)).all()
    assert (found.track.stream_status["mag"][6000:6400] == Status.BAD_INPUT).all()
    assert found.flag("NO_GRAVITY")[5399]
    assert found.total[found.between(5)].max() < 1.5
    before = {slot: words.copy() for slot, words in runner.state.items()}
    assert runner.call("update", [0, 1e3, 0], [0, 0, -G])[0] == Status.BAD_INPUT
    assert all((runner.state[slot] == words).all() for slot, words in before.items())


def test_hard_and_soft_iron_are_taken_off(preset):
    runner, data = filter_of(preset), flight(tumbling, 20)
    matrix, offset = np.array([[1.3, 0.2, 0], [0.2, 0.7, -0.1], [0, -0.1, 1]]), np.array([300, -1200, 45])
    assert runner.call("set_mag_calibration", 1.6 * np.eye(3), offset)[0] == Status.BAD_INPUT
    assert runner.call("set_mag_calibration", matrix, offset)[0] == Status.OK
    found = Outcome(runner, data._replace(mag=data.mag @ np.linalg.inv(matrix).T + offset))
    assert found.total[found.between(10)].max() < 0.6


def test_gravity_the_rate_and_the_acceleration(preset):
    runner = filter_of(preset)
    Outcome(runner, flight(still(), 20, [1, 0, -1]))
    np.testing.assert_allclose(runner.read("gravity"), SKEWED.inv().apply([0, 0, 1]), atol=1e-3)
    _, (rate,) = runner.call("body_rate", np.radians([11, 20, 29]))
    np.testing.assert_allclose(np.degrees(rate), [10, 20, 30], atol=0.05)
    _, (linear,) = runner.call("linear_accel", SKEWED.inv().apply([0, 0, -G]) + np.array([1, 2, 3]))
    np.testing.assert_allclose(linear, [1, 2, 3], atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(("motion", "hours"), [(still(), 24), (tumbling, 1)], ids=["rest", "tumbling"])
def test_the_tilt_does_not_drift(preset, motion, hours):
    runner, data = filter_of(preset), flight(motion, 300, [0.5, -0.3, 0.2])
    worst = [Outcome(runner, data, mag_every=40, every=400).tilt.max() for _ in range(12 * hours)]
    _, early, _, late = np.mean(np.split(np.array(worst), 4), axis=1)
    assert max(worst[3:]) < (0.3 if motion is tumbling else 0.05)
    assert late < 1.2 * early
