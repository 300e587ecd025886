"""ROS 1 bags, ROS 2 bags and MCAP files, through rosbags and mcap."""

from __future__ import annotations

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from strapgen.errors import InputError
from strapgen.logs.faults import Faults
from strapgen.logs.formats.guard import reading
from strapgen.logs.formats.messages import sensor_tables, streamed_table
from strapgen.logs.table import Recording, Table


class Topic(NamedTuple):
    name: str
    type: str  #: as ROS 2 writes it: sensor_msgs/msg/Imu
    encoding: str


#: A topic's messages, each as the time at which it was recorded and its bytes
Recorded = Callable[[Topic], Iterable[tuple[int, bytes]]]


def bag_recording(path: Path, cleanup: ExitStack) -> Recording:
    """A ROS 1 .bag, or a ROS 2 folder or .db3."""
    is_first = path.suffix == ".bag" and path.is_file()
    format = "ROS 1 bag" if is_first else "ROS 2 bag"
    with reading(format):
        from rosbags import rosbag1, rosbag2

        bag: Any = cleanup.enter_context(rosbag1.Reader(path) if is_first else rosbag2.Reader(path))
    connections: dict[Topic, list[Any]] = {}
    for connection in bag.connections:
        topic = Topic(connection.topic, connection.msgtype, "ros1" if is_first else "cdr")
        connections.setdefault(topic, []).append(connection)
    counts = Counter({topic: sum(c.msgcount for c in found) for topic, found in connections.items()})

    def recorded(topic: Topic) -> Iterator[tuple[int, bytes]]:
        return ((time, data) for _, time, data in bag.messages(connections[topic]))

    return _Topics(format, counts, recorded).recording()


def mcap_recording(path: Path) -> Recording:
    """Read in the order of the file, which needs no index, so that a recording that was cut off works."""
    notes: set[str] = set()

    def records() -> Iterator[tuple[Topic, Any]]:
        from mcap.exceptions import EndOfFile
        from mcap.reader import NonSeekingReader

        with path.open("rb") as file:
            messages = NonSeekingReader(file, True).iter_messages(log_time_order=False)
            try:
                for schema, channel, message in messages:
                    if schema:
                        yield Topic(channel.topic, _full_name(schema.name), channel.message_encoding), message
            except (EndOfFile, struct.error):
                notes.add("the MCAP file is cut off; what can be read is used")

    def recorded(topic: Topic) -> Iterator[tuple[int, bytes]]:
        return ((message.log_time, message.data) for other, message in records() if other == topic)

    with reading("MCAP"):
        counts = Counter(topic for topic, _ in records())
    recording = _Topics("MCAP", counts, recorded).recording()
    recording.notes += notes
    return recording


class _Topics:
    def __init__(self, format: str, counts: Counter[Topic], recorded: Recorded) -> None:
        self._format, self._counts, self._recorded = format, +counts, recorded

    def recording(self) -> Recording:
        tables = sensor_tables("ros", self.select, "enu")
        no_gyro = f"is a {self._format} with no readable sensor_msgs/Imu message"
        return Recording(self._format, tables, self.select, "ros", no_gyro)

    def select(self, type: str, fields: Sequence[str]) -> Iterator[Table]:
        """The topic with the most messages comes first."""
        for topic in sorted(self._counts, key=lambda topic: (-self._counts[topic], topic.name)):
            if topic.type == _full_name(type):
                is_stamped = any(_stamp(message) for _, message in islice(self._messages(topic), 10))
                names = ["header.stamp" if is_stamped else "recorded", *fields]
                rows = partial(self._rows, topic, is_stamped)
                table = streamed_table(topic.name, names, "ns", rows, self._counts[topic])
                if not is_stamped:
                    table.notes.append(
                        f"{topic.name} has no stamps in its headers; using the times at which it was recorded"
                    )
                yield table

    def _messages(self, topic: Topic) -> Iterator[tuple[int, Any]]:
        with reading(self._format):
            decode = _decoder(topic.encoding)
            for time, data in self._recorded(topic):
                yield time, decode(data, topic.type)

    def _rows(
        self, topic: Topic, is_stamped: bool, fields: Sequence[str], _: Faults
    ) -> Iterator[list[float]]:
        getters = list(map(_getter, fields))
        for time, message in self._messages(topic):
            yield [_stamp(message) if is_stamped else time, *(get(message) for get in getters)]


def _full_name(type: str) -> str:
    return type if "/msg/" in type else type.replace("/", "/msg/", 1)


def _stamp(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def _getter(field: str) -> Callable[[Any], float]:
    """A covariance that starts with -1 says that its vector was not measured."""
    name, _, index = field.rstrip("]").partition("[")
    value, covariance = attrgetter(name), f"{field.partition('.')[0]}_covariance"
    if index:
        return lambda message: value(message)[int(index)]
    return lambda message: math.nan if getattr(message, covariance, (0,))[0] == -1 else value(message)


@cache
def _decoder(encoding: str) -> Callable[[bytes, str], Any]:
    """The standard definitions serve, so none from the file is ever turned into code."""
    from rosbags.typesys import Stores, get_typestore

    if encoding == "ros1":
        return get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
    if encoding == "cdr":
        return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr
    raise InputError(f"its messages are encoded as {encoding!r}; only ros1 and cdr can be read")
