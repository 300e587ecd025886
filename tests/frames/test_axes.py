"""Every frame's axes and origin against its definition in words."""

import re
from types import SimpleNamespace

import erfa
import numpy as np
import pytest
from frames.geometry import (
    SIDEREAL_ROUND_OFF,
    X,
    Y,
    Z,
    axes,
    close,
    compass,
    cosd,
    orbit,
    sind,
    surface,
    turned,
)

from strapgen.errors import InputError
from strapgen.frames.parameters import ELEMENTS
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import FrameTransform, frame_rotation

GRAPH = load_frames()
SAME = np.eye(3)


def level(lat, lon, azimuth):
    east, north, up = compass(lat, lon)
    return axes(x=cosd(azimuth) * north + sind(azimuth) * east, y=up)


def aimed(left, rise):
    """With y up: x points left and up by these angles, and z stays level."""
    x = cosd(rise) * (cosd(left) * X - sind(left) * Z) + sind(rise) * Y
    return axes(x=x, z=np.cross(x, Y))


def flow(alpha, beta):
    x = np.array([cosd(alpha) * cosd(beta), -sind(alpha) * cosd(beta), sind(beta)])
    return axes(x=x, y=np.cross(Z, x))


def upright(p):
    nose = turned("ZYX", p.body_pitch, p.body_yaw, p.body_roll)[0]
    return axes(x=nose, z=np.cross(nose, Y))


def dates(p):
    utc = erfa.dtf2d("UTC", 2021, 7, 9, 3, 4, 5.678)
    return erfa.taitt(*erfa.utctai(*utc)), erfa.utcut1(*utc, p.dut1)


def terrestrial(p, xp, yp):
    tt, ut1 = dates(p)
    return erfa.c2t06a(*tt, *ut1, np.radians(xp), np.radians(yp))


def pef(p):
    tt, ut1 = dates(p)
    return erfa.rz(erfa.era00(*ut1), erfa.c2i06a(*tt))


def earlier(p):
    return p.launch_lon - np.degrees(7.292115e-5 * p.elapsed)


def conic(p):
    r, v = orbit(p.raan, p.inclination, p.arg_perigee, p.true_anomaly)
    perigee = orbit(p.raan, p.inclination, p.arg_perigee, 0)[0]
    return SimpleNamespace(r=r, h=np.cross(r, v), node=np.cross(Z, np.cross(r, v)), perigee=perigee)


# Each frame: a frame to see it from, and its axes there.
AXES = {
    "eme2000": ("eci", lambda p: erfa.pmat06(erfa.DJ00, 0)),
    "mod": ("eci", lambda p: erfa.bp06(*dates(p)[0])[2]),
    "tod": ("eci", lambda p: erfa.pnm06a(*dates(p)[0])),
    "pef": ("eci", pef),
    "ecef": ("eci", lambda p: terrestrial(p, p.xp, p.yp)),
    "ecef_epoch": ("ecef", lambda p: axes(x=compass(0, earlier(p) - p.launch_lon)[2], z=Z)),
    "geo_ecliptic": ("eci", lambda p: axes(x=X, z=cosd(p.obliquity) * Z - sind(p.obliquity) * Y)),
    "helio_ecliptic": ("geo_ecliptic", lambda p: SAME),
    "equator_node": ("eci", lambda p: axes(x=conic(p).node, z=Z)),
    "orbit_node": ("eci", lambda p: axes(x=conic(p).node, z=conic(p).h)),
    "perifocal": ("eci", lambda p: axes(x=conic(p).perigee, z=conic(p).h)),
    "rtn": ("eci", lambda p: axes(x=conic(p).r, z=conic(p).h)),
    "lvlh": ("eci", lambda p: axes(y=-conic(p).h, z=-conic(p).r)),
    "sat_body": ("lvlh", lambda p: turned("YZX", p.sat_pitch, p.sat_yaw, p.sat_roll)),
    "frenet": ("eci", lambda p: axes(x=p.velocity, z=np.cross(p.velocity, p.acceleration))),
    "moon_j2000": ("eci", lambda p: SAME),
    "moon_pa": ("moon_me", lambda p: turned("ZYX", p.pa_tau, -p.pa_p1, p.pa_p2)),
    "enu": ("ecef", lambda p: compass(p.lat, p.lon)),
    "ned": ("ecef", lambda p: axes(x=compass(p.lat, p.lon)[1], z=-compass(p.lat, p.lon)[2])),
    "nue": ("ecef", lambda p: level(p.lat, p.lon, 0)),
    "north_platform": ("ecef", lambda p: compass(p.lat, p.lon)),
    "station": ("ecef", lambda p: level(p.station_lat, p.station_lon, 0)),
    "site": ("ecef", lambda p: level(p.site_lat, p.site_lon, p.site_azimuth)),
    "launch": ("ecef", lambda p: level(p.launch_lat, p.launch_lon, p.launch_azimuth)),
    "launch_inertial": ("ecef", lambda p: level(p.launch_lat, earlier(p), p.launch_azimuth)),
    "ground": ("ecef", lambda p: level(p.launch_lat, p.launch_lon, p.launch_azimuth + p.ground_angle)),
    "reentry": ("ecef", lambda p: axes(x=np.cross(p.return_normal, p.return_up), y=p.return_up)),
    "frd": ("ned", lambda p: turned("ZYX", p.yaw, p.pitch, p.roll)),
    "flu": ("enu", lambda p: turned("ZYX", 90 - p.yaw, -p.pitch, p.roll)),
    "body": ("launch", lambda p: turned("ZYX", p.body_pitch, p.body_yaw, p.body_roll)),
    "velocity_axes": ("body", lambda p: flow(p.alpha, p.beta)),
    "air": ("body", lambda p: flow(p.air_alpha, p.air_beta)),
    "path": ("launch", lambda p: aimed(p.path_yaw, p.path_climb)),
    "nonrolling": ("launch", upright),
    "fin": ("body", lambda p: axes(x=X, y=cosd(p.fin_angle) * Y + sind(p.fin_angle) * Z)),
    "sensor": ("body", lambda p: aimed(p.sensor_az, p.sensor_el)),
    "platform": ("ecef", lambda p: level(p.launch_lat, earlier(p), p.launch_azimuth)),
    "heading": ("launch_inertial", lambda p: aimed(p.heading_yaw, 0)),
    "carrier": ("nue", lambda p: turned("YZX", p.carrier_yaw, p.carrier_pitch, p.carrier_roll)),
    "line_of_sight": ("ground", lambda p: aimed(p.los_az, p.los_el)),
    "station_to_vehicle": ("ground", lambda p: aimed(p.vehicle_az, p.vehicle_el)),
    "station_to_object": ("ground", lambda p: aimed(p.object_az, p.object_el)),
    "object_path": ("ground", lambda p: aimed(p.object_yaw, p.object_climb)),
    "escape_launch": ("launch", lambda p: SAME),
    "escape_cm": ("launch", lambda p: turned("YZX", p.escape_yaw, p.escape_pitch, p.escape_roll)),
    "escape_air": ("escape_cm", lambda p: flow(p.escape_alpha, p.escape_beta)),
    "escape_body": ("escape_cm", lambda p: SAME),
    "launcher_body": ("escape_cm", lambda p: SAME),
    "mating_ring": ("escape_cm", lambda p: SAME),
}

# Each frame whose origin is not its parent's: a frame to see it from, and the point there.
ORIGINS = {
    "helio_ecliptic": ("geo_ecliptic", lambda p: p.sun_position),
    "lvlh": ("eci", lambda p: p.orbit_radius * conic(p).r / np.linalg.norm(conic(p).r)),
    "frenet": ("eci", lambda p: p.position),
    "moon_j2000": ("eci", lambda p: p.moon_position),
    "enu": ("ecef", lambda p: surface(p.lat, p.lon, p.height)),
    "north_platform": ("enu", lambda p: p.north_platform_origin),
    "station": ("ecef", lambda p: surface(p.station_lat, p.station_lon, p.station_height)),
    "site": ("ecef", lambda p: surface(p.site_lat, p.site_lon, p.site_height)),
    "launch": ("ecef", lambda p: surface(p.launch_lat, p.launch_lon, p.launch_height)),
    "launch_inertial": ("ecef", lambda p: surface(p.launch_lat, earlier(p), p.launch_height)),
    "reentry": ("ecef", lambda p: surface(p.return_lat, p.return_lon, p.return_height)),
    "frd": ("ned", lambda p: p.frd_origin),
    "body": ("launch", lambda p: p.body_origin),
    "path": ("body", lambda p: 0 * X),
    "sensor": ("body", lambda p: p.sensor_origin),
    "platform": ("launch_inertial", lambda p: p.platform_origin),
    "heading": ("launch_inertial", lambda p: p.heading_origin),
    "carrier": ("nue", lambda p: p.carrier_origin),
    "line_of_sight": ("ground", lambda p: p.los_origin),
    "station_to_vehicle": ("ground", lambda p: p.station_origin),
    "station_to_object": ("ground", lambda p: p.station_origin),
    "object_path": ("ground", lambda p: p.object_origin),
    "escape_cm": ("launch", lambda p: p.escape_origin),
    "escape_body": ("escape_cm", lambda p: p.escape_body_origin),
    "launcher_body": ("escape_body", lambda p: p.launcher_origin),
    "mating_ring": ("escape_body", lambda p: p.mating_ring_x * X),
}


def test_no_frame_lacks_a_definition_here():
    """The root is what the others are seen from, and the two lunar frames have the next test."""
    assert {*AXES, "eci", "moon_equator", "moon_me"} == set(GRAPH.frames)


def test_the_moon_faces_the_earth_and_keeps_cassinis_laws():
    days = np.arange(0, 6800, 7.3)  # one turn of the nodes
    utc = np.datetime64("2000-01-01T12:00:00") + (days * 86400).astype("timedelta64[s]")
    me, equator = (frame_rotation("eci", name, utc=utc) for name in ("moon_me", "moon_equator"))
    close(equator[:, 2], me[:, 2])
    close(equator[:, 0], axes(x=np.cross(Z, me[:, 2]), z=me[:, 2])[:, 0])

    earth = np.einsum("nij,nj->ni", me, -erfa.moon98(erfa.DJ00, days)["p"])
    librations = np.degrees(erfa.c2s(earth))
    assert np.abs(librations).max() < 8.2  # the almanac's 7.9 in longitude, and the Sun's part
    close(librations.mean(axis=1), 0, 0.05)  # "mean Earth": 8 degrees over 250 months leaves 0.03
    tilt = np.degrees(np.arccos(np.einsum("ni,ni->n", me[:, 2], erfa.ecm06(erfa.DJ00, days)[:, 2])))
    close(tilt, 1.543, 0.06)  # the series' lesser terms sum to 0.06


@pytest.mark.parametrize("name", AXES)
def test_axes(name, sample):
    seen_from, definition = AXES[name]
    p = SimpleNamespace(**sample)
    side = turned("ZYX", p.body_pitch, p.body_yaw, p.body_roll)[:, 1]
    values = sample | {"spin": np.degrees(np.arctan2(-side[2], side[1]))}
    close(frame_rotation(seen_from, name, **values), definition(p), SIDEREAL_ROUND_OFF)


@pytest.mark.parametrize("name", list(GRAPH.frames)[1:])
def test_origin(name, sample):
    seen_from, definition = ORIGINS.get(name, (GRAPH.frames[name].parent, lambda p: 0 * X))
    point = definition(SimpleNamespace(**sample))
    tolerance = 1e-14 * max(np.linalg.norm(point), 100)
    close(FrameTransform(name, seen_from, **sample).position([0, 0, 0]), point, tolerance)
    close(FrameTransform(seen_from, name, **sample).position(point), 0, tolerance)


@pytest.mark.parametrize("name", list(GRAPH.frames)[1:])
def test_a_frame_is_reached_with_just_the_parameters_that_it_asks_for(name, sample):
    try:
        frame_rotation("eci", name)
        asked = []
    except InputError as error:
        asked = re.findall(r"(?:needs|\),) (\w+) \(", str(error))
    given = {key: sample[key] for key in asked}
    matrix = frame_rotation("eci", name, **given)
    close(matrix @ matrix.T, np.eye(3))
    close(np.linalg.det(matrix), 1)
    close(frame_rotation(name, "eci", **given), matrix.T)
    for key in asked:
        other = "2021-07-10" if key == "utc" else 0.9 * given[key] + 0.001
        assert np.abs(frame_rotation("eci", name, **given | {key: other}) - matrix).max() > 1e-9, key


@pytest.mark.parametrize("name", ["equator_node", "orbit_node", "perifocal", "rtn", "lvlh"])
def test_a_state_gives_the_axes_of_its_elements(name):
    rng = np.random.default_rng(1)
    elements = rng.uniform([0, 10, 0, 0], [360, 170, 360, 360], (100, 4))
    position, velocity = np.stack([orbit(*row) for row in elements], axis=1)
    expected = [AXES[name][1](SimpleNamespace(**dict(zip(ELEMENTS, row)))) for row in elements]
    close(frame_rotation("eci", name, position=position, velocity=velocity), expected)
    close(frame_rotation("eci", name, **dict(zip(ELEMENTS, elements.T))), expected)


@pytest.mark.parametrize("eccentricity", [0, 0.3])
@pytest.mark.parametrize("inclination", [0, 51.6, 90, 180])
def test_circular_and_equatorial_orbits(eccentricity, inclination):
    elements = (40, inclination, 70, 200)
    r, v = orbit(*elements, eccentricity)
    expected = axes(y=-np.cross(r, v), z=-r)
    close(frame_rotation("eci", "lvlh", position=r, velocity=v), expected)
    close(frame_rotation("eci", "lvlh", **dict(zip(ELEMENTS, elements))), expected)

    for name, is_lost, why in (
        ("equator_node", inclination in (0, 180), "equatorial"),
        ("orbit_node", inclination in (0, 180), "equatorial"),
        ("perifocal", eccentricity == 0, "circular"),
    ):
        if is_lost:
            with pytest.raises(InputError, match=why):
                frame_rotation("eci", name, position=r, velocity=v)
        else:
            definition = AXES[name][1](SimpleNamespace(**dict(zip(ELEMENTS, elements))))
            close(frame_rotation("eci", name, position=r, velocity=v), definition)


def test_a_triad_keeps_its_right_angles_as_its_vectors_close_up():
    velocity = np.array([0.3, -0.7, 0.2])
    matrix = frame_rotation("eci", "frenet", velocity=velocity, acceleration=velocity + 1e-8 * X)
    close(matrix @ matrix.T, np.eye(3))
