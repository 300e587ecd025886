"""Steps that turn one form of an attitude into another, by way of the quaternion."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import euler, rotations
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real, sqrt_down, sqrt_up
from strapgen.ir.program import Status
from strapgen.lower.elementary import (
    PI,
    Polar,
    chebyshev_approximation,
    pick,
    polar,
    rational,
    reciprocal_root,
    sine_and_cosine,
    wrapped,
)
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.unit import UNIT, normalised


def restarted(w: FunctionBuilder, values: sp.Matrix) -> tuple[sp.Matrix, Fraction]:
    """Return values rounded to words and taken as exact, and the error that was set aside."""
    pairs = [w.taken_as_exact(value) for value in values]
    return sp.Matrix(*values.shape, [exact for exact, _ in pairs]), w.error(*(word for _, word in pairs))


def with_positive_scalar(w: FunctionBuilder, q: sp.Matrix) -> sp.Matrix:
    is_negative = w.test("is_negative", q[0] < 0)
    return w.lets("upper", sp.Matrix([abs(q[0]), *(pick(is_negative, -part, part) for part in q[1:])]))


def matrix_of_quaternion(w: FunctionBuilder, q: sp.Matrix, norm2: Interval, small: bool = False) -> sp.Matrix:
    w.comment("Each column is a body axis in the reference frame: (0, C v) = q (0, v) conj(q).")
    w.rests_on(lemmas.ROTATION)
    return w.lets("c", rotations.matrix_of(q), within=Interval.around(norm2.hi), small=small)


def quaternion_of_matrix(w: FunctionBuilder, c: sp.Matrix, norm_error: Fraction | None) -> sp.Matrix:
    """`norm_error` bounds the spectral norm of C^T C - I, where anything does."""
    w.comment("Each row of K = 4 q q^T is a multiple of q. Take the one with the largest diagonal entry.")
    outer = rotations.outer_product_of(c)
    k = sp.zeros(4, 4)
    for i in range(4):
        for j in range(i, 4):
            k[i, j] = k[j, i] = w.claim(w.let(f"k_{'wxyz'[i]}{'wxyz'[j]}", outer[i, j]))
    row, pivot = k[0, :].T, k[0, 0]
    for i, axis in enumerate("xyz", 1):
        is_larger = w.test(f"{axis}_is_larger", k[i, i] > pivot)
        row = w.lets(f"row_{axis}", sp.Matrix([pick(is_larger, new, old) for new, old in zip(k[i, :], row)]))
        pivot = w.let(f"pivot_{axis}", larger(k[i, i], pivot))
    # The trace is 4 whatever C holds, so the largest diagonal entry is at least 1.
    w.rests_on(lemmas.SHEPPERD)
    slack = 2 * w.error(*k)
    pivot = w.claim(pivot, within=Interval.of(1 - slack, w.range(pivot).hi))
    gain = reciprocal_root(w, "gain", pivot)
    if norm_error is None or norm_error > Fraction(1, 4):
        return with_positive_scalar(w, w.lets("part", row * gain / 2).applyfunc(lambda p: _clamped(w, p)))
    # C is within e of a rotation, so K's diagonal is within 3 e of that rotation's, and the rest within 2 e.
    e = 1 - sqrt_down(1 - norm_error) + slack
    return with_positive_scalar(
        w, w.lets("part", row * gain / 2, within=Interval.around(sqrt_up(1 + 3 * e) + e))
    )


def _clamped(w: FunctionBuilder, part: sp.Symbol) -> sp.Symbol:
    """No component of a unit quaternion is over 1, so limiting one only brings it nearer."""
    return w.let(f"{w.value(part).name}_limited", larger(-1, smaller(part, 1)))


def angles_of_quaternion(
    w: FunctionBuilder, q: sp.Matrix, sequence: str, norm2: Interval, tolerance: Real = 0
) -> sp.Matrix:
    """Return the Euler angles. Their errors bound the error as a rotation, at gimbal lock too.

    Each polynomial may be off by `tolerance`.
    """
    w.comment("Half the sum and half the difference of the outer angles are the arguments of two phasors.")
    halves, brought = [], Fraction(0)
    for name, phasor in zip(("sum", "difference"), euler.phasors(sequence)):
        parts = [w.let(f"{name}_sin", phasor.sine.dot(q)), w.let(f"{name}_cos", phasor.cosine.dot(q))]
        nodes, lsb = w.numbers.together([w.value(part) for part in parts])
        exact, error = restarted(w, sp.Matrix([w.bind_node(node, lsb) for node in nodes]))
        halves.append(polar(w, f"half_{name}", exact[0], exact[1], tolerance=tolerance))
        brought = max(brought, error)
    # The phasors are an orthogonal change of q's basis, so those as rounded are a nearby quaternion's.
    w.rests_on(lemmas.PHASORS)
    least = sqrt_down(norm2.lo) - 2 * brought
    if least < Fraction(1, 4):
        raise ProofError("the word is too short for the Euler angles")
    radii = Interval.of(0, sqrt_up(2 * norm2.hi) + 2 * brought)
    plus, minus = (w.claim(half.length, within=radii) for half in halves)

    w.comment("The phasors' lengths give the middle angle.")
    sine, cosine = euler.middle_angle(sequence, plus, minus)
    sizes = Interval.around(radii.hi**2)
    sine, cosine = (
        w.let(f"middle_{n}", _exact_at_zero(e), within=sizes) for n, e in (("sin", sine), ("cos", cosine))
    )
    middle = polar(w, "middle", sine, cosine, shortest=least**2, tolerance=tolerance).angle

    noise = 4 * w.numbers.resolution(1) + w.error(plus, minus)
    halves = [Polar(half.angle, length) for half, length in zip(halves, (plus, minus))]
    first, third = outer_angles(w, halves, 2 * w.numbers.resolution(2))
    return sp.Matrix([first, w.claim(middle, error=4 * (brought + noise) / least), third])


def outer_angles(
    w: FunctionBuilder, halves: Sequence[Polar], shortest: Fraction
) -> tuple[sp.Symbol, sp.Symbol]:
    """Return the first and third angles from the two phasors, where one up to `shortest` counts as none."""
    w.comment("At gimbal lock one phasor is only round-off. Then the third angle is taken as zero.")
    (plus, minus), floor = halves, rational(shortest)
    half_sum = w.let("outer_sum", pick(plus.length <= floor, minus.angle, plus.angle), "rad")
    half_difference = w.let("outer_difference", pick(minus.length <= floor, half_sum, minus.angle), "rad")
    return wrapped(w, "first", half_sum + half_difference), wrapped(w, "third", half_sum - half_difference)


def _exact_at_zero(expr: sp.Expr) -> sp.Expr:
    """A difference of two squares, once factored, is exactly zero when they are equal, fused or not."""
    return sp.factor(expr)


def _trigonometry(w: FunctionBuilder, angles: sp.Matrix, prefix: str) -> dict[sp.Symbol, sp.Symbol]:
    w.rests_on(lemmas.ROTATION)
    pairs = [sine_and_cosine(w, f"{prefix}{n}", angle) for n, angle in enumerate(angles, 1)]
    return {symbol: pair[i] for i, row in enumerate((euler.s, euler.c)) for symbol, pair in zip(row, pairs)}


def quaternion_of_angles(w: FunctionBuilder, angles: sp.Matrix, sequence: str) -> sp.Matrix:
    w.comment(f"The product of three turns, about {', '.join(sequence)}.")
    table = euler.quaternion(sequence).xreplace(_trigonometry(w, angles / 2, "half"))
    return w.lets("turn", sp.Matrix(table), within=UNIT)


def matrix_of_angles(w: FunctionBuilder, angles: sp.Matrix, sequence: str) -> sp.Matrix:
    w.comment(f"The product of three turns, about {', '.join(sequence)}.")
    return w.lets("c", sp.Matrix(euler.matrix(sequence).xreplace(_trigonometry(w, angles, "a"))), within=UNIT)


def quaternion_of_vector(w: FunctionBuilder, phi: sp.Matrix, longest: Real, name: str = "turn") -> sp.Matrix:
    w.comment("q = (cos(t / 2), sin(t / 2) phi / t), with t = |phi|; both are polynomials in t^2.")
    w.rests_on(lemmas.ROTATION)
    square = w.let(f"{name}_angle2", phi.dot(phi), "rad^2", within=Interval.of(0, longest**2))
    cosine = chebyshev_approximation(w, f"{name}_cosine", rotations.COSINE, square, UNIT)
    sine = chebyshev_approximation(w, f"{name}_sine", rotations.SINE, square, Interval.around(Fraction(1, 2)))
    return w.lets(name, rotations.quaternion(cosine, sine * phi), within=UNIT)


def vector_of_quaternion(w: FunctionBuilder, q: sp.Matrix) -> sp.Matrix:
    """Return the rotation vector of a unit quaternion; its length is at most pi."""
    w.comment("p = qv / (1 + q0) has the length tan(t / 4), which is from 0 to 1.")
    q = with_positive_scalar(w, q)
    w.rests_on(lemmas.ROTATION)
    p = w.lets("p", q[1:, 0] * w.let("shrink", 1 / (1 + q[0])), within=UNIT)
    square = w.let("p2", p.dot(p), within=Interval.of(0, 1))
    gain = chebyshev_approximation(w, "log_gain", rotations.LOGARITHM, square, Interval.of(PI, 4))
    return w.lets("phi", gain * p, "rad", within=Interval.around(PI))


def gibbs_of_quaternion(w: FunctionBuilder, q: sp.Matrix, limit: Fraction) -> sp.Matrix:
    """Return qv / q0, or SINGULAR where a component would pass `limit`."""
    w.comment("g = qv / q0, which is infinite at a half turn.")
    q = with_positive_scalar(w, q)
    scalar = w.claim(q[0])
    floor = w.numbers.word(w.value(rational(1 / (2 * limit)))).range.lo
    w.refuse(scalar < rational(floor), Status.SINGULAR)
    scalar = w.claim(scalar, computed=Interval.of(floor * Fraction(15, 16), w.range(scalar).hi))
    return w.bounded(list(w.lets("g", q[1:, 0] / scalar)), limit, Status.SINGULAR)


def quaternion_of_gibbs(w: FunctionBuilder, g: sp.Matrix) -> sp.Matrix:
    return normalised(w, rotations.quaternion(1, g), least=1).whole(w)
