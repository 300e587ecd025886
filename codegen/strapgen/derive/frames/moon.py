"""The Moon's orientation by the IAU 2000 series, as a function of days of TDB since J2000."""

from __future__ import annotations

import sympy as sp

from strapgen.derive.frames.edges import DEGREE, AxisRotation, product

#: Degrees a day.
MEAN_ROTATION = sp.Rational("13.17635815")

# Degrees: an argument at J2000, its daily rate, then its terms in right ascension, declination, meridian.
_SERIES = """
    125.045 -0.0529921 -3.8787  1.5419  3.5610
    250.089 -0.1059842 -0.1204  0.0239  0.1208
    260.008 13.0120009  0.0700 -0.0278 -0.0642
    176.625 13.3407154 -0.0172  0.0068  0.0158
    357.529  0.9856003  0       0       0.0252
    311.589 26.4057084  0.0072 -0.0029 -0.0066
    134.963 13.0649930  0       0.0009 -0.0047
    276.617  0.3287146  0       0      -0.0046
     34.226  1.7484877  0       0       0.0028
     15.134 -0.1589763 -0.0052  0.0008  0.0052
    119.743  0.0036096  0       0       0.0040
    239.961  0.1643573  0       0       0.0019
     25.053 12.9590088  0.0043 -0.0009 -0.0044
"""


def lunar_rotations(days: sp.Symbol) -> tuple[sp.Matrix, sp.Matrix]:
    """Return the rotations from J2000 to the lunar equator's node, and from there to the prime meridian."""
    centuries = days / 36525
    right_ascension = sp.Rational("269.9949") + sp.Rational("0.0031") * centuries
    declination = sp.Rational("66.5392") + sp.Rational("0.0130") * centuries
    meridian = sp.Rational("38.3213") + MEAN_ROTATION * days - sp.Rational("1.4e-12") * days**2
    for line in _SERIES.strip().splitlines():
        phase, rate, in_ascension, in_declination, in_meridian = map(sp.Rational, line.split())
        argument = (phase + rate * days) * DEGREE
        right_ascension += in_ascension * sp.sin(argument)
        declination += in_declination * sp.cos(argument)
        meridian += in_meridian * sp.sin(argument)

    to_equator = product(
        [AxisRotation(2, (90 + right_ascension) * DEGREE), AxisRotation(0, (90 - declination) * DEGREE)]
    )
    return to_equator, AxisRotation(2, meridian * DEGREE).matrix()
