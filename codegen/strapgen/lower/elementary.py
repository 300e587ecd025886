"""Sine, cosine, arctangent and roots as steps of the program itself, so that no libm decides the bits.

Each takes its argument as exact, bounds its own error, and adds the argument's through its slope.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.bounds.propagation import UNBOUNDED
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import ZERO, Interval, Real, ceil_log2, floor_log2, sqrt_down, sqrt_up, two
from strapgen.lower.expressions import fraction
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.polynomial import fit
from strapgen.lower.writer import Writer

PI = fraction(sp.pi)

_x = sp.Symbol("x", positive=True)
_SINC = sp.Lambda(_x, sp.sin(sp.sqrt(_x)) / sp.sqrt(_x))
_COSINE = sp.Lambda(_x, sp.cos(sp.sqrt(_x)))
ARCTANGENT = sp.Lambda(_x, sp.atan(sp.sqrt(_x)) / sp.sqrt(_x))
_SECANT = sp.Lambda(_x, sp.sqrt(1 + _x))


def rational(x: Real) -> sp.Rational:
    return sp.Rational(x.numerator, x.denominator)


def pick(condition: sp.Basic, chosen: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    return sp.Piecewise((chosen, condition), (otherwise, True))


def chebyshev_approximation(
    w: Writer, name: str, function: sp.Lambda, x: sp.Expr, within: Interval | None = None, tolerance: Real = 0
) -> sp.Symbol:
    """Return an analytic function, to the word's precision or a `tolerance`. `within` holds its exact value.

    A function of a positive symbol is fitted from 0, and any other over the whole range of `x`.
    """
    w.rests_on(lemmas.CHEBYSHEV_TAIL, lemmas.FUNCTION_RANGE)
    x, source = w.taken_as_exact(x)
    reach = w.range(x).widened(w.error(source)) | ZERO
    if function.variables[0].is_positive:
        reach = Interval(ZERO.lo, reach.hi)
    unit = two(floor_log2(reach.size) - 8) if reach.size else Fraction(1)
    low, end = math.floor(reach.lo / unit) * unit, max(1, math.ceil(reach.hi / unit)) * unit
    polynomial = fit(function, end, max(w.numbers.resolution(1) / 8, Fraction(tolerance)), low)
    *lower, top = map(rational, polynomial.coefficients)
    result = top
    for power, coefficient in reversed(list(enumerate(lower))):
        result = w.let(f"{name}_p{power}" if power else name, coefficient + x * result)
    return w.claim(result, within=within, error=polynomial.error, gains={source: polynomial.slope})


def turns_in(w: Writer, name: str, angle: sp.Expr) -> tuple[sp.Expr, Fraction]:
    """Return the nearest number of whole turns, and how far past pi the rest may be."""
    size = w.range(angle).size
    if size <= PI:
        return sp.S.Zero, Fraction(0)
    if size < 3 * PI:
        over, under = w.test(f"{name}_over", angle > sp.pi), w.test(f"{name}_under", angle < -sp.pi)
        turns = w.let(f"{name}_turns", sp.Piecewise((1, over), (-1, under), (0, True)))
        return turns, 4 * w.numbers.resolution(size) + w.error(angle)
    w.rests_on(lemmas.EXACT_REDUCTION)
    exact = w.let(f"{name}_in_turns", angle / (2 * sp.pi))
    turns = w.bind(w.numbers.named(w.numbers.nearest_integer(w.value(exact)), f"{name}_turns", ""))
    return turns, 7 * (w.error(exact) + w.numbers.resolution(w.range(exact).size))


def wrapped(w: Writer, name: str, angle: sp.Expr) -> sp.Symbol:
    """Return the same angle in [-pi, pi], to within round-off."""
    angle = w.let(f"{name}_raw", angle, "rad")
    w.rests_on(lemmas.WRAPPED_ANGLE)
    turns, slack = turns_in(w, name, angle)
    return w.let(name, angle - 2 * sp.pi * turns, "rad", within=Interval.around(PI + slack))


def _sine_of_small(w: Writer, name: str, angle: sp.Symbol) -> sp.Symbol:
    angle, source = w.taken_as_exact(angle)
    ratio = chebyshev_approximation(
        w, f"{name}_ratio", _SINC, w.let(f"{name}_square", angle**2), Interval.around(1)
    )
    return w.claim(w.let(name, angle * ratio), within=Interval.around(1), gains={source: 1})


def sine_and_cosine(w: Writer, name: str, angle: sp.Expr) -> tuple[sp.Symbol, sp.Symbol]:
    """Return both, named `sin_NAME` and `cos_NAME`. One that is not used costs nothing."""
    angle, source = w.taken_as_exact(w.let(f"{name}_angle", angle, "rad"))
    if w.range(angle).size > 3 * PI / 2:
        angle = w.claim(wrapped(w, f"{name}_wrapped", angle))
        if w.range(angle).size > 3 * PI / 2:
            raise ProofError(f"the angle of {name} may be so large that this word loses whole radians of it")
    if w.range(angle).size <= Fraction(8, 5):
        sine = _sine_of_small(w, f"sin_{name}", angle)
        least = fraction(sp.cos(rational(w.range(angle).size)))
        cosine = chebyshev_approximation(
            w, f"cos_{name}", _COSINE, w.let(f"{name}_square", angle**2), Interval.of(least, 1)
        )
    else:
        # Mirrored about a quarter turn, each needs the polynomial only from -pi/2 to pi/2.
        quarter = Interval.around(PI / 2)
        complement = w.let(f"{name}_complement", sp.pi / 2 - abs(angle), "rad")
        mirrored = smaller(larger(angle, -sp.pi - angle), sp.pi - angle)
        reach = Interval.around(max(PI / 2, w.range(angle).size + w.error(angle) - PI / 2))
        sine = _sine_of_small(w, f"sin_{name}", w.let(f"{name}_mirrored", mirrored, "rad", within=quarter))
        cosine = _sine_of_small(w, f"cos_{name}", w.claim(complement, within=reach))
    return w.claim(sine, gains={source: 1}), w.claim(cosine, gains={source: 1})


class Polar(NamedTuple):
    angle: sp.Symbol
    length: sp.Symbol


def polar(w: Writer, name: str, y: sp.Expr, x: sp.Expr, shortest: Real = 0, tolerance: Real = 0) -> Polar:
    """Return atan2(y, x), which is 0 at the origin, and the length of (x, y), with no underflow.

    `shortest` is a lemma about the exact length. Without one, inexact arguments leave the angle unbounded.
    The polynomials may be off by `tolerance`.
    """
    w.graph.hint = name
    nodes, lsb = w.numbers.together([w.value(y), w.value(x)])
    (y, y_source), (x, x_source) = (w.taken_as_exact(w.bind_node(node, lsb)) for node in nodes)
    rise, run = w.let(f"{name}_rise", abs(y)), w.let(f"{name}_run", abs(x))
    longer = w.let(f"{name}_longer", larger(rise, run))
    tiny = w.format.word.ulp(0) if w.format.word.is_float else lsb
    divisor = w.let(f"{name}_divisor", larger(longer, rational(tiny)))
    w.rests_on(lemmas.LARGEST_COMPONENT)
    slope = w.ratio(f"{name}_slope", smaller(rise, run), divisor, Interval.of(0, 1))
    slope, slope_source = w.taken_as_exact(slope)
    square = w.let(f"{name}_square", slope**2)

    ratio = chebyshev_approximation(w, f"{name}_ratio", ARCTANGENT, square, Interval.of(0, 1), tolerance)
    octant = w.let(f"{name}_octant", slope * ratio, "rad", within=Interval.of(0, PI / 4))
    quadrant = w.let(f"{name}_quadrant", pick(rise > run, sp.pi / 2 - octant, octant), "rad")
    half = w.let(f"{name}_unsigned", pick(x < 0, sp.pi - quadrant, quadrant), "rad")
    angle = w.let(name, pick(y < 0, -half, half), "rad")
    moved = w.error(x_source) + w.error(y_source)
    if moved and shortest <= 2 * moved:
        angle = w.claim(angle, error=2 * PI)
    else:
        gain = 1 / (Fraction(shortest) - moved) if moved else 0
        angle = w.claim(angle, gains={slope_source: 1, x_source: gain, y_source: gain})

    secant = chebyshev_approximation(
        w, f"{name}_secant", _SECANT, square, Interval.of(1, sqrt_up(2)), tolerance
    )
    length = w.let(f"{name}_length", longer * secant)
    return Polar(angle, w.claim(length, gains={slope_source: w.range(longer).hi, x_source: 1, y_source: 1}))


def reciprocal_root(w: Writer, name: str, square: sp.Expr) -> sp.Symbol:
    """Return 1 / sqrt(square): exact scalings by four, a straight line, then Newton's steps."""
    square, source = w.taken_as_exact(square)
    whole = w.range(square)
    w.rests_on(lemmas.EXACT_SCALING)
    if whole.lo <= 0:
        raise ProofError(f"{name} may be the root of zero or of a negative number")
    lo, hi, scale = whole.lo, whole.hi, sp.Integer(1)
    while hi > 5 * lo:
        places = max(1, ceil_log2(hi / lo) // 4)
        threshold = w.numbers.word(w.value(rational(hi / 4**places))).range.lo
        is_low = w.test(f"{name}_is_low", square < rational(threshold))
        factor = w.let(f"{name}_factor", pick(is_low, 2**places, 1))
        step = w.numbers.resolution(hi)
        lo, hi = min(lo * 4**places, threshold) - step, max(hi, threshold * 4**places) + step
        raised = w.let(f"{name}_raised", square * pick(is_low, 4**places, 1), within=Interval.of(lo, hi))
        square, scale = w.claim(raised, restart=True), w.let(f"{name}_scale", scale * factor)
    root, relative = newton(w, name, square)
    # The scalings are exact but for a word's last place, which `step` has allowed for.
    relative += 2 * w.numbers.resolution(hi) / lo * (scale != 1)
    result = w.let(name, w.claim(root, restart=True) * w.claim(scale, restart=True))
    least = whole.lo - w.error(source)
    if least <= 0:  # the root is safe, but exact arithmetic may have none
        computed = Interval.of(1 / sqrt_up(whole.hi), 1 / sqrt_down(whole.lo))
        return w.claim(w.claim(result, within=computed, error=relative * computed.hi), error=UNBOUNDED)
    exact = Interval.of(1 / sqrt_up(whole.hi + w.error(source)), 1 / sqrt_down(least))
    return w.claim(result, within=exact, error=relative * exact.hi, gains={source: exact.hi**3 / 2})


def newton(w: Writer, name: str, square: sp.Symbol) -> tuple[sp.Symbol, Fraction]:
    """Return the reciprocal root, and a bound on its relative error."""
    w.rests_on(lemmas.NEWTON_ROOT)
    a, b = sqrt_down(w.range(square).lo), sqrt_up(w.range(square).hi)
    # The line k (m - square) times sqrt(square) is least at both ends, and peaks at m / 3.
    m = a * a + a * b + b * b
    ends, peak = a * b * (a + b), 2 * m / 3 * sqrt_up(m / 3)
    root = w.claim(w.let(f"{name}_0", rational(2 / (ends + peak)) * (rational(m) - square)))
    relative = (peak - ends) / (peak + ends) + w.error(root) * b
    step = 0
    while relative > w.numbers.resolution(1):
        step += 1
        root = w.claim(root, restart=True, computed=Interval.of((1 - relative) / b, (1 + relative) / a))
        miss = Interval.around(2 * relative + relative**2)
        guess = w.let(f"{name}_root_{step}", square * root, within=Interval.of(0, b * (1 + relative)))
        residual = w.let(f"{name}_residual_{step}", 1 - guess * root, within=miss)
        root = w.claim(w.let(f"{name}_{step}", root + root * residual / 2))
        left, noise = (3 * relative**2 + relative**3) / 2, w.error(root) * b
        relative = left + noise
        if left < noise / 4:
            break
        if step > 8:
            raise ProofError(f"{name} does not converge in this word")
    return root, relative
