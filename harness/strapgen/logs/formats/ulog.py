"""PX4's ULog, through pyulog."""

from __future__ import annotations

from collections.abc import Iterator

from strapgen.errors import InputError
from strapgen.logs.formats.guard import quiet, reading
from strapgen.logs.source import Source
from strapgen.logs.table import Block, Request, Table, array_blocks, pick_imu


def _vector(name: str, unit: str) -> dict[str, str]:
    return {f"{name}[{axis}]": unit for axis in range(3)}


#: Each topic's gyro fields, then its accelerometer's. Time comes from the stamps alone, which have always
#: been microseconds; `gyro_integral_dt` has been both seconds and microseconds.
TOPICS = {
    "sensor_combined": _vector("gyro_rad", "rad/s") | _vector("accelerometer_m_s2", "m/s2"),
    "sensor_gyro": dict.fromkeys("xyz", "rad/s"),
    "vehicle_imu": _vector("delta_angle", "rad") | _vector("delta_velocity", "m/s"),
}


def ulog_table(source: Source, imu: str | None) -> Table:
    with reading("ULog"), quiet():
        from pyulog import ULog

        with source.plain_path().open("rb") as file:
            log = ULog(file, list(TOPICS))
    found = {
        f"{topic}:{dataset.multi_id}" if dataset.multi_id else topic: dataset
        for topic, fields in TOPICS.items()
        for dataset in log.data_list
        if dataset.name == topic and {"timestamp", *list(fields)[:3]} <= dataset.data.keys()
    }
    if not found:
        raise InputError(f"has no gyro data in the ULog topics {', '.join(TOPICS)}")
    notes: list[str] = []
    picked = pick_imu(list(found), imu and imu.removesuffix(":0"), notes)
    data, topic = found[picked].data, found[picked].name
    clock = "timestamp_sample" if "timestamp_sample" in data else "timestamp"
    units = {clock: "us"} | {name: unit for name, unit in TOPICS[topic].items() if name in data}
    if "delta_angle_dt" in data and len(data[clock]) > 1:
        covered = data["delta_angle_dt"][1:].sum(dtype=float) / max(
            1, int(data[clock][-1]) - int(data[clock][0])
        )
        if covered < 0.95:
            notes.append(
                f"the increments of {picked} cover {covered:.0%} of the time; the rest was not logged"
            )

    def read(request: Request) -> Iterator[Block]:
        if log.file_corruption:
            request.faults.add("damaged")
        return array_blocks([data[name] for name in units], request)

    accel = (4, 5, 6) if len(units) == 7 else None
    stated = dict(enumerate(units.values()))
    return Table("PX4 ULog", list(units), read, stated, 0, (1, 2, 3), accel, imu=picked, notes=notes)
