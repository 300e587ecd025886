"""The public module, and its `Integrator`."""

import sys

import numpy as np
import pytest
from making import rotation, run
from scipy.spatial.transform import Rotation

from strapgen.api import InputError, Integrator, Status, load_scenario


def test_it_imports_without_the_extras():
    absent = "unicorn capstone elftools ziglang serial dask distributed mcap pyulog rosbags pymavlink"
    script = f"import sys; sys.modules.update(dict.fromkeys({absent.split()})); import strapgen.api"
    run(sys.executable, "-c", script)


@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_the_state_carries_over_calls_until_a_reset(preset):
    ahrs, step = Integrator(preset), np.array([1, -2, 3]) * 1e-4
    ahrs.update(np.tile(step, (400, 1)))
    track = ahrs.update([*[step] * 600, [9, 0, 0]])
    assert list(track.status[-2:]) == [Status.OK, Status.BAD_INPUT]
    # A thousand steps each round to a few parts in 2^30 of a word, and the getter to float32.
    turned = Rotation.from_rotvec(1000 * step)
    assert (rotation(track.quaternion[-1]) * turned.inv()).magnitude() < 1e-5
    assert ahrs.call("get_dcm")[1][0].reshape(3, 3) == pytest.approx(turned.as_matrix(), abs=1e-5)
    ahrs.reset()
    assert list(ahrs.call("get_quaternion")[1][0]) == [1, 0, 0, 0]


def test_it_aligns_and_stays_parked():
    samples = load_scenario("parked").samples(rate_hz=100, duration_s=70)
    earth, ins = samples.truth.earth, Integrator("ins", overrides=["imu.rate_hz=100"])
    place = [earth.latitude[0], earth.longitude[0], earth.height[0]]
    assert ins.call("set_position", place)[0] == Status.OK
    assert ins.align(samples.gyro[:6000], samples.accel[:6000]) == Status.OK
    track = ins.update(samples.gyro[6000:], samples.accel[6000:])
    assert np.degrees((rotation(track.quaternion[-1]) * rotation(earth.attitude[-1]).inv()).magnitude()) < 0.1
    assert abs(track.velocity).max() < 1e-3


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda ahrs: ahrs.update([[1, 2]]), r"gyro: must have the shape \(1, 3\)"),
        (lambda ahrs: ahrs.update("fast"), "gyro: must be numbers"),
        (lambda ahrs: ahrs.update([0, 0, 0], [0, 0, 0]), r"accel: .*\[navigation\]"),
        (lambda ahrs: ahrs.update([0, 0, 0], dt=0.001), "dt: needs imu.variable_dt"),
        (lambda ahrs: ahrs.call("steer"), "no function 'steer'; it has .*get_euler"),
        (lambda ahrs: ahrs.call("set_quaternion", [1, 0]), r"takes q\[4\]"),
    ],
)
def test_a_wrong_argument_is_named(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(Integrator("m4f"))
