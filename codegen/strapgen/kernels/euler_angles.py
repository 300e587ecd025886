"""Chooses how `get_euler` works: to the word's precision, or as cheaply as a tolerance allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.errors import SpecError
from strapgen.ir.interval import Interval, ceil_log2, sqrt_up
from strapgen.ir.types import I32
from strapgen.kernels import convert, cordic
from strapgen.kernels.context import Context
from strapgen.lower.elementary import PI

#: Writes the steps from a quaternion to its angles.
Method = Callable[[FunctionBuilder, sp.Matrix], sp.Matrix]

#: The angles take a CORDIC's residual six times between them, and a polynomial's error about eleven times.
#: The rest of a tolerance is for round-off.
_RESIDUALS, _POLYNOMIALS = Fraction(13, 2), 13

#: More steps than this gain nothing over their own round-off.
_MOST_STEPS = 24


def method_for(context: Context, norm2: Interval) -> Method:
    """Return the cheapest whose proven error is within the spec's tolerance."""
    settings = context.spec.attitude
    if settings.euler_tolerance_deg is None:
        return _by_polynomials(context, norm2, Fraction(0))
    tolerance = Fraction(settings.euler_tolerance_deg) * PI / 180
    for method in _methods(context, norm2, tolerance):
        if (error := _error_of(context, norm2, method)) <= tolerance:
            return method
    raise SpecError(
        f"attitude.euler_tolerance_deg: in {context.spec.arithmetic.format} the angles are proven only to "
        f"{math.degrees(error) * 1.05:.2g} deg; allow that much, leave the key out, or choose a wider format"
    )


def _by_polynomials(context: Context, norm2: Interval, tolerance: Fraction) -> Method:
    sequence = context.spec.attitude.euler_sequence
    return partial(convert.angles_of_quaternion, sequence=sequence, norm2=norm2, tolerance=tolerance)


def _methods(context: Context, norm2: Interval, tolerance: Fraction) -> Iterator[Method]:
    """Yield the cheapest first."""
    format_, steps = context.format, 1 + ceil_log2(_RESIDUALS / tolerance)
    is_unit = norm2 in Interval.around(Fraction(1, 20), 1)
    if format_.word is I32 and not format_.wide_multiply and is_unit and steps <= _MOST_STEPS:
        to_polar, sequence = cordic.polar_subroutine(context, steps), context.spec.attitude.euler_sequence
        yield lambda w, q: cordic.angles_of_quaternion(w, to_polar, steps, q, sequence, norm2)
    for allowed in (tolerance / _POLYNOMIALS, tolerance / _POLYNOMIALS / 4, Fraction(0)):
        yield _by_polynomials(context, norm2, allowed)


def _error_of(context: Context, norm2: Interval, method: Method) -> Fraction:
    """Return the method's own error as a rotation, which also bounds each angle's away from gimbal lock."""
    w = context.function()
    slot = w.slot("q", 4, "", "", sqrt_up(norm2.hi), context.unit_lsb)
    angles = method(w, w.parameter(slot))
    return sum(
        (w.error(angle) for angle in angles), 2 * context.angle_lsb * (not context.format.word.is_float)
    )
