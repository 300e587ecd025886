"""Remez's exchange, for an error that is linear in a few weights and is zero at the origin."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby

import mpmath
import sympy as sp

_GRID = 160


def minimax_weights(
    error_and_gradient: Callable[[mpmath.mpf], tuple[mpmath.mpf, list[mpmath.mpf]]], end: float
) -> list[sp.Rational]:
    """Return the weights w that make the largest |error(x) + w . gradient(x)| on (0, end] least."""
    with mpmath.workdps(200):
        grid = [end * mpmath.sinpi(mpmath.mpf(k) / (2 * _GRID)) ** 2 for k in range(1, _GRID + 1)]
        rows = [error_and_gradient(point) for point in grid]
        count = len(rows[0][1])
        sizes = [max(abs(gradient[i]) for _, gradient in rows) for i in range(count)]
        reference = [_GRID * (k + 1) // (count + 1) - 1 for k in range(count + 1)]
        for _ in range(12):
            # The error takes one size, with alternating sign, at the reference points.
            matrix = [
                [g / s for g, s in zip(rows[j][1], sizes)] + [(-1) ** k] for k, j in enumerate(reference)
            ]
            solution = mpmath.lu_solve(matrix, [-rows[j][0] for j in reference])
            weights = [solution[i] / sizes[i] for i in range(count)]
            errors = [error + mpmath.fdot(weights, gradient) for error, gradient in rows]
            runs = groupby(enumerate(errors), key=lambda pair: pair[1] > 0)
            peaks = [max(run, key=lambda pair: abs(pair[1]))[0] for _, run in runs]
            if peaks == reference or len(peaks) != len(reference):
                break
            reference = peaks
        return [sp.Rational(mpmath.nstr(weight, 40)) for weight in weights]
