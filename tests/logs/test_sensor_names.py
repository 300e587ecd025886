"""A new sensor is one row of the table of names, and every format then reads it."""

import numpy as np
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read
from logs.writing import bag_of, dataflash_of, named, ulog_of

from strapgen.logs.column_headers import read_header
from strapgen.logs.sensor_names import SENSORS, Message, SensorNames

BAROMETER = SensorNames(
    "barometer",
    "",
    r"\w*(?:baro|press)\w*",
    {"pa": 1, "bar": 100_000},
    "Pa or hPa",
    messages={
        "ulog": (Message("sensor_baro", ("pressure",), "Pa"),),
        "dataflash": (Message("BARO", ("Press",), "Pa"),),
        "ros": (Message("sensor_msgs/FluidPressure", ("fluid_pressure",), "Pa"),),
    },
)
BARO_US, PRESSURE = TIME_US[::4] + 3000, 101_300.0 + 25 * np.arange(10)


@pytest.fixture
def barometer(monkeypatch):
    monkeypatch.setitem(SENSORS, "baro", BAROMETER)
    read_header.cache_clear()
    yield
    read_header.cache_clear()


def assert_has_pressure(found, delay=0.003):
    assert_is_the_motion(found)
    np.testing.assert_allclose(found.baro.time, delay + np.arange(10) * 0.04, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.baro.values[:, 0], PRESSURE, rtol=1e-12)


@pytest.mark.parametrize("header", ["Pressure (hPa)", "baro_mbar", "pressure_hPa"])
def test_a_barometer_in_some_rows_of_text(barometer, saved, header):
    cells = [PRESSURE[k // 4] / 100 if k % 4 == 0 else "" for k in range(40)]
    rows = "".join(
        ",".join(map(str, [t, p, *g, *a])) + "\n" for t, p, g, a in zip(TIME_US, cells, GYRO, ACCEL)
    )
    names = f"t_us,{header},gx_rad_s,gy_rad_s,gz_rad_s,ax_m_s2,ay_m_s2,az_m_s2\n"
    assert_has_pressure(read(saved(names + rows)), delay=0)


def test_a_barometer_on_its_own_clock_in_each_binary_format(barometer, saved, tmp_path):
    imu = {"timestamp": TIME_US.astype("u8"), "gyro_rad": GYRO, "accelerometer_m_s2": ACCEL}
    baro = {"timestamp": BARO_US.astype("u8"), "pressure": PRESSURE}
    assert_has_pressure(read(saved(ulog_of(("sensor_combined", imu), ("sensor_baro", baro)))))

    imu = "IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", zip(TIME_US, *GYRO.T, *ACCEL.T)
    assert_has_pressure(
        read(saved(dataflash_of(imu, ("BARO", "Qf", "TimeUS,Press", zip(BARO_US, PRESSURE)))))
    )

    imu = named("angular_velocity.{}", GYRO) | named("linear_acceleration.{}", ACCEL)
    baro = "/air", "sensor_msgs/msg/FluidPressure", BARO_US, {"fluid_pressure": PRESSURE}
    assert_has_pressure(read(bag_of(tmp_path / "a.bag", ("/imu", "sensor_msgs/msg/Imu", TIME_US, imu), baro)))
