"""Units, scales and rates that a file states, and counts as firmware prints them."""

import math
import re

import numpy as np
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read, refusal

from strapgen.logs.units import sensor_unit

DEGREE = math.pi / 180
COUNTS = (np.hstack([GYRO, ACCEL]) * 64).astype(int)
NAMES = "gx,gy,gz,ax,ay,az\n"


def rows(*columns, form=str):
    return "".join(",".join(map(form, row)) + "\n" for row in zip(*(c.tolist() for c in columns)))


@pytest.mark.parametrize(
    "above",
    [
        "# Config: data_rate = 100.0 Hz, filter = 40 Hz, acc_range = 4 g, gyro_range = 250.0 dps",
        "ODR: 100Hz, filter frequency: 20 Hz, baud rate: 115200",
        "Sampling Frequency (Hz),100",
        "# sampled at 0.1 kHz",
        "# sample_rate_hz=100",
        "% fs = 100 Hz, gyro fs = 2000 dps",
        "# Sample period: 10 ms",
        "# dt = 0.01 s",
        "SampleRate,100",
        "# accel rate: 50 Hz\n# gyro rate: 100 Hz",
    ],
)
def test_a_stated_rate_is_used(saved, above):
    text = f"{above}\n{NAMES}{rows(*GYRO.T, *ACCEL.T)}"
    assert_is_the_motion(read(saved(text), gyro_unit="rad/s", accel_unit="m/s2"))


@pytest.mark.parametrize(
    "above",
    [
        "# Mag sample rate: 100 Hz",
        "# odr = 4",
        "# coning frequency: 5 Hz",
        "# cutoff frequency: 100 Hz",
        "# max rate: 100 deg/s",
    ],
)
def test_what_only_looks_like_the_rate_is_not(saved, above):
    assert "--log-rate" in refusal(saved(f"{above}\n{NAMES}{rows(*GYRO.T, *ACCEL.T)}"), gyro_unit="rad/s")


def test_a_count_of_the_samples_shows_a_lost_one(saved):
    text = "# rate: 100 Hz\nindex," + NAMES + rows(np.delete(np.arange(41), 7), *COUNTS.T)
    assert read(saved(text), gyro_unit="dps").faults == {"gap": (1, 8)}


@pytest.mark.parametrize(
    ("above", "scale"),
    [
        ("# time in us, gyro in rad/s, accel in m/s^2.", 1),
        ("Time unit: microseconds\nGyroscope units: rad/s\nAccelerometer units: m/(s^2)", 1),
        ("# timestamps in us; Units: gyro [rad/s] accel [m/s2]", 1),
        ("# units: us,rad/s,rad/s,rad/s,m/s2,m/s2,m/s2", 1),
        ("t_unit=us\ngyro_scale = 0.001 rad/s/LSB\naccel sensitivity: 1000 LSB/(m/s^2)", 1000),
        ("t_unit=us\nGyro sensitivity (LSB/rad/s): 1000\nAccel resolution: 1 mm/s2", 1000),
    ],
)
def test_units_and_scales_above_the_header_are_used(saved, above, scale):
    values = COUNTS if scale > 1 else COUNTS / 64
    found = read(saved(f"{above}\nt,{NAMES}{rows(TIME_US, *values.T)}"))
    np.testing.assert_allclose(np.hstack([found.gyro, found.accel]), values / scale, rtol=1e-12)
    assert found.log.step == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("above", "values"),
    [
        ("# gyro scale: 2000 dps", COUNTS),
        ("# Gyro (dps): 2000", COUNTS),
        ("# gyro sensitivity: 0.07 dps/LSB", COUNTS / 64),  # so it has been applied
        ("# gyro unit: dps\n# gyro scale: 0.07", COUNTS),
        ("# gyro in deg/s converted to rad/s", COUNTS),
        ("# gyro in dps\n# gyro in rad/s", COUNTS),
    ],
)
def test_a_range_or_a_doubtful_scale_is_no_unit(saved, above, values):
    assert "--gyro-unit" in refusal(saved(f"{above}\nt_us,{NAMES}{rows(TIME_US, *values.T)}"))


def test_gyroflows_scales(saved):
    above = f"GYROFLOW IMU LOG\nversion,1.3\ntscale,0.002\ngscale,0.015625\nascale,{1 / 64 / 9.80665}\nt,"
    assert_is_the_motion(read(saved(above + NAMES + rows(TIME_US // 2000, *COUNTS.T))))


@pytest.mark.parametrize(
    ("sensor", "spellings", "size"),
    [
        ("gyro", ["mdeg/s", "mdps", "millidegrees per second", "m°/s", "milli-deg/sec"], DEGREE / 1000),
        ("gyro", ["cdeg/s", "centidegrees/s", "0.01 dps"], DEGREE / 100),
        ("gyro", ["\u00b5rad/s", "urad s^-1", "microradians/second"], 1e-6),
        ("gyro", ["rpm", "360 deg/min"], 6 * DEGREE),
        ("accel", ["m/(s^2)", "m/s/s", "m s-2", "m/sec^2", "m/(s*s)", "meters per second squared"], 1),
        ("accel", ["mg", "milli-g", "mG"], 9.80665e-3),
        ("accel", ["ft/s^2"], 0.3048),
    ],
)
def test_any_spelling_and_prefix(sensor, spellings, size):
    assert [float(sensor_unit(text, sensor).value) for text in spellings] == pytest.approx(
        [size] * len(spellings)
    )


def test_an_angle_above_a_gyros_column_is_in_doubt(saved):
    def log(accel):
        names = ",".join(
            f"bmi160_{s}_{a}[{unit}]" for s, unit in (("g", "mRad"), ("a", accel)) for a in "xyz"
        )
        return saved(f"t_us,{names}\n" + rows(TIME_US, *GYRO.T * 1000, *ACCEL.T))

    assert "--gyro-unit mrad/s or --gyro-unit mrad" in refusal(log("m/(s^2)"))
    assert_is_the_motion(read(log("m/(s^2)"), gyro_unit="mrad/s"))
    assert not read(log("m/s")).log.layout.gyro.is_rate
    assert re.search("read as increments.*mrad/s", read(log("LSB")).log.notes[0])


SCALES = {"gyro_unit": "1/64 rad/s", "accel_unit": "1/64 m/s2"}


@pytest.mark.parametrize(("bits", "form"), [(16, str), (24, str), (32, str), (16, hex)])
def test_signed_counts_that_are_printed_unsigned(saved, bits, form):
    path = saved("t_us," + NAMES + rows(TIME_US, *COUNTS.T % 2**bits, form=form))
    found = read(path, **SCALES)
    assert found.faults.pop("unsigned") == (17, 1)
    assert_is_the_motion(found)
    assert read(path, **SCALES, signed_bits=0).gyro.min() >= 0


def test_counts_that_leave_the_sign_open_get_a_warning_and_a_flag(saved):
    for counts in ([2, 1, 53_746], [32_760, 32_790, 32_700]):
        path = saved("t_us,gx,gy,gz\n" + rows(TIME_US, *np.tile(counts, (40, 1)).T))
        assert "maybe_unsigned" in read(path, gyro_unit="0.001 rad/s").faults
        assert not read(path, gyro_unit="mdps").faults
    path = saved("t_us," + NAMES + rows(TIME_US, *COUNTS.T % 4096))
    assert_is_the_motion(read(path, **SCALES, signed_bits=12))
