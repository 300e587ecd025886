"""The overlapping Allan deviation of one axis, with its confidence band (NIST SP 1065)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strapgen.errors import InputError
from strapgen.geometry.quaternions import Array

CONFIDENCE = 0.95

#: Second differences are taken this many at a time, which stay in the processor's cache.
_BLOCK = 16_384


@dataclass(frozen=True)
class AllanCurve:
    """At 1, 2, 4... samples, up to a quarter of the recording. The deviation has the samples' unit."""

    tau_s: Array
    deviation: Array
    low: Array  #: the ends of the 95% confidence band
    high: Array
    degrees_of_freedom: Array


def allan_deviation(samples: ArrayLike, rate_hz: float) -> AllanCurve:
    """Return the overlapping Allan deviation of one axis's evenly spaced rates."""
    rates = np.asarray(samples, float)
    if rates.ndim != 1 or len(rates) < 8 or not math.isfinite(rates.sum()):
        raise InputError("samples: must be one axis of at least 8 finite numbers")
    if not 0 < rate_hz < math.inf:
        raise InputError(f"rate_hz: must be a finite number above 0, not {rate_hz:g}")
    return deviation_in_place(np.concatenate([[0.0], rates]), rate_hz)


def deviation_in_place(sums: Array, rate_hz: float) -> AllanCurve:
    """`sums` holds a zero and then the rates, and is overwritten by their running sum."""
    from scipy.special import chdtri

    rates = sums[1:]
    rates -= rates.mean()
    np.cumsum(rates, out=rates)
    sizes = 2 ** np.arange((len(rates) // 4).bit_length())
    deviation = np.array([math.sqrt(_mean_square(sums, m) / 2) / m for m in sizes.tolist()])
    freedom = _degrees_of_freedom(len(sums), sizes.astype(float))
    low, high = (
        deviation * np.sqrt(freedom / chdtri(freedom, (1 + side * CONFIDENCE) / 2)) for side in (-1, 1)
    )
    return AllanCurve(sizes / rate_hz, deviation, low, high, freedom)


def _mean_square(sums: Array, m: int) -> float:
    """Of the second differences of the running sum, m samples apart."""
    count, total, buffer = len(sums) - 2 * m, 0.0, np.empty(_BLOCK)
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        middle, second = sums[start + m : stop + m], buffer[: stop - start]
        np.subtract(sums[start + 2 * m : stop + 2 * m], middle, out=second)
        second -= middle
        second += sums[start:stop]
        total += float(np.einsum("i,i", second, second))
    return total / count


def _degrees_of_freedom(n: int, m: Array) -> Array:
    """The fewest that any kind of noise would leave, so the band holds without knowing the kind."""
    quantization = (n + 1) * (n - 2 * m) / (2 * (n - m))
    white = (3 * (n - 1) / (2 * m) - 2 * (n - 2) / n) * 4 * m**2 / (4 * m**2 + 5)
    flicker = 5 * n**2 / (4 * m * (n + 3 * m))
    walk = (n - 2) / m * ((n - 1) ** 2 - 3 * m * (n - 1) + 4 * m**2) / (n - 3) ** 2
    return np.min([quantization, white, flicker, walk], axis=0)
