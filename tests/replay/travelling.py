"""What the tests that navigate share. The Earth here is typed from WGS-84, and positions are pymap3d's."""

import math

import numpy as np
import pymap3d

from strapgen.report.replay import replay

SINGLE = ["imu.rate_hz=100"]
DOUBLE = [*SINGLE, "arithmetic.format=float64"]
HOME = [45, 0, 0]
GRAVITY, SPIN, MERIDIAN = 9.806198, 7.292115e-5, 6367381.816  # at 45 deg
EARTH_RATE = SPIN * np.array([1, 0, -1]) / math.sqrt(2)
AT_REST = np.array([*EARTH_RATE, 0, 0, -GRAVITY])  # level and facing north

RATES = "t (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s2),ay (m/s2),az (m/s2)"
INCREMENTS = "t (s),dtheta_x_rad,dtheta_y_rad,dtheta_z_rad,dv_x_mps,dv_y_mps,dv_z_mps"


def write_log(folder, stamps, rows, header=RATES):
    rows = np.broadcast_to(rows, (len(stamps), np.shape(rows)[-1]))
    np.savetxt(folder / "log.csv", np.column_stack([stamps, rows]), "%.17g", ",", header=header, comments="")
    return folder / "log.csv"


def navigate(log, spec=DOUBLE, **keywords):
    """From home, level and facing north, unless the keywords say otherwise."""
    start = {"position": HOME} | ({} if {"align", "initial"} & {*keywords} else {"attitude": [0, 0, 0]})
    return replay("ins", log, overrides=spec, **start | keywords)


def metres_between(position, other):
    return math.dist(pymap3d.geodetic2ecef(*position), pymap3d.geodetic2ecef(*other))


def warned(result, text):
    return any(text in warning for warning in result.warnings)
