"""ULog and dataflash are packed here from their layouts; the others come from their libraries' writers."""

import gzip
import io
import re
import struct
import sys
import zipfile

import numpy as np
import polars as pl
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read, refusal
from logs.writing import bag_of, dataflash_of, named, ros1_mcap, ros_messages, ulog, ulog_of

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


def test_a_compressed_ros_2_bag_is_read_by_its_folder(tmp_path):
    from rosbags import rosbag2

    store, messages = ros_messages(TIME_US, GYRO, ACCEL, is_first=False)
    for mode in (rosbag2.CompressionMode.FILE, rosbag2.CompressionMode.MESSAGE):
        writer = rosbag2.Writer(folder := tmp_path / mode.name, version=8)
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            connection = writer.add_connection("/imu", "sensor_msgs/msg/Imu", typestore=store)
            for time, data in messages:
                writer.write(connection, time, data)
        assert_is_the_motion(read(folder))
        assert "name its folder" in refusal(next(folder.glob("*.db3*")))


IMU, RATES, FORCES = (
    "sensor_msgs/msg/Imu",
    named("angular_velocity.{}", GYRO),
    named("linear_acceleration.{}", ACCEL),
)


def test_each_sensor_on_its_own_topic_or_in_its_own_messages(tmp_path):
    twice = named("linear_acceleration.{}", np.repeat(ACCEL, 2, axis=0))
    accel = "/camera/accel/sample", IMU, 5_000_000 + 5000 * np.arange(80), twice
    found = read(bag_of(tmp_path / "topics.bag", accel, ("/camera/gyro/sample", IMU, TIME_US, RATES)))
    assert_is_the_motion(found)
    assert not found.log.notes
    turns = {name: np.ravel([part, 0 * part], "F") for name, part in RATES.items()}
    turns |= {name: np.ravel([0 * part, part], "F") for name, part in FORCES.items()}
    found = read(bag_of(tmp_path / "turns.bag", ("/imu", IMU, np.repeat(TIME_US, 2), turns)))
    assert_is_the_motion(found)
    assert "one sensor each" in found.log.notes[0]


def test_an_imu_within_a_drivers_message(tmp_path):
    definitions = {
        "own/msg/One": "Header header\nstring raw\nsensor_msgs/Imu imu",
        "own/msg/Many": "sensor_msgs/Imu[] samples",
        "own/msg/Plain": "uint64 timestamp\nfloat32[3] gyro_rad\nuint32 gyro_integral_dt",
    }
    stamps = dict(zip(("header.stamp.sec", "header.stamp.nanosec"), divmod(TIME_US * 1000, 10**9)))
    samples = [{name: part[k] for name, part in (RATES | FORCES | stamps).items()} for k in range(40)]
    topics = {
        "One": (TIME_US, {f"imu.{name}": part for name, part in (RATES | FORCES).items()}),
        "Many": (TIME_US[3::4], {"samples": [samples[k : k + 4] for k in range(0, 40, 4)]}),
        "Plain": (TIME_US * 2, {"timestamp": TIME_US, "gyro_rad": GYRO.astype("f4")}),
    }
    for name, rest in topics.items():
        path = bag_of(tmp_path / f"{name}.bag", ("/imu", f"own/msg/{name}", *rest), definitions=definitions)
        assert_is_the_motion(read(path), accel=name != "Plain")
    path = bag_of(tmp_path / "none.bag", ("/air", "sensor_msgs/msg/FluidPressure", TIME_US, {}))
    assert "Its topics: /air (sensor_msgs/msg/FluidPressure)" in refusal(path)


def test_another_clock_can_be_chosen_in_each_format(tmp_path, saved):
    stuck = TIME_US // 100_000 * 100_000
    header = dict(zip(("header.stamp.sec", "header.stamp.nanosec"), divmod(stuck * 1000, 10**9)))
    gyro = {"timestamp": TIME_US.astype("u8"), "timestamp_sample": stuck.astype("u8"), **named("{}", GYRO)}
    logs = {
        "recorded": bag_of(tmp_path / "a.bag", ("/imu", IMU, TIME_US, RATES | header)).read_bytes(),
        "timestamp": ulog_of(("sensor_gyro", gyro)),
        "TimeUS": dataflash_of(
            ("GYR", "QQfff", "TimeUS,SampleUS,GyrX,GyrY,GyrZ", zip(TIME_US, stuck, *GYRO.T))
        ),
    }
    for clock, data in logs.items():
        assert f"pass --time-column {clock}, or --log-rate" in refusal(saved(data))
        assert_is_the_motion(read(saved(data), time_column=clock), accel=False)
        assert_is_the_motion(read(saved(data), log_rate=100), accel=False)


def test_an_autopilots_fast_stream_is_named_and_read_with_its_accelerometer(saved):
    slow = (
        "IMU",
        "QBffffff",
        "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ",
        [(t, 0, *[1] * 6) for t in TIME_US[::4]],
    )
    fast = [
        (name.upper(), "QBfff", f"TimeUS,I,{name}X,{name}Y,{name}Z", rows)
        for name, values in (("Gyr", GYRO), ("Acc", ACCEL))
        for rows in [[(t, k, *(v + k)) for t, v in zip(TIME_US, values) for k in (0, 1)]]
    ]
    path = saved(dataflash_of(slow, *fast))
    assert "IMU:0 is at 25 Hz, but GYR:0 at 100 Hz: to read that, pass --imu GYR:0" in read(path).log.notes
    assert_is_the_motion(read(path, imu="GYR:0"))
    np.testing.assert_array_equal(read(path, imu="GYR:1").accel, ACCEL + 1)

    stamps = {"timestamp": TIME_US[3::4].astype("u8") + 700, "timestamp_sample": TIME_US[3::4].astype("u8")}
    burst = stamps | {"dt": np.full(10, 1e4), "scale": np.full(10, 1 / 64), "samples": np.full(10, 4, "u1")}
    topics = [("sensor_" + name, stamps | named("{}", np.ones((10, 3)))) for name in ("gyro", "accel")]
    for name, values in (("gyro", GYRO), ("accel", ACCEL)):
        counts = np.pad((values * 64).astype("i2").T.reshape(3, 10, 4), [(0, 0), (0, 0), (0, 28)])
        topics.append((f"sensor_{name}_fifo", burst | dict(zip("xyz", counts))))
    path = saved(ulog_of(*topics))
    assert re.search("sensor_gyro is at 25 Hz, but sensor_gyro_fifo at 100 Hz", read(path).log.notes[1])
    assert (read(path).accel == 1).all()
    assert_is_the_motion(read(path, imu="sensor_gyro_fifo"))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"H Product:Blackbox flight data recorder\nH Field I signed:0,0,1,1,1\n", "blackbox_decode"),
        (b"".join(b"\xfa\xff\x36\x10" + bytes(range(17)) for _ in range(9)), "Xsens MTB.*MT Manager"),
        (
            b"".join(struct.pack(">Q", 17 * 10**14) + b"\xfd" + bytes(range(20)) for _ in range(9)),
            "mavlogdump",
        ),
        (b"\0\0\0\x18ftypmp42", "video"),
        (b'[{"x": 1, "y": 2, "z": 3}, {"x": 1, "y": 2, "z": 3}]', "JSON document.*jq"),
        (b"SQLite format 3\0" + bytes(99), "not a ROS 2 bag"),
        (b"setting,1,2,3\n" * 400 + bytes(range(256)), "though it starts with text"),
    ],
    ids=range(7),
)
def test_a_format_that_is_not_read_is_refused_by_name(saved, data, expected):
    flags = {"log_rate": 100, "gyro_columns": "1,2,3", "gyro_unit": "rad/s"}
    assert re.search(expected, refusal(saved(data), **flags))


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
