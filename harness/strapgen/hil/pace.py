"""Real time: whether a link can carry it, and when each request is due."""

from __future__ import annotations

import math
import time

from strapgen.emit.bench.layout import Layout, width
from strapgen.emit.bench.protocol import wire_bytes
from strapgen.errors import InputError
from strapgen.hil.link import BITS_A_BYTE

_SPIN_S = 0.0003  #: a sleep overshoots, so its end is waited out awake


def least_baud(layout: Layout, rate_hz: float, batch: int) -> int:
    """A request and its answer take turns, so both must pass within the batch's periods."""
    request = wire_bytes(2 + batch * width(layout.module.main.inputs))
    return math.ceil((request + wire_bytes(batch * layout.reply_bytes)) * BITS_A_BYTE * rate_hz / batch)


def check_pace(layout: Layout, rate_hz: float, batch: int, baud: int) -> None:
    if (least := least_baud(layout, rate_hz, batch)) > baud:
        raise InputError(
            f"--realtime: {rate_hz:g} Hz needs at least {least:,} baud, and the link has {baud:,}; "
            "raise --baud, lower imu.rate_hz, or drop --realtime"
        )


class Pacer:
    """A request is due when its last sample exists, and its answer when the next request is."""

    def __init__(self, period_s: float, batch: int) -> None:
        self._period_s, self._allowed_s = period_s, batch * period_s
        self._origin: float | None = None

    def wait_for(self, frame: int) -> float:
        """Wait until this frame is due, and return the deadline for its answer."""
        if self._origin is None:
            self._origin = time.perf_counter() - frame * self._period_s
        due = self._origin + frame * self._period_s
        while (left := due - time.perf_counter()) > 0:
            if left > _SPIN_S:
                time.sleep(left - _SPIN_S)
        return due + self._allowed_s
