"""The parameters of the built-in frames. A name means the same value wherever it appears."""

from __future__ import annotations

from collections.abc import Iterator

from strapgen.frames.graph import Parameter

ELEMENTS = ("raan", "inclination", "arg_perigee", "true_anomaly")
TIME = ("utc", "dut1", "xp", "yp")
DAY = 86400.0


def _angles(**meanings: str) -> Iterator[Parameter]:
    return (Parameter(name, "deg", meaning) for name, meaning in meanings.items())


def _small_angles(limit: float, default: float | None, **meanings: str) -> Iterator[Parameter]:
    """These are published in arcseconds, and the limit catches one that was not converted."""
    for name, meaning in meanings.items():
        meaning = f"{meaning}: arcseconds / 3600"
        yield Parameter(name, "deg", meaning, (-limit, limit), is_limited=True, default=default)


def _points(default: float | None, **meanings: str) -> Iterator[Parameter]:
    return (Parameter(name, "m", text, is_vector=True, default=default) for name, text in meanings.items())


def _place(prefix: str, what: str) -> Iterator[Parameter]:
    yield Parameter(f"{prefix}lat", "deg", f"geodetic latitude of {what}", (-90, 90), is_limited=True)
    yield Parameter(f"{prefix}lon", "deg", f"longitude of {what}, east positive")
    yield Parameter(f"{prefix}height", "m", f"height of {what} above the WGS 84 ellipsoid")


def _attitude(prefix: str, what: str, **axes: str) -> Iterator[Parameter]:
    for order, (name, axis) in zip(("first", "second", "third"), axes.items()):
        yield Parameter(prefix + name, "deg", f"{name} of {what}: the {order} turn, about {axis}")


def _azimuth_and_elevation(level: str, rise: str, what: str) -> Iterator[Parameter]:
    yield Parameter(level, "deg", f"level angle from x to {what}, positive to the left")
    yield Parameter(rise, "deg", f"angle of {what} above the x-z plane")


def _flow(prefix: str, what: str) -> Iterator[Parameter]:
    yield Parameter(f"{prefix}alpha", "deg", f"angle of attack of {what}, positive with the nose above it")
    yield Parameter(f"{prefix}beta", "deg", f"sideslip of {what}, positive with it to the right")


_ALL = (
    Parameter("utc", "ISO 8601", "the instant, such as 2025-03-20T12:00:00"),
    Parameter("dut1", "s", "UT1 - UTC", (-1, 1), is_limited=True, default=0),
    *_small_angles(0.001, 0, xp="x of the Earth's pole", yp="y of the Earth's pole"),
    Parameter("elapsed", "s", "time since the axes were frozen, as at lift-off", (-DAY, DAY)),
    Parameter("obliquity", "deg", "tilt of the ecliptic to the equator", default=84381.448 / 3600),
    Parameter("sun_position", "m", "the Sun in geo_ecliptic", is_vector=True, always_moves=True),
    Parameter("moon_position", "m", "the Moon's centre in eci", is_vector=True, always_moves=True),
    *_angles(raan="right ascension of the ascending node"),
    Parameter("inclination", "deg", "tilt of the orbit to the equator", (0, 180), is_limited=True),
    *_angles(arg_perigee="angle from the ascending node to perigee"),
    Parameter("true_anomaly", "deg", "angle from perigee to the satellite", always_moves=True),
    Parameter(
        "orbit_radius", "m", "distance from the geocentre", (0, 1e13), is_limited=True, always_moves=True
    ),
    Parameter("position", "m", "the vehicle's position in eci", (6e6, 5e7), True, rate="velocity"),
    Parameter("velocity", "m/s", "the vehicle's velocity in eci", (1e3, 1.2e4), True, rate="acceleration"),
    Parameter(
        "acceleration", "m/s2", "the vehicle's acceleration in eci, gravity included", (0.1, 100), True
    ),
    *_attitude("sat_", "the satellite from lvlh", pitch="y", yaw="z", roll="x"),
    *_small_angles(
        0.1,
        None,
        pa_tau="offset of the Moon's principal axes about z",
        pa_p1="offset of the Moon's principal axes about -y",
        pa_p2="offset of the Moon's principal axes about x",
    ),
    *_place("", "the local origin"),
    *_place("station_", "the antenna"),
    *_place("site_", "the landmark"),
    *_place("launch_", "the launch point"),
    *_place("return_", "the ground below the start of return"),
    *_angles(
        site_azimuth="bearing of the site's x axis, clockwise from north",
        launch_azimuth="bearing of downrange, clockwise from north",
        ground_angle="angle from downrange to the x axis of ground, clockwise from above",
    ),
    Parameter("return_up", "", "the vertical at the start of return, in ecef", (0.5, 2), True),
    Parameter("return_normal", "", "the orbit normal at the start of return, in ecef", (0.5, 2), True),
    *_attitude("", "frd from ned", yaw="z", pitch="y", roll="x"),
    *_attitude("body_", "body from launch", pitch="z", yaw="y", roll="x"),
    *_attitude("carrier_", "the carrier from nue", yaw="y", pitch="z", roll="x"),
    *_attitude("escape_", "the escape vehicle", yaw="y", pitch="z", roll="x"),
    *_flow("", "the velocity"),
    *_flow("air_", "the air-relative velocity"),
    *_flow("escape_", "the escape vehicle's air-relative velocity"),
    *_azimuth_and_elevation("path_yaw", "path_climb", "the velocity in launch"),
    *_azimuth_and_elevation("sensor_az", "sensor_el", "the boresight in body"),
    *_azimuth_and_elevation("los_az", "los_el", "the line of sight in ground"),
    *_azimuth_and_elevation("vehicle_az", "vehicle_el", "the station's line to the vehicle in ground"),
    *_azimuth_and_elevation("object_az", "object_el", "the station's line to the object in ground"),
    *_azimuth_and_elevation("object_yaw", "object_climb", "the object's velocity in ground"),
    *_angles(
        spin="roll of body from the vertical plane through its nose",
        fin_angle="roll from body to the first fin: 0 for a plus, 45 for a cross",
        heading_yaw="level angle from x of launch_inertial to the nose, positive to the left",
    ),
    *_points(
        None,
        body_origin="the vehicle's centre of mass in launch",
        platform_origin="the platform's centre in launch_inertial",
        heading_origin="the vehicle's centre of mass in launch_inertial",
        los_origin="the vehicle's centre of mass in ground",
        station_origin="the ground station in ground",
        object_origin="the object's centre of mass in ground",
        escape_origin="the escape vehicle's centre of mass in escape_launch",
        launcher_origin="the stack's centre of mass in escape_body",
    ),
    *_points(
        0,
        frd_origin="the vehicle's centre of mass in ned",
        north_platform_origin="the vehicle's centre of mass in enu",
        carrier_origin="the carrier's centre of mass in nue",
        sensor_origin="the sensor's pivot in body",
        escape_body_origin="the origin of escape_body in escape_cm",
    ),
    Parameter("mating_ring_x", "m", "x of the mating ring in escape_body"),
)
PARAMETERS = {parameter.name: parameter for parameter in _ALL}
