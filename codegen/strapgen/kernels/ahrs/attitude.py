"""The attitude that the getters give: the level frame's heading, times the quaternion."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import ahrs, rotations
from strapgen.ir.interval import Interval, sqrt_up
from strapgen.kernels.ahrs import start
from strapgen.kernels.ahrs.norm import ASSUMED, NORM2
from strapgen.kernels.ahrs.state import Filter
from strapgen.kernels.ahrs.words import norm_gain
from strapgen.kernels.representation import Finish, Representation
from strapgen.lower.unit import Unit, residual

HEADED_NORM2 = NORM2 * NORM2


def headed(state: Filter, w: FunctionBuilder) -> sp.Matrix:
    """Return the quaternion from the body to north, east and down, of about unit length."""
    q = w.shortened(w.read(state.q.slot))
    if not state.heading:
        return q
    w.rests_on(lemmas.ROTATION)
    product = rotations.product(ahrs.about_down(w.shortened(w.read(state.heading.slot))), q)
    return w.shortened(w.lets("headed", product, within=Interval.around(sqrt_up(HEADED_NORM2.hi))))


class FusedAttitude(Representation):
    title = "a quaternion"
    kind = "quaternion"
    is_redundant = True

    def __init__(self, state: Filter) -> None:
        super().__init__(state.context, "first_order", ASSUMED)
        self.state, self.slot = state, state.q.slot

    def getter(self, fast: bool) -> FunctionBuilder:
        """Firmware may read the attitude after every sample, so that too is done in half words."""
        return FunctionBuilder(replace(self.context.format, wide_multiply=True), self.context.state)

    @property
    def norm2(self) -> Interval:
        return Interval.around(residual(self._headed_error), 1)

    @property
    def _headed_error(self) -> Fraction:
        """Once every function that stores is written, the proven bounds serve, and not the assumed ones."""
        heading_error = self.state.heading.bound() if self.state.heading else 0
        return (1 + self.norm_error) * (1 + heading_error) - 1

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        """Half words lose a little of the direction. The length is then mended from exactly those."""
        with w.short_products():
            q = headed(self.state, w)
            w.comment("A first-order step towards unit length.")
            gain = norm_gain(w, "headed", q, self._headed_error)
            return w.lets("unit", q + gain * q, within=Interval.around(Fraction(1)))

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        self.store_near(w, q.near, q.gains, 2, sqrt_up(NORM2.hi))
        if self.state.heading:
            w.reset(self.state.heading.slot)
        self.state.set(w, turn_sum=0, force_sum=0, elapsed=0)
        start.restart(self.state, w)

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        raise NotImplementedError
