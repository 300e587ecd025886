"""Exports whose headers carry no units, but whose maker fixes them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from strapgen.logs.column_headers import squeezed
from strapgen.logs.derived_clocks import with_joined_stamps, with_summed_intervals
from strapgen.logs.sensor_names import SENSORS
from strapgen.logs.table import Table


@dataclass(frozen=True)
class Device:
    """Patterns are over `squeezed` headers. The units of its sensors are in `SENSORS`, under its name."""

    name: str
    signature: tuple[str, ...]  #: headers that must all be there
    clocks: dict[str, str]  #: the time columns, best first, and their units
    preamble: str = ""  #: must be found above the data
    maybe_counts: str = ""  #: headers whose unit does not hold where they have only whole numbers
    frame: str | None = None  #: of its attitudes, unless the text above the data states one
    truth: dict[str, str] = field(default_factory=dict)  #: the headers of each group of truth


# Xsens DOT has the same headers with deg/s and microseconds, but no // lines.
_XSENS = Device(
    "Xsens MT Manager",
    ("gyrx", "packetcounter|sampletimefine"),
    {"sampletimefine": "100 us"},
    r'(?im)^[\s"]*//.*(start time|sample rate|update rate|mt manager|firmware version)',
    frame="enu",
)

DEVICES = (
    _XSENS,
    replace(_XSENS, signature=("gyrx", "counter"), frame="nwu"),  # its older versions
    Device(
        "YEI 3-Space",
        ("(raw|corrected)gyrox",),
        {"chiptimeus": "us"},
        r"(?i)%float\(",
        "raw(gyro|accel|compass)[xyz]",  # one version of the maker's API has these in counts
    ),
    Device(
        "VectorNav",
        ("timestartup|timegps",),
        {"timestartup": "ns", "timegps": "ns"},
        frame="ned",
    ),
    Device(
        "PX4 sensor_combined",
        ("gyrorad0", "gyrointegraldt"),
        {"timestamp": "us"},
    ),
    Device(
        "ROS 1 sensor_msgs/Imu",
        ("fieldangularvelocityx", "fieldheaderstamp"),
        {"fieldheaderstamp": "ns"},
        frame="enu",
    ),
    Device(
        "sensor_msgs/Imu",
        ("angularvelocityx", "headerstampsecs?"),
        {},
        frame="enu",
    ),
    # Both apps also write the time at which a sample reached them.
    Device("Android", ("elapsedrealtimenanos",), {"elapsedrealtimenanos": "ns"}),
    Device("GetSensorData", ("apptimestamps", "sensortimestamps"), {"sensortimestamps": "s"}),
    Device(
        "BROAD",
        ("0imugyr", "0imuacc", "3optquat"),
        {},
        frame="enu",
        truth={"quaternion": "[0-3]optquat", "movement": "movement"},
    ),
)

_ANGLES = ("yaw", "pitch", "roll")
_MAG, _ACCEL, _GYRO = (
    tuple(f"{sensor}_{axis}[{unit}]" for axis in "xyz")
    for sensor, unit in (("mag", "gauss"), ("accel", "m/s2"), ("gyro", "rad/s"))
)

#: The fields of each sentence that VectorNav's units send
SENTENCES = {
    "$VNYMR": (*_ANGLES, *_MAG, *_ACCEL, *_GYRO),
    "$VNQMR": ("qx", "qy", "qz", "qw", *_MAG, *_ACCEL, *_GYRO),
    "$VNMAR": (*_MAG, *_ACCEL, *_GYRO),
    "$VNIMU": (*_MAG, *_ACCEL, *_GYRO, "temperature", "pressure"),
}


def with_device(table: Table) -> Table:
    """Add what a known maker's export leaves unsaid."""
    table = with_summed_intervals(with_joined_stamps(table))
    names = [squeezed(name) for name in table.names]

    def matching(pattern: str) -> list[int]:
        return [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]

    for device in DEVICES:
        if all(map(matching, device.signature)) and re.search(device.preamble, table.preamble):
            exports = [device.clocks, *(sensor.exports.get(device.name, {}) for sensor in SENSORS.values())]
            units = {k: unit for export in exports for name, unit in export.items() for k in matching(name)}
            if device.maybe_counts and table.counts.issuperset(raw := matching(device.maybe_counts)):
                units = {k: unit for k, unit in units.items() if k not in raw}
            clocks = [k for pattern in device.clocks for k in matching(pattern) if k not in table.empty]
            return replace(
                table,
                device=device.name,
                frame=table.frame or device.frame,
                truth={
                    group: found for group, name in device.truth.items() if (found := tuple(matching(name)))
                },
                units={**units, **table.units},
                time=clocks[0] if clocks else table.time,
            )
    return table
