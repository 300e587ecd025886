"""What the textbook expects in one array, and how far a computed one is from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import mpmath as mp

from strapgen.reference import rotations
from strapgen.reference.rotations import Array, Number


class Expected(Protocol):
    def compared(self, computed: Array, bounds: Array) -> list[tuple[Number, Number]]:
        """Return pairs of an error and its bound."""


def share(pair: tuple[Number, Number]) -> Number:
    """Return an error over its bound. The textbook's own last digits are no error."""
    error, bound = pair
    return error / (bound + mp.mpf(10) ** (10 - mp.mp.dps))


class Values:
    """Element by element. Where a rounding may tip a choice, any one of several arrays is right."""

    def __init__(self, *choices: Array, turn: bool = False) -> None:
        self.choices, self.turn = [choice.ravel() for choice in choices], turn

    def compared(self, computed: Array, bounds: Array) -> list[tuple[Number, Number]]:
        def size(miss: Number) -> Number:
            return abs(miss - 2 * mp.pi * mp.nint(miss / (2 * mp.pi)) if self.turn else miss)

        options = [list(zip(map(size, computed - choice), bounds)) for choice in self.choices]
        return min(options, key=lambda pairs: max(map(share, pairs)))


def either_sign(*quaternions: Array) -> Values:
    """For a result whose scalar part is not negative: near zero, a rounding decides the sign."""
    return Values(*(s * q for q in quaternions for s in (1, -1) if s * q[0] > -0.01))


@dataclass
class Rotation:
    """Angles that need only stand for the same rotation. Their errors add up, at most."""

    choices: Sequence[Array]
    quaternion_of: Callable[[Array], Array]

    def compared(self, computed: Array, bounds: Array) -> list[tuple[Number, Number]]:
        q = self.quaternion_of(computed)
        return [(min(rotations.angle_between(q, choice) for choice in self.choices), sum(bounds))]


@dataclass
class Call:
    """One call: what it reads, in real units, and what it should store."""

    state: dict[str, Array]
    arguments: dict[str, Array]
    limits: dict[str, Number]  #: the largest size that each field of the state may hold
    stores: dict[str, Expected] = field(default_factory=dict)
    outputs: dict[str, Expected] = field(default_factory=dict)
    #: Gives a field as the call left it, to see which way a free choice went.
    left: Callable[[str], Array] = field(default=dict[str, Array]().__getitem__)


#: Fills in a call of the function of this name.
Textbook = Callable[[str, Call], None]
