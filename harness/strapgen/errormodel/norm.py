"""Norm error: a matrix that is not orthonormal gives a quaternion that is off by about as much."""

from __future__ import annotations

from fractions import Fraction

from strapgen.derive import rotations
from strapgen.derive.series import Series
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import OperatingPoint
from strapgen.kernels import Design

NAME = "norm error"


def scale_error(series: Series, step_angle: float) -> float:
    """Return how much one step stretches the plane that it turns."""
    return abs(float(series.scale_error.subs(rotations.x, Fraction(step_angle) ** 2)))


def unmodelled(design: Design, angle: float) -> Growth:
    """Return the size of the drift that a matrix's skew may make, where a sample turns by this angle.

    The symmetric step leaves a rotation's error alone. No step at all, or one by columns, does not.
    """
    series, normalization, samples = design.series, design.normalization, design.spec.attitude.samples
    if (
        series is None
        or series.kind != "dcm"
        or not (normalization.method == "none" or normalization.by_columns)
    ):
        return Growth()
    return Growth(steady=scale_error(series, angle * samples) / samples / 2)


def bound(point: OperatingPoint) -> Growth:
    series, normalization = point.design.series, point.design.normalization
    if series is None or series.kind != "dcm":
        return Growth()
    if normalization.method == "none":
        return Growth(steady=2 * scale_error(series, point.step_angle) / point.per_step)
    return Growth(2 * float(normalization.norm_error))
