"""Plain vector geometry and pymap3d, to say what a frame should be without the code under test."""

import numpy as np
import pymap3d
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)
MU = 3.986004418e14

#: An angle of up to 2 pi is rounded by 9e-16 rad. Two routes of up to 25 turns stay within 50 times that.
ROUND_OFF = 5e-14

#: ERFA finds the Earth's angle from some 30 turns of excess rotation, 200 rad, rounded two or three times.
SIDEREAL_ROUND_OFF = 1e-13

#: By default pymap3d rounds the polar radius to 1e-8 m.
WGS84 = pymap3d.Ellipsoid(6378137.0, 6378137.0 * (1 - 1 / 298.257223563))


def close(actual, expected, tolerance=ROUND_OFF):
    assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def sind(angle):
    return np.sin(np.radians(angle))


def cosd(angle):
    return np.cos(np.radians(angle))


def unit(vector):
    return np.asarray(vector) / np.linalg.norm(vector, axis=-1, keepdims=True)


def axes(x=None, y=None, z=None):
    """The rows of a right-handed frame, from the directions of any two of them."""
    x = np.cross(y, z) if x is None else x
    y = np.cross(z, x) if y is None else y
    z = np.cross(x, y) if z is None else z
    return unit(np.stack([x, y, z], axis=-2))


def turned(sequence, *angles):
    """The rows after turns about the moving axes."""
    return Rotation.from_euler(sequence, angles, degrees=True).as_matrix().T


def compass(lat, lon):
    """East, north and up in ecef."""
    return np.moveaxis([np.stack(pymap3d.enu2uvw(*d, lat, lon), axis=-1) for d in np.eye(3)], 0, -2)


def surface(lat, lon, height):
    return np.stack(pymap3d.geodetic2ecef(lat, lon, height, WGS84), axis=-1)


def orbit(raan, inclination, arg_perigee, true_anomaly, eccentricity=0.2, semi_latus=8e6):
    """The position and velocity on a conic."""
    node = cosd(raan) * X + sind(raan) * Y
    apex = cosd(inclination) * np.cross(Z, node) + sind(inclination) * Z
    u = arg_perigee + true_anomaly
    out, ahead = cosd(u) * node + sind(u) * apex, cosd(u) * apex - sind(u) * node
    e_cos, e_sin = eccentricity * cosd(true_anomaly), eccentricity * sind(true_anomaly)
    return semi_latus / (1 + e_cos) * out, np.sqrt(MU / semi_latus) * (e_sin * out + (1 + e_cos) * ahead)
