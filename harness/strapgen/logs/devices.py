"""Exports whose headings carry no units, but whose maker fixes them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from strapgen.logs.headings import squeezed
from strapgen.logs.split_stamps import with_joined_stamps
from strapgen.logs.table import Table


@dataclass(frozen=True)
class Device:
    """Patterns are over `squeezed` headings."""

    name: str
    signature: tuple[str, ...]  #: headings that must all be there
    units: dict[str, str]
    clocks: tuple[str, ...] = ()  #: the time column, best first
    preamble: str = ""  #: must be found above the data
    maybe_counts: str = ""  #: headings whose unit does not hold where they have only whole numbers


DEVICES = (
    # Xsens DOT has the same headings with deg/s and microseconds, but no // lines.
    Device(
        "Xsens MT Manager",
        ("gyrx", "(packet)?counter|sampletimefine"),
        {"gyr[xyz]": "rad/s", "acc[xyz]": "m/s2", "sampletimefine": "100 us"},
        ("sampletimefine",),
        r'(?im)^[\s"]*//.*(start time|sample rate|update rate|mt manager|firmware version)',
    ),
    Device(
        "YEI 3-Space",
        ("(raw|corrected)gyrox",),
        {"(raw|corrected)gyro[xyz]": "rad/s", "(raw|corrected)accel[xyz]": "g"},
        ("chiptimeus",),
        r"(?i)%float\(",
        "raw(gyro|accel)[xyz]",  # one version of the maker's API has these in counts
    ),
    Device(
        "VectorNav",
        ("timestartup|timegps",),
        {
            "(uncomp)?gyro[xyz]|angularrate[xyz]": "rad/s",
            "(uncomp)?acc(el)?[xyz]": "m/s2",
            "deltatheta[xyz]": "deg",
            "deltavel(ocity)?[xyz]": "m/s",
            "timestartup|timegps": "ns",
        },
        ("timestartup", "timegps"),
    ),
    Device(
        "PX4 sensor_combined",
        ("gyrorad0", "gyrointegraldt"),
        {"gyrorad[012]": "rad/s", "accelerometerms2[012]": "m/s2", "timestamp": "us"},
        ("timestamp",),
    ),
    Device(
        "ROS 1 sensor_msgs/Imu",
        ("fieldangularvelocityx", "fieldheaderstamp"),
        {
            "fieldangularvelocity[xyz]": "rad/s",
            "fieldlinearacceleration[xyz]": "m/s2",
            "fieldheaderstamp": "ns",
        },
        ("fieldheaderstamp",),
    ),
    Device(
        "sensor_msgs/Imu",
        ("angularvelocityx", "headerstampsecs?"),
        {"angularvelocity[xyz]": "rad/s", "linearacceleration[xyz]": "m/s2"},
    ),
)


def with_device(table: Table) -> Table:
    """Add what a known maker's export leaves unsaid."""
    table = with_joined_stamps(table)
    names = [squeezed(name) for name in table.names]

    def matching(pattern: str) -> list[int]:
        return [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]

    for device in DEVICES:
        if all(map(matching, device.signature)) and re.search(device.preamble, table.preamble):
            units = {k: unit for pattern, unit in device.units.items() for k in matching(pattern)}
            if device.maybe_counts and table.counts.issuperset(raw := matching(device.maybe_counts)):
                units = {k: unit for k, unit in units.items() if k not in raw}
            clocks = [k for pattern in device.clocks for k in matching(pattern) if k not in table.empty]
            return replace(
                table,
                format=f"{table.format}, from {device.name}",
                units={**units, **table.units},
                time=clocks[0] if clocks else table.time,
            )
    return table
