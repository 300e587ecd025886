"""One sensor's calibration as it was fitted: true = matrix (reading - offset)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.sensors.fitting import Fit

#: A doubt is this many standard deviations.
DEVIATIONS = 3

AXES = "xyz"
PAIRS = ((0, 1), (0, 2), (1, 2))


@dataclass(frozen=True)
class Residual:
    """A root mean square, without the calibration and with it."""

    name: str
    unit: str
    before: float
    after: float


@dataclass(frozen=True)
class FittedTriad:
    matrix: Array
    offset: Array  #: rad/s, m/s2 or uT
    matrix_doubt: Array  #: of an element that is left out, what an uncalibrated unit may have
    offset_doubt: Array
    residuals: tuple[Residual, ...]
    left_out: tuple[str, ...]  #: what the poses cannot show
    to_add: tuple[str, ...]  #: the poses that would

    def applied(self, readings: Array) -> Array:
        return (readings - self.offset) @ self.matrix.T


def symmetric(diagonal: Sequence[float] | Array, pairs: Array) -> Array:
    matrix = np.diag(diagonal)
    for (i, j), value in zip(PAIRS, pairs):
        matrix[i, j] = matrix[j, i] = value
    return matrix


def doubts(fit: Fit, model: Callable[[Array], tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return those of the matrix and the offset that `model` makes of the unknowns."""
    deviations = fit.deviations(lambda x: np.concatenate([part.ravel() for part in model(x)]))
    return DEVIATIONS * deviations[:9].reshape(3, 3), DEVIATIONS * deviations[9:]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
