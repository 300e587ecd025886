"""The gyro against the accelerometer, and other signs of a log that is misread."""

import re

import numpy as np
import pytest
from logs.reading import read
from logs.tumbling import FORCE, RATE, TIME
from logs.writing import FLAGS

NAMES = "t_s,gx_rad_s,gy_rad_s,gz_rad_s,ax_m_s2,ay_m_s2,az_m_s2"


def notes(path, rate=RATE, force=FORCE, **flags):
    np.savetxt(path, np.column_stack([TIME, rate, force]), "%.6f", ",", header=NAMES)
    found = read(path, **flags)
    return " ".join([*found.log.notes, *map(str, found.log.faults)])


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({}, "^$"),
        ({"force": -FORCE}, "^$"),  # as an iPhone has it
        ({"rate": RATE * 1.05 + 0.02}, "^$"),
        ({"force": np.tile([0, 0, 9.8], (len(TIME), 1))}, "^$"),  # a multirotor feels only its thrust
        ({"rate": np.degrees(RATE)}, "far better in deg/s: check --gyro-unit"),
        ({"rate": np.radians(RATE)}, "far better 57.3 times as large"),
        ({"rate": RATE / 4}, "far better 4 times as large"),
        ({"rate": RATE[:, [1, 0, 2]] * (1, 1, -1)}, "axes as y, x, -z: check .*--gyro-columns"),
        ({"rate": -1000 * RATE}, "in mrad/s and with its axes as -x, -y, -z"),
        ({"force": FORCE / 9.80665}, "mostly reads 0.102 g.*--accel-unit"),
        ({"rate": RATE * (np.arange(len(TIME)) % 50 != 20)[:, None]}, "exactly zero between .* 8 times"),
    ],
)
def test_a_misfit_is_named(tmp_path, changed, expected):
    assert re.search(expected, notes(tmp_path / "log", **changed))


def test_a_real_log_gets_a_warning_only_at_the_wrong_scale(shared):
    flags = FLAGS["pololu.txt"] | {"accel_columns": "0,1,2", "accel_unit": "0.061 mg"}
    assert not read(shared / "logs/pololu.txt", **flags).log.notes
    (note,) = read(shared / "logs/pololu.txt", **flags | {"gyro_unit": "0.004375 deg/s"}).log.notes
    assert re.search(r"2\.\d+ times as large", note)
    for name in (
        "gnss/drive_imu.csv",
        "logs/fusion.csv",
        "orientation/11_undisturbed_slow_translation_B.mat",
    ):
        assert not read(shared / name).log.notes
