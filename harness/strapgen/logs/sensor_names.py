"""The table of sensors: how each is spelled in a column's header, its units, and its name in each format.

Every reader works from this table, so a new sensor is one more row.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from strapgen.spec.units import GRAVITY

DEGREE = Fraction(math.pi) / 180
Sizes = Mapping[str, Fraction | float]


@dataclass(frozen=True)
class Message:
    """Where a binary format keeps a sensor."""

    name: str  #: a ULog topic, a DataFlash message without its number, or a ROS type
    fields: tuple[str, ...]
    unit: str
    lag: str | None = None  #: a field that is added to the message's stamp to give this sensor's


@dataclass(frozen=True)
class SensorNames:
    """Patterns are over a header in lower case, its words joined by underscores, without its axis."""

    title: str
    axes: str  #: a letter for each column, or nothing for a single column
    spellings: str
    units: Sizes  #: the size of each, which may also take an SI prefix
    unit_help: str
    increment_units: Sizes = field(default_factory=dict)  #: of a sum over each row's interval
    messages: Mapping[str, tuple[Message, ...]] = field(default_factory=dict)  #: by format, best first
    exports: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  #: by device: header, unit
    own_units: str = "(?!)"  #: those that no other sensor has, so that any header with one is this sensor's

    @property
    def width(self) -> int:
        return len(self.axes) or 1


def _each(pattern: str, axes: str = "xyz") -> tuple[str, ...]:
    return tuple(map(pattern.format, axes))


ANGLE_INCREMENT = r"d(?:elta)?_?(?:theta|ang|angle)|angle_?inc\w*"
_CHIP = r"(?:(?:[a-z]+\d{3,}[a-z]*|imu_?\d*)_)?"  # before a sensor's letter, as in bmi160_g_x

#: By the name of the stream that each becomes
SENSORS = {
    "gyro": SensorNames(
        "gyro",
        "xyz",
        rf"\w*(?:gyr|omega|ang\w*(?:vel|rate)|rot\w*rate|{ANGLE_INCREMENT})\w*|{_CHIP}[gw]|gy|w_rs_s|rate",
        {"rad/s": Fraction(1), "deg/s": DEGREE, "dps": DEGREE, "deg/min": DEGREE / 60, "deg/h": DEGREE / 3600}
        | {"dph": DEGREE / 3600, "arcsec/s": DEGREE / 3600, "rev/s": DEGREE * 360, "rpm": DEGREE * 6},
        'rad/s or deg/s (rad, deg or arcsec for increments; "0.00875 deg/s" for counts)',
        {"rad": 1, "deg": DEGREE, "arcsec": DEGREE / 3600},
        own_units=".*",
        messages={
            "ulog": (
                Message("sensor_combined", _each("gyro_rad[{}]", "012"), "rad/s"),
                Message("sensor_gyro", _each("{}"), "rad/s"),
                Message("vehicle_imu", _each("delta_angle[{}]", "012"), "rad"),
                Message("sensor_gyro_fifo", _each("{}"), "rad/s"),
            ),
            "dataflash": (
                Message("IMU", _each("Gyr{}", "XYZ"), "rad/s"),
                Message("GYR", _each("Gyr{}", "XYZ"), "rad/s"),
            ),
            "ros": (Message("sensor_msgs/Imu", _each("angular_velocity.{}"), "rad/s"),),
        },
        exports={
            "Xsens MT Manager": {"gyr[xyz]": "rad/s"},
            "YEI 3-Space": {"(raw|corrected)gyro[xyz]": "rad/s"},
            "VectorNav": {"(uncomp)?gyro[xyz]|angularrate[xyz]": "rad/s", "deltatheta[xyz]": "deg"},
            "PX4 sensor_combined": {"gyrorad[012]": "rad/s"},
            "ROS 1 sensor_msgs/Imu": {"fieldangularvelocity[xyz]": "rad/s"},
            "sensor_msgs/Imu": {"angularvelocity[xyz]": "rad/s"},
            "BROAD": {"[012]imugyr": "rad/s"},
        },
    ),
    "accel": SensorNames(
        "accelerometer",
        "xyz",
        rf"\w*(?:acc|aceler|beschleunigung|加速度|specific_?force|d(?:elta)?_?vel|vel_?inc)\w*|{_CHIP}a|f|ac|a_rs_s|d(?:elta)?_?v",
        {"m/s2": 1, "g": GRAVITY, "g's": GRAVITY, "ft/s2": Fraction("0.3048"), "gal": Fraction(1, 100)},
        "m/s2 or g (m/s for increments)",
        {"m/s": 1},
        messages={
            "ulog": (
                Message("sensor_combined", _each("accelerometer_m_s2[{}]", "012"), "m/s2"),
                Message("sensor_accel", _each("{}"), "m/s2"),
                Message("vehicle_imu", _each("delta_velocity[{}]", "012"), "m/s"),
                Message("sensor_accel_fifo", _each("{}"), "m/s2"),
            ),
            "dataflash": tuple(Message(name, _each("Acc{}", "XYZ"), "m/s2") for name in ("IMU", "ACC")),
            "ros": (Message("sensor_msgs/Imu", _each("linear_acceleration.{}"), "m/s2"),),
        },
        exports={
            "Xsens MT Manager": {"acc[xyz]": "m/s2"},
            "YEI 3-Space": {"(raw|corrected)accel[xyz]": "g"},
            "VectorNav": {"(uncomp)?acc(el)?[xyz]": "m/s2", "deltavel(ocity)?[xyz]": "m/s"},
            "PX4 sensor_combined": {"accelerometerms2[012]": "m/s2"},
            "ROS 1 sensor_msgs/Imu": {"fieldlinearacceleration[xyz]": "m/s2"},
            "sensor_msgs/Imu": {"linearacceleration[xyz]": "m/s2"},
            "BROAD": {"[012]imuacc": "m/s2"},
        },
    ),
    "mag": SensorNames(
        "magnetometer",
        "xyz",
        rf"(?!.*magnitude)(?:\w*_)?(?:raw|(?:un)?cal)?(?:mag|compass)\w*|{_CHIP}m|[bh]",
        # A field that was divided by the Earth's, in "arbitrary units", is taken at a usual strength.
        {"t": 10**6, "tesla": 10**6, "g": 100, "ga": 100, "gs": 100, "gauss": 100, "a.u.": 50},
        'uT, nT or gauss ("0.15 uT" for counts)',
        own_units="[un]t(esla)?|.?gauss",
        messages={
            "ulog": (
                Message(
                    "sensor_combined",
                    _each("magnetometer_ga[{}]", "012"),
                    "gauss",
                    "magnetometer_timestamp_relative",
                ),
                Message("vehicle_magnetometer", _each("magnetometer_ga[{}]", "012"), "gauss"),
                Message("sensor_mag", _each("{}"), "gauss"),
            ),
            "dataflash": (Message("MAG", _each("Mag{}", "XYZ"), "mgauss"),),
            "ros": (Message("sensor_msgs/MagneticField", _each("magnetic_field.{}"), "tesla"),),
        },
        exports={
            "Xsens MT Manager": {"mag[xyz]": "a.u."},
            "YEI 3-Space": {"(raw|corrected)compass[xyz]": "gauss"},
            "VectorNav": {"(uncomp)?mag[xyz]": "gauss"},
            "PX4 sensor_combined": {"magnetometerga[012]": "gauss"},
            "BROAD": {"[012]imumag": "uT"},
        },
    ),
    "device_attitude": SensorNames(
        "device's attitude",
        "wxyz",
        r"(?!true)(?:\w*_)?(?:q|quat|quaternion|orientation)",
        {"": 1},
        "",
        messages={
            "ulog": (Message("vehicle_attitude", _each("q[{}]", "0123"), ""),),
            "dataflash": tuple(Message(name, _each("Q{}", "1234"), "") for name in ("XKQ", "NKQ", "AHR")),
            "ros": (Message("sensor_msgs/Imu", _each("orientation.{}", "wxyz"), ""),),
        },
    ),
}

#: These come with every row of a batch. Any other sensor keeps its own times.
INERTIAL = ("gyro", "accel")
