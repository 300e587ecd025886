"""How an attitude error grows with the number of samples."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Growth:
    """An error in rad after n samples. On one motion, steady drifts share an axis and so keep a sign."""

    fixed: float = 0
    steady: float = 0  #: times n
    walk: float = 0  #: times the root of n

    def at_most(self, samples: float) -> float:
        return self.fixed + abs(self.steady) * samples

    def about(self, samples: int) -> float:
        """The parts of an estimate lie along different axes."""
        return math.hypot(self.fixed, self.steady * samples, self.walk * math.sqrt(samples))

    def __add__(self, other: Growth) -> Growth:
        return Growth(self.fixed + other.fixed, self.steady + other.steady, math.hypot(self.walk, other.walk))
