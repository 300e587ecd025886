"""ArduPilot's DataFlash logs, binary and text, through pymavlink."""

from __future__ import annotations

import copy
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import Any

from strapgen.logs.faults import Faults
from strapgen.logs.formats.guard import quiet, reading
from strapgen.logs.formats.messages import sensor_tables, streamed_table
from strapgen.logs.source import Source
from strapgen.logs.table import Recording, Table

_FORMAT = "ArduPilot dataflash"
#: Best first. In the GPS message of old firmware, TimeMS is the time of the week and T the autopilot's clock.
_CLOCKS = {"SampleUS": "us", "TimeUS": "us", "T": "ms", "TimeMS": "ms"}
_INSTANCE_SEARCH = 256  #: messages in which every sensor has had a turn


def dataflash_recording(source: Source, cleanup: ExitStack) -> Recording:
    with reading(_FORMAT):
        log = _DataFlash(source, cleanup)
        tables = sensor_tables("dataflash", log.select, "ned")
    no_gyro = "has no IMU or GYR messages; ArduPilot's LOG_BITMASK switches them on"
    return Recording(_FORMAT, tables, log.select, "dataflash", no_gyro)


class _DataFlash:
    def __init__(self, source: Source, cleanup: ExitStack) -> None:
        from pymavlink import DFReader

        # Its indexer in C reports damage straight to the terminal, where it cannot be counted.
        os.environ.setdefault("PYMAVLINK_FAST_INDEX", "0")
        kind = DFReader.DFReader_binary if source.start.startswith(b"\xa3") else DFReader.DFReader_text
        with quiet() as said:
            self._log = kind(str(source.plain_path()), zero_time_base=True)
        cleanup.callback(self._log.close)
        self._is_damaged = bool(said.getvalue())

    def select(self, message: str, fields: Sequence[str]) -> Iterator[Table]:
        """Newer firmware has the instance in the field I or C; older has the messages IMU2 and IMU3."""
        log = self._log
        formats = {f.name: f.columns for f in log.formats.values() if re.fullmatch(rf"{message}\d?", f.name)}
        for name, columns in sorted(formats.items()):
            clocks = {clock: unit for clock, unit in _CLOCKS.items() if clock in columns}
            if clocks.keys() - {"T", "TimeMS"} or "Week" not in columns:
                clocks.pop("T", None)  # a temperature
            if not clocks:
                continue
            names = [field for field in fields if field in columns]
            instances = sorted({*map(_instance, islice(self._messages(name), _INSTANCE_SEARCH))})
            for instance in instances:
                count = log.counts[name if isinstance(log.counts, dict) else log.name_to_id[name]]
                record = name if instance < 0 else f"{name}:{instance}"
                rows = partial(self._rows, name, instance)
                yield streamed_table(record, clocks, names, rows, count // len(instances))

    def _messages(self, name: str) -> Iterator[Any]:
        with reading(_FORMAT):
            log = copy.copy(self._log)  # shares the file and its index, but keeps its own place
            log.rewind()
            while True:
                with quiet() as complaints:
                    message = log.recv_match(type=name)
                self._is_damaged |= bool(complaints.getvalue())
                if message is None:
                    return
                yield message

    def _rows(
        self, name: str, instance: int, clock: str, fields: Sequence[str], faults: Faults
    ) -> Iterator[list[float]]:
        with reading(_FORMAT):
            for message in self._messages(name):
                if _instance(message) == instance:
                    stamp, values = getattr(message, clock), [float(getattr(message, f)) for f in fields]
                    yield [int(stamp), *values] if 0 <= stamp < 2**63 else [0] + [math.nan] * len(values)
        if self._is_damaged:
            faults.add("damaged")


def _instance(message: Any) -> int:
    return getattr(message, "I", getattr(message, "C", -1))
