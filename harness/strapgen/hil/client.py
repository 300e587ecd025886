"""The host's side of the protocol: one request at a time, sent again until it is answered."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from time import perf_counter, sleep

from strapgen.emit.bench.protocol import ANSWER, GREETING, VERSION, Kind, Packet, framed, unframed, wire_bytes
from strapgen.hil.link import BenchFailure, Link

_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 0.05, 0.5
_QUIET_S = 0.005  #: after damage, the link must be still for this long before a request goes again
#: While so much of an answer is still to come, a nap costs less than waking for each byte.
_NAP_BYTES, _NAP_S = 256, 0.001
_LONGEST_FRAME = 65_536
_REBUILD = "generate with --bench again, and rebuild the firmware"


@dataclass(frozen=True)
class Greeting:
    name: str
    hash: str
    batch: int  #: the most calls in one request
    counter_hz: int  #: 0 without a cycle counter


@dataclass
class Traffic:
    requests: int = 0
    resent: int = 0  #: requests that went again
    damaged: int = 0  #: packets that failed their CRC, either way
    repeated: int = 0  #: answers to a request that had been answered
    bytes_sent: int = 0
    bytes_received: int = 0


class Client:
    def __init__(self, link: Link, timeout_s: float) -> None:
        self._link, self._timeout_s = link, timeout_s
        self.traffic = Traffic()
        self._sequence = secrets.randbits(16)  # so that no answer to an earlier run is taken for ours
        self._unfinished = b""
        self._usual_s = 0.0

    def greet(self, start_s: float = 0) -> Greeting:
        """`start_s` is the time that the target may need to start."""
        payload = self._exchange(Kind.HELLO, b"", 64, self._timeout_s + start_s)
        if payload[:1] != bytes([VERSION]):
            theirs = payload[0] if payload else "unknown"
            raise BenchFailure(
                f"the target speaks protocol {theirs}, and this strapgen {VERSION}: {_REBUILD}"
            )
        if len(payload) < GREETING.size or not payload[1]:
            raise BenchFailure(f"the target's greeting is malformed: {_REBUILD}")
        _, batch, digest, counter_hz = GREETING.unpack_from(payload)
        # What a board loses while it starts says nothing about the link.
        self.traffic.resent = self.traffic.damaged = 0
        return Greeting(payload[GREETING.size :].decode("ascii", "replace"), digest.hex(), batch, counter_hz)

    def ask(self, kind: Kind, payload: bytes, size: int) -> bytes:
        """Return the answer's payload, which must have `size` bytes."""
        answer = self._exchange(kind, payload, size, self._timeout_s)
        if len(answer) != size:
            raise BenchFailure(f"the target answered with {len(answer)} bytes, not {size}: {_REBUILD}")
        return answer

    def _exchange(self, kind: Kind, payload: bytes, size: int, timeout_s: float) -> bytes:
        link, traffic = self._link, self.traffic
        self._sequence = (self._sequence + 1) % 2**16
        frame = framed(Packet(kind, self._sequence, payload))
        on_wire = (len(frame) + wire_bytes(size)) * link.byte_s
        began, heard, wait = perf_counter(), traffic.bytes_received, max(_SHORTEST_WAIT_S, 4 * self._usual_s)
        traffic.requests += 1
        while True:
            link.write(frame)
            traffic.bytes_sent += len(frame)
            sent = perf_counter()
            answer = self._await(kind, size, sent + on_wire + min(wait, _LONGEST_WAIT_S))
            if answer is not None:
                self._usual_s += (perf_counter() - sent - self._usual_s) / 8
                return answer
            # By this attempt's start, so that a host that was itself held up gives the target one more.
            if sent - began > timeout_s + on_wire:
                raise BenchFailure(_silence(kind, traffic.bytes_received - heard, timeout_s))
            traffic.resent += 1
            wait *= 2

    def _await(self, kind: Kind, size: int, deadline: float) -> bytes | None:
        """Return the answer, or None once the request should go again."""
        traffic, is_damaged, heard_at = self.traffic, False, perf_counter()
        while True:
            data = self._link.read()
            traffic.bytes_received += len(data)
            *frames, rest = (self._unfinished + data).split(b"\0")
            self._unfinished, answer = rest[-_LONGEST_FRAME:], None
            for packet in map(unframed, filter(None, frames)):
                if packet is None or packet.kind == Kind.DAMAGED | ANSWER:
                    traffic.damaged += 1
                    is_damaged = True
                elif packet.kind & ANSWER and packet.sequence == self._sequence and answer is None:
                    answer = _accepted(packet, kind)
                elif packet.kind & ANSWER and packet.kind != Kind.HELLO | ANSWER:
                    traffic.repeated += 1
            now = perf_counter()
            heard_at = now if data else heard_at
            is_still = now - heard_at > _QUIET_S + 4 * self._link.byte_s
            if answer is not None or now > deadline or (is_damaged and is_still):
                return answer
            if 0 < len(self._unfinished) < size - _NAP_BYTES:
                sleep(_NAP_S)


def _silence(kind: Kind, heard: int, timeout_s: float) -> str:
    within = f"in {timeout_s:g} s"
    if heard:
        return (
            f"the target sent {heard:,} bytes {within}, but no answer: check the baud rate, that the "
            "link carries all 8 bits and does not echo, and that the bench's firmware is running"
        )
    if kind == Kind.HELLO:
        return f"the target did not answer {within}: check that the bench's firmware runs, and on this link"
    return f"the target has gone silent: no answer {within}"


def _accepted(packet: Packet, kind: Kind) -> bytes:
    if packet.kind == Kind.RESET | ANSWER:
        raise BenchFailure(
            "the target has reset, and lost its state: look for a fault, a watchdog or a brown-out"
        )
    if packet.kind != kind | ANSWER:
        raise BenchFailure("the target refused a request: is another program using the link?")
    return packet.payload
