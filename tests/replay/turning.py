"""What the tests that replay a log share."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from strapgen.report.replay import replay

FLOAT64 = ["arithmetic.format=float64", "attitude.coning=none", "imu.rate_hz=100"]
RATES = [*FLOAT64, "imu.input=rate", "imu.rate_rule=trapezoid"]


def degrees_between(first, second):
    first, second = (Rotation.from_quat(q, scalar_first=True) for q in (first, second))
    return np.degrees((first.inv() * second).magnitude())


def turner(folder):
    """A function that replays a turn about z."""

    def run(stamps, values, unit="deg/s", spec=FLOAT64, preset="m4f", **keywords):
        header = "Time (s)," + ",".join(f"Gyro {axis} ({unit})" for axis in "XYZ").replace(" ()", "")
        values = values if isinstance(values, list) else [values] * len(stamps)
        path = folder / "turn.csv"
        path.write_text("\n".join([header, *(f"{t},0,0,{z}" for t, z in zip(stamps, values)), ""]))
        return replay(preset, path, overrides=spec, **keywords)

    return run


def assert_yaw(result, degrees, tolerance=1e-6):
    half = math.radians(degrees) / 2
    assert degrees_between(result.quaternion, [math.cos(half), 0, 0, math.sin(half)]) < tolerance


def faults(result):
    return {fault.kind: fault.first_row for fault in result.faults}


SECOND = np.arange(101) / 100
