"""The built-in frames: those of QJ 1028B-2008, and the everyday ones of navigation."""

from __future__ import annotations

from dataclasses import replace

import erfa
import sympy as sp

from strapgen.derive.frames.edges import (
    DEGREE,
    EARTH_RATE,
    NO_ORBIT_PLANE,
    ORBIT_NORMAL,
    PERIGEE,
    Astronomical,
    AxisDirection,
    EulerRotation,
    FixedRotation,
    Linear,
    TwoVectorAxes,
)
from strapgen.derive.frames.moon import MEAN_ROTATION
from strapgen.derive.frames.origins import Geodetic, Offset, Position
from strapgen.frames.graph import Frame, Graph
from strapgen.frames.notation import constant_matrix, linear, signed_axis
from strapgen.frames.parameters import PARAMETERS

X, Y, Z = range(3)

#: Radians a second: the Earth rotation angle's rate by IAU 2000, and the Moon's mean rotation.
_EARTH_SPIN = 2 * sp.pi * sp.Rational("1.00273781191135448") / 86400
_MOON_SPIN = MEAN_ROTATION * DEGREE / 86400


def _turns(**angles: str) -> EulerRotation:
    """The turns act in the order written."""
    return EulerRotation(tuple(("xyz".index(axis), linear(angle)) for axis, angle in angles.items()))


def _axes(names: str) -> FixedRotation:
    return FixedRotation(sp.ImmutableMatrix([signed_axis(name) for name in names.split()]))


def _level(place: str, azimuth: str = "") -> EulerRotation:
    """x is level at the azimuth, and y is up."""
    return _turns(z=f"{place}_lon - 90", x=f"{place}_lat", y=f"-90 - {azimuth}" if azimuth else "-90")


def _along_x(name: str) -> Offset:
    return Offset((linear(name), Linear(), Linear()))


SAME = _axes("x y z")
_BIAS = FixedRotation(constant_matrix(erfa.bp06(erfa.DJ00, 0.0)[0].tolist()), "frame_bias")
_CM = "the vehicle's centre of mass"
_NO_NODE = "the orbit is equatorial, so it has no node; use rtn or lvlh, or give the elements"
_POLE = AxisDirection((sp.S.Zero, sp.S.Zero, sp.S.One))

# Name, parent, edge; then the axes and the origin in words, the clause, and the origin in the parent.
# fmt: off
_FRAMES = (
    Frame("eci", None, SAME,
          "x to the equinox and z to the pole of J2000, taken as GCRS", "the geocentre", "5.1.2(8)", up="z"),
    Frame("eme2000", "eci", _BIAS,
          "the mean equator and equinox of J2000, 0.023 arcsec from eci", "", "5.1.2(8)"),
    Frame("mod", "eci", Astronomical("precession"),
          "the mean equator and equinox of the date", "", "5.1.2(8)"),
    Frame("tod", "mod", Astronomical("nutation"),
          "the true equator and equinox of the date", "", "5.1.2(8)"),
    Frame("pef", "tod", Astronomical("sidereal_time", ("utc", "dut1"), _EARTH_SPIN),
          "x in the Greenwich meridian, z to the true pole"),
    Frame("ecef", "pef", Astronomical("polar_motion", ("utc", "xp", "yp")),
          "x in the Greenwich meridian, z north: ITRS", "", "5.1.2(11), 5.1.3(18), 5.1.4(1)"),
    Frame("ecef_epoch", "ecef", EulerRotation(((Z, Linear(sp.S.Zero, "elapsed", -EARTH_RATE)),)),
          "those of ecef as they stood `elapsed` seconds ago", "", "5.1.2(9)"),
    Frame("geo_ecliptic", "eci", _turns(x="obliquity"),
          "x to the equinox, z to the ecliptic's north pole", "", "5.1.2(7)"),
    Frame("helio_ecliptic", "geo_ecliptic", SAME,
          "those of geo_ecliptic", "the Sun", "5.1.2(1)", Position("sun_position")),

    Frame("equator_node", "eci", _turns(z="raan"),
          "x to the ascending node, z to the pole", "", "5.1.2(10)"),
    Frame("orbit_node", "equator_node", _turns(x="inclination"),
          "x to the ascending node, z along the orbit normal", "", "5.1.2(14)"),
    Frame("perifocal", "orbit_node", _turns(z="arg_perigee"),
          "x to perigee, z along the orbit normal", "", "5.1.2(15)"),
    Frame("rtn", "perifocal", _turns(z="true_anomaly"),
          "x to the satellite, z along the orbit normal", "", "5.1.2(16)"),
    Frame("lvlh", "rtn", _axes("y -z -x"),
          "x forward, y against the orbit normal, z to the geocentre", "the satellite's centre of mass",
          "5.1.2(31)", _along_x("orbit_radius"), up="-z"),
    Frame("sat_body", "lvlh", _turns(y="sat_pitch", z="sat_yaw", x="sat_roll"),
          "x along the long axis; on the pad, x is up and z downrange", "", "5.1.2(32)"),
    Frame("frenet", "eci", TwoVectorAxes(X, AxisDirection("velocity"), Y, AxisDirection("acceleration")),
          "the path's tangent, principal normal and binormal", _CM, "5.1.2(28)", Position("position")),

    Frame("moon_j2000", "eci", SAME,
          "those of eci", "the Moon's centre", "5.1.2(3)", Position("moon_position")),
    Frame("moon_equator", "moon_j2000", Astronomical("lunar_pole"),
          "x to the lunar equator's ascending node on that of eci, z to the lunar pole", "", "5.1.2(4)"),
    Frame("moon_me", "moon_equator", Astronomical("lunar_meridian", spin=_MOON_SPIN),
          "x to the Earth's mean direction, z to the lunar pole", "", "5.1.2(5)"),
    Frame("moon_pa", "moon_me", _turns(z="pa_tau", y="-pa_p1", x="pa_p2"),
          "the Moon's principal axes of inertia: x near the Earth, z north", "", "5.1.2(6)",
          note="For DE421: pa_p1 = -78.56, pa_p2 = 0.30 and pa_tau = 67.92 arcsec, each divided by 3600."),

    Frame("enu", "ecef", _turns(z="90 + lon", x="90 - lat"),
          "x east, y north, z up", "the local origin", "5.1.2(19), 5.1.4(2)", Geodetic()),
    Frame("ned", "enu", _axes("y x -z"), "x north, y east, z down"),
    Frame("nue", "enu", _axes("y z x"), "x north, y up, z east", "", "5.1.3(19), 5.1.4(2)"),
    Frame("north_platform", "enu", SAME,
          "x east, y north, z up", _CM, "5.1.4(11)", Position("north_platform_origin"),
          note="Near a pole, keeping y north takes a rate that grows without limit."),
    Frame("station", "ecef", _level("station"),
          "x north, y up, z east", "a ground antenna's pivot", "5.1.3(14)", Geodetic("station_"), up="y"),
    Frame("site", "ecef", _level("site", "site_azimuth"),
          "x level at a chosen azimuth, y up", "a landmark", "5.1.2(25), 5.1.3(20), 5.1.4(5)",
          Geodetic("site_"), up="y"),
    Frame("launch", "ecef", _level("launch", "launch_azimuth"),
          "x level and downrange, y up", "the launch point", "5.1.2(17), 5.1.3(11), 5.1.4(3)",
          Geodetic("launch_"), up="y",
          note="Clause 5.1.3(11) has the origin at the centre of mass at lift-off, and 5.1.4(3) on the "
               "ground below it: choose by launch_height."),
    Frame("launch_inertial", "ecef_epoch", _level("launch", "launch_azimuth"),
          "those of launch at lift-off", "the launch point at lift-off", "5.1.2(18), 5.1.4(4)",
          Geodetic("launch_"), up="y"),
    Frame("ground", "launch", _turns(y="-ground_angle"),
          "x level in a chosen direction, y up", "", "5.1.3(1)"),
    Frame("reentry", "ecef",
          TwoVectorAxes(Y, AxisDirection("return_up"), Z, AxisDirection("return_normal", -1)),
          "x forward in the orbit plane, y up", "the ground below the start of return", "5.1.2(21)",
          Geodetic("return_"), up="y"),

    Frame("frd", "ned", _turns(z="yaw", y="pitch", x="roll"),
          "x forward, y right, z down", _CM, "", Position("frd_origin")),
    Frame("flu", "frd", _axes("x -y -z"), "x forward, y left, z up",
          note="yaw, pitch and roll are those of frd from ned. In ROS terms, from enu, the yaw is 90 - yaw "
               "and the pitch is -pitch."),
    Frame("body", "launch", _turns(z="body_pitch", y="body_yaw", x="body_roll"),
          "x to the nose, y up in the plane of symmetry, z right", _CM, "5.1.2(26), 5.1.3(2), 5.1.4(6)",
          Position("body_origin"),
          note="The standard's body has y up, and its yaw is positive to the left. For an aircraft use frd, "
               "and for a robot flu."),
    Frame("velocity_axes", "body", _turns(z="-alpha", y="-beta"),
          "x along the velocity, y in the plane of symmetry", "", "5.1.2(27), 5.1.3(4), 5.1.4(8)"),
    Frame("air", "body", _turns(z="-air_alpha", y="-air_beta"),
          "x along the air-relative velocity, y in the plane of symmetry", "", "5.1.4(10)"),
    Frame("path", "launch", _turns(y="path_yaw", z="path_climb"),
          "x along the velocity, y in the vertical plane", _CM, "5.1.2(24), 5.1.3(3), 5.1.4(9)",
          Position("body_origin")),
    Frame("nonrolling", "body", _turns(x="-spin"), "x to the nose, y in the vertical plane", "", "5.1.3(6)"),
    Frame("fin", "body", _turns(x="fin_angle"), "x to the nose, y along the first fin", "", "5.1.3(5)"),
    Frame("sensor", "body", _turns(y="sensor_az", z="sensor_el"),
          "x along the boresight, y up when it is centred", "the antenna's pivot", "5.1.3(13)",
          Position("sensor_origin"),
          note="The standard leaves the order of these turns open. Here azimuth comes first."),
    Frame("platform", "launch_inertial", SAME,
          "those of launch_inertial", "the inertial platform's centre", "5.1.2(29), 5.1.3(17)",
          Position("platform_origin")),
    Frame("heading", "launch_inertial", _turns(y="heading_yaw"),
          "x level under the nose, y up", _CM, "Table 15 row 3", Position("heading_origin")),
    Frame("carrier", "nue", _turns(y="carrier_yaw", z="carrier_pitch", x="carrier_roll"),
          "x forward, y up", "the centre of mass of the host ship or aircraft",
          "5.1.2(38), 5.1.3(12), 5.1.4(7)", Position("carrier_origin")),
    Frame("line_of_sight", "ground", _turns(y="los_az", z="los_el"),
          "x to an observed object, y in the vertical plane", _CM, "5.1.3(7), 5.1.4(13)",
          Position("los_origin")),
    Frame("station_to_vehicle", "ground", _turns(y="vehicle_az", z="vehicle_el"),
          "x to the vehicle, y in the vertical plane", "the ground station", "5.1.3(8)",
          Position("station_origin")),
    Frame("station_to_object", "ground", _turns(y="object_az", z="object_el"),
          "x to an object, y in the vertical plane", "the ground station", "5.1.3(9)",
          Position("station_origin")),
    Frame("object_path", "ground", _turns(y="object_yaw", z="object_climb"),
          "x along an object's velocity, y in the vertical plane", "the object's centre of mass", "5.1.3(10)",
          Position("object_origin")),

    Frame("escape_launch", "launch", SAME,
          "those of launch", "", "5.1.2(23)",
          note="The standard treats it as inertial for a short flight. Here it turns with the Earth."),
    Frame("escape_cm", "escape_launch", _turns(y="escape_yaw", z="escape_pitch", x="escape_roll"),
          "x to the nose, y to quadrant line III, the launcher's upper side",
          "the escape vehicle's centre of mass", "5.1.2(34)", Position("escape_origin")),
    Frame("escape_air", "escape_cm", _turns(z="-escape_alpha", y="-escape_beta"),
          "x along the air-relative velocity, y parallel to the plane of symmetry", "", "5.1.2(35)"),
    Frame("escape_body", "escape_cm", SAME,
          "those of escape_cm", "on the long axis, abreast of the initial centre of mass", "5.1.2(33)",
          Position("escape_body_origin")),
    Frame("launcher_body", "escape_body", SAME,
          "those of escape_cm", "the whole stack's centre of mass", "5.1.2(36)", Position("launcher_origin")),
    Frame("mating_ring", "escape_body", SAME,
          "those of escape_cm", "the centre of the joint between spacecraft and launcher", "5.1.2(37)",
          _along_x("mating_ring_x")),
)
# fmt: on
_BY_NAME = {frame.name: frame for frame in _FRAMES}

_STATE_EDGES = {
    "equator_node": TwoVectorAxes(Z, _POLE, Y, AxisDirection(ORBIT_NORMAL, -1), _NO_NODE),
    "orbit_node": TwoVectorAxes(Z, AxisDirection(ORBIT_NORMAL), Y, _POLE, _NO_NODE),
    "perifocal": TwoVectorAxes(Z, AxisDirection(ORBIT_NORMAL), X, AxisDirection(PERIGEE)),
    "rtn": TwoVectorAxes(X, AxisDirection("position"), Y, AxisDirection("velocity"), NO_ORBIT_PLANE),
}

BUILT_IN = Graph(
    _BY_NAME,
    PARAMETERS,
    {"gcrs": "eci", "j2000": "eci", "itrs": "ecef", "fur": "body", "pqw": "perifocal", "rsw": "rtn"},
    {name: replace(_BY_NAME[name], parent="eci", edge=edge) for name, edge in _STATE_EDGES.items()}
    | {"lvlh": replace(_BY_NAME["lvlh"], origin=Position("position", along_x=True))},
)
