"""ArduPilot's dataflash logs, binary and text, through pymavlink."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from strapgen.errors import InputError
from strapgen.logs.faults import Faults
from strapgen.logs.formats.guard import quiet, reading
from strapgen.logs.source import Source
from strapgen.logs.table import Table, message_table, pick_imu

_FORMAT = "ArduPilot dataflash"
_GYRO, _ACCEL = ("GyrX", "GyrY", "GyrZ"), ("AccX", "AccY", "AccZ")
_CLOCKS = {"SampleUS": "us", "TimeUS": "us", "TimeMS": "ms"}
_INSTANCE_SEARCH = 256  #: messages in which every sensor has had a turn


def dataflash_table(source: Source, imu: str | None, cleanup: ExitStack) -> Table:
    with reading(_FORMAT), quiet() as said:
        from pymavlink import DFReader

        # Its indexer in C reports damage straight to the terminal, where it cannot be counted.
        os.environ.setdefault("PYMAVLINK_FAST_INDEX", "0")
        kind = DFReader.DFReader_binary if source.start.startswith(b"\xa3") else DFReader.DFReader_text
        log = kind(str(source.plain_path()), zero_time_base=True)
        cleanup.callback(log.close)
        sensors = dict(_sensors(log))
    if not sensors:
        raise InputError("has no IMU or GYR messages; ArduPilot's LOG_BITMASK switches them on")
    notes: list[str] = []
    picked = pick_imu(list(sensors), imu, notes)
    name, instance, fields = sensors[picked]

    def messages(faults: Faults) -> Iterator[list[float]]:
        is_damaged = bool(said.getvalue())
        with reading(_FORMAT):
            log.rewind()
            while True:
                with quiet() as complaints:
                    message = log.recv_match(type=name)
                is_damaged |= bool(complaints.getvalue())
                if message is None:
                    break
                if getattr(message, "I", None) == instance:
                    stamp, *values = (getattr(message, field) for field in fields)
                    is_sound = 0 <= stamp < 2**63
                    yield [int(stamp), *map(float, values)] if is_sound else [0] + [math.nan] * len(values)
        if is_damaged:
            faults.add("damaged")

    counts = log.counts.get(name, 0) if isinstance(log.counts, dict) else log.counts[log.name_to_id[name]]
    total = counts // sum(other == name for other, _, _ in sensors.values())
    table = message_table(_FORMAT, fields, _CLOCKS[fields[0]], messages, total)
    return replace(table, imu=picked, notes=notes)


def _sensors(log: Any) -> Iterator[tuple[str, tuple[str, int | None, list[str]]]]:
    """Newer firmware numbers its sensors in the field I; older has the messages IMU2 and IMU3."""
    formats = {f.name: f.columns for f in log.formats.values() if re.fullmatch(r"(IMU|GYR)\d?", f.name)}
    for name in sorted(formats, key=lambda name: (name.startswith("GYR"), name)):
        columns = formats[name]
        clocks = [clock for clock in _CLOCKS if clock in columns]
        if not clocks or not {*_GYRO} <= {*columns}:
            continue
        fields = [clocks[0], *_GYRO, *(_ACCEL if {*_ACCEL} <= {*columns} else ())]
        log.rewind()
        first = zip(range(_INSTANCE_SEARCH), iter(partial(log.recv_match, type=name), None))
        for instance in sorted({getattr(message, "I", -1) for _, message in first}):
            yield (
                (name, (name, None, fields))
                if instance < 0
                else (f"{name}:{instance}", (name, instance, fields))
            )
