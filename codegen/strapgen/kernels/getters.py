"""Reading the attitude, and turning vectors by it."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from strapgen.bounds import lemmas
from strapgen.ir.interval import two
from strapgen.ir.program import Function, Role, SlotRole, Status
from strapgen.kernels.representation import Representation


def getters(attitude: Representation) -> Iterator[Function]:
    """Yield each as it is built, the quaternion's first."""
    context = attitude.context
    sequence = attitude.settings.euler_sequence
    angles = context.words("angles", 3, f"turns about {', '.join(sequence)}, in that order", "rad")
    tolerance = attitude.settings.euler_tolerance_deg
    within = f", to within {tolerance:g} deg" if tolerance else ""
    angles.labels = ("1", "2", "3")
    for name, doc, slot, steps in (
        (
            "quaternion",
            "a quaternion",
            context.words("q", 4, "scalar first, body to reference"),
            attitude.quaternion,
        ),
        ("dcm", "a matrix", context.words("c", 9, "by rows, body to reference"), attitude.matrix),
        (
            "euler",
            f"Euler angles{within}. They are finite, and rebuild the attitude at gimbal lock too",
            angles,
            attitude.angles,
        ),
    ):
        # The products of the full-precision angles would take too much flash in their fast form.
        w = attitude.getter(fast=name != "euler" or tolerance is not None)
        slot.role = SlotRole(name)
        w.result(slot, steps(w))
        yield w.build(f"get_{name}", Role.READ, f"Read the attitude as {doc}.")


def vector_rotations(attitude: Representation) -> list[Function]:
    context, functions = attitude.context, []
    word = context.format.word
    for source, target in (("body", "reference"), ("reference", "body")):
        w = context.function()
        given, result = (
            context.words(f"v_{frame}", 3, f"in {frame} axes, at any scale", lsb=1)
            for frame in (source, target)
        )
        c = attitude.matrix(w)
        most = (
            two(60) if word.is_float else two(word.bits - (2 if attitude.norm_error < Fraction(1, 10) else 3))
        )
        w.rests_on(lemmas.ROTATION)
        v = w.bounded(list(w.argument(given)), most, Status.BAD_INPUT)
        w.result(
            result, w.lets("v", (c if source == "body" else c.T) * v, within=attitude.turned_range(most))
        )
        w.finish()
        functions.append(
            w.build(f"rotate_to_{target}", Role.READ, f"Express a vector in {target} axes.", "convert")
        )
    return functions
