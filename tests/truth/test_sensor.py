"""The sensor's errors, each against the figure that was put in."""

import pickle

import numpy as np
import pytest

from strapgen.truth.scenario import load_scenario

G = 9.80665


def still(*changes):
    return load_scenario("spin", ["spin.rate_dps=0", *changes])


def allan_deviation(increments, period, tau):
    """The overlapping estimator, pooled over the axes."""
    angle, m = increments.cumsum(axis=0), round(tau / period)
    return np.sqrt(np.mean((angle[2 * m :] - 2 * angle[m:-m] + angle[: -2 * m]) ** 2) / 2) / tau


@pytest.mark.parametrize(("rate_hz", "output"), [(200, "increment"), (25, "rate")])
def test_allan_deviation_returns_the_white_noise(rate_hz, output):
    samples = still("gyro.random_walk_deg_rth=0.3", "accel.noise_ug_rthz=80").samples(rate_hz, 1000, output)
    gyro, accel = (x / (rate_hz if output == "rate" else 1) for x in (samples.gyro, samples.accel))
    for tau in (0.04, 1):
        assert np.degrees(allan_deviation(gyro, 1 / rate_hz, tau)) * 60 * tau**0.5 == pytest.approx(
            0.3, rel=0.1
        )
        assert allan_deviation(accel, 1 / rate_hz, tau) / G * 1e6 * tau**0.5 == pytest.approx(80, rel=0.1)
    assert abs(np.corrcoef(np.hstack([gyro, accel]).T) - np.eye(6)).max() < 5 / len(gyro) ** 0.5


def test_allan_deviation_has_its_floor_at_the_bias_instability():
    samples = still("gyro.instability_dph=4", "accel.instability_ug=30").samples(4, 100_000)
    for tau in (4, 30, 300):
        assert np.degrees(allan_deviation(samples.gyro, 0.25, tau)) * 3600 == pytest.approx(4, rel=0.1)
        assert allan_deviation(samples.accel, 0.25, tau) / G * 1e6 == pytest.approx(30, rel=0.1)


def test_bias_scale_and_misalignment_are_in_datasheet_units():
    errors = ["gyro.bias_dph=36,0,-72", "gyro.scale_ppm=9,9,1000", "accel.bias_mg=1,2,3"]
    errors += ["gyro.misalignment_mrad=[[0,7,2],[7,0,-3],[7,7,0]]", "spin.axis=0,0,1"]
    samples = load_scenario("spin", errors).samples(100, 0.1)
    assert np.degrees(samples.gyro[5]) * 100 == pytest.approx([0.01 + 0.4, -0.6, 200 + 0.2 - 0.02], abs=1e-10)
    assert samples.accel[5] * 100 == pytest.approx(np.array([1, 2, 3]) * G / 1000)


def test_one_number_is_the_spread_over_seeds():
    table = {"model": "spin", "gyro": {"bias_dph": 3600, "scale_ppm": 100, "misalignment_mrad": 2}}
    gyros = [load_scenario(table | {"imu": {"seed": seed}}).gyro for seed in range(300)]
    gains = np.array([gyro.gain_error for gyro in gyros])
    assert np.degrees(np.std([gyro.bias for gyro in gyros])) == pytest.approx(1, rel=0.1)  # 4 sigma
    assert gains[:, np.eye(3, dtype=bool)].std() == pytest.approx(1e-4, rel=0.1)
    assert gains[:, ~np.eye(3, dtype=bool)].std() == pytest.approx(2e-3, rel=0.1)


def test_pulses_keep_their_remainder_and_a_register_does_not():
    slow = ["spin.rate_dps=0.03", "spin.axis=-1,0,0"]
    pulses = np.degrees(load_scenario("spin", [*slow, 'gyro.lsb="0.1 deg"']).samples(100, 100).gyro[:, 0])
    assert set(pulses.round(12)) == {0, -0.1}
    assert np.abs(pulses.cumsum() + 0.0003 * np.arange(1, 10_001)).max() <= 0.05 + 1e-9
    for output, scale in (("rate", 1), ("increment", 100)):
        register = load_scenario("spin", [*slow, "gyro.lsb=0.04 deg/s"]).samples(100, 1, output).gyro[:, 0]
        assert np.degrees(register) * scale == pytest.approx(-0.04)


def test_saturation_clips_each_axis_and_is_reported():
    run = load_scenario("spin", ["gyro.range_dps=150", "spin.axis=0,3,-4"]).run(100, 1)
    (samples,) = run
    assert np.degrees(samples.gyro[7]) * 100 == pytest.approx([0, 120, -150])
    assert run.warnings() == ["the gyro saturates on 100 samples"]


@pytest.mark.parametrize("grade", ["consumer", "tactical", "navigation"])
def test_a_seed_gives_the_same_readings_in_any_chunks_and_in_another_process(grade):
    scenario = load_scenario("tumble", [f"imu.grade={grade}", "imu.seed=7"])
    whole, chunks = scenario.samples(200, 3), list(pickle.loads(pickle.dumps(scenario)).run(200, 3, chunk=77))
    other = load_scenario("tumble", [f"imu.grade={grade}", "imu.seed=8"]).samples(200, 3)
    for name in ("gyro", "accel"):
        assert np.array_equal(np.vstack([getattr(chunk, name) for chunk in chunks]), getattr(whole, name))
        assert not np.array_equal(getattr(other, name), getattr(whole, name))


def test_a_key_wins_over_the_grade_and_leaves_the_other_draws():
    plain, changed = (
        still("imu.grade=consumer"),
        still("imu.grade=consumer", "gyro.bias_dph=0", "gyro.lsb=none"),
    )
    assert plain.gyro.bias.all() and plain.gyro.lsb
    assert not changed.gyro.bias.any() and changed.gyro.lsb is None
    assert np.array_equal(plain.gyro.gain_error, changed.gyro.gain_error)
