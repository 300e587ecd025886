"""The kinds of value in a scenario file, each with the message for a wrong one."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from strapgen.spec.values import read_number, shown

LARGEST = 1e15
FASTEST_DPS = 36_000


def _number(value: Any) -> float:
    number = read_number(value)
    if number is None or abs(number) > LARGEST:
        raise ValueError(f"must be a number with no unit, at most {LARGEST:g} in size, not {shown(value)}")
    return number


def _numbers(value: Any, shapes: tuple[tuple[int, ...], ...], wanted: str) -> Any:
    array = np.array(value, dtype=object)
    if array.shape not in shapes:
        raise ValueError(f"must be {wanted}")
    return np.array([float(_number(item)) for item in array.flat]).reshape(array.shape)


def _vector(value: Any) -> Any:
    return _numbers(value, ((3,),), "three numbers, such as [0, 0, 1]").tolist()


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


def _spread(value: Any, shape: tuple[int, ...], wanted: str) -> Any:
    array = _numbers(value, ((), shape), f"one number, a standard deviation, or {wanted}")
    if array.ndim == 0 and array < 0:
        raise ValueError(f"one number is a standard deviation, so it cannot be negative; or give {wanted}")
    return array.tolist()


def _inertia(value: Any) -> Any:
    array = _numbers(value, ((3,), (3, 3)), "three principal moments, or three rows of three")
    matrix = np.diag(array) if array.ndim == 1 else array
    least, middle, most = np.linalg.eigvalsh(matrix)
    if np.abs(matrix - matrix.T).max() > 1e-12 * abs(most):
        raise ValueError("must be symmetric")
    if least < -1e-12 * abs(most) or most > (least + middle) * (1 + 1e-9):
        raise ValueError(
            f"no body has the principal moments {least:.6g}, {middle:.6g} and {most:.6g}: "
            "none may be negative, or above the sum of the other two"
        )
    return matrix.tolist()


def _solid(value: Any) -> Any:
    least, _, most = np.linalg.eigvalsh(value)
    if least <= 1e-9 * most:
        raise ValueError("must have every principal moment above zero")
    return value


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Vector = Annotated[tuple[float, float, float], BeforeValidator(_vector)]
Direction = Annotated[Vector, AfterValidator(_unit)]
Rates = Annotated[Vector, _within(FASTEST_DPS)]  #: deg/s
Frequencies = Annotated[Vector, _within(1000, 0)]  #: Hz
Swings = Annotated[Vector, _within(180)]  #: deg
Turns = Annotated[Vector, _within(1e7)]  #: deg
Inertia = Annotated[tuple[Vector, Vector, Vector], BeforeValidator(_inertia)]
SolidInertia = Annotated[Inertia, AfterValidator(_solid)]
#: A standard deviation to draw each axis's error from, or the errors themselves.
PerAxis = Annotated[float | Vector, BeforeValidator(lambda v: _spread(v, (3,), "one for each axis"))]
PerPair = Annotated[
    float | tuple[Vector, Vector, Vector],
    BeforeValidator(lambda v: _spread(v, (3, 3), "three rows of three")),
]
