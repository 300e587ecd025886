"""Logs for the tests of the readers and of replay."""

import io
import struct

import numpy as np

#: For the two recordings that do not say what they hold
FLAGS = {
    "pololu.txt": {
        "time_column": "9",
        "time_unit": "ms",
        "gyro_columns": "3,4,5",
        "gyro_unit": "0.00875 deg/s",
    },
    "gyro_only.csv": {"time_column": "0", "time_unit": "ms", "gyro_columns": "1,2,3", "gyro_unit": "rad/s"},
}
RECORDINGS = ["fusion.csv", "px4.ulg", "lasergyro.imu", "tumvi.csv", "xsens.txt", "yei.txt", *FLAGS]


def ulog(time_us, gyro, accel, integral_dt=4000):
    """A ULog with `gyro_integral_dt` of the type of `integral_dt`, and a second gyro of opposite sign."""

    def message(kind, payload):
        return struct.pack("<Hc", len(payload), kind) + payload

    name, code = (b"float", "f") if isinstance(integral_dt, float) else (b"uint32_t", "I")
    fields = b"uint64_t timestamp;float[3] gyro_rad;%b gyro_integral_dt;float[3] accelerometer_m_s2;" % name
    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message(b"F", b"sensor_combined:" + fields),
        message(b"F", b"sensor_gyro:uint64_t timestamp;float x;float y;float z;"),
        message(b"A", struct.pack("<BH", 0, 0) + b"sensor_combined"),
        message(b"A", struct.pack("<BH", 1, 1) + b"sensor_gyro"),
    ]
    for time, rate, force in zip(time_us, gyro, accel):
        parts.append(message(b"D", struct.pack(f"<HQ3f{code}3f", 0, time, *rate, integral_dt, *force)))
        parts.append(message(b"D", struct.pack("<HQ3f", 1, time, *-rate)))
    return b"".join(parts)


def ros_messages(time_us, rates, forces, is_first, stamped=True):
    """Each message is recorded later than its stamp, by an uneven delay unless it has none."""
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if is_first else Stores.ROS2_HUMBLE)
    kind, messages = store.types, []
    vector, unknown = kind["geometry_msgs/msg/Vector3"], np.zeros(9)
    for k, (time, gyro, accel) in enumerate(zip(time_us * 1000 + 17 * 10**17, rates, forces)):
        stamp = kind["builtin_interfaces/msg/Time"](*divmod(int(time) * stamped, 10**9))
        header = kind["std_msgs/msg/Header"](*[k] * is_first, stamp, "imu")
        level = kind["geometry_msgs/msg/Quaternion"](0, 0, 0, 1)
        imu = kind["sensor_msgs/msg/Imu"](
            header, level, unknown, vector(*gyro), unknown, vector(*accel), unknown
        )
        serialize = store.serialize_ros1 if is_first else store.serialize_cdr
        messages.append((int(time) + k * k * 1000 * stamped, bytes(serialize(imu, "sensor_msgs/msg/Imu"))))
    return store, messages


def ros1_mcap(time_us, gyro, accel):
    from mcap.writer import FunctionBuilder

    writer = FunctionBuilder(file := io.BytesIO(), chunk_size=2000)
    writer.start("ros1")
    channel = writer.register_channel(
        "/imu", "ros1", writer.register_schema("sensor_msgs/Imu", "ros1msg", b"")
    )
    for time, data in ros_messages(time_us, gyro, accel, is_first=True)[1]:
        writer.add_message(channel, time, data, time)
    writer.finish()
    return file.getvalue()
