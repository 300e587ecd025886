"""What carries bytes to a target, and the one for serial devices."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from strapgen.errors import InputError, missing_extra

BITS_A_BYTE = 10  #: with the start and stop bits
_POLL_S = 0.01
_MOST_READ = 4096  #: bytes at a time, so that a target that never stops sending is timed out


class BenchFailure(Exception):
    """The target or its link has failed. That is a result of the bench, not a mistake in its input."""


class Link(Protocol):
    byte_s: float  #: how long a byte takes on the wire

    def write(self, data: bytes) -> None:
        """Send what the link has room for. The rest is lost, as on a wire."""

    def read(self) -> bytes:
        """Return what has arrived, after waiting a few milliseconds at most for its first byte."""


class _Serial:
    def __init__(self, port: Any, baud: int, full: type[Exception]) -> None:
        self._port, self._full, self.byte_s = port, full, BITS_A_BYTE / baud

    def write(self, data: bytes) -> None:
        with _lost(), suppress(self._full):
            self._port.write(data)

    def read(self) -> bytes:
        with _lost():
            data = bytearray(self._port.read(1))
            # A socket says only whether anything waits, and not how much.
            while data and len(data) < _MOST_READ and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
            return bytes(data)


@contextmanager
def _lost() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BenchFailure(f"the port has closed ({error}); check the cable and the board's power") from None


@contextmanager
def serial_link(url: str, baud: int) -> Iterator[Link]:
    """Open a device or a pyserial URL: 8 bits, no parity, one stop bit and no flow control."""
    try:
        import serial
    except ImportError:
        raise missing_extra("boards", "--port") from None
    # RFC 2217 has no timeout for writing.
    patience = None if url.lower().startswith("rfc2217:") else 1 + 10_000 * BITS_A_BYTE / baud
    try:
        port = serial.serial_for_url(url, baud, timeout=_POLL_S, write_timeout=patience, exclusive=True)
    except (OSError, ValueError, TypeError, KeyError) as error:  # a bad URL raises any of these
        cause = error.__context__
        reason = cause.strerror if isinstance(cause, OSError) and cause.strerror else error
        reason = "another program holds it" if isinstance(cause, BlockingIOError) else reason
        raise InputError(f"--port: {url} cannot be opened: {reason}") from None
    with port:
        yield _Serial(port, baud, serial.SerialTimeoutException)
