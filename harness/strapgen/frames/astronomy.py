"""The matrices of the astronomical edges: the Earth's from pyerfa, and the Moon's from its series."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import erfa
import numpy as np
import sympy as sp

from strapgen.derive.frames.edges import Astronomical, AxisRotation
from strapgen.derive.frames.moon import lunar_rotations
from strapgen.frames.evaluate import evaluate
from strapgen.frames.timescales import TimeScales

#: Seconds. The fastest term, the Moon's at 26 degrees a day, has its rate wrong by 2e-8 of itself.
_STEP = 60.0
_X = sp.Symbol("x", real=True)
_lunar_rotations = cache(lambda: lunar_rotations(_X))


class EarthMoonOrientation:
    """The Earth and the Moon at some instants. The pole's coordinates are in radians."""

    def __init__(self, times: TimeScales, xp: np.ndarray, yp: np.ndarray) -> None:
        self.times, self._pole = times, (xp, yp)

    def matrix(self, model: str) -> np.ndarray:
        return MODELS[model].matrix(self)

    def drift(self, edge: Astronomical) -> np.ndarray:
        """The rate of an edge's matrix with its steady spin taken out, which is slow enough to difference."""
        before, after = (
            _about_z(-float(edge.spin) * step) @ sky.matrix(edge.model) for step, sky in self._neighbours
        )
        return (after - before) / (2 * _STEP)

    @cached_property
    def _neighbours(self) -> list[tuple[float, EarthMoonOrientation]]:
        return [(step, EarthMoonOrientation(self.times.after(step), *self._pole)) for step in (-_STEP, _STEP)]

    @cached_property
    def _nutation_and_whole(self) -> tuple[np.ndarray, np.ndarray]:
        """The nutation series is nearly all of the work, so sidereal time shares it."""
        return erfa.pn06a(*self.times.tt)[-2:]

    def precession(self) -> np.ndarray:
        return erfa.pmat06(*self.times.tt)

    def nutation(self) -> np.ndarray:
        return self._nutation_and_whole[0]

    def sidereal_time(self) -> np.ndarray:
        return _about_z(erfa.gst06(*self.times.ut1, *self.times.tt, self._nutation_and_whole[1]))

    def polar_motion(self) -> np.ndarray:
        return erfa.pom00(*self._pole, erfa.sp00(*self.times.tt))

    def lunar(self, index: int) -> np.ndarray:
        day, part = self.times.tdb
        return evaluate(_lunar_rotations()[index], {_X: (day - erfa.DJ00) + part})


def _about_z(angle: np.ndarray | float) -> np.ndarray:
    return evaluate(AxisRotation(2, _X).matrix(), {_X: angle})


class AstronomicalModel(NamedTuple):
    matrix: Callable[[EarthMoonOrientation], np.ndarray]
    accuracy: str


_LUNAR = "The IAU 2000 series in TDB; good to about 150 m at the surface, or 18 arcsec."
MODELS = {
    "precession": AstronomicalModel(
        EarthMoonOrientation.precession, "IAU 2006, with the frame bias. It defines the mean equator of date."
    ),
    "nutation": AstronomicalModel(
        EarthMoonOrientation.nutation,
        "IAU 2000A; within about 0.001 arcsec, since the observed pole offsets are not applied.",
    ),
    "sidereal_time": AstronomicalModel(
        EarthMoonOrientation.sidereal_time,
        "IAU 2006, apparent. Without dut1, UT1 is taken as UTC: up to 13.5 arcsec, or 420 m at the equator.",
    ),
    "polar_motion": AstronomicalModel(
        EarthMoonOrientation.polar_motion,
        "Without xp and yp, both are taken as 0: up to about 0.6 arcsec, or 19 m.",
    ),
    "lunar_pole": AstronomicalModel(lambda sky: sky.lunar(0), _LUNAR),
    "lunar_meridian": AstronomicalModel(lambda sky: sky.lunar(1), _LUNAR),
}
