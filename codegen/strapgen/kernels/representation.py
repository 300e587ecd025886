"""What the rest of a module needs from a way of holding the attitude."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from fractions import Fraction
from typing import ClassVar

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive.series import Kind, Series, series
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, sqrt_down, sqrt_up, two
from strapgen.ir.program import Slot
from strapgen.kernels import convert, euler_angles, norm
from strapgen.kernels.context import Context
from strapgen.kernels.design import Correction, Normalization, Rest
from strapgen.lower.unit import Gains, Unit
from strapgen.spec.model import HEADROOM

Finish = Callable[[], None]


class Representation(ABC):
    """One instance serves one candidate build of a module.

    A redundant form carries an invariant: it is within `norm_error` of a true rotation. Writing a function
    records in `needed` what that function can leave, and the candidate stands if that is no more.
    """

    title: ClassVar[str]
    kind: ClassVar[Kind | None] = None  #: which series its step uses, if any
    is_redundant: ClassVar[bool] = False
    uncompensated: ClassVar[bool] = False
    slot: Slot
    series: Series | None = None
    rest: Rest | None = None
    correction: Correction | None = None
    is_correcting = False  #: its step takes a filter's small correction, and not a sample

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        self.context, self.settings = context, context.spec.attitude
        self.normalize, self.norm_error = normalize, norm_error
        self.needed = Fraction(0)
        self.normalization = Normalization(
            normalize, norm_error, norm.folded_share(context.format.word), 0, False
        )

    def declare(
        self, name: str, count: int, doc: str, unit: str, size: Fraction, identity: tuple[int, ...] = ()
    ) -> None:
        """Add the state field. Fewer `fraction_bits` shorten it, whatever it holds."""
        context, w = self.context, self.context.function()
        lsb = None
        if context.spec.arithmetic.is_fixed:
            shortened = context.unit_lsb / two(2 - context.format.word.bits)
            lsb = context.unit_lsb if self.is_redundant else w.numbers.resolution(size) * shortened
            size += lsb
        else:
            size += 2 * w.numbers.resolution(size)
        self.slot = context.state[name] = w.slot(name, count, doc, unit, size, lsb)
        self.slot.uncompensated = self.uncompensated
        if self.slot.range not in self.slot.type.range:  # type: ignore[operator]
            raise ProofError(f"{name} may reach {float(size):.3g}, which its word cannot hold")
        self.slot.initial = tuple(number / self.slot.lsb for number in identity)

    def read(self, w: FunctionBuilder) -> sp.Matrix:
        return w.read(self.slot, accumulated=True)

    def getter(self, fast: bool) -> FunctionBuilder:
        """Start a function that reads the attitude."""
        return self.context.function(fast=fast)

    def choose_series(self) -> Series:
        assert self.kind is not None
        self.series = series(self.kind, self.settings.order, self.settings.coefficients, self.rated_angle)
        return self.series

    @property
    def rated_angle(self) -> float:
        """The step with every axis at its rating: the range that minimax coefficients are fitted to."""
        imu = self.context.spec.imu
        return float(sqrt_up(3) * imu.rated_increment * self.settings.samples)

    @property
    def takes_raw_gyro(self) -> bool:
        spec = self.context.spec
        return not (spec.has_bias or spec.calibrates("gyro") or spec.navigation)

    def squared_angle(self, w: FunctionBuilder, phi: sp.Matrix) -> sp.Symbol:
        if square := w.known_square(phi):
            return w.let("angle2", square, "rad^2")
        spec, within = self.context.spec, None
        if spec.guards_length and not self.is_correcting:
            # What the guard allows on one axis, it allows only of the whole vector. The rest of an axis's
            # range comes from biases and corrections, which may be on all three at once.
            most = w.range(*phi).size + w.error(*phi)
            guarded = (
                most if self.takes_raw_gyro else min(most, sqrt_down(3) * HEADROOM * spec.imu.rated_increment)
            )
            within = Interval.of(0, (guarded + sqrt_up(3) * (most - guarded)) ** 2)
        return w.let("angle2", phi.dot(phi), "rad^2", within=within, small=True)

    def common_scale(self, w: FunctionBuilder, *factors: sp.Expr) -> Fraction:
        """Return one scale for all that multiplies the state, so that the products add up unshifted.

        At a whole word of fraction, the high half of each sum is the step and the low half its remainder.
        """
        finest = w.numbers.resolution(w.range(*factors).size)
        return finest if self.is_correcting else max(finest, two(-w.format.word.bits))

    def carry(self, name: str) -> str | None:
        """Name the field for what rounding a step drops. A correction is rounded too finely to need one."""
        return None if self.is_correcting else name

    def is_regular(self, w: FunctionBuilder) -> sp.Basic:
        """Return the condition that a step of second order is good enough for a small correction."""
        return sp.true

    def correct(self, w: FunctionBuilder, phi: sp.Matrix, limit: Fraction) -> Correction:
        """Turn by a rotation vector so small that the carry must keep it, and finish."""
        own = copy(self)
        own.is_correcting = True
        own.settings = self.settings.model_copy(
            update={"order": 2, "coefficients": "taylor", "integrator": "heun"}
        )
        own.step(w, phi, w.finish)
        if own.needed > self.norm_error:
            raise ProofError("a small correction may leave the norm outside its bound")
        return Correction(limit, own.settings, own.series, own.normalization)

    @property
    def norm2(self) -> Interval:
        """Holds the exact squared norm of what `quaternion` returns."""
        return Interval.point(1)

    def turned_range(self, size: Fraction) -> Interval:
        """Return the range of `matrix` times a vector whose components reach `size`."""
        return Interval.around(size * sqrt_up(3) * self.norm2.hi)

    @abstractmethod
    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        """Turn by the body rotation vector `phi`, and end each path with `finish`."""

    @abstractmethod
    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        """Store a unit quaternion."""

    @abstractmethod
    def quaternion(self, w: FunctionBuilder) -> sp.Matrix: ...

    def matrix(self, w: FunctionBuilder) -> sp.Matrix:
        return convert.matrix_of_quaternion(w, self.quaternion(w), self.norm2)

    def quick_matrix(self, w: FunctionBuilder) -> sp.Matrix:
        """Return the matrix in few operations, for a step to use."""
        return self.matrix(w)

    def angles(self, w: FunctionBuilder) -> sp.Matrix:
        return euler_angles.method_for(self.context, self.norm2)(w, self.quaternion(w))

    def note_round_off(self, ideal: Fraction, distance: Fraction) -> None:
        """Record a store within `distance` of a value whose own norm error is at most `ideal`."""
        self.needed = max(self.needed, ideal + 2 * sqrt_up(1 + ideal) * distance + distance**2)

    def store_near(
        self, w: FunctionBuilder, near: sp.Matrix, gains: Gains, spread: int, size: Fraction
    ) -> None:
        """Store values that are near a true rotation's. `spread` times their error bounds that distance."""
        w.rests_on(lemmas.NORM_INVARIANT)
        stored = [w.bind_node(w.numbers.stored(w.value(part), self.slot), self.slot.lsb) for part in near]
        self.note_round_off(Fraction(0), spread * w.error(*stored))
        w.write(self.slot, [w.claim(part, computed=Interval.around(size), gains=gains) for part in stored])
