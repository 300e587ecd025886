"""The statistics of rounding, for signals that span many quanta irregularly: each error is then uniform."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

#: The weight of a pulse, that of a word's last bit, the steps taken, and the seconds in one.
P, LSB, n, h = sp.symbols("P LSB n h", positive=True)


class Moments(NamedTuple):
    mean: sp.Expr
    variance: sp.Expr

    def summed(self) -> Moments:
        """Of n such errors that are independent."""
        return Moments(n * self.mean, n * self.variance)

    def differenced(self) -> Moments:
        """Of one such error less another."""
        return Moments(sp.S.Zero, 2 * self.variance)


def uniform(low: sp.Expr, high: sp.Expr) -> Moments:
    e = sp.Dummy("e")
    mean, square = (sp.integrate(e**power, (e, low, high)) / (high - low) for power in (1, 2))
    return Moments(mean, square - mean**2)


def chopped(quantum: sp.Expr) -> Moments:
    return uniform(-quantum, sp.S.Zero)


def rounded(quantum: sp.Expr) -> Moments:
    return uniform(-quantum / 2, quantum / 2)
