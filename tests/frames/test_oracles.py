"""Seeded random inputs against pyerfa and pymap3d."""

from datetime import UTC, datetime, timedelta, timezone

import erfa
import numpy as np
import pymap3d
import pytest
from frames.geometry import SIDEREAL_ROUND_OFF, WGS84, close, compass, surface
from scipy.spatial.transform import Rotation

from strapgen.frames.timescales import time_scales
from strapgen.frames.transform import FrameTransform, frame_rotation

#: Metres: a dozen roundings of coordinates up to 5e7 m, each 7e-9 m.
POINT_ROUND_OFF = 1e-7


@pytest.fixture
def places():
    """Both poles and both sides of the date line, and then anywhere."""
    corners = [(lat, lon, 0) for lat in (90, -90, 89.9999999, 0, -45) for lon in (180, -180, 179.9999999, 0)]
    anywhere = np.random.default_rng(2).uniform([-90, -180, -400], [90, 180, 2e4], (980, 3))
    return dict(zip(("lat", "lon", "height"), np.vstack([corners, anywhere]).T))


def test_eci_to_ecef_against_the_cio_route():
    rng = np.random.default_rng(3)
    leap = [(2016, 12, 31, 23, 59, s) for s in (59.5, 60.0, 60.5)] + [(2017, 1, 1, 0, 0, 0.5)]
    whole = rng.integers([1972, 1, 1, 0, 0], [2027, 13, 29, 24, 60], (300, 5)).tolist()
    stamps = leap + [(*row, round(rng.uniform(0, 59.9), 6)) for row in whole]
    text = ["{}-{:02}-{:02}T{:02}:{:02}:{:09.6f}".format(*stamp) for stamp in stamps]
    dut1, xp, yp = rng.uniform(-1, 1, (3, len(stamps))) * [[0.9], [0.5 / 3600], [0.5 / 3600]]

    utc = erfa.dtf2d("UTC", *map(np.array, zip(*stamps)))
    tt, ut1 = erfa.taitt(*erfa.utctai(*utc)), erfa.utcut1(*utc, dut1)
    expected = erfa.c2t06a(*tt, *ut1, np.radians(xp), np.radians(yp))
    close(frame_rotation("eci", "ecef", utc=text, dut1=dut1, xp=xp, yp=yp), expected, SIDEREAL_ROUND_OFF)


def test_the_earth_turns_evenly_through_a_leap_second():
    utc = ["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00", "2017-01-01T00:00:01"]
    matrix = frame_rotation("eci", "ecef", utc=utc, dut1=[-0.4, -0.4, 0.6, 0.6])
    steps = Rotation.from_matrix(matrix[1:] @ matrix[:-1].mT).magnitude()
    close(steps, 7.292115146706979e-5, 2 * SIDEREAL_ROUND_OFF)


def test_time_scales():
    """J2000 is noon TT, when TAI was 32.184 s behind it and UTC 32 s behind that."""
    times = time_scales("2000-01-01T11:58:55.816", dut1=0.355)
    seconds = [
        ((day - erfa.DJ00) + part) * 86400 for day, part in (times.tt, times.tai, times.ut1, times.tdb)
    ]
    close(seconds[:3], [0, -32.184, -64.184 + 0.355], 1e-10)
    anomaly = np.radians(357.53)
    close(seconds[3], 0.001657 * np.sin(anomaly), 5e-5)  # the almanac's one-term formula, good to 50 us


@pytest.mark.parametrize(
    "utc",
    [
        "2020-03-20 12:30:00.5",
        "2020-03-20t12:30:00,5z",
        "2020-03-21T02:00:00.5+13:30",
        "2020-03-20T07:30:00.5-05",
        datetime(2020, 3, 20, 12, 30, 0, 500000),
        datetime(2020, 3, 20, 12, 30, 0, 500000, UTC).astimezone(timezone(timedelta(hours=8))),
        np.datetime64("2020-03-20T12:30:00.500000000"),
    ],
)
def test_ways_to_write_a_time(utc):
    day, part = time_scales(utc).tai
    close(((day - 2458928.5) + part) * 86400, 12.5 * 3600 + 0.5 + 37, 1e-10)


@pytest.mark.parametrize(
    ("utc", "word"), [("1950-01-01", "1960"), ("2150-01-01", "leap"), ("2020-01-01", "")]
)
def test_a_time_outside_the_table_of_leap_seconds_is_warned_of(utc, word):
    way = FrameTransform("eci", "ecef", utc=utc)
    way.vector([1, 0, 0])
    assert [word in warning for warning in way.warnings] == [True] * bool(word)


def test_local_axes(places):
    enu = compass(places["lat"], places["lon"])
    close(frame_rotation("ecef", "enu", **places), enu)
    close(frame_rotation("ecef", "ned", **places), enu[:, [1, 0, 2]] * [[1], [1], [-1]])


def test_points(places):
    point = np.random.default_rng(4).uniform(-3e7, 3e7, (1000, 3))
    ned = np.stack(pymap3d.ecef2ned(*point.T, *places.values(), WGS84), axis=-1)
    close(FrameTransform("ecef", "ned", **places).position(point), ned, POINT_ROUND_OFF)
    close(FrameTransform("ned", "ecef", **places).position(ned), point, POINT_ROUND_OFF)

    aer = np.stack(pymap3d.ecef2aer(*point.T, *places.values(), WGS84), axis=-1)
    close(FrameTransform("ecef", "aer", **places).position(point), aer, POINT_ROUND_OFF)
    close(FrameTransform("aer", "ecef", **places).position(aer), point, POINT_ROUND_OFF)


@pytest.mark.parametrize("lift", [0, 4e5, 6e6, 3.6e7])
def test_geodetic_coordinates(places, lift):
    lat, lon, height = places["lat"], places["lon"], places["height"] + lift
    point = surface(lat, lon, height)
    close(
        FrameTransform("geodetic", "ecef").position(np.stack([lat, lon, height], -1)), point, POINT_ROUND_OFF
    )
    close(surface(*FrameTransform("ecef", "geodetic").position(point).T), point, POINT_ROUND_OFF)


@pytest.mark.parametrize(
    ("frame", "chart", "point", "coordinates"),
    [
        ("ecef", "geocentric", [0, -3, 3], [18**0.5, -90, 45]),
        ("helio_ecliptic", "helio_spherical", [1, 1, -(2**0.5)], [2, 45, -45]),
        ("eci", "radec", [0, -3, 3], [18**0.5, 270, 45]),
        ("enu", "aer", [-1e-300, 2, 0], [0, 0, 2]),
        ("body", "body_spherical", [-1, 0, 1], [2**0.5, 90, 135]),
        ("flu", "cylindrical:flu", [0, 2, 5], [2, 90, 5]),
        ("ecef", "geodetic", [0, 0, -6356752.314245179 - 10], [-90, 0, 10]),
    ],
)
def test_charts(frame, chart, point, coordinates):
    tolerance = 1e-13 * max(1, np.linalg.norm(point) / 100)
    close(FrameTransform(frame, chart).position(point), coordinates, tolerance)
    close(FrameTransform(chart, frame).position(coordinates), point, tolerance)


def test_the_quaternion_turns_a_vector_as_the_matrix_does():
    angles = np.vstack([180 * np.eye(3), np.random.default_rng(5).uniform(-180, 180, (200, 3))])
    q = FrameTransform("frd", "ned", **dict(zip(("yaw", "pitch", "roll"), angles.T))).quaternion
    expected = Rotation.from_euler("ZYX", angles, degrees=True)
    close(Rotation.from_quat(q[:, [1, 2, 3, 0]]).as_matrix(), expected.as_matrix())
    close(np.linalg.norm(q, axis=1), 1)
    assert np.all(q[:, 0] >= 0)


def test_arrays_broadcast():
    lat, lon = np.array([[10.0], [20.0]]), np.array([1.0, 2.0, 3.0])
    way = FrameTransform("enu", "ecef", lat=lat, lon=lon, height=0)
    assert way.matrix.shape == (2, 3, 3, 3)
    close(way.vector([0, 0, 1]), compass(*np.broadcast_arrays(lat, lon))[..., 2, :])
    assert way.velocity([0, 0, 1], np.ones((5, 1, 1, 3))).shape == (5, 2, 3, 3)
    assert frame_rotation("ecef", "ned", lat=[], lon=[]).shape == (0, 3, 3)
    assert frame_rotation("eci", "moon_me", utc=[]).shape == (0, 3, 3)
