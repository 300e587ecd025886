import json
import math

import allantools
import numpy as np
import pytest
from making import in_process
from sensors.recordings import UP, G, noise, write

from strapgen import api
from strapgen.sensors.noise import fit_noise

DPH, RATE = math.radians(1) / 3600, 20


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    """Two hours of a gyro of 0.4, 0.4 and 0.6 deg/rt-h and 10 deg/h, and of 150 ug/rt-Hz and 60 ug."""
    random, count = np.random.default_rng(1), 7200 * RATE
    gyro = 0.01 + noise(random, count, RATE, np.array([24, 24, 36]) * DPH, 10 * DPH)
    accel = UP + noise(random, count, RATE, 150e-6 * G, 60e-6 * G)
    return write(tmp_path_factory.mktemp("still") / "still.parquet", np.arange(count) / RATE, gyro, accel)


def test_the_curve_is_that_of_allantools():
    rates = 5 + noise(np.random.default_rng(2), 50_001, 100, 1, 0.3, 0.1)[:, 0]
    curve = api.allan_deviation(rates, 100)
    tau, deviation, *_ = allantools.oadev(rates, 100, "freq", curve.tau_s)
    assert len(curve.tau_s) == 14 and curve.tau_s == pytest.approx(tau)
    assert curve.deviation == pytest.approx(deviation, rel=1e-9)


def test_the_band_holds_the_truth_nineteen_times_in_twenty():
    curves = [api.allan_deviation(rates, 1) for rates in np.random.default_rng(3).normal(size=(400, 1024))]
    held = np.mean([(c.low < c.tau_s**-0.5) & (c.tau_s**-0.5 < c.high) for c in curves], axis=0)
    assert held.min() > 0.95 - 3 * math.sqrt(0.05 * 0.95 / 400) and held.mean() < 0.995


def test_it_finds_the_planted_noise_and_writes_the_worst_axis(still, tmp_path):
    spec = tmp_path / "my.toml"
    mine = '# mine\r\nname = "a"\r\n\r\n[Sensor]\r\nGyro_Noise_deg_rth = 9  # guess\r\n'
    mine += "\r\n# the core\r\n[target]\r\n"
    spec.write_bytes(mine.encode("utf-8-sig"))
    done = in_process("allan", still, "-o", spec, "--plot", tmp_path / "a.png", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert found["gyro_noise_deg_rth"] == pytest.approx([0.4, 0.4, 0.6], rel=0.05)
    assert found["gyro_instability_dph"] == pytest.approx([10] * 3, rel=0.2)
    assert found["accel_noise_ug_rthz"] == pytest.approx([150] * 3, rel=0.05)
    assert found["accel_instability_ug"] == pytest.approx([60] * 3, rel=0.2)
    assert found["gyro_walk_dph_rth"] == [None] * 3
    worst = api.load_spec(spec).sensor.gyro_noise_deg_rth
    assert worst == pytest.approx(found["gyro_noise_deg_rth"][2], rel=1e-3)
    lines = spec.read_bytes().splitlines(keepends=True)
    assert b"".join(lines[:5] + lines[8:]) == mine.replace("= 9", f"= {worst}").encode("utf-8-sig")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def fitted(rates, rate_hz):
    return fit_noise(api.allan_deviation(rates, rate_hz), len(rates) / rate_hz)


def test_white_noise_alone_never_shows_a_floor():
    found = [fitted(rates, 1) for rates in np.random.default_rng(4).normal(size=(40, 4000))]
    assert {(noise.instability, noise.walk) for noise in found} == {(None, None)}
    assert [noise.density for noise in found] == pytest.approx([1] * 40, rel=0.15)


def test_a_random_walk_and_the_floor_that_it_makes():
    for rates in noise(np.random.default_rng(5), 200_000, 10, 1, walk=0.05).T:
        found = fitted(rates, 10)
        assert found.walk == pytest.approx(0.05, rel=0.2)
        assert found.instability == pytest.approx(math.sqrt(2 * 0.05 / math.sqrt(3)), rel=0.1)


@pytest.mark.parametrize("spoilt", ["filtered", "quantized", "humming"])
def test_what_spoils_the_short_times_leaves_the_random_walk(spoilt):
    from scipy.signal import butter, lfilter

    rates = noise(np.random.default_rng(6), 400_000, 1000, 1)[:, 0]
    rates = {
        "filtered": lambda: lfilter(*butter(2, 40, fs=1000), rates),
        "quantized": lambda: np.diff(np.rint(rates.cumsum() / 400)) * 400,
        "humming": lambda: rates + 60 * np.sin(0.31 * np.arange(len(rates))),
    }[spoilt]()
    assert fitted(rates, 1000).density == pytest.approx(1, rel=0.05)


def test_motion_gives_no_figure_and_the_window_that_would(tmp_path):
    time = np.arange(12_000) / 100
    gyro = noise(np.random.default_rng(7), len(time), 100, 24 * DPH) + ((time > 20) & (time < 23))[:, None]
    log = write(tmp_path / "a.parquet", time, gyro)
    moved = api.allan(log)
    assert moved.gyro_noise_deg_rth == (None,) * 3 and "first at 20.0 s" in moved.warnings[0]
    with pytest.raises(api.InputError, match="shows no figure"):
        api.allan(log, tmp_path / "new.toml")
    assert not (tmp_path / "new.toml").exists()
    rest = api.allan(log, tmp_path / "new.toml", window=moved.warnings[0].split()[-1])
    assert rest.warnings == () and rest.gyro_noise_deg_rth == pytest.approx([0.4] * 3, rel=0.1)
    assert api.load_spec(tmp_path / "new.toml").sensor.gyro_instability_dph is None


def test_a_gap_is_named_and_does_not_change_the_rate(tmp_path):
    time = np.delete(np.arange(3000) / 100, slice(1000, 1500))
    found = api.allan(write(tmp_path / "a.csv", time, noise(np.random.default_rng(8), 2500, 100, 1e-4)))
    assert found.rate_hz == pytest.approx(100) and "1 gap in time, of up to 5.01 s" in found.warnings[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--window", "9,3"], "write START,END"),
        (["--window", "5"], "write START,END"),
        (["--window", "8000,9000"], "has 0 usable rows in --window 8000,9000, of a log of 7199.95 s"),
        (["--plot", "a.doc"], "must end in .png"),
    ],
)
def test_bad_input_is_named(still, flags, message):
    done = in_process("allan", still, *flags)
    assert done.returncode == 2 and message in done.stderr


def test_it_never_writes_over_the_log_or_a_file_that_is_no_spec(still, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("keep me")
    assert [in_process("allan", still, "-o", path).returncode for path in (still, notes)] == [2, 2]
    assert notes.read_text() == "keep me"


def test_short_recordings_give_only_what_they_show(shared):
    options = api.LogOptions(0, "1,2,3", time_unit="ms", gyro_unit="rad/s")
    short = api.allan(shared / "logs/gyro_only.csv", options=options)
    assert short.rate_hz == pytest.approx(100, rel=0.01) and all(short.gyro_noise_deg_rth)
    assert list(short.worst) == ["gyro_noise_deg_rth"]
    rocking = api.allan(shared / "logs/lasergyro.imu")
    assert rocking.gyro_instability_dph == rocking.accel_instability_ug == (None,) * 3
    assert "upper limit" in rocking.warnings[-1]
