"""Builds a module from a spec, and finds the bound on the norm that its own steps keep."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from strapgen.derive.rotations import x
from strapgen.derive.series import leading, series
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import round_up, two
from strapgen.ir.program import Function, Module, Status
from strapgen.kernels import contract, norm
from strapgen.kernels.coning import Coning
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import any_quaternion, conversions
from strapgen.kernels.design import Design
from strapgen.kernels.front_end import FrontEnd
from strapgen.kernels.gibbs import Gibbs
from strapgen.kernels.integrated import EulerAngles, RotationVector
from strapgen.kernels.matrix import Matrix
from strapgen.kernels.quaternion import CayleyKlein, Quaternion
from strapgen.kernels.representation import Representation
from strapgen.kernels.sensor import Sensor, gyro_of
from strapgen.kernels.warnings import warnings_for
from strapgen.spec.errors import SpecError
from strapgen.spec.model import Spec

REPRESENTATIONS: dict[str, type[Representation]] = {
    "quaternion": Quaternion,
    "dcm": Matrix,
    "euler": EulerAngles,
    "rotation_vector": RotationVector,
    "gibbs": Gibbs,
    "cayley_klein": CayleyKlein,
}


@dataclass
class _Attempt:
    attitude: Representation
    functions: list[Function]  #: those that store the attitude, and so must keep its invariant


@lru_cache(maxsize=8)
def build(spec: Spec, extras: bool = True) -> Design:
    """Return the design for a spec, or raise `SpecError` where its safety cannot be proved.

    Without `extras` the module has no conversions, which a run of `update` does not need.
    """
    gyro = gyro_of(spec)
    try:
        attempt = _first_that_holds(spec, gyro)
        attitude, context = attempt.attitude, attempt.attitude.context
        functions = [_init(context), *attempt.functions, *_getters(attitude)]
        if extras:
            functions += [*_rotations(attitude), *conversions(context)]
    except ProofError as error:
        raise SpecError(f"this spec cannot be made safe: {error}. {_remedy(spec)}") from error
    module = Module(
        spec.name,
        f"Strapdown attitude as {attitude.title}, in {spec.arithmetic.format}.",
        contract.notes(attitude, gyro),
        contract.aliases(context, gyro),
        contract.macros(context, gyro, extras),
        sorted(context.state.values(), key=lambda slot: -slot.type.bits),
        {function.name: function for function in functions},
    )
    warnings = tuple(warnings_for(attitude, gyro))
    return Design(
        spec,
        module,
        (gyro,),
        attitude.slot,
        attitude.series,
        attitude.rated_angle,
        attitude.holding,
        warnings,
    )


def _remedy(spec: Spec) -> str:
    angle = float(spec.imu.largest_increment * spec.attitude.samples)
    changes = []
    if spec.attitude.normalize not in ("auto", "exact"):
        changes.append('set attitude.normalize = "auto"')
    if angle > 0.1:
        changes.append(
            f"raise imu.rate_hz or lower imu.gyro_range_dps (a step is up to {angle:.3g} rad an axis)"
        )
    if spec.arithmetic.is_fixed and spec.fraction_bits < spec.arithmetic.word_bits - 2:
        changes.append("raise arithmetic.fraction_bits")
    if spec.arithmetic.format != "float64" and (spec.arithmetic.is_fixed or not changes):
        changes.append("choose a wider arithmetic.format")
    return f"To mend it, {', or '.join(changes or ['choose another attitude.representation'])}."


def _methods(spec: Spec) -> list[str]:
    """Return the ways of holding the norm that the spec allows, cheapest first."""
    settings, kind = spec.attitude, REPRESENTATIONS[spec.attitude.representation]
    if not kind.is_redundant:
        return ["none"]
    if settings.normalize == "none" and spec.arithmetic.is_fixed:
        raise SpecError(
            'attitude.normalize: with "none" nothing holds the norm, so a fixed-point word would overflow; '
            'use "auto", or a float format'
        )
    if settings.normalize != "auto":
        return [settings.normalize]
    # Folding lets the step's scale error into its angle. That is free only if it is of higher order.
    assert kind.kind is not None
    step = series(kind.kind, settings.order, "taylor" if settings.coefficients == "taylor" else "improved", 0)
    can_fold = sp.degree(leading(step.scale_error), x) > sp.degree(step.drift_law, x)
    can_fold &= kind is not Matrix or settings.orthonormalize == "symmetric"
    return ["folded"] * bool(can_fold) + ["first_order", "exact"]


def _first_that_holds(spec: Spec, gyro: Sensor) -> _Attempt:
    *cheaper, last = _methods(spec)
    for normalize in cheaper:
        try:
            return _with_invariant(spec, gyro, normalize)
        except ProofError:
            continue
    return _with_invariant(spec, gyro, last)


def _with_invariant(spec: Spec, gyro: Sensor, normalize: str) -> _Attempt:
    """Assume a bound on the norm's error, and widen it until the steps built on it keep it."""
    kind = REPRESENTATIONS[spec.attitude.representation]
    excess = Fraction(1, 64) if normalize == "none" else Fraction(0)
    before = excess, excess
    for _ in range(24):
        attitude = kind(Context(spec), normalize, excess)
        coning = Coning(attitude.context)
        functions = [_update(attitude, coning, gyro), _set_quaternion(attitude, coning)]
        if attitude.needed <= excess:
            return _Attempt(attitude, functions)
        # What is needed grows about linearly with what is assumed, so aim just past where the two meet.
        slope = (attitude.needed - before[1]) / (excess - before[0]) if excess > before[0] else 0
        before = excess, attitude.needed
        excess = round_up(
            (excess + (attitude.needed - excess) / (1 - min(slope, Fraction(15, 16)))) * Fraction(17, 16), 6
        )
        if excess > norm.LARGEST_EXCESS or normalize == "none":
            break
    raise ProofError("nothing holds the norm against the error of one step")


def _update(attitude: Representation, coning: Coning, gyro: Sensor) -> Function:
    context = attitude.context
    w = context.writer(each_sample=True)
    front_end = FrontEnd(context, w, gyro)
    phi = coning.rotation_vector(w, front_end.increment(), front_end.finish)
    attitude.step(w, phi, front_end.finish)
    return w.function("update", contract.update_doc(context.spec))


def _set_quaternion(attitude: Representation, coning: Coning) -> Function:
    w = attitude.context.writer()
    attitude.assign(w, any_quaternion(attitude.context, w))
    for slot in coning.pending:
        w.reset(slot)
    w.finish()
    return w.function("set_quaternion", "Set the attitude from a quaternion, which is normalised first.")


def _init(context: Context) -> Function:
    w = context.writer()
    for slot in context.state.values():
        w.reset(slot)
    return w.function("init", "Start at the identity, with no history. Call this first.")


def _getters(attitude: Representation) -> list[Function]:
    context = attitude.context
    sequence = attitude.settings.euler_sequence
    angles = context.words("angles", 3, f"turns about {', '.join(sequence)}, in that order", "rad")
    angles.labels = ("1", "2", "3")
    functions = []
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
            "Euler angles. They are finite, and rebuild the attitude at gimbal lock too",
            angles,
            attitude.angles,
        ),
    ):
        w = context.writer()
        w.result(slot, steps(w))
        functions.append(w.function(f"get_{name}", f"Read the attitude as {doc}."))
    return functions


def _rotations(attitude: Representation) -> list[Function]:
    context, functions = attitude.context, []
    word = context.format.word
    for source, target in (("body", "reference"), ("reference", "body")):
        w = context.writer()
        given, result = (
            context.words(f"v_{frame}", 3, f"in {frame} axes, at any scale", lsb=1)
            for frame in (source, target)
        )
        c = attitude.matrix(w)
        most = two(60) if word.is_float else two(word.bits - (2 if attitude.excess < Fraction(1, 10) else 3))
        v = w.bounded(list(w.argument(given)), most, Status.BAD_INPUT)
        w.result(
            result, w.lets("v", (c if source == "body" else c.T) * v, within=attitude.turned_range(most))
        )
        w.finish()
        functions.append(
            w.function(f"rotate_to_{target}", f"Express a vector in {target} axes.", file="convert")
        )
    return functions
