"""The attitude as a unit quaternion, or as the Cayley-Klein parameters that are its complex form."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import normalisation, rotations
from strapgen.derive.series import Series, nested
from strapgen.ir.interval import Interval, sqrt_up
from strapgen.ir.program import Status
from strapgen.kernels import norm
from strapgen.kernels.context import Context
from strapgen.kernels.representation import Finish, Representation
from strapgen.lower.elementary import rational
from strapgen.lower.expressions import enclose
from strapgen.lower.unit import Unit


class Quaternion(Representation):
    title = "a quaternion"
    kind = "quaternion"
    is_redundant = True
    field = ("q", "attitude, scalar first, body to reference")
    step_name = "d"  #: names the field for what rounding a step drops, which no other may share
    product = staticmethod(rotations.product)

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        super().__init__(context, normalize, norm_error)
        name, doc = self.field
        self.declare(name, 4, doc, "", sqrt_up(self.stored_norm2.hi), identity=(1, 0, 0, 0))

    @property
    def norm2(self) -> Interval:
        return self.stored_norm2

    @property
    def stored_norm2(self) -> Interval:
        if self.normalize == "none":
            return Interval.of(norm.UNHELD.lo * Fraction(15, 16), norm.UNHELD.hi * Fraction(17, 16))
        return Interval.around(self.norm_error, 1)

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        return self.read(w)

    def quick_matrix(self, w: FunctionBuilder) -> sp.Matrix:
        q = self.read(w)
        w.comment("The attitude matrix, taking q as of unit length.")
        terms = rotations.unit_matrix_terms(q, w.lets("twice", 2 * q[1:, 0]))
        w.rests_on(lemmas.ROTATION)
        return w.lets("c", terms, within=Interval.around(1 + 2 * self.norm_error))

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        self.store_near(w, q.near, q.gains, 2, sqrt_up(self.stored_norm2.hi))

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        series = self.choose_series()
        w.comment(f"dq = (cos(t / 2), sin(t / 2) phi / t) to order {self.settings.order} in t = |phi|.")
        square = self.squared_angle(w, phi)
        sine = w.let("sine", nested(series.sine, square), small=True)
        cosine = w.let("cosine_less_1", nested(series.cosine - 1, square), small=True)
        q = self.read(w)
        if self.normalize == "folded" and not w.format.word.is_float:
            # The vector part needs no q, so it comes first, while there are registers for it.
            most_gain = rational(self.normalization.share * self.norm_error)
            vector, lsb = self._vector_part(w, sine * phi, cosine - most_gain)
            scalar, ideal = self._folded_scalar(w, q, series, square, cosine)
        else:
            scalar, sine, ideal = self._normalised_step(w, q, series, square, cosine, sine)
            scalar = w.let("d_w", scalar, small=True)
            vector, lsb = self._vector_part(w, sine * phi, scalar)
        w.rests_on(lemmas.RADIAL_ERROR)
        scalar = w.claim(w.quantize([scalar], lsb)[0], effect="radial")
        increment = self.product(q, rotations.quaternion(scalar, vector))

        if self.normalize == "none":
            w.comment("Nothing holds the norm, so stop before it is out of hand.")
            after = w.let(
                "norm2",
                w.let("old_norm2", q.dot(q)) * w.let("step_norm2", (1 + scalar) ** 2 + vector.dot(vector)),
            )
            w.refuse((after < rational(norm.UNHELD.lo)) | (after > rational(norm.UNHELD.hi)), Status.SINGULAR)
            # The guard's own round-off must stay inside the margin that `norm2` leaves.
            ideal = w.error(after) * 64 * self.norm_error
        w.comment("q <- q + q d")
        self.note_round_off(ideal, 2 * w.accumulate(self.slot, q, increment).error)
        finish()

    def _vector_part(
        self, w: FunctionBuilder, vector: sp.Matrix, scalar: sp.Expr
    ) -> tuple[sp.Matrix, Fraction]:
        """Return it at a scale that also holds a scalar part of this size, and that scale."""
        w.comment("The step's own increment, d = dq - 1.")
        vector = w.lets("d", vector, small=True)
        lsb = self.common_scale(w, scalar, *vector)
        return w.quantize(vector, lsb, carry=self.carry(self.step_name)), lsb

    def _folded_scalar(
        self, w: FunctionBuilder, q: sp.Matrix, series: Series, square: sp.Symbol, cosine: sp.Symbol
    ) -> tuple[sp.Symbol, Fraction]:
        """Return dq's scalar part less one, with the norm's gain; and the exact step's norm error."""
        w.comment(f"The norm is held by taking (q.q - 1) * {self.normalization.share} from the scalar part.")
        w.rests_on(lemmas.NORM_INVARIANT)
        share, e, before = rational(self.normalization.share), sp.Dummy("e"), Interval.around(self.norm_error)
        left = normalisation.folded_residual(e, -share * e, series.cosine, series.scale_error)
        ideal = enclose(left, {e: before, rotations.x: norm.largest_square(w, square)}).size
        higher = nested(series.cosine - 1 + share * rotations.x, square)
        if w.format.word.is_float and w.is_negligible(higher):
            # The cosine's first term has the same factor, so the two take one product and one constant.
            both = w.let("norm2_plus_angle2", w.let("norm2", q.dot(q), within=self.norm2) + square)
            return w.omitting(w.let("d_w", share - share * both), higher), ideal
        norm_error = w.let("norm_error", q.dot(q) - 1, within=before)
        return w.let("d_w", cosine - share * norm_error, small=True), ideal

    def _normalised_step(
        self,
        w: FunctionBuilder,
        q: sp.Matrix,
        series: Series,
        square: sp.Symbol,
        cosine: sp.Symbol,
        sine: sp.Symbol,
    ) -> tuple[sp.Expr, sp.Expr, Fraction]:
        """Return dq's scalar part less one and its sine, normalised; and the exact step's norm error."""
        if self.normalize == "none":
            return cosine, sine, Fraction(0)
        if self.normalize == "folded":
            scalar, ideal = self._folded_scalar(w, q, series, square, cosine)
            return scalar, sine, ideal
        w.rests_on(lemmas.NORM_INVARIANT)
        squares, before = norm.largest_square(w, square), Interval.around(self.norm_error)
        w.comment("Scale dq by 1 + gain, so that q dq has unit length.")
        norm_error = w.let("norm_error", q.dot(q) - 1, within=before)
        own = norm.scale_error_bound(series.scale_error, squares)
        step_norm_error = w.let("step_norm_error", nested(series.scale_error, square), small=True)
        *bounds, ideal = norm.passes(w, self.normalize, (1 + self.norm_error) * (1 + own) - 1)
        self.normalization = replace(self.normalization, passes=len(bounds))
        left, gain = normalisation.compounded(norm_error, step_norm_error), sp.S.Zero
        for number, bound in enumerate(bounds, 1):
            norm_error = w.let(f"norm_error_{number}", left, within=Interval.around(bound), small=True)
            more = w.let(f"gain_{number}", normalisation.first_order_gain(norm_error))
            gain = w.let("gain", normalisation.compounded(gain, more), small=True)
            left = normalisation.residual(norm_error)
        gain = w.claim(gain, effect="radial")
        scaled_sine = w.let("scaled_sine", sine + sine * gain, small=True)
        return normalisation.compounded(cosine, gain), scaled_sine, ideal


class CayleyKlein(Quaternion):
    title = "Cayley-Klein parameters"
    field = ("ck", "a = q0 + i q1 and b = q2 + i q3, body to reference")
    product = staticmethod(rotations.cayley_klein_product)

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        super().__init__(context, normalize, norm_error)
        self.slot.labels = ("a_re", "a_im", "b_re", "b_im")
