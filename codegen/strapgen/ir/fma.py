"""The fused multiply-add on arrays, rounded once, whatever the host's processor."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from strapgen.ir.types import F64

Array = np.ndarray


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def _sum_to_odd(a: Array, b: Array) -> Array:
    """An inexact sum gets an odd last bit, so that rounding it again cannot meet a false tie."""
    total, dropped = _two_sum(a, b)
    nudge = (dropped != 0) & np.isfinite(total) & (total.view(np.int64) & 1 == 0)
    return np.where(nudge, np.nextafter(total, np.copysign(np.inf, dropped)), total)


def _halves(a: Array) -> tuple[Array, Array]:
    spread = a * (2.0**27 + 1)
    high = spread - (spread - a)
    return high, a - high


def fused(a: Array, b: Array, c: Array) -> Array:
    """Return a * b + c. The float64 method is Boldo and Melquiond's (2008)."""
    a, b, c = np.broadcast_arrays(a, b, c)
    if a.dtype == np.float32:
        return _sum_to_odd(a.astype(np.float64) * b, c.astype(np.float64)).astype(np.float32)
    product = a * b
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    rest = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    total, dropped = _two_sum(c, product)
    result = np.where(rest == 0, total, total + _sum_to_odd(dropped, rest))
    # The error-free steps hold only well away from underflow and overflow.
    largest = np.maximum(np.maximum(abs(a), abs(b)), np.maximum(abs(c), abs(product)))
    extreme = (abs(product) < 1e-250) & (a != 0) & (b != 0) | (largest > 1e250)
    for lane in np.flatnonzero(extreme & np.isfinite(a) & np.isfinite(b) & np.isfinite(c)):
        exact = Fraction(a[lane]) * Fraction(b[lane]) + Fraction(c[lane])
        size = F64.nearest(abs(exact))
        result[lane] = (float(size) if size <= F64.range.hi else np.inf) * (-1 if exact < 0 else 1)
    return result
