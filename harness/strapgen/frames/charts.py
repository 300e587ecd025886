"""Spherical and geodetic coordinates of the points of a frame. Angles are in degrees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from strapgen.errors import InputError
from strapgen.frames.evaluate import where
from strapgen.frames.graph import Graph
from strapgen.geometry import earth

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]
_Map = Callable[[np.ndarray, np.ndarray, np.ndarray], Triple]
_LIMITS = {
    **dict.fromkeys(("latitude", "declination", "elevation"), (-90, 90)),
    **dict.fromkeys(("range", "radius"), (0, np.inf)),
    "cone angle": (0, 180),
}


@dataclass(frozen=True)
class Chart:
    frame: str
    coordinates: tuple[str, str, str]
    clause: str
    from_xyz: _Map
    to_xyz: _Map

    def of_point(self, point: np.ndarray) -> np.ndarray:
        return np.stack(self.from_xyz(*np.moveaxis(point, -1, 0)), axis=-1)

    def point(self, coordinates: np.ndarray) -> np.ndarray:
        columns = np.moveaxis(coordinates, -1, 0)
        for name, column in zip(self.coordinates, columns):
            low, high = _LIMITS.get(name, (-np.inf, np.inf))
            if np.any(is_wrong := (column < low) | (column > high)):
                raise InputError(
                    f"the {name} must be from {low} to {high}{where(is_wrong)}; "
                    f"a point here is {', '.join(self.coordinates)}"
                )
        return np.stack(self.to_xyz(*columns), axis=-1)


def _polar(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.hypot(x, y), np.degrees(np.arctan2(y, x))


def _plane(radius: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return radius * np.cos(np.radians(angle)), radius * np.sin(np.radians(angle))


def _spherical(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Triple:
    level, longitude = _polar(x, y)
    distance, latitude = _polar(level, z)
    return distance, longitude, latitude


def _from_spherical(distance: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> Triple:
    level, z = _plane(distance, latitude)
    return *_plane(level, longitude), z


def _full_circle(angle: np.ndarray) -> np.ndarray:
    return angle % 360 % 360  # a tiny negative angle first rounds to 360


def _radec(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Triple:
    distance, ascension, declination = _spherical(x, y, z)
    return distance, _full_circle(ascension), declination


def _aer(east: np.ndarray, north: np.ndarray, up: np.ndarray) -> Triple:
    distance, azimuth, elevation = _radec(north, east, up)
    return azimuth, elevation, distance


def _from_aer(azimuth: np.ndarray, elevation: np.ndarray, distance: np.ndarray) -> Triple:
    north, east, up = _from_spherical(distance, azimuth, elevation)
    return east, north, up


def _clock_and_cone(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Triple:
    across, clock = _polar(y, z)
    distance, cone = _polar(x, across)
    return distance, clock, cone


def _from_clock_and_cone(distance: np.ndarray, clock: np.ndarray, cone: np.ndarray) -> Triple:
    x, across = _plane(distance, cone)
    return x, *_plane(across, clock)


def _geodetic(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Triple:
    lat, lon, height = np.moveaxis(earth.in_degrees(earth.geodetic(np.stack([x, y, z], axis=-1))), -1, 0)
    return lat, lon, height


def _from_geodetic(lat: np.ndarray, lon: np.ndarray, height: np.ndarray) -> Triple:
    x, y, z = np.moveaxis(earth.cartesian(earth.in_radians(np.stack([lat, lon, height], axis=-1))), -1, 0)
    return x, y, z


_GLOBE = ("range", "longitude", "latitude")
CHARTS = {
    "geodetic": Chart(
        "ecef",
        ("latitude", "longitude", "height"),
        "5.1.2(22), 5.1.3(16), 5.1.4(12)",
        _geodetic,
        _from_geodetic,
    ),
    "geocentric": Chart("ecef", _GLOBE, "5.1.2(13), 5.1.3(15)", _spherical, _from_spherical),
    "aer": Chart("enu", ("azimuth", "elevation", "range"), "5.1.2(20)", _aer, _from_aer),
    "radec": Chart("eci", ("range", "right ascension", "declination"), "5.1.2(12)", _radec, _from_spherical),
    "helio_spherical": Chart("helio_ecliptic", _GLOBE, "5.1.2(2)", _spherical, _from_spherical),
    "body_spherical": Chart(
        "body", ("range", "clock angle", "cone angle"), "5.1.2(30)", _clock_and_cone, _from_clock_and_cone
    ),
    "cylindrical:FRAME": Chart(
        "FRAME",
        ("radius", "angle", "z"),
        "4.5",
        lambda x, y, z: (*_polar(x, y), z),
        lambda radius, angle, z: (*_plane(radius, angle), z),
    ),
}


def resolve(graph: Graph, name: str) -> tuple[str, Chart | None]:
    """Return the frame that a name stands for, and its chart if it names one."""
    key = str(name).strip().lower()
    kind, _, frame = key.partition(":")
    if kind == "cylindrical":
        if not frame:
            raise InputError("cylindrical needs a frame to lie on, as in cylindrical:ecef")
        chart = replace(CHARTS["cylindrical:FRAME"], frame=graph.frame(frame).name)
        return chart.frame, chart
    if key in CHARTS:
        return CHARTS[key].frame, CHARTS[key]
    if key not in graph.frames and key not in graph.aliases:
        raise graph.unknown_frame(name, CHARTS)
    return graph.frame(key).name, None
