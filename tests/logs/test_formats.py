"""ULog and dataflash are packed here from their layouts; the others come from their libraries' writers."""

import gzip
import io
import struct
import sys
import zipfile

import numpy as np
import polars as pl
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read, refusal
from logs.writing import ros1_mcap, ros_messages, ulog

from strapgen.errors import ToolError

NAMES = ["time_us", "gx_rad_s", "gy_rad_s", "gz_rad_s", "ax (m/s2)", "ay (m/s2)", "az (m/s2)"]
COLUMNS = dict(zip(NAMES, [TIME_US, *GYRO.T, *ACCEL.T]))


def test_ulog_and_its_other_sensors(saved):
    data = ulog(TIME_US, GYRO, ACCEL)
    found = read(saved(data))
    assert_is_the_motion(found)
    assert "sensor_combined, sensor_gyro:1); using sensor_combined" in found.log.notes[0]
    assert_is_the_motion(read(saved(gzip.compress(data))))
    np.testing.assert_array_equal(read(saved(data), imu="sensor_gyro:1").gyro, -GYRO)
    assert "it has sensor_combined, sensor_gyro:1" in refusal(saved(data), imu="other")


def test_a_missing_library_names_its_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(ToolError, match="'logs' extra"):
        read(saved(ulog(TIME_US, GYRO, ACCEL)))


def dataflash(is_text):
    formats = [
        (128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"),
        (77, 36, "IMU", "QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    ]
    rows = [(t, k, *(g * (1 - 2 * k)), *a) for t, g, a in zip(TIME_US, GYRO, ACCEL) for k in (0, 1)]
    if is_text:
        lines = [("FMT", *format) for format in formats] + [("IMU", *row) for row in rows]
        return "".join(", ".join(map(str, line)) + "\n" for line in lines)
    head = [struct.pack("<3sBB4s16s64s", b"\xa3\x95\x80", *f[:2], *map(str.encode, f[2:])) for f in formats]
    return b"".join(head + [struct.pack("<3sQB6f", b"\xa3\x95\x4d", *row) for row in rows])


@pytest.mark.parametrize("is_text", [False, True])
def test_dataflash_keeps_its_sensors_apart(saved, capfd, is_text):
    path = saved(dataflash(is_text))
    assert_is_the_motion(read(path))
    assert "using IMU:0" in read(path).log.notes[0]
    np.testing.assert_array_equal(read(path, imu="1").gyro, -GYRO)
    assert capfd.readouterr().out == ""


def test_damage_in_a_dataflash_log_is_reported(saved, capfd):
    data, third = bytearray(dataflash(is_text=False)), 2 * 89 + 4 * 36
    data[third] = 0  # the message's own mark
    data[third + 10 * 36 + 10] = 0xFF  # the top of a later stamp
    found = read(saved(bytes(data)))
    np.testing.assert_array_equal(found.gyro, np.delete(GYRO, [2, 7], 0))
    assert found.faults.keys() == {"damaged", "unreadable", "gap"}
    assert capfd.readouterr() == ("", "")


def bag(path, is_first, stamped=True, **settings):
    from rosbags import rosbag1, rosbag2

    store, messages = ros_messages(TIME_US, GYRO, ACCEL, is_first, stamped)
    with rosbag1.Writer(path) if is_first else rosbag2.Writer(path, version=8, **settings) as writer:
        for topic, count in (("/camera/imu", 5), ("/imu/data", 40)):
            connection = writer.add_connection(topic, "sensor_msgs/msg/Imu", typestore=store)
            for time, data in messages[:count]:
                writer.write(connection, time, data)
    return path


def test_a_ros_1_bag_goes_by_its_headers_stamps_if_it_has_any(tmp_path):
    path = bag(tmp_path / "no_suffix", is_first=True)
    assert_is_the_motion(read(path))
    assert "using /imu/data" in read(path).log.notes[0]
    assert read(path, imu="camera/imu").log.rows == 5
    unstamped = read(bag(tmp_path / "unstamped", is_first=True, stamped=False), imu="/imu/data")
    assert_is_the_motion(unstamped)
    assert "has no stamps" in unstamped.log.notes[0]


@pytest.mark.parametrize(("storage", "suffix"), [("SQLITE3", "db3"), ("MCAP", "mcap")])
def test_a_ros_2_bag_as_its_folder_and_as_its_file(tmp_path, saved, storage, suffix):
    from rosbags.rosbag2 import StoragePlugin

    folder = bag(tmp_path / "bag", is_first=False, storage_plugin=StoragePlugin[storage])
    assert_is_the_motion(read(folder))
    assert_is_the_motion(read(saved(next(folder.glob(f"*.{suffix}")).read_bytes())))


def test_mcap_of_ros_1_messages_whole_and_cut_off(saved):
    data = ros1_mcap(TIME_US, GYRO, ACCEL)
    assert_is_the_motion(read(saved(data)))
    cut = read(saved(data[: len(data) // 2]))
    assert 0 < len(cut.gyro) < 40
    np.testing.assert_array_equal(cut.gyro, GYRO[: len(cut.gyro)])
    assert "cut off" in cut.log.notes[0]


def written(write, *arguments, **keywords):
    write(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def test_numpy_arrays(saved):
    records = np.rec.fromarrays(COLUMNS.values(), names=NAMES)
    assert_is_the_motion(read(saved(written(np.save, records))))
    vectors = {"time": TIME_US.astype("M8[us]"), "gyro_rad_s": GYRO, "accel_m_s2": ACCEL, "gain": 2}
    assert_is_the_motion(read(saved(written(np.savez_compressed, **vectors))))
    plain = saved(written(np.save, np.column_stack([TIME_US, GYRO])))
    assert "4 columns without names" in refusal(plain)
    flags = {"time_column": 0, "time_unit": "us", "gyro_columns": "1,2,3", "gyro_unit": "rad/s"}
    assert_is_the_motion(read(plain, **flags), accel=False)
    assert "NumPy" in refusal(saved(written(np.save, np.array([{}], object))))


def test_parquet(saved):
    frame = pl.DataFrame({"note": ["a"] * 40, **COLUMNS})
    assert_is_the_motion(read(saved(written(frame.write_parquet))))
    nested = pl.DataFrame({"stamp": TIME_US.astype("M8[us]"), "gyro (rad/s)": GYRO})
    assert_is_the_motion(read(saved(written(nested.write_parquet))), accel=False)
    holed = frame.with_columns(pl.col("time_us").replace(int(TIME_US[4]), None))
    assert read(saved(written(holed.write_parquet))).faults["unreadable"] == (1, 5)


@pytest.mark.parametrize(
    "start",
    [
        b"ULog\x01\x12\x35",
        b"\xa3\x95\x80",
        b"#ROSBAG V2.0\n",
        b"SQLite format 3\0",
        b"\x89MCAP0\r\n",
        b"\x93NUMPY",
        b"PAR1\x15",
        b"PK\x03\x04",
    ],
)
def test_a_damaged_file_is_refused_in_one_line(saved, start):
    path = saved(start + bytes(range(200)))
    message = refusal(path)
    assert message.startswith(str(path))
    assert "\n" not in message


def test_what_is_no_log_says_what_to_do(saved, tmp_path):
    with zipfile.ZipFile(sheet := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    assert "save it as CSV" in refusal(saved(sheet.getvalue()))
    assert "is a folder" in refusal(tmp_path)
    assert "No such file" in refusal(tmp_path / "absent.csv")
