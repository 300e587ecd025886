"""The error state's transition and noise-input matrices, over a filter's interval."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import error_state, navigation, rotations
from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Function, Macro, Role, Slot, Status
from strapgen.ir.types import I32, I64
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import rotation_vector
from strapgen.kernels.increments import Increments
from strapgen.kernels.navigator import Navigator
from strapgen.kernels.representation import Representation
from strapgen.kernels.slow_terms import write_steps
from strapgen.lower.elementary import PI, chebyshev_approximation
from strapgen.lower.scaling import finest_lsb

Sparse = dict[tuple[int, int], sp.Expr]

_STATES, _NOISES = 3 * len(error_state.BLOCKS), 3 * len(error_state.NOISES)


def _named(w: FunctionBuilder, name: str, *terms: tuple[sp.Expr | int, Sparse]) -> Sparse:
    """Name each entry of a weighted sum of matrices."""
    places = sorted({place for _, matrix in terms for place in matrix})
    sums = {place: sp.Add(*(k * matrix[place] for k, matrix in terms if place in matrix)) for place in places}
    return {(i, j): w.let(f"{name}_{i}_{j}", entry) for (i, j), entry in sums.items() if entry != 0}


def _times(a: Sparse, b: Sparse) -> Sparse:
    product: Sparse = {}
    for (i, k), left in a.items():
        for j in range(_STATES):
            if (k, j) in b:
                product[i, j] = product.get((i, j), 0) + left * b[k, j]
    return product


def transition(attitude: Representation, navigator: Navigator, increments: Increments) -> Function:
    context, w = attitude.context, attitude.context.function()
    angle, longest = rotation_vector(
        w, context.words("delta_angle", 3, "from read_increments", "rad"), PI + Fraction(1, 100)
    )
    field = increments.sums["delta_v"]
    assert field.range is not None
    gained = w.argument(context.like(field, "delta_velocity", "likewise"))
    gained = w.bounded(list(gained), field.range.size * field.lsb, Status.BAD_INPUT)
    (seconds,) = w.bounded(
        list(w.argument(increments.seconds("interval", "likewise"))),
        increments.longest * Fraction(65, 64),
        Status.BAD_INPUT,
    )
    w.refuse(seconds < 0, Status.BAD_INPUT)

    c = attitude.matrix(w)
    w.comment("Back over the interval, at a steady rate: the mean attitude, and the first.")
    w.rests_on(lemmas.ROTATION)
    square = w.let("angle2", angle.dot(angle), "rad^2", within=Interval.of(0, longest**2))
    a = chebyshev_approximation(w, "mean_a", navigation.MEAN_FIRST, square, Interval.of(0, Fraction(1, 2)))
    b = chebyshev_approximation(w, "mean_b", navigation.MEAN_SECOND, square, Interval.of(0, Fraction(1, 6)))
    back, turned = rotations.skew(-angle), attitude.turned_range(Fraction(1))
    twice = w.lets("back_twice", back * back)
    mean = w.lets("mean_turn", sp.eye(3) + a * back + b * twice, within=Interval.around(1))
    sinc = w.let("sinc", 1 - b * square, within=Interval.around(1))
    first = w.lets("first_turn", sp.eye(3) + sinc * back + a * twice, within=Interval.around(1))
    mean = w.lets("mean_c", c * mean, within=turned)
    reach = w.range(*gained).size
    force = w.lets(
        "force",
        c * w.lets("gained", first * gained, "m/s", within=Interval.around(2 * reach)),
        "m/s",
        within=turned.scaled(reach),
    )

    w.comment("A: the terms of F T that a flat Earth would have.")
    known = dict(zip([*error_state.C, *error_state.FORCE], [*w.lets("c_time", mean * seconds, "s"), *force]))
    fast = {
        place: e.xreplace(known) if e.free_symbols else e * seconds
        for place, e in error_state.fast_dynamics().todok().items()
    }
    w.comment("S: the rest of F T, where the body is now.")
    known = dict(
        zip(
            [*navigation.POSITION, *navigation.VELOCITY],
            [*navigator.position(w), *navigator.read_velocity(w)],
        )
    )
    steps, rest = error_state.slow_dynamics(navigator.frame)
    write_steps(w, [*navigator.frame.steps, *steps], known)
    rates = _named(
        w, "rate", (1, {place: sp.sympify(e.xreplace(known)) for place, e in rest.todok().items()})
    )
    if navigator.settings.hold_altitude:
        fast, rates = ({(i, j): e for (i, j), e in part.items() if i not in (5, 8)} for part in (fast, rates))
    slow = _named(w, "slow", (seconds, rates))

    w.comment("phi = exp(A) + S + (A S + S A) / 2, where A^4 = 0.")
    half, identity = sp.S.Half, {(i, i): sp.S.One for i in range(_STATES)}
    squared = _named(w, "squared", (half, _times(fast, fast)))
    mixed = _named(w, "mixed", (1, _times(fast, slow)), (1, _times(slow, fast)))
    phi = _named(
        w,
        "phi",
        (1, identity),
        (1, fast),
        (1, squared),
        (sp.Rational(1, 3), _times(fast, squared)),
        (1, slow),
        (half, mixed),
    )
    # White noise, averaged over the interval, acts as a bias does. The biases' own walks follow.
    noise = {(i, j - 9): e for (i, j), e in phi.items() if i < 9 <= j} | {
        (9 + n, 6 + n): sp.S.One for n in range(6)
    }
    lsb = max(two(-40), finest_lsb(2 * w.range(*phi.values()).size, 64))
    for name, doc, matrix, columns in (
        ("phi", "the transition matrix", phi, _STATES),
        ("g", "the noise-input matrix", noise, _NOISES),
    ):
        places = [(i, j) for i in range(_STATES) for j in range(columns)]
        w.result(
            _entries(context, name, f"{doc}, {_STATES} by {columns}, by rows", len(places), lsb),
            [matrix.get(place, sp.S.Zero) for place in places],
        )
    w.finish()
    add_indices(context)
    add_indices(context, "NOISE", error_state.NOISES)
    doc = (
        "Give the matrices of errors <- phi errors + g noise, just after read_increments. Errors are true "
        "less estimated. The noises are each sensor's mean white noise over the interval, and each bias's "
        "change."
    )
    return w.build("transition", Role.READ, doc, "filter")


def _entries(context: Context, name: str, doc: str, count: int, lsb: Fraction) -> Slot:
    """In fixed point the entries span too much for one word."""
    slot = context.words(name, count, doc, lsb=lsb)
    slot.type, slot.alias = slot.type if slot.type.is_float else I64, "entry"
    context.aliases["entry"] = slot.type, "one entry of a filter's matrix"
    context.scale_macro("ENTRY", slot.lsb, "")
    return slot


def add_indices(context: Context, prefix: str = "ERROR", names: Sequence[str] = error_state.BLOCKS) -> None:
    macros = [
        Macro(f"{prefix}_{name.upper()}", I32, Fraction(3 * n), "the first of three")
        for n, name in enumerate(names)
    ]
    macros.append(Macro(f"{prefix}S", I32, Fraction(3 * len(names)), "how many there are"))
    context.macros.update({macro.name: macro for macro in macros})
