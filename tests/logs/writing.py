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


def ulog_of(*topics):
    """Each topic is its name, with ":1" for a second instance, and its columns by field."""
    types = {
        "f4": "float",
        "f8": "double",
        "u8": "uint64_t",
        "i4": "int32_t",
        "i2": "int16_t",
        "u1": "uint8_t",
    }
    formats, messages = {}, []
    for number, (topic, columns) in enumerate(topics):
        name, _, instance = topic.partition(":")
        columns = {field: np.asarray(column) for field, column in columns.items()}
        formats[name] = "".join(
            f"{types[c.dtype.str[1:]]}{f'[{c.shape[1]}]' if c.ndim > 1 else ''} {f};"
            for f, c in columns.items()
        )
        messages.append((b"A", struct.pack("<BH", int(instance or 0), number) + name.encode()))
        for row in zip(*columns.values()):
            messages.append((b"D", struct.pack("<H", number) + b"".join(cell.tobytes() for cell in row)))
    messages[:0] = [(b"F", f"{name}:{fields}".encode()) for name, fields in formats.items()]
    body = b"".join(struct.pack("<Hc", len(payload), kind) + payload for kind, payload in messages)
    return b"ULog\x01\x12\x35\x01" + bytes(8) + body


def dataflash_of(*messages):
    """Each message is its name, the codes of its fields' types, their names and its rows."""
    formats, packed = [(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")], []
    for number, (name, codes, fields, rows) in enumerate(messages, 1):
        layout = struct.Struct("<2sB" + codes.translate(str.maketrans("LeC", "iiH")))
        formats.append((number, layout.size, name, codes, fields))
        packed += [(row[0], layout.pack(b"\xa3\x95", number, *row)) for row in rows]
    head = [struct.pack("<3sBB4s16s64s", b"\xa3\x95\x80", *f[:2], *map(str.encode, f[2:])) for f in formats]
    return b"".join(head + [data for _, data in sorted(packed)])


def bag_of(path, *topics, definitions=None):
    """A ROS 1 bag. Each topic is its name, its type, its stamps in microseconds and its columns by field."""
    from rosbags.rosbag1 import Writer
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    for name, text in (definitions or {}).items():
        store.register(get_types_from_msg(text, name))
    with Writer(path) as writer:
        for topic, kind, time_us, columns in topics:
            connection = writer.add_connection(topic, kind, typestore=store)
            for k, time in enumerate(map(int, time_us * 1000)):
                stamp = dict(zip(("header.stamp.sec", "header.stamp.nanosec"), divmod(time, 10**9)))
                message = _message(
                    store, kind, stamp | {field: column[k] for field, column in columns.items()}
                )
                writer.write(connection, time, store.serialize_ros1(message, kind))
    return path


def _message(store, kind, values, above=""):
    """What `values` does not give is zero."""
    fields = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        if node.name == "SEQUENCE":
            fields[name] = [_message(store, detail[0][1], item) for item in values[above + name]]
        elif node.name == "NAME":
            fields[name] = _message(store, detail, values, f"{above}{name}.")
        else:
            blank = np.zeros(detail[1]) if node.name != "BASE" else "" if detail[0] == "string" else 0
            fields[name] = values.get(above + name, blank)
    return store.types[kind](**fields)


def named(pattern, rows, axes="xyz"):
    return {pattern.format(axis): column for axis, column in zip(axes, np.transpose(rows))}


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
    from mcap.writer import Writer

    writer = Writer(file := io.BytesIO(), chunk_size=2000)
    writer.start("ros1")
    channel = writer.register_channel(
        "/imu", "ros1", writer.register_schema("sensor_msgs/Imu", "ros1msg", b"")
    )
    for time, data in ros_messages(time_us, gyro, accel, is_first=True)[1]:
        writer.add_message(channel, time, data, time)
    writer.finish()
    return file.getvalue()
