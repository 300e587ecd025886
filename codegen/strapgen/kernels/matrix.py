"""The attitude as a direction cosine matrix. Its invariant bounds G = C^T C - I in the spectral norm."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import rotations
from strapgen.derive.normalisation import compounded, first_order_gain, folded_matrix_residual
from strapgen.derive.series import Series, nested
from strapgen.ir.interval import Interval, sqrt_up
from strapgen.ir.program import Status
from strapgen.kernels import convert, norm
from strapgen.kernels.context import Context
from strapgen.kernels.representation import Finish, Representation
from strapgen.lower.elementary import rational
from strapgen.lower.expressions import enclose, fraction
from strapgen.lower.unit import Unit

_UPPER = [(i, j) for i in range(3) for j in range(i, 3)]


def let_symmetric(w: FunctionBuilder, name: str, matrix: sp.Matrix, **options: Interval | bool) -> sp.Matrix:
    """Name the six different entries of a symmetric matrix."""
    named = sp.zeros(3, 3)
    for i, j in _UPPER:
        named[i, j] = named[j, i] = w.let(f"{name}_{i + 1}{j + 1}", matrix[i, j], **options)  # type: ignore[arg-type]
    return named


class Matrix(Representation):
    title = "a direction cosine matrix"
    kind = "dcm"
    is_redundant = True

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        super().__init__(context, normalize, norm_error)
        #: No entry is larger. With no normalisation a guard keeps each under 2.
        self.size = Fraction(17, 8) if normalize == "none" else sqrt_up(1 + norm_error)
        self.declare(
            "c", 9, "attitude, by rows, body to reference", "", self.size, (1, 0, 0, 0, 1, 0, 0, 0, 1)
        )

    @property
    def norm2(self) -> Interval:
        # The largest component is at least a half; none is over 1.
        return (
            Interval.of(Fraction(1, 5), 4)
            if self.normalize == "none"
            else Interval.of(
                max(Fraction(1, 5), 1 - 3 * self.norm_error), min(Fraction(4), 1 + 6 * self.norm_error)
            )
        )

    def turned_range(self, size: Fraction) -> Interval:
        return Interval.around(size * self.size * (3 if self.normalize == "none" else sqrt_up(3)))

    def matrix(self, w: FunctionBuilder) -> sp.Matrix:
        return self.read(w).reshape(3, 3)

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        return convert.quaternion_of_matrix(
            w, self.matrix(w), None if self.normalize == "none" else self.norm_error
        )

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        c = convert.matrix_of_quaternion(w, q.near, Interval.point(1))
        self.store_near(w, c, q.scaled(4), 3, self.size)

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        series = self.choose_series()
        w.comment(f"dC = I + s [phi] + c [phi]^2, to order {self.settings.order} in |phi|.")
        square = self.squared_angle(w, phi)
        sine = w.let("sine", nested(series.sine, square), small=True)
        versine = w.let("versine", nested(series.versine, square), small=True)
        odd = w.lets("odd", sine * phi, "rad", small=True)
        scaled = w.lets("scaled_phi", versine * phi, "rad", small=True)
        even = rotations.rodrigues_increment(sp.zeros(3, 1), phi, scaled)
        w.rests_on(lemmas.NORM_INVARIANT, lemmas.RADIAL_ERROR)
        c, squares = self.matrix(w), norm.largest_square(w, square)
        own = norm.scale_error_bound(series.scale_error, squares)

        if self.normalize == "folded":
            w.comment(
                f"C is held orthonormal: the symmetric part loses (C^T C - I) * {self.normalization.share}."
            )
            even -= rational(self.normalization.share) * (
                let_symmetric(w, "gram", c.T * c - sp.eye(3), within=Interval.around(self.norm_error))
            )
        even = let_symmetric(w, "even", even, small=True)
        lsb = self.common_scale(w, *(even + rotations.skew(odd)))
        settled = {
            e: w.claim(w.quantize([e], lsb)[0], effect="radial") for e in (even[i, j] for i, j in _UPPER)
        }
        d = w.lets(
            "d", even.xreplace(settled) + rotations.skew(w.quantize(odd, lsb, carry=self.carry("odd")))
        )
        increment = c * d

        if self.normalize == "folded":
            ideal = self._folded_residual(rational(self.normalization.share), series, squares, own)
        elif self.normalize == "none":
            w.comment("Nothing holds C orthonormal, so stop before it is out of hand.")
            increment = w.lets("turn", increment)
            w.refuse(w.exceeds(w.lets("next", c + increment), 2), Status.SINGULAR)
            ideal = w.error(*increment) * 64 * self.norm_error
        else:
            norm_error = (1 + self.norm_error) * (1 + own) - 1
            by_columns = self.settings.orthonormalize == "cross_product" and self.normalize == "first_order"
            hold = self._by_cross_products if by_columns else self._symmetrically
            increment, ideal = hold(w, c, w.lets("turn", increment), norm_error)
        w.comment("C <- C + its increment")
        self.note_round_off(ideal, 3 * w.accumulate(self.slot, c, increment).error)
        finish()

    def _folded_residual(self, share: sp.Expr, series: Series, squares: Interval, own: Fraction) -> Fraction:
        # D is normal, and its eigenvalues are 0 and K - 1 +- i S t.
        step2 = sp.expand((series.cosine - 1) ** 2 + series.sine**2 * rotations.x)
        step = sqrt_up(enclose(step2, {rotations.x: squares}).size)
        return fraction(
            folded_matrix_residual(rational(self.norm_error), share, rational(step), rational(own))
        )

    def _symmetrically(
        self, w: FunctionBuilder, c: sp.Matrix, increment: sp.Matrix, norm_error: Fraction
    ) -> tuple[sp.Matrix, Fraction]:
        *bounds, ideal = norm.passes(w, self.normalize, norm_error)
        self.normalization = replace(self.normalization, passes=len(bounds))
        for number, bound in enumerate(bounds, 1):
            w.comment("C <- C (I - G / 2), with G = C^T C - I. This turns nothing.")
            turned = w.lets(f"next{number}", c + increment, within=Interval.around(sqrt_up(1 + bound)))
            gram = let_symmetric(
                w, f"gram{number}", turned.T * turned - sp.eye(3), within=Interval.around(bound)
            )
            radial = {entry: w.claim(entry, effect="radial") for entry in (gram[i, j] for i, j in _UPPER)}
            increment = increment + turned * first_order_gain(gram.xreplace(radial))
            if number < len(bounds):
                increment = w.lets(f"turn{number}", increment)
        return increment, ideal

    def _by_cross_products(
        self, w: FunctionBuilder, c: sp.Matrix, increment: sp.Matrix, norm_error: Fraction
    ) -> tuple[sp.Matrix, Fraction]:
        """X is rescaled, Z = X x Y is rescaled, and Y = Z x X.

        (X x Y) x X = (X.X) Y - (X.Y) X keeps Y's change a small increment, which the carry needs.
        """
        w.comment("Keep the first column's direction: rescale X, then Z = X x Y, rescaled, then Y = Z x X.")
        self.normalization = replace(self.normalization, by_columns=True)
        _, x_left = norm.passes(w, "first_order", norm_error)
        _, z_left = norm.passes(
            w, "first_order", (1 + x_left) * (1 + norm_error) - 1 + (1 + norm_error / 2) ** 2 * norm_error**2
        )
        turned = w.lets("next", c + increment, within=Interval.around(sqrt_up(1 + norm_error)))
        x, y, z = (turned[:, n] for n in range(3))
        small = Interval.around(norm_error)
        xx, yy = w.let("gram_11", x.dot(x) - 1, within=small), w.let("gram_22", y.dot(y) - 1, within=small)
        xy = w.let("gram_12", x.dot(y), within=small)
        x_gain = w.let("x_gain", first_order_gain(xx))
        x_gain2 = w.let("x_gain2", compounded(x_gain, x_gain))
        x_norm_error = w.let("x_norm_error", compounded(x_gain2, xx), within=Interval.around(x_left))
        leaning = w.let("leaning", xy + xy * x_gain2)
        z_gain = w.let(
            "z_gain", first_order_gain(w.let("z_norm_error", compounded(x_norm_error, yy) - leaning * xy))
        )
        y_gain = w.let("y_gain", compounded(z_gain, x_norm_error))
        y_lean = w.let("y_lean", leaning + leaning * z_gain)
        normal = w.lets("normal", x.cross(y), within=Interval.around(1 + norm_error))
        normal_gain = w.let("normal_gain", compounded(x_gain, z_gain))
        z_miss = w.lets("z_miss", normal - z)
        change = sp.Matrix.hstack(x_gain * x, y_gain * y - y_lean * x, z_miss + normal_gain * normal)
        return increment + change, (1 + x_left) * (1 + z_left) - 1
