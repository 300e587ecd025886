"""A spec's calibration: `init` rounds it to words, and it scales each reading's own rounding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from strapgen.ir.program import Slot
from strapgen.kernels import Design


class Reading(NamedTuple):
    """Bounds for a true rate or specific force of some size, in its unit."""

    size: float  #: of what the uncalibrated sensor reads
    gain: float  #: of the matrix
    error: float  #: of the calibrated reading, from the words that hold the calibration


def reading(design: Design, sensor: str, size: float) -> Reading:
    if (stated := design.spec.calibration_of(sensor)) is None:
        return Reading(size, 1, 0)
    matrix_error = _rounding(design.field(f"{sensor}_matrix"), stated.excess)
    gain = float(np.linalg.norm(stated.matrix, 2)) + matrix_error
    centred = size / float(np.linalg.norm(stated.matrix, -2))
    error = matrix_error * centred + gain * _rounding(design.field(f"{sensor}_offset"), stated.offset)
    return Reading(centred + math.hypot(*stated.offset), gain, error)


def _rounding(slot: Slot, values: Sequence[float | Fraction]) -> float:
    """Half a unit in the last place of each word."""
    if slot.type.is_float:
        return math.hypot(*values) * 2.0**-slot.type.digits
    return math.sqrt(len(values)) * float(slot.lsb) / 2
