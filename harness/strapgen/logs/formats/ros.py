"""ROS 1 bags, ROS 2 bags and MCAP files, through rosbags and mcap."""

from __future__ import annotations

import math
import re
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
from strapgen.logs.column_headers import read_header, sensor_named
from strapgen.logs.devices import with_device
from strapgen.logs.faults import Faults
from strapgen.logs.formats.guard import reading
from strapgen.logs.formats.messages import sensor_tables, streamed_table
from strapgen.logs.formats.ros_types import MessageType, full_name, within
from strapgen.logs.sensor_names import INERTIAL
from strapgen.logs.table import MAX_COLUMNS, Recording, Table


class Topic(NamedTuple):
    name: str
    type: str  #: as ROS 2 writes it: sensor_msgs/msg/Imu
    encoding: str
    definition: str  #: of its type, where the bag holds that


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
        encoding = "ros1" if is_first else "cdr"
        topic = Topic(connection.topic, connection.msgtype, encoding, connection.msgdef.data)
        connections.setdefault(topic, []).append(connection)
    counts = Counter({topic: sum(c.msgcount for c in found) for topic, found in connections.items()})

    def recorded(topic: Topic) -> Iterator[tuple[int, bytes]]:
        return ((time, data) for _, time, data in bag.messages(connections[topic]))

    return _Topics(format, counts, recorded).recording()


def mcap_recording(path: Path) -> Recording:
    """Read in the order of the file, which needs no index, so that a recording that was cut off works."""
    notes: set[str] = set()
    topics: dict[int, Topic] = {}

    def records() -> Iterator[tuple[Topic, Any]]:
        from mcap.exceptions import EndOfFile
        from mcap.reader import NonSeekingReader

        with path.open("rb") as file:
            messages = NonSeekingReader(file, True).iter_messages(log_time_order=False)
            try:
                for schema, channel, message in messages:
                    if schema:
                        if channel.id not in topics:
                            kind, text = full_name(schema.name), schema.data.decode(errors="replace")
                            topics[channel.id] = Topic(channel.topic, kind, channel.message_encoding, text)
                        yield topics[channel.id], message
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
        self._topics = sorted(self._counts, key=lambda topic: (-counts[topic], topic.name))
        self._type = cache(lambda topic: MessageType(topic.type, topic.encoding, topic.definition))

    def recording(self) -> Recording:
        tables = sensor_tables("ros", self.select, "enu")
        if not any("gyro" in table.sensors for table in tables):
            tables += self._by_field_names()
        listed = ", ".join(f"{topic.name} ({topic.type})" for topic in self._topics[:20]) or "none"
        no_gyro = (
            f"is a {self._format} with no readable sensor_msgs/Imu message, nor one whose fields name a "
            f"gyro; export the gyro's topic as CSV. Its topics: {listed}"
        )
        return Recording(self._format, tables, self.select, "ros", no_gyro)

    def select(self, type: str, fields: Sequence[str]) -> Iterator[Table]:
        """Also within other messages. The topic with the most messages comes first."""
        wanted, short = full_name(type), type.rpartition("/")[2]
        for topic in self._topics:
            if topic.type == wanted or re.search(rf"sensor_msgs\W+(?:msg\W+)?{short}\b", topic.definition):
                with reading(self._format):
                    paths = self._type(topic).paths_to(wanted)
                for path in paths:
                    record = ".".join([topic.name, *path]) if len(paths) > 1 else topic.name
                    yield self._table(record, topic, path, fields)

    def _by_field_names(self) -> Iterator[Table]:
        """A driver's own messages, as tables with named columns."""
        for topic in self._topics:
            try:
                with reading(self._format):
                    fields = list(islice(self._type(topic).numbers(), MAX_COLUMNS))
            except InputError:
                continue  # the refusal lists it
            if fields and (sensor_named(topic.name) or any(read_header(f).role in INERTIAL for f in fields)):
                yield with_device(self._table(topic.name, topic, (), fields))

    def _table(self, record: str, topic: Topic, path: tuple[str, ...], fields: Sequence[str]) -> Table:
        first = list(islice(self._messages(topic, path), 10))
        stamped = [name for name in [*_CLOCKS][: 1 + bool(path)] if any(_CLOCKS[name](*one) for one in first)]
        clocks = dict.fromkeys([*stamped, "recorded"], "ns")
        table = streamed_table(record, clocks, fields, partial(self._rows, topic, path), self._counts[topic])
        if not stamped and "timestamp" not in fields:
            table.notes.append(
                f"{record} has no stamps in its headers; using the times at which it was recorded"
            )
        return table

    def _messages(self, topic: Topic, path: tuple[str, ...]) -> Iterator[tuple[int, Any, Any]]:
        """When each was recorded, the topic's whole message, and the one at `path` within it."""
        with reading(self._format):
            decode = self._type(topic).decode
            for time, data in self._recorded(topic):
                outer = decode(data)
                yield from ((time, outer, inner) for inner in within(outer, path))

    def _rows(
        self, topic: Topic, path: tuple[str, ...], clock: str, fields: Sequence[str], _: Faults
    ) -> Iterator[list[float]]:
        stamp, *getters = (_CLOCKS.get(field) or _getter(field) for field in (clock, *fields))
        with reading(self._format):
            for found in self._messages(topic, path):
                yield [int(stamp(*found)), *(get(*found) for get in getters)]


def _stamp(message: Any) -> int:
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return stamp.sec * 10**9 + stamp.nanosec if stamp else 0


#: Each takes what `_messages` gives, and is in nanoseconds
_CLOCKS: dict[str, Callable[[int, Any, Any], float]] = {
    "header.stamp": lambda time, outer, inner: _stamp(inner),
    "outer.header.stamp": lambda time, outer, inner: _stamp(outer),
    "recorded": lambda time, outer, inner: time,
}


def _getter(field: str) -> Callable[[int, Any, Any], float]:
    """A covariance that starts with -1 says that its vector was not measured."""
    name, _, index = field.rstrip("]").partition("[")
    value, covariance = attrgetter(name), f"{field.partition('.')[0]}_covariance"
    if index:
        return lambda time, outer, inner: value(inner)[int(index)]
    return lambda time, outer, inner: math.nan if getattr(inner, covariance, (0,))[0] == -1 else value(inner)
