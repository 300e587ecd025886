"""A unit's calibration, which `init` loads: true = matrix (reading - offset), in the sensor's own axes."""

from __future__ import annotations

from fractions import Fraction

from pydantic import Field

from strapgen.config.keys import Section

Triple = tuple[float, float, float]
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

#: How far each element of a matrix may be from the identity's, and an offset from 0 as a share of the range.
LARGEST_CORRECTION = {"gyro": Fraction(1, 8), "accel": Fraction(1, 8), "mag": Fraction(1, 2)}


class TriadCalibration(Section):
    matrix: tuple[Triple, Triple, Triple] = Field(
        default=IDENTITY, description="by rows: true = matrix (reading - offset), in the sensor's axes"
    )
    offset: Triple = Field(default=(0.0, 0.0, 0.0), description="in rad/s, m/s2 or uT")

    @property
    def excess(self) -> list[Fraction]:
        """The matrix less the identity, by rows."""
        return [Fraction(x) - int(i == j) for i, row in enumerate(self.matrix) for j, x in enumerate(row)]


class UnitCalibration(Section):
    gyro: TriadCalibration | None = None
    accel: TriadCalibration | None = None
    mag: TriadCalibration | None = None
