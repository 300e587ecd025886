"""Logs for the tests of the readers and of replay."""

import struct

#: For the two recordings that do not say what they hold
FLAGS = {
    "pololu.txt": {
        "time_column": "9",
        "time_unit": "ms",
        "gyro_columns": "3,4,5",
        "gyro_unit": "0.00875 deg/s",
    },
    "gyro_only.csv": {"time_column": "0", "time_unit": "ms", "gyro_columns": "1,2,3", "gyro_unit": "rad/s"},
}
RECORDINGS = ["fusion.csv", "px4.ulg", "lasergyro.imu", "tumvi.csv", "xsens.txt", "yei.txt", *FLAGS]


def ulog(time_us, gyro, accel, integral_dt=4000):
    """A ULog with `gyro_integral_dt` of the type of `integral_dt`, and a second gyro of opposite sign."""

    def message(kind, payload):
        return struct.pack("<Hc", len(payload), kind) + payload

    name, code = (b"float", "f") if isinstance(integral_dt, float) else (b"uint32_t", "I")
    fields = b"uint64_t timestamp;float[3] gyro_rad;%b gyro_integral_dt;float[3] accelerometer_m_s2;" % name
    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message(b"F", b"sensor_combined:" + fields),
        message(b"F", b"sensor_gyro:uint64_t timestamp;float x;float y;float z;"),
        message(b"A", struct.pack("<BH", 0, 0) + b"sensor_combined"),
        message(b"A", struct.pack("<BH", 1, 1) + b"sensor_gyro"),
    ]
    for time, rate, force in zip(time_us, gyro, accel):
        parts.append(message(b"D", struct.pack(f"<HQ3f{code}3f", 0, time, *rate, integral_dt, *force)))
        parts.append(message(b"D", struct.pack("<HQ3f", 1, time, *-rate)))
    return b"".join(parts)
