import numpy as np
import pytest
from sensors.recordings import G, write

from strapgen import api


def area(points, low=0, high=np.inf):
    hz, levels = np.array(points).T
    grid = np.linspace(max(low, hz[0]), min(high, hz[-1]), 200_001)
    return np.trapezoid(np.exp(np.interp(np.log(grid), np.log(hz), np.log(levels))), grid)


def test_a_floor_keeps_its_level_and_a_tone_its_power(tmp_path):
    time, random = np.arange(60_000) / 1000, np.random.default_rng(1)
    gyro = np.radians(random.normal(0, np.sqrt(0.2 * 500), (len(time), 3)))  # 0.2 (deg/s)^2/Hz
    accel = G * (np.outer(np.sin(2 * np.pi * 87 * time), [0, 0.5, 0.1]) + np.eye(3)[2])
    log, spec = write(tmp_path / "a.parquet", time, gyro, accel), tmp_path / "a.toml"
    spec.write_text(api.to_toml(api.load_spec("m4f")))
    found, written = api.vibration(log, spec), api.load_spec(spec).vibration
    assert area(written.angular_psd) == pytest.approx(0.2 * 495, rel=0.03)
    assert area(written.linear_psd, 77, 98) == pytest.approx(0.5**2 / 2, rel=0.02)
    assert found.linear_rms_g == pytest.approx(0.5 / np.sqrt(2), rel=0.01)
    assert spec.read_text().startswith(api.to_toml(api.load_spec("m4f")))
    with pytest.raises(api.InputError, match="too short to show 5 Hz"):
        api.vibration(log, window="0,1")
