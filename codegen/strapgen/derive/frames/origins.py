"""Where a frame's origin lies in its parent: p_child = C (p_parent - origin)."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from strapgen.derive import earth
from strapgen.derive.frames.edges import Linear
from strapgen.derive.frames.sheet import EquationSheet

#: The WGS 84 ellipsoid.
EQUATORIAL_RADIUS, ECCENTRICITY_SQUARED = earth.RADIUS, earth.E2


@dataclass(frozen=True)
class Offset:
    """Three lengths in metres, each constant or following a parameter."""

    components: tuple[Linear, ...] = (Linear(),) * 3

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(length.parameter for length in self.components if length.parameter)

    def point(self, sheet: EquationSheet) -> sp.Matrix:
        return sp.Matrix([length.value(sheet) for length in self.components])

    def __str__(self) -> str:
        return f"({', '.join(map(str, self.components))})"


@dataclass(frozen=True)
class Position:
    """A vector parameter. With `along_x`, the parent's x axis points at it, and only its length counts."""

    name: str
    along_x: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.name,)

    def point(self, sheet: EquationSheet) -> sp.Matrix:
        vector = sheet.vector(self.name)
        return sp.Matrix([sp.sqrt(vector.dot(vector)), 0, 0]) if self.along_x else vector

    def __str__(self) -> str:
        return f"(|{self.name}|, 0, 0)" if self.along_x else self.name


@dataclass(frozen=True)
class Geodetic:
    """The point of an Earth-fixed parent at the parameters lat, lon and height, each after `prefix`."""

    prefix: str = ""

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.prefix + name for name in ("lat", "lon", "height"))

    def point(self, sheet: EquationSheet) -> sp.Matrix:
        lat, lon, height = map(sheet.scalar, self.parameters)
        normal = sheet.let("normal", EQUATORIAL_RADIUS / sp.sqrt(1 - ECCENTRICITY_SQUARED * sp.sin(lat) ** 2))
        from_axis = sheet.let("from_axis", (normal + height) * sp.cos(lat))
        above_equator = (normal * (1 - ECCENTRICITY_SQUARED) + height) * sp.sin(lat)
        return sp.Matrix([from_axis * sp.cos(lon), from_axis * sp.sin(lon), above_equator])

    def __str__(self) -> str:
        return f"geodetic({', '.join(self.parameters)})"


Origin = Offset | Position | Geodetic
