"""The sensors beyond the IMU: a magnetometer, a device's own attitude, and an optical truth."""

import math

import h5py
import numpy as np
import polars as pl
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read
from logs.writing import bag_of, dataflash_of, named, ulog_of
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from strapgen.logs.summary import describe, inspect_log
from strapgen.logs.text import lines

MAG_US, FIELD = TIME_US[::4] + 3000, 25.0 * (np.arange(30).reshape(10, 3) - 9)  # uT
HELD = np.repeat(FIELD, 4, axis=0)
IMU = {"t_us": TIME_US} | named("g{}_rad_s", GYRO) | named("a{}_m_s2", ACCEL)
ROS_IMU = named("angular_velocity.{}", GYRO) | named("linear_acceleration.{}", ACCEL)
COMBINED = {"timestamp": TIME_US.astype("u8"), "gyro_rad": GYRO, "accelerometer_m_s2": ACCEL}


def text(columns):
    return pl.DataFrame(IMU | columns).write_csv()


def assert_has_field(found, time_us=MAG_US, field=FIELD):
    assert_is_the_motion(found)
    np.testing.assert_allclose(found.mag.time, (time_us - TIME_US[0]) / 1e6, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.mag.values, field, rtol=1e-12)


@pytest.mark.parametrize(
    ("pattern", "microtesla"),
    [
        ("Magnetometer {} (uT)", 1),
        ("Magnetic field {} (\u00b5T)", 1),
        ("mag_{}_uT", 1),
        ("UncalMag{}MicroT", 1),
        ("B{} [nT]", 1e-3),
        ("m{} (mG)", 0.1),
        ("compass_{}_gauss", 100),
        ("field {} (milligauss)", 0.1),
        ("mag.{} (T)", 1e6),
    ],
)
def test_a_column_header_gives_the_fields_unit(saved, pattern, microtesla):
    axes = "XYZ" if "Uncal" in pattern else "xyz"
    assert_has_field(read(saved(text(named(pattern, HELD / microtesla, axes)))), TIME_US, HELD)


def test_a_magnetometer_without_a_unit_stops_nothing_and_takes_flags(saved):
    path = saved(text(named("mag_{}", HELD / 0.25)))
    found = read(path)
    assert_is_the_motion(found)
    assert not found.log.notes
    assert "--mag-unit" in describe(inspect_log(path))
    assert_has_field(read(path, mag_unit="0.25 uT"), TIME_US, HELD)
    assert_has_field(read(saved(text(named("c{}", HELD))), mag_columns="7,8,9", mag_unit="uT"), TIME_US, HELD)


@pytest.mark.parametrize("piece_bytes", [lines.PIECE_BYTES, 200])
def test_a_held_sample_with_its_own_stamp_counts_once(saved, monkeypatch, piece_bytes):
    monkeypatch.setattr(lines, "PIECE_BYTES", piece_bytes)
    field = named("mag_{}_uT", HELD)
    assert_has_field(read(saved(text({"mag_time_ms": np.repeat(MAG_US // 1000, 4)} | field))))
    elsewhen = {"mag_time_ms": 10**9 + np.repeat(MAG_US // 1000, 4)}
    assert_has_field(read(saved(text(elsewhen | field))), TIME_US, HELD)


def test_px4_has_the_field_among_the_imus_rows_or_apart(saved):
    lag = np.repeat(MAG_US, 4) - TIME_US
    within = {"magnetometer_timestamp_relative": lag.astype("i4"), "magnetometer_ga": HELD / 100}
    assert_has_field(read(saved(ulog_of(("sensor_combined", COMBINED | within)))))
    stamps = {"timestamp": MAG_US.astype("u8")}
    calibrated = "vehicle_magnetometer", stamps | {"magnetometer_ga": FIELD / 100}
    raw = "sensor_mag", stamps | named("{}", -FIELD / 100)
    assert_has_field(read(saved(ulog_of(("sensor_combined", COMBINED), raw, calibrated))))
    assert_has_field(read(saved(ulog_of(("sensor_combined", COMBINED), raw))), field=-FIELD)


def test_ardupilot_has_milligauss_and_its_filters_attitude(saved):
    imu = "IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", zip(TIME_US, *GYRO.T, *ACCEL.T)
    rows = [(t, k, *(f * 10 + k).astype(int)) for t, f in zip(MAG_US, FIELD) for k in (0, 1)]
    own = "XKQ", "QBffff", "TimeUS,C,Q1,Q2,Q3,Q4", [(t, k, 1 - k, 0, 0, k) for t in MAG_US for k in (0, 1)]
    found = read(saved(dataflash_of(imu, ("MAG", "QBhhh", "TimeUS,I,MagX,MagY,MagZ", rows), own)))
    assert_has_field(found)
    assert found.device_attitude.values.tolist() == [[1, 0, 0, 0]] * 10


def test_ros_has_tesla_and_an_attitude_in_east_north_up(tmp_path):
    facing_north = named("orientation.{}", np.tile([1, 0, 0, 1], (40, 1)) / math.sqrt(2), "wxyz")
    topics = [
        (f"/{name}/mag", "sensor_msgs/msg/MagneticField", MAG_US, named("magnetic_field.{}", FIELD * size))
        for name, size in (("autopilot", 1), ("xsens", 1e-6))
    ]
    imu = "/xsens/data", "sensor_msgs/msg/Imu", TIME_US, ROS_IMU | facing_north
    found = read(bag_of(tmp_path / "a.bag", imu, *topics))
    assert_has_field(found)
    axes = Rotation.from_quat(found.device_attitude.values[0], scalar_first=True).as_matrix()
    np.testing.assert_allclose(axes, np.diag([1, -1, -1]), atol=1e-12)  # x north, y west, z up


def test_a_magnetometer_on_another_clock_gets_a_warning(tmp_path):
    mag = "/mag", "sensor_msgs/msg/MagneticField", MAG_US + 10**9, named("magnetic_field.{}", FIELD / 1e6)
    found = read(bag_of(tmp_path / "a.bag", ("/imu", "sensor_msgs/msg/Imu", TIME_US, ROS_IMU), mag))
    assert "no sample during the gyro's rows" in found.log.notes[0]


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update({name.replace(".", "/"): array for name, array in arrays.items()})


def write_structs(path, arrays):
    structs = {}
    for name, array in arrays.items():
        structs.setdefault(name.split(".")[0], {})[name.split(".")[1]] = array
    savemat(path, structs)


@pytest.mark.parametrize("write", [write_hdf5, write_structs, lambda path, arrays: np.savez(path, **arrays)])
def test_arrays_of_another_length_have_their_own_clock(tmp_path, write):
    imu = {"imu.time_us": TIME_US, "imu.gyro_rad_s": GYRO.T, "imu.accel_m_s2": ACCEL}
    write(tmp_path / "a.npz", imu | {"mag.time_ms": MAG_US / 1000, "mag.field_uT": FIELD})
    assert_has_field(read(tmp_path / "a.npz"))


def test_hdf5_states_units_and_a_rate_in_attributes(tmp_path):
    with h5py.File(tmp_path / "a", "w", userblock_size=512) as file:  # as MATLAB's version 7.3 has
        file.attrs["sample_rate"] = 100
        for name, values, unit in (("gyro", GYRO, "rad/s"), ("acc", ACCEL, b"m/s^2"), ("mag", HELD, "uT")):
            file.create_dataset(name, data=values.T).attrs["units"] = unit
    assert_has_field(read(tmp_path / "a"), TIME_US, HELD)


def test_parquet_with_nulls_between_a_slow_sensors_samples(tmp_path):
    frame = pl.DataFrame(IMU | named("mag_{}_uT", HELD))
    frame.with_columns(pl.when(pl.col("t_us") % 40_000 == 0).then(pl.col("^mag.*$"))).write_parquet(
        tmp_path / "a"
    )
    assert_has_field(read(tmp_path / "a"), TIME_US[::4])


def in_ned(attitude, vectors):
    is_known = np.isfinite(attitude).all(axis=1)
    return np.median(
        Rotation.from_quat(attitude[is_known], scalar_first=True).apply(vectors[is_known]), axis=0
    )


@pytest.mark.parametrize("name", ["02_undisturbed_slow_rotation_B.mat", "phone_texting.mat"])
def test_an_optical_truth_puts_gravity_down_and_the_field_north(shared, name):
    found = read(shared / "orientation" / name)
    assert found.log.layout.truth_frame == "enu"
    assert {*found.truth["movement"].ravel()} == {0, 1}
    np.testing.assert_allclose(in_ned(found.truth["quaternion"], found.accel), [0, 0, -9.8], atol=0.3)
    north, east, down = in_ned(found.truth["quaternion"], found.mag.values)
    assert abs(east) < north / 4 and 30 < down < 50  # in Europe


@pytest.mark.parametrize("name", ["px4.ulg", "xsens.txt"])
def test_a_devices_own_attitude_puts_gravity_down_and_the_field_north(shared, name):
    found = read(shared / "logs" / name)
    own = found.device_attitude
    rows = np.searchsorted(found.time, own.time).clip(max=len(found.time) - 1)
    np.testing.assert_allclose(in_ned(own.values, found.accel[rows]), [0, 0, -9.8], atol=0.3)
    rows = np.searchsorted(found.mag.time, own.time).clip(max=len(found.mag) - 1)
    north, east, _ = in_ned(own.values, found.mag.values[rows])
    assert abs(east) < north / 4
