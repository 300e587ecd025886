"""PX4's ULog, through pyulog."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.formats.guard import quiet, reading
from strapgen.logs.formats.messages import known_messages, sensor_tables
from strapgen.logs.sensor_names import SENSORS
from strapgen.logs.source import Source
from strapgen.logs.table import Block, Recording, Request, Table, array_blocks


def ulog_recording(source: Source) -> Recording:
    with reading("ULog"), quiet():
        from pyulog import ULog

        with source.plain_path().open("rb") as file:
            log = ULog(file, list(known_messages("ulog")))

    def read(columns: Sequence[np.ndarray], request: Request) -> Iterator[Block]:
        if log.file_corruption:
            request.faults.add("damaged")
        return array_blocks(columns, request)

    def select(topic: str, fields: Sequence[str]) -> Iterator[Table]:
        for dataset in log.data_list:
            data = dataset.data
            if dataset.name == topic and "timestamp" in data:
                record = f"{topic}:{dataset.multi_id}" if dataset.multi_id else topic
                # Stamps have always been microseconds; `gyro_integral_dt` has been seconds too.
                clock = "timestamp_sample" if "timestamp_sample" in data else "timestamp"
                names = [clock, *(field for field in fields if field in data)]
                columns, notes = [data[name] for name in names], _coverage(record, data[clock], data)
                yield Table(names, partial(read, columns), {0: "us"}, time=0, record=record, notes=notes)

    tables = sensor_tables("ulog", select)
    if not any("gyro" in table.sensors for table in tables):
        topics = ", ".join(message.name for message in SENSORS["gyro"].messages["ulog"])
        raise InputError(f"has no gyro data in the ULog topics {topics}")
    return Recording("PX4 ULog", tables, select)


def _coverage(record: str, stamps: np.ndarray, data: dict[str, Any]) -> list[str]:
    if "delta_angle_dt" in data and len(stamps) > 1:
        covered = data["delta_angle_dt"][1:].sum(dtype=float) / max(1, int(stamps[-1]) - int(stamps[0]))
        if covered < 0.95:
            return [f"the increments of {record} cover {covered:.0%} of the time; the rest was not logged"]
    return []
