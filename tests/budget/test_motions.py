"""The motions that C makes, against their formulas."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from strapgen.budget.motions.recorded import read_motion
from strapgen.budget.motions.standard import NAMES, Standard
from strapgen.geometry import quaternions
from strapgen.logs.options import LogOptions
from strapgen.runtime.motions import Cone
from strapgen.runtime.statistics import AttitudeErrorStats
from strapgen.spec.load import load_spec

EPSILON = np.finfo(float).eps


def whole(trajectory):
    """The increments, the rates where the spec samples those, and the attitude."""
    batches = [(b.truth["increment"], b.gyro, b.truth["attitude"]) for b in trajectory.opened()]
    return [np.vstack(part) for part in zip(*batches)]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", NAMES)
def test_a_standard_motion_follows_its_formula(name, seed):
    spec = load_spec("m4f", ["imu.input=rate", "environment.duration_s=20"])
    motion, t = Standard(name).motion(spec, seed), np.arange(1, 20_001) / 1000
    expected = motion.increment(t, 1e-3), motion.rate(t), motion.attitude(t)
    for found, wanted in zip(whole(Standard(name).trajectory(spec, seed)), expected):
        # Each side rounds a phase of up to 2 pi 20 Hz 20 s twice.
        np.testing.assert_allclose(found, wanted, rtol=0, atol=4 * EPSILON * 2513 * np.abs(wanted).max())


@pytest.mark.parametrize("rate_hz", [500, 130, 1700])
@pytest.mark.parametrize("unit", ["rad/s", "rad"])
def test_a_logged_cone_becomes_that_cone_at_any_rate(unit, rate_hz, tmp_path):
    cone, t = Cone(0.2, 20.0), np.arange(1000) / 500
    np.save(tmp_path / "log.npy", cone.rate(t) if unit == "rad/s" else cone.increment(t, 1 / 500))
    spec = load_spec("m4f", [f"imu.rate_hz={rate_hz}", "imu.input=rate"])
    options = LogOptions(gyro_columns="0,1,2", gyro_unit=unit, log_rate=500)
    increments, rates, attitude = whole(
        read_motion("log", tmp_path / "log.npy", options, spec).trajectory(spec)
    )

    start = (2 if unit == "rad/s" else 1) / 500  # the rows before only shape the first interval
    times = start + np.arange(1, len(rates) + 1) / rate_hz
    assert times[-1] > 1.97
    # Five or six rows fix a rate to under (W h)^5 / 60 of its amplitude.
    miss = 0.04**5 / 60 * 0.2 * 20
    np.testing.assert_allclose(rates, cone.rate(times), rtol=0, atol=miss * 1.01)
    np.testing.assert_allclose(increments, cone.increment(times, 1 / rate_hz), rtol=0, atol=miss / rate_hz)
    turned = quaternions.multiply(cone.attitude(np.array([start])), attitude)
    assert quaternions.angle_between(turned, cone.attitude(times)).max() < miss * 2


def test_a_gap_in_a_log_keeps_its_length(tmp_path):
    t = np.delete(np.arange(200), range(50, 80)) / 100
    np.save(tmp_path / "log.npy", np.column_stack([t, 0 * t, 0 * t, 1 + 0 * t]))
    spec = load_spec("m4f", ["imu.rate_hz=100"])
    options = LogOptions(0, "1,2,3", time_unit="s", gyro_unit="rad/s")
    increments, _, _ = whole(read_motion("log", tmp_path / "log.npy", options, spec).trajectory(spec))
    assert increments[:, 2].sum() == pytest.approx((200 - 6) / 100)


def test_the_statistics_find_the_worst_completed_step_and_stop_when_lost():
    stats = AttitudeErrorStats(load_spec("m4f", ["attitude.coning=2"]))
    start = Rotation.random(random_state=1)

    def watch(*angles):
        turned = start * Rotation.from_rotvec(np.outer(angles, [0.6, 0, 0.8]))
        stats.add(
            np.tile(start.as_quat(scalar_first=True), (len(angles), 1)),
            -3 * turned.as_quat(scalar_first=True),
        )

    watch(0.4, 0.1, 0.4)
    watch(0.3, 0.4, 0.2)
    assert (stats.worst, stats.samples) == (pytest.approx(0.3), 6)
    watch(0, 0.6, 0, 2)
    assert stats.dph == pytest.approx(math.degrees(0.6) / 0.008 * 3600)
