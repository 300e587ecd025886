"""`sensor_msgs/Imu` in ROS 1 bags, ROS 2 bags and MCAP files, through rosbags and mcap."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from strapgen.errors import InputError
from strapgen.logs.faults import Faults
from strapgen.logs.formats.guard import reading
from strapgen.logs.table import Table, message_table, pick_imu

_TYPE = "sensor_msgs/msg/Imu"
_VECTORS = ("angular_velocity", "linear_acceleration")

#: A topic's messages, each as the time it was recorded, its encoding and its bytes
Recorded = Callable[[str], Iterable[tuple[int, str, bytes]]]


def bag_table(path: Path, imu: str | None, cleanup: ExitStack) -> Table:
    """A ROS 1 .bag, or a ROS 2 folder or .db3."""
    is_first = path.suffix == ".bag" and path.is_file()
    format = "ROS 1 bag" if is_first else "ROS 2 bag"
    with reading(format):
        from rosbags import rosbag1, rosbag2

        bag: Any = cleanup.enter_context(rosbag1.Reader(path) if is_first else rosbag2.Reader(path))
        connections = [connection for connection in bag.connections if connection.msgtype == _TYPE]
    counts: dict[str, int] = {}
    for connection in connections:
        counts[connection.topic] = counts.get(connection.topic, 0) + connection.msgcount

    def recorded(topic: str) -> Iterator[tuple[int, str, bytes]]:
        for _, time, data in bag.messages([c for c in connections if c.topic == topic]):
            yield time, "ros1" if is_first else "cdr", data

    return _imu_table(format, counts, recorded, imu)


def mcap_table(path: Path, imu: str | None) -> Table:
    """Read in the order of the file, which needs no index, so that a recording that was cut off works."""

    def records(is_cut: list[bool]) -> Iterator[tuple[Any, Any]]:
        from mcap.exceptions import EndOfFile
        from mcap.reader import NonSeekingReader

        with path.open("rb") as file:
            try:
                for schema, channel, message in NonSeekingReader(file, True).iter_messages(
                    log_time_order=False
                ):
                    if schema and schema.name in (_TYPE, "sensor_msgs/Imu"):
                        yield channel, message
            except (EndOfFile, struct.error):
                is_cut.append(True)

    counts: dict[str, int] = {}
    is_cut: list[bool] = []
    with reading("MCAP"):
        for channel, _ in records(is_cut):
            counts[channel.topic] = counts.get(channel.topic, 0) + 1

    def recorded(topic: str) -> Iterator[tuple[int, str, bytes]]:
        return ((m.log_time, c.message_encoding, m.data) for c, m in records([]) if c.topic == topic)

    table = _imu_table("MCAP", counts, recorded, imu)
    table.notes += ["the MCAP file is cut off; what can be read is used"] * len(is_cut)
    return table


def _imu_table(format: str, counts: dict[str, int], recorded: Recorded, imu: str | None) -> Table:
    topics = sorted((topic for topic in counts if counts[topic]), key=lambda topic: (-counts[topic], topic))
    if not topics:
        raise InputError(f"is a {format} with no readable sensor_msgs/Imu message")
    notes: list[str] = []
    topic = pick_imu(topics, imu, notes)
    with reading(format):
        decode = _decoder()
        first = [decode(encoding, data) for _, (_, encoding, data) in zip(range(10), recorded(topic))]
    is_stamped = any(map(_stamp, first))
    if not is_stamped:
        notes.append(f"{topic} has no stamps in its headers; using the times at which it was recorded")

    def messages(_: Faults) -> Iterator[list[float]]:
        with reading(format):
            for time, encoding, data in recorded(topic):
                message = decode(encoding, data)
                row: list[float] = [_stamp(message) if is_stamped else time]
                for name in _VECTORS:
                    vector = getattr(message, name)
                    is_absent = getattr(message, f"{name}_covariance")[0] == -1
                    row += [math.nan] * 3 if is_absent else [vector.x, vector.y, vector.z]
                yield row

    names = [
        "header.stamp" if is_stamped else "recorded",
        *(f"{v}.{axis}" for v in _VECTORS for axis in "xyz"),
    ]
    return replace(message_table(format, names, "ns", messages, counts[topic]), imu=topic, notes=notes)


def _stamp(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def _decoder() -> Callable[[str, bytes], Any]:
    """The standard definitions serve, so none from the file is ever turned into code."""
    from rosbags.typesys import Stores, get_typestore

    decoders = {
        "ros1": get_typestore(Stores.ROS1_NOETIC).deserialize_ros1,
        "cdr": get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr,
    }

    def decode(encoding: str, data: bytes) -> Any:
        if encoding not in decoders:
            raise InputError(f"its messages are encoded as {encoding!r}; only ros1 and cdr can be read")
        return decoders[encoding](data, _TYPE)

    return decode
