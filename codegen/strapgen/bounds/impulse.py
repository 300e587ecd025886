"""What a stable linear recursion can reach, from its impulse response.

The recursion is s <- A s + B u, and its results are C s + D u. The powers of A are formed in float64 as
X_0 = I, X_1, ... and then cut off. Their residuals X_(k+1) - A X_k drive the same recursion, so if their
sizes sum to R, and the sizes of the X_k to S, then those of the true powers sum to at most S (I - R)^-1.
That one bound covers the tail that was cut off and the rounding of the sums, and it proves stability.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

Array = np.ndarray

_EPS = np.finfo(float).eps
#: Powers are formed until they are this small, or have cost this many multiplications.
_NEGLIGIBLE, _MOST_WORK = 1e-13, 2e8
#: Covers the rounding of a sum of that many terms of one sign.
_MARGIN = 1 + _MOST_WORK * _EPS


class Response(NamedTuple):
    low: Array  #: no result is ever under this, in exact arithmetic
    high: Array
    gain: Array  #: by result and state: the most that an error of 1 in that state at every step adds up to
    steady_gain: Array  #: likewise for an error that stays the same


def _powers(a: Array) -> Iterator[Array]:
    """Yield the powers of a matrix from the 0th, in blocks. Each block ends with the first of the next."""
    block = np.stack([np.eye(len(a)), a])
    while block.size < 2**14 and abs(block[-1]).max() > _NEGLIGIBLE:
        block = np.concatenate([block[:-1], block @ block[-1]])
    powers = block
    for _ in range(max(1, int(_MOST_WORK / (block.size * (len(a) + 16))))):
        yield powers
        if abs(powers[-1]).max() <= _NEGLIGIBLE:
            return
        powers = block @ powers[-1]


def response(a: Array, b: Array, c: Array, d: Array, start: Array, inputs: Array) -> Response | None:
    """Return None unless it is shown to be stable. Each row of `inputs` is one input's least and most."""
    n, middle, radius = len(a), inputs.mean(axis=1), (inputs[:, 1] - inputs[:, 0]) / 2
    if abs(np.linalg.eigvals(a)).max() >= 1:
        return None
    sizes, residuals, gain = np.zeros((n, n)), np.zeros((n, n)), np.zeros(c.shape)
    centre, spread = d @ middle, abs(d) @ radius
    low, high = np.full(len(c), np.inf), np.full(len(c), -np.inf)
    for powers in _powers(a):
        sizes += abs(powers[:-1]).sum(axis=0)
        residuals += abs(powers[1:] - a @ powers[:-1]).sum(axis=0)
        seen = c @ powers[:-1]
        gain += abs(seen).sum(axis=0)
        # After k steps, the start has gone through A^k, and an input through each earlier power.
        pulses = seen @ b
        centres = centre + _before(pulses @ middle)
        spreads = spread + _before(abs(pulses) @ radius)
        free = centres[:-1] + seen @ start
        low = np.minimum(low, (free - spreads[:-1]).min(axis=0))
        high = np.maximum(high, (free + spreads[:-1]).max(axis=0))
        centre, spread = centres[-1], spreads[-1]
    low, high = np.minimum(low, centre - spread), np.maximum(high, centre + spread)

    rounding = 4 * (n + len(middle)) * _EPS  # of the coefficients as floats, and of one product of matrices
    residuals += abs(powers[-1]) + rounding * (abs(a) @ sizes + np.eye(n))
    if not np.isfinite(residuals).all() or abs(np.linalg.eigvals(residuals)).max() >= 1 / 2:
        return None
    missed = abs(c) @ sizes @ np.linalg.inv(np.eye(n) - residuals) @ residuals
    largest = abs(inputs).max(axis=1)
    doubt = missed @ (abs(start) + abs(b) @ largest) + (_MARGIN - 1) * np.maximum(abs(low), abs(high))
    steady = abs(np.linalg.solve((np.eye(n) - a).T, c.T).T)
    return Response(low - doubt, high + doubt, (gain + missed) * _MARGIN, (steady + missed) * _MARGIN)


def _before(terms: Array) -> Array:
    """Return the sum of the rows before each row, and then that of all."""
    return np.concatenate([np.zeros_like(terms[:1]), terms.cumsum(axis=0)])
