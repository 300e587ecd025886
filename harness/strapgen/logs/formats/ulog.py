"""PX4's ULog, through pyulog."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from strapgen.logs.formats.guard import quiet, reading
from strapgen.logs.formats.messages import clocked, known_messages, sensor_tables
from strapgen.logs.sensor_names import SENSORS
from strapgen.logs.source import Source
from strapgen.logs.table import Block, Recording, Request, Table, array_blocks


def ulog_recording(source: Source) -> Recording:
    path, topics = source.plain_path(), list(known_messages("ulog"))
    log = _load(path, topics)

    def read(columns: Sequence[np.ndarray], request: Request) -> Iterator[Block]:
        if log.file_corruption:
            request.faults.add("damaged")
        return array_blocks(columns, request)

    def select(topic: str, fields: Sequence[str]) -> Iterator[Table]:
        for dataset in (log if topic in topics else _load(path, [topic])).data_list:
            data = dataset.data
            if dataset.name == topic and "timestamp" in data:
                record = f"{topic}:{dataset.multi_id}" if dataset.multi_id else topic
                data = _unpacked(data) if topic.endswith("_fifo") else data
                # Stamps have always been microseconds; `gyro_integral_dt` has been seconds too.
                clocks = ["timestamp_sample"] * bool(np.any(data.get("timestamp_sample", 0))) + ["timestamp"]
                names, units = clocked(dict.fromkeys(clocks, "us"), [name for name in fields if name in data])
                columns, notes = [data[name] for name in names], _coverage(record, data[clocks[0]], data)
                yield Table(names, partial(read, columns), units, time=0, record=record, notes=notes)

    tables = sensor_tables("ulog", select, "ned")
    names = ", ".join(message.name for message in SENSORS["gyro"].messages["ulog"])
    no_gyro = f"has no gyro data in the ULog topics {names}"
    return Recording("PX4 ULog", tables, select, "ulog", no_gyro)


def _load(path: Path, topics: list[str]) -> Any:
    with reading("ULog"), quiet(), path.open("rb") as file:
        from pyulog import ULog

        return ULog(file, topics)


def _unpacked(bursts: dict[str, Any]) -> dict[str, Any]:
    """A FIFO topic's samples. Each message has counts, their scale, and the time of the last of them."""
    if not {"samples", "dt", "scale", "x[0]", "y[0]", "z[0]"} <= bursts.keys():
        return {"timestamp": bursts["timestamp"]}
    room = sum(name.startswith("x[") for name in bursts)
    counts = bursts["samples"].astype(np.int64).clip(0, room)
    is_used = np.arange(room) < counts[:, None]
    samples = {
        axis: np.column_stack([bursts[f"{axis}[{k}]"] for k in range(room)])[is_used]
        * bursts["scale"].repeat(counts)
        for axis in "xyz"
    }
    later = (counts[:, None] - 1 - np.arange(room))[is_used]
    for clock in {"timestamp", "timestamp_sample"} & bursts.keys():
        ends = bursts[clock].astype(float)
        # Spaced by `dt` alone, bursts would overlap where their stamps jitter.
        even = np.diff(ends, prepend=np.nan) / np.maximum(counts, 1)
        step = np.where((even > 0) & (even < 1.5 * bursts["dt"]), even, bursts["dt"])
        samples[clock] = ends.repeat(counts) - later * step.repeat(counts) * ends.any()
    return samples


def _coverage(record: str, stamps: np.ndarray, data: dict[str, Any]) -> list[str]:
    if "delta_angle_dt" in data and len(stamps) > 1:
        covered = data["delta_angle_dt"][1:].sum(dtype=float) / max(1, int(stamps[-1]) - int(stamps[0]))
        if covered < 0.95:
            return [f"the increments of {record} cover {covered:.0%} of the time; the rest was not logged"]
    return []
