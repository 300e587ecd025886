"""Vectors and quaternions brought to unit length, with the two kinds of error kept apart."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.derive import normalisation
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real, sqrt_up
from strapgen.lower.elementary import reciprocal_root
from strapgen.lower.expressions import enclose
from strapgen.lower.extremes import larger
from strapgen.lower.writer import Writer, labels_for

UNIT = Interval.around(1)

_e = sp.Symbol("e")

#: Values, each with the factor by which its error counts.
Gains = dict[sp.Expr, Fraction]


class Unit(NamedTuple):
    near: sp.Matrix  #: its error is the distance from some unit vector, which is all that an invariant needs
    gains: Gains  #: these errors have turned that vector from the right one

    def whole(self, w: Writer) -> sp.Matrix:
        """Return the vector with all of its error."""
        return self.near.applyfunc(lambda part: w.claim(part, gains=self.gains))

    def scaled(self, factor: Real) -> Gains:
        return {source: gain * factor for source, gain in self.gains.items()}


def residual(norm_error: Fraction) -> Fraction:
    """Bound the error of a squared norm after one first-order step."""
    return enclose(normalisation.residual(_e), {_e: Interval.around(norm_error)}).size


def _set_aside(w: Writer, v: sp.Matrix, length: Real, gains: Gains) -> tuple[sp.Matrix, Fraction]:
    """Round to words and take them as exact. Their errors turn a vector that is at least this long."""
    exact, sources = zip(*map(w.taken_as_exact, v))
    gains.update({source: 1 / Fraction(length) for source in sources})
    return sp.Matrix(exact), w.error(*sources)


def over_largest(w: Writer, v: sp.Matrix, least: Real, prefix: str = "") -> Unit:
    """Return a vector over its largest component, which is known to be at least `least` in size."""
    w.comment(f"Divide by the largest component, so that the squared length is from 1 to {len(v)}.")
    gains: Gains = {}
    nodes, lsb = w.numbers.together([w.value(part) for part in v])
    v, _ = _set_aside(w, sp.Matrix([w.bind_node(node, lsb) for node in nodes]), least, gains)
    largest = w.let(f"{prefix}largest", larger(*w.lets(f"{prefix}size", v.applyfunc(abs))))
    w.rests_on(lemmas.LARGEST_COMPONENT)
    largest = w.claim(largest, computed=Interval.of(least, w.range(largest).hi))
    scaled = [w.ratio(f"{prefix}scaled_{n}", part, largest, UNIT) for n, part in zip(labels_for(len(v)), v)]
    return Unit(_set_aside(w, sp.Matrix(scaled), 1, gains)[0], gains)


def normalised(w: Writer, v: sp.Matrix, least: Real, prefix: str = "") -> Unit:
    """Return a vector at unit length. Its largest component is known to be at least `least` in size."""
    scaled, gains = over_largest(w, v, least, prefix)
    w.comment("Scale by the reciprocal root of the squared length.")
    square = w.let(f"{prefix}norm2", scaled.dot(scaled), within=Interval.of(1, len(v)))
    gain = w.claim(reciprocal_root(w, f"{prefix}gain", square))
    off = 2 * w.error(gain)
    near = w.lets(f"{prefix}near", scaled * w.claim(gain, restart=True), within=Interval.around(1 + off))
    return renormalised(w, near, (1 + off) ** 2 - 1, gains, prefix)


def renormalised(
    w: Writer, v: sp.Matrix, norm_error: Fraction, gains: Gains | None = None, prefix: str = ""
) -> Unit:
    """Return a vector at unit length, whose exact squared length is within `norm_error` of 1."""
    gains = dict(gains or {})
    # The last step always starts from this bound, so that every caller leaves the same error.
    w.rests_on(lemmas.FIRST_ORDER_NORM)
    small = sqrt_up(w.numbers.resolution(1)) / 4
    for _ in range(8):
        v, rounding = _set_aside(w, v, Fraction(7, 10), gains)
        norm_error = max(small, (sqrt_up(1 + norm_error) + 2 * rounding) ** 2 - 1)
        if norm_error > Fraction(1, 2):
            break
        w.comment("A first-order step towards unit length: v <- v (3 - v.v) / 2.")
        v = v.applyfunc(
            lambda part, norm_error=norm_error: w.claim(
                part, computed=Interval.around(sqrt_up(1 + norm_error))
            )
        )
        surplus = w.let(f"{prefix}norm_error", v.dot(v) - 1, within=Interval.around(norm_error))
        v = w.lets(f"{prefix}unit", v + normalisation.first_order_gain(surplus) * v)
        if norm_error == small:
            return Unit(v.applyfunc(lambda part: w.claim(part, within=UNIT, error=residual(small))), gains)
        norm_error = residual(norm_error)
    raise ProofError("the word is too short to bring a vector to unit length")
