"""What one design's instructions say about another's in the same number format.

Each value of a key has a range of cost, against that key's plainest value. The ranges are wide enough for
the counts seen on every core, and are no proof; `tune --exhaustive` does without them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from strapgen.study.space import Choice, is_redundant

_Ranges = Mapping[Any, tuple[float, float]]

_REPRESENTATION: _Ranges = {"quaternion": (1, 1), "cayley_klein": (0.9, 1.1), "dcm": (1.15, 6)}
_ROUNDING: _Ranges = {"carry": (1, 1), "nearest": (0.65, 1.1), "chop": (0.6, 1.05)}
_NORMALIZE: _Ranges = {
    "folded": (1, 1),
    "first_order": (1, 2),
    "exact": (1, 5),
    "none": (0.6, 1),
    "auto": (1, 2),
}
_CONING: dict[str, _Ranges] = {
    # Several samples share one step's cost, but the call that takes the step bears it all.
    "mean": {2: (0.65, 1.15), 3: (0.5, 1.05), 4: (0.4, 1), 5: (0.35, 1), "running": (0.5, 1.6)},
    "worst": dict.fromkeys((2, 3, 4, 5, "running"), (1.05, 4)),
}
_ONE_SAMPLE: _Ranges = {"none": (1, 1), "previous": (1.02, 1.9)}
_COEFFICIENTS: _Ranges = {"taylor": (1, 1), "improved": (0.99, 1.15), "minimax": (0.99, 1.15)}
_UNKNOWN = (0.2, 50)


def _share(ranges: _Ranges, known: object, other: object) -> float:
    return 1 if known == other else ranges.get(other, _UNKNOWN)[0] / ranges.get(known, _UNKNOWN)[1]


def least_share(known: Choice, other: Choice, by: str) -> float:
    """Return the least share of a known design's instructions that another can take."""
    share = _share(_REPRESENTATION, known.representation, other.representation)
    share *= _share(_ROUNDING, known.rounding, other.rounding)
    if by == "worst" and isinstance(known.coning, int) and isinstance(other.coning, int):
        share *= 0.8 ** max(0, known.coning - other.coning)  # the last call gathers every sample
    elif known.coning != other.coning:
        share *= _share({**_ONE_SAMPLE, **_CONING[by]}, known.coning, other.coning)
    if (known.normalize, other.normalize) != ("first_order", "exact") and is_redundant(other):
        share *= _share(_NORMALIZE, known.normalize, other.normalize)
    if "taylor" in (known.coefficients, other.coefficients):
        share *= _share(_COEFFICIENTS, known.coefficients, other.coefficients)
    elif known.coefficients != other.coefficients:
        share *= 0.97
    if other.order < known.order:
        share *= math.prod(0.7 if order <= 3 else 0.9 for order in range(other.order + 1, known.order + 1))
    elif other.order > known.order and known.normalize in ("exact", "auto"):
        share *= 0.5  # a longer series needs less normalising
    elif other.order == known.order + 1 and known.order % 2 and known.coefficients != "taylor":
        share *= 0.9  # an odd order has one more tuned constant
    return share
