"""RTKLIB's solution files, with each of its forms of position and of time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry import earth
from strapgen.geometry.quaternions import Array, to_matrix
from strapgen.logs.gnss.fixes import GPS_EPOCH, WEEK, Fixes, checked_fixes

_HEADER = re.compile(r"(?m)^%\s*(GPST|UTC|JST)\W+(latitude|x-ecef|e-baseline)\(.*")
_BARE_ROW = re.compile(
    r"\A\s*(?:\d{4}/\d\d/\d\d \d\d:\d\d:[\d.]+|[12]\d{3} +\d+\.\d{3})(?: +-?[\d.]+){13,}\s"
)
_USUAL_NAMES = "latitude longitude height Q ns sdn sde sdu sdne sdeu sdun age ratio vn ve vu sdvn sdve sdvu"
_JST_SECONDS = 9 * 3600
_NO_FIX = (0, 7)  #: the qualities "none" and "dead reckoning"


def is_rtklib(head: str) -> bool:
    return bool(_HEADER.search(head) or _BARE_ROW.match(head))


def rtklib_fixes(head: str, lines: Iterable[str]) -> Fixes:
    notes, header = [], _HEADER.search(head)
    if re.search(r"(?m)^%.*=Tokyo/", head):
        raise InputError("is in the Tokyo datum; write the solution in WGS84")
    if header:
        names = re.findall(r"[\w-]+", re.sub(r"\(.*?\)", "", header[0]))[1:]
        if "(d'" in header[0]:
            names[:2] = [name + part for name in names[:2] for part in ("", "_minutes", "_seconds")]
    else:
        names = _USUAL_NAMES.split()
        notes.append("the solution file has no header, so it is read as latitude, longitude and height")
    rows = (_row(line, len(names)) for line in lines if line.lstrip()[:1].isdigit())
    time, *columns = np.fromiter(rows, np.dtype((float, len(names) + 1))).T
    by_name = dict(zip(names, columns))

    def vector(names: str, prefix: str = "") -> Array:
        return np.column_stack([by_name.get(prefix + name, time * np.nan) for name in names.split()])

    with np.errstate(invalid="ignore"):
        if "x-ecef" in names:
            position = _geodetic(vector("x-ecef y-ecef z-ecef"))
            axes = to_matrix(earth.local_axes(position))
            sigmas = [_local_sigma(vector("x y z xy yz zx", prefix), axes) for prefix in ("sd", "sdv")]
            degrees, velocity = earth.in_degrees(position), np.einsum("ni,nij->nj", vector("vx vy vz"), axes)
        else:
            sigmas, velocity = (
                [vector("n e u", prefix) for prefix in ("sd", "sdv")],
                vector("vn ve vu") * (1, 1, -1),
            )
            if "e-baseline" in names:
                degrees = _from_base(head, vector("n-baseline e-baseline u-baseline") * (1, 1, -1))
            else:
                degrees = vector("latitude longitude height")
                if "latitude_minutes" in names:
                    for k, name in enumerate(("latitude", "longitude")):
                        degrees[:, k] = _decimal(degrees[:, k], *vector("_minutes _seconds", name).T)
    zone = header[1] if header else None
    return checked_fixes(
        "RTKLIB solution",
        time - _JST_SECONDS * (zone == "JST"),
        degrees,
        sigmas[0],
        np.where(
            (sigmas[1] == 0) & (velocity == 0), np.nan, velocity
        ),  # as it writes one that it has not solved
        sigmas[1],
        is_valid=~np.isin(by_name.get("Q", 5), _NO_FIX),
        scale=zone and ("gps" if zone == "GPST" else "utc"),
        epoch="1970",
        notes=notes,
    )


def _row(line: str, width: int) -> list[float]:
    """The seconds since 1970 and `width` numbers, or NaN for a line that is damaged."""
    try:
        first, second, *cells = re.split(r"[\s,;]+", line.strip(" \t,;"))
        if "/" in first:
            hours, minutes, seconds = map(float, second.split(":"))
            year, month, day = map(int, first.split("/"))
            time = datetime(year, month, day, tzinfo=UTC).timestamp() + hours * 3600 + minutes * 60 + seconds
        else:
            time = GPS_EPOCH + int(first) * WEEK + float(second)
        if len(cells) >= min(width, 13):
            return [time, *map(float, cells[:width])] + [np.nan] * (width - len(cells))
    except (ValueError, OverflowError):
        pass
    return [np.nan] * (width + 1)


def _decimal(degrees: Array, minutes: Array, seconds: Array) -> Array:
    return np.copysign(np.abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _geodetic(points: Array) -> Array:
    position, is_known = np.full(points.shape, np.nan), np.isfinite(points).all(axis=1) & points.any(axis=1)
    position[is_known] = earth.geodetic(points[is_known])
    return position


def _local_sigma(roots: Array, axes: Array) -> Array:
    """`roots` are the square roots of a covariance's xx, yy, zz, xy, yz and zx, with their signs."""
    covariance = (roots * np.abs(roots))[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    return np.sqrt(np.einsum("nij,nik,nkj->nj", axes, covariance, axes))


def _from_base(head: str, baselines: Array) -> Array:
    stated = re.search(r"(?m)^%\s*ref pos\s*:(.*)", head)
    base = np.array(re.findall(r"-?\d+(?:\.\d+)?", stated[1] if stated else ""), float)
    if len(base) == 7:
        base = np.array([_decimal(*base[:3]), _decimal(*base[3:6]), base[6]])
    if len(base) != 3:
        raise InputError('holds baselines, but no "% ref pos" line says where the base is')
    origin = earth.geodetic(base) if np.linalg.norm(base) > 1e6 else earth.in_radians(base)
    return earth.in_degrees(
        _geodetic(earth.cartesian(origin) + baselines @ to_matrix(earth.local_axes(origin)).T)
    )
