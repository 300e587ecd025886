"""The kinds of value in a scenario file, each with the message for a wrong one."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from strapgen.config.values import shown

LARGEST = 1e15
FASTEST_DPS = 36_000


def _modest(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"must be at most {LARGEST:g} in size, not {shown(value)}")
    return value


def _within(limit: float, lowest: float | None = None) -> AfterValidator:
    low = -limit if lowest is None else lowest

    def check(value: Any) -> Any:
        if not all(low <= part <= limit for part in value):
            raise ValueError(f"must have each number from {low:g} to {limit:g}")
        return value

    return AfterValidator(check)


def _unit(value: tuple[float, ...]) -> tuple[float, ...]:
    length = np.linalg.norm(value)
    if length == 0:
        raise ValueError("is a direction, so it cannot be zero")
    return tuple(float(part / length) for part in value)


def _deviation(value: Any) -> Any:
    if isinstance(value, float) and value < 0:
        raise ValueError("one number is a standard deviation, so it cannot be negative; or list the errors")
    return value


def _inertia(value: Any) -> Any:
    array = np.array(value)
    matrix = np.diag(array) if array.ndim == 1 else array
    least, middle, most = np.linalg.eigvalsh(matrix)
    if np.abs(matrix - matrix.T).max() > 1e-12 * abs(most):
        raise ValueError("must be symmetric")
    if least < -1e-12 * abs(most) or most > (least + middle) * (1 + 1e-9):
        raise ValueError(
            f"no body has the principal moments {least:.6g}, {middle:.6g} and {most:.6g}: "
            "none may be negative, or above the sum of the other two"
        )
    return tuple(map(tuple, matrix.tolist()))


def _solid(value: Any) -> Any:
    least, _, most = np.linalg.eigvalsh(value)
    if least <= 1e-9 * most:
        raise ValueError("must have every principal moment above zero")
    return value


Number = Annotated[float, AfterValidator(_modest)]
Count = Annotated[int, AfterValidator(_modest)]
Vector = tuple[Number, Number, Number]
Matrix = tuple[Vector, Vector, Vector]
Direction = Annotated[Vector, AfterValidator(_unit)]
Rates = Annotated[Vector, _within(FASTEST_DPS)]  #: deg/s
Frequencies = Annotated[Vector, _within(1000, 0)]  #: Hz
Swings = Annotated[Vector, _within(180)]  #: deg
Sigmas = Annotated[Vector, _within(1e6, 1e-6)]
Turns = Annotated[Vector, _within(1e7)]  #: deg
#: Three principal moments or three rows, kept as the rows.
Inertia = Annotated[Vector | Matrix, AfterValidator(_inertia)]
SolidInertia = Annotated[Inertia, AfterValidator(_solid)]
#: A standard deviation to draw each axis's error from, or the errors themselves.
PerAxis = Annotated[Number | Vector, AfterValidator(_deviation)]
PerPair = Annotated[Number | Matrix, AfterValidator(_deviation)]
