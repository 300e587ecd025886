"""The wire format: packets with a sequence number and a CRC-32, stuffed by COBS between two zeros."""

from __future__ import annotations

import enum
import struct
import zlib
from typing import NamedTuple

VERSION = 1
BATCH = 32  #: the calls that one request may hold, unless the firmware is built otherwise
ANSWER = 0x80  #: is set in the kind of all that a target sends

#: The version, the batch, the module's hash and the counter's rate; the module's name follows.
#: The framing, HELLO and the version's place are the same in every version.
GREETING = struct.Struct("<BB8sI")

_HEAD, _CRC = struct.Struct("<BH"), struct.Struct("<I")
_RUN = 254


class Kind(enum.IntEnum):
    HELLO = 0x01
    CALL = 0x02
    SNAPSHOT = 0x03
    RESTORE = 0x04
    LOAD = 0x05  #: a restore that is answered by one zero, and not by a snapshot
    REFUSED = 0x7D  #: the request is malformed, or out of sequence
    RESET = 0x7E  #: the target has had no HELLO since it started
    DAMAGED = 0x7F


class Packet(NamedTuple):
    kind: int
    sequence: int
    payload: bytes


def framed(packet: Packet) -> bytes:
    body = _HEAD.pack(packet.kind, packet.sequence) + packet.payload
    frame = bytearray(1)
    for run in (body + _CRC.pack(zlib.crc32(body))).split(b"\0"):
        for start in range(0, len(run) + 1, _RUN):
            piece = run[start : start + _RUN]
            frame.append(len(piece) + 1)
            frame += piece
    return bytes(frame) + b"\0"


def unframed(stuffed: bytes) -> Packet | None:
    """Return the packet in what lay between two zeros, or None if it is damaged."""
    body, at = bytearray(), 0
    while at < len(stuffed):
        code = stuffed[at]
        body += stuffed[at + 1 : at + code]
        at += code
        if code <= _RUN and at < len(stuffed):
            body.append(0)
    end = len(body) - _CRC.size
    if at > len(stuffed) or end < _HEAD.size or _CRC.unpack_from(body, end)[0] != zlib.crc32(body[:end]):
        return None
    kind, sequence = _HEAD.unpack_from(body)
    return Packet(kind, sequence, bytes(body[_HEAD.size : end]))


def wire_bytes(payload: int) -> int:
    """Return the most that a packet with so many bytes of payload takes on the link."""
    body = _HEAD.size + payload + _CRC.size
    return body + body // _RUN + 3
