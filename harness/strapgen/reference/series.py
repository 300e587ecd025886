"""The truncated update's coefficients, from their closed forms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import mpmath as mp

from strapgen.reference.rotations import Number


class Terms(NamedTuple):
    """sin(k t) / t and cos(k t), in powers of t^2. For the Gibbs vector, tan(t / 2) / t and 1."""

    sine: Sequence[Number]
    cosine: Sequence[Number]

    def at(self, square: Number) -> tuple[Number, Number]:
        return mp.polyval(self.sine[::-1], square), mp.polyval(self.cosine[::-1], square)


def terms(representation: str, order: int, improved: bool) -> Terms:
    odd, even = range(1, order + 1, 2), range(0, order + 1, 2)
    if representation == "gibbs":
        return Terms([2 * (2 ** (n + 1) - 1) * abs(mp.bernoulli(n + 1)) / mp.fac(n + 1) for n in odd], [1])
    k = mp.mpf(1 if representation == "dcm" else 0.5)
    sine, cosine = ([(-1) ** (n // 2) * k**n / mp.fac(n) for n in powers] for powers in (odd, even))
    if improved and order % 2 == 0:
        cosine[-1] *= mp.mpf(order) / (order + 1)
    return Terms(sine, cosine)
