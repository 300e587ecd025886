"""The functions that need no state: conversions to and from the quaternion."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Function, Role, Slot, Status
from strapgen.kernels import convert
from strapgen.kernels.context import Context
from strapgen.kernels.gibbs import gibbs_limit
from strapgen.kernels.matrix import let_symmetric
from strapgen.lower.elementary import PI
from strapgen.lower.scaling import finest_lsb
from strapgen.lower.unit import Unit, normalised

#: How far from a rotation an argument may be, as q.q - 1 or an entry of C^T C - I.
NEAR = Fraction(1, 16)
_LARGEST = Fraction(17, 16)


def any_quaternion(context: Context, w: FunctionBuilder, name: str = "q") -> Unit:
    """Read a quaternion of any sensible length, and return it normalised."""
    slot = context.words(name, 4, "scalar first, body to reference")
    most = min(two(10), (slot.type.range.hi - 2 ** (slot.type.bits // 2)) * slot.lsb)
    slot.doc += f"; any length from 2^-10 to {'2^10' if most == two(10) else f'{float(most) * 0.995:.3g}'}"
    w.comment("Refuse a NaN, and a quaternion too long or too short to mean an attitude.")
    q = w.bounded(list(w.argument(slot)), most, Status.BAD_INPUT)
    w.refuse(~w.exceeds(q, two(-10)), Status.BAD_INPUT)
    return normalised(w, q, least=two(-10))


def rotation_vector(w: FunctionBuilder, slot: Slot, longest: Fraction) -> tuple[sp.Matrix, Fraction]:
    """Read a vector of up to about this length, and return it with a bound on its exact length."""
    r = w.bounded(list(w.argument(slot)), longest, Status.BAD_INPUT)
    square = w.bounded([w.let("length2", r.dot(r))], longest**2, Status.BAD_INPUT)[0]
    return r, longest + w.error(square)


def _unit_quaternion(context: Context, w: FunctionBuilder) -> tuple[sp.Matrix, Interval]:
    slot = context.words("q", 4, "scalar first, body to reference; unit length")
    q = w.bounded(list(w.argument(slot)), _LARGEST, Status.BAD_INPUT)
    norm_error = w.bounded([w.let("norm_error", q.dot(q) - 1)], NEAR, Status.BAD_INPUT)[0]
    return q, Interval.around(NEAR + w.error(norm_error), 1)


def _rotation_matrix(context: Context, w: FunctionBuilder) -> tuple[sp.Matrix, Fraction]:
    slot = context.words("c", 9, "by rows, body to reference; a rotation")
    c = w.bounded(list(w.argument(slot)), _LARGEST, Status.BAD_INPUT).reshape(3, 3)
    w.comment("Refuse a matrix that is not orthonormal, or that mirrors.")
    gram = let_symmetric(w, "gram", c.T * c - sp.eye(3))
    w.refuse(w.exceeds(dict.fromkeys(gram), NEAR), Status.BAD_INPUT)
    normal = w.lets("normal", c[:, 0].cross(c[:, 1]))
    w.refuse(w.let("determinant", normal.dot(c[:, 2])) < 0, Status.BAD_INPUT)
    return c, 3 * (NEAR + w.error(*gram))


def gibbs_lsb(context: Context) -> Fraction:
    word = context.format.word
    return Fraction(1) if word.is_float else finest_lsb(gibbs_limit(context.spec) + 1, word.bits)


def conversions(context: Context) -> Iterator[Function]:
    sequence, limit = context.spec.attitude.euler_sequence, gibbs_limit(context.spec)
    widest_angle = 2 * PI + Fraction(1, 100) if context.format.word.is_float else Fraction(39, 10)

    def angles() -> Slot:
        slot = context.words("angles", 3, f"turns about {', '.join(sequence)}", "rad")
        slot.labels = ("1", "2", "3")
        return slot

    def vector() -> Slot:
        return context.words("r", 3, "the axis times the angle", "rad")

    def gibbs() -> Slot:
        return context.words("g", 3, "the axis times tan(angle / 2)", lsb=gibbs_lsb(context))

    def parameters() -> Slot:
        slot = context.words("ck", 4, "Re a, Im a, Re b, Im b")
        slot.labels = ("a_re", "a_im", "b_re", "b_im")
        return slot

    def given(w: FunctionBuilder, slot: Slot, most: Fraction) -> sp.Matrix:
        return w.bounded(list(w.argument(slot)), most, Status.BAD_INPUT)

    def to_angles(w: FunctionBuilder) -> sp.Matrix:
        q, norm2 = _unit_quaternion(context, w)
        return convert.angles_of_quaternion(w, q, sequence, norm2)

    def from_vector(w: FunctionBuilder) -> sp.Matrix:
        return convert.quaternion_of_vector(w, *rotation_vector(w, vector(), widest_angle))

    def quaternion() -> Slot:
        return context.words("q", 4, "scalar first, body to reference")

    table: list[tuple[str, Slot, Callable[[FunctionBuilder], sp.Matrix]]] = [
        (
            "quaternion_to_dcm",
            context.words("c", 9, "by rows, body to reference"),
            lambda w: convert.matrix_of_quaternion(w, *_unit_quaternion(context, w)),
        ),
        (
            "dcm_to_quaternion",
            quaternion(),
            lambda w: convert.quaternion_of_matrix(w, *_rotation_matrix(context, w)),
        ),
        ("quaternion_to_euler", angles(), to_angles),
        (
            "euler_to_quaternion",
            quaternion(),
            lambda w: convert.quaternion_of_angles(w, given(w, angles(), widest_angle), sequence),
        ),
        (
            "quaternion_to_rotation_vector",
            vector(),
            lambda w: convert.vector_of_quaternion(w, any_quaternion(context, w).whole(w)),
        ),
        ("rotation_vector_to_quaternion", quaternion(), from_vector),
        (
            "quaternion_to_gibbs",
            gibbs(),
            lambda w: convert.gibbs_of_quaternion(w, _unit_quaternion(context, w)[0], limit),
        ),
        (
            "gibbs_to_quaternion",
            quaternion(),
            lambda w: convert.quaternion_of_gibbs(w, given(w, gibbs(), limit)),
        ),
        ("quaternion_to_cayley_klein", parameters(), lambda w: _unit_quaternion(context, w)[0]),
        ("cayley_klein_to_quaternion", quaternion(), lambda w: given(w, parameters(), _LARGEST)),
    ]
    for name, result, steps in table:
        w = context.function()
        w.result(result, steps(w))
        w.finish()
        source, target = (part.replace("_", " ") for part in name.split("_to_"))
        yield w.build(name, Role.STATELESS, f"Convert: {source} to {target}.", "convert")
