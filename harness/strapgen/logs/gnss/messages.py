"""The fixes within PX4, ArduPilot and ROS logs, on those logs' own clocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.logs.gnss.fixes import Fixes, checked_fixes, from_course
from strapgen.logs.table import Select, whole
from strapgen.logs.units import time_flag

_THREE_DIMENSIONS = 3  #: the lowest status with a height, in both autopilots


class _Fields:
    """Every message of one instance. A field that it lacks is NaN."""

    def __init__(self, record: str, time: Array, columns: dict[str, Array]) -> None:
        self.record, self.time = record, time
        self._columns = defaultdict(lambda: time * np.nan, columns)

    def __getitem__(self, names: str) -> Array:
        columns = [self._columns[name] for name in names.split()]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]


def _instances(select: Select, message: str, fields: str) -> Iterator[_Fields]:
    for table in select(message, fields.split()):
        if names := [name for name in table.names if name in fields.split()]:
            block = whole(table, [*map(table.names.index, names)], 0)
            time = block.stamps * time_flag(table.units[0])
            yield _Fields(table.record or message, time, dict(zip(names, block.values.T)))


def _first_known(*columns: Array) -> Array:
    return next((column for column in columns if np.isfinite(column).any()), columns[0])


def _px4(select: Select) -> Iterator[Fixes]:
    """Firmware before 1.15 has whole numbers of 1e-7 degrees and of millimetres."""
    names = (
        "latitude_deg longitude_deg altitude_ellipsoid_m lat lon alt_ellipsoid alt eph epv fix_type "
        "vel_n_m_s vel_e_m_s vel_d_m_s vel_ned_valid s_variance_m_s"
    )
    for topic in ("vehicle_gps_position", "sensor_gps"):
        for gps in _instances(select, topic, names):
            height = _first_known(gps["altitude_ellipsoid_m"], gps["alt_ellipsoid"] / 1e3, gps["alt"] / 1e3)
            yield checked_fixes(
                gps.record,
                gps.time,
                np.column_stack(
                    [_first_known(gps["latitude_deg longitude_deg"], gps["lat lon"] / 1e7), height]
                ),
                gps["eph eph epv"],
                np.where(gps["vel_ned_valid"][:, None] == 0, np.nan, gps["vel_n_m_s vel_e_m_s vel_d_m_s"]),
                gps["s_variance_m_s"][:, None],  # a standard deviation, despite its name
                is_valid=(gps["fix_type"] >= _THREE_DIMENSIONS) & (gps["fix_type"] != 8),  # 8: extrapolated
            )


def _ardupilot(select: Select) -> Iterator[Fixes]:
    """The accuracies are in GPA, which follows each GPS. The height is above sea level."""
    accuracies = {gpa.record: gpa for gpa in _instances(select, "GPA", "HAcc VAcc SAcc VV")}
    for gps in _instances(select, "GPS", "Status Lat Lng Alt Spd GCrs VZ"):
        stated = np.full((len(gps.time), 5), np.nan)
        if gpa := accuracies.get(gps.record.replace("GPS", "GPA")):
            rows = np.searchsorted(gpa.time, gps.time).clip(max=len(gpa.time) - 1)
            stated = gpa["HAcc HAcc VAcc SAcc VV"][rows]
        velocity = from_course(gps["Spd"], gps["GCrs"], np.where(stated[:, 4] == 0, np.nan, gps["VZ"]))
        is_valid = gps["Status"] >= _THREE_DIMENSIONS
        yield checked_fixes(
            gps.record,
            gps.time,
            gps["Lat Lng Alt"],
            stated[:, :3],
            velocity,
            stated[:, 3:4],
            is_valid=is_valid,
        )


def _ros(select: Select) -> Iterator[Fixes]:
    """A NavSatFix has no velocity, and its covariance is east, north and up."""
    variances = " ".join(f"position_covariance[{k}]" for k in (4, 0, 8))
    names = f"latitude longitude altitude status.status position_covariance_type {variances}"
    for fix in _instances(select, "sensor_msgs/NavSatFix", names):
        sigma = np.where(
            fix["position_covariance_type"][:, None] > 0, np.sqrt(fix[variances].clip(0)), np.nan
        )
        position = fix["latitude longitude altitude"]
        yield checked_fixes(fix.record, fix.time, position, sigma, is_valid=fix["status.status"] >= 0)


#: Each receiver's fixes, by the family of formats
RECEIVERS: dict[str, Callable[[Select], Iterator[Fixes]]] = {
    "ulog": _px4,
    "dataflash": _ardupilot,
    "ros": _ros,
}
