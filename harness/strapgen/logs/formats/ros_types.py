"""The types of ROS messages: decoding one, and finding what lies within it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from strapgen.errors import InputError

_DEEPEST = 8


def full_name(type: str) -> str:
    """As ROS 2 writes it: sensor_msgs/msg/Imu."""
    return type if "/msg/" in type else type.replace("/", "/msg/", 1)


class MessageType:
    """A standard type, or a driver's own with the definition that its bag holds."""

    def __init__(self, name: str, encoding: str, definition: str) -> None:
        if encoding not in ("ros1", "cdr"):
            raise InputError(f"its messages are encoded as {encoding!r}; only ros1 and cdr can be read")
        self._name, self._encoding, self._store = name, encoding, _standard(encoding)
        if name not in self._store.fielddefs and definition:
            self._store = _standard.__wrapped__(encoding)
            # Only the names and types of its fields are taken from a file, never its constants.
            own: dict[str, Any] = {
                key: ([], fields) for key, (_, fields) in _parsed(definition, name).items()
            }
            self._store.register({key: own[key] for key in own.keys() - self._store.fielddefs.keys()})

    def decode(self, data: bytes) -> Any:
        if bytes(data[:4]) == b"\x28\xb5\x2f\xfd":
            raise InputError("is a file of a compressed ROS 2 bag; name its folder instead")
        store = self._store
        return (store.deserialize_ros1 if self._encoding == "ros1" else store.deserialize_cdr)(
            data, self._name
        )

    def paths_to(self, wanted: str) -> list[tuple[str, ...]]:
        """The fields that lead to each message of a type within this one, also through lists."""

        def search(name: str, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
            if name == wanted:
                yield path
            elif len(path) < _DEEPEST:
                for field, (node, detail) in self._fields(name):
                    node, detail = (node, detail) if node.name in ("BASE", "NAME") else detail[0]
                    if node.name == "NAME":
                        yield from search(detail, (*path, field))

        return list(search(self._name, ()))

    def numbers(self, name: str | None = None, above: str = "") -> Iterator[str]:
        """Each field that is a number, or an element of a short vector."""
        for field, (node, detail) in self._fields(name or self._name):
            if node.name == "NAME" and field != "header" and above.count(".") < _DEEPEST:
                yield from self.numbers(detail, f"{above}{field}.")
            elif node.name == "BASE" and detail[0] != "string":
                yield above + field
            elif node.name == "ARRAY" and detail[1] <= 4 and detail[0][0].name == "BASE":
                yield from (f"{above}{field}[{k}]" for k in range(detail[1]) if detail[0][1][0] != "string")

    def _fields(self, name: str) -> Any:
        return self._store.fielddefs.get(name, ((), ()))[1]


def within(message: Any, path: tuple[str, ...]) -> Iterator[Any]:
    if not path:
        yield message
        return
    inner = getattr(message, path[0])
    for item in inner if isinstance(inner, list) else [inner]:
        yield from within(item, path[1:])


@cache
def _standard(encoding: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_HUMBLE)


def _parsed(definition: str, name: str) -> dict[str, Any]:
    from rosbags.typesys import get_types_from_idl, get_types_from_msg

    first, *modules = re.split(r"={80}\nIDL: .*\n", definition)
    if not modules:
        return dict(get_types_from_msg(first, name))
    return {key: value for module in modules for key, value in get_types_from_idl(module).items()}
