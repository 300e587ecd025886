"""The short step: the attitude is q (1, rest), and q turns only by multiples of a coarse unit."""

from __future__ import annotations

from typing import NamedTuple

import mpmath as mp

from strapgen.reference import rotations as r
from strapgen.reference.expected import Call, Values
from strapgen.reference.rotations import Array, Number
from strapgen.reference.series import Terms


def with_rest(q: Array, rest: Array) -> Array:
    e = q @ q - 1
    return r.multiply(q, r.vector(1 - e / 2 + 3 * e**2 / 8, *rest))


class ShortStep(NamedTuple):
    terms: Terms
    unit: Number  #: of a step
    share: Number  #: of the norm's error, that the scalar part takes
    miss: Number  #: how far from that the scalar part may be

    def turn(self, call: Call, phi: Array, last: str, weight: Number) -> None:
        """Any step on the grid is right if the rest makes up for it, so it is read from the result."""
        q, rest, previous = (call.state[name] for name in ("q", "rest", last))
        quotient = r.multiply(q * [1, -1, -1, -1], call.left("q")) / (q @ q)
        made = r.vector(*(mp.nint(part / self.unit) * self.unit for part in quotient))
        sine, cosine = self.terms.at(phi @ phi)
        wanted = cosine - self.share * (q @ q - 1)
        made[0] = min(max(made[0], wanted - self.miss), wanted + self.miss)
        whole = phi * (sine + (made[0] - cosine) / 2) + r.cross(previous * weight + rest, phi + previous) / 2
        call.stores["q"] = Values(r.multiply(q, made))
        call.stores["rest"] = Values(rest + whole - made[1:])
        call.stores[last] = Values(phi)
