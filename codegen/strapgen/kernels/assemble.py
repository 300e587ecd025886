"""Builds a module from a spec, and finds the bound on the norm that its own steps keep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import islice

import sympy as sp

from strapgen.derive.rotations import x
from strapgen.derive.series import leading, series
from strapgen.errors import SpecError
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import round_up
from strapgen.ir.program import Function
from strapgen.kernels import contract, norm
from strapgen.kernels.ahrs import build_ahrs
from strapgen.kernels.aiding import contract as aided_contract
from strapgen.kernels.aiding.assemble import aided
from strapgen.kernels.alignment import Alignment
from strapgen.kernels.calibration import Calibration
from strapgen.kernels.clock import set_period_trim
from strapgen.kernels.conversions import conversions
from strapgen.kernels.corrections import attitude_corrections
from strapgen.kernels.design import Design
from strapgen.kernels.front_end import restart
from strapgen.kernels.getters import getters, vector_rotations
from strapgen.kernels.matrix import Matrix
from strapgen.kernels.navigation_hooks import NavigationHooks
from strapgen.kernels.sensor import Sensor, sensors_of
from strapgen.kernels.transition import transition
from strapgen.kernels.update import REPRESENTATIONS, CandidateBuild
from strapgen.kernels.warnings import LOOSE_NORM, warnings_for
from strapgen.spec.model import Spec

_SECTIONS = ("", "hooks", "align", "filter", "convert")


@lru_cache(maxsize=8)
def build(spec: Spec, extras: bool = True, every_getter: bool = True) -> Design:
    """Return the design for a spec, or raise `SpecError` where its safety cannot be proved.

    Without `extras` the module has only what it takes to set the state, run `update` and read the result.
    Without `every_getter` it reads the attitude as a quaternion alone.
    """
    sensors = sensors_of(spec)
    try:
        if spec.ahrs:
            return build_ahrs(spec, sensors, extras, every_getter)
        candidate = _first_that_holds(spec, sensors)
        attitude, context = candidate.attitude, candidate.context
        alignment = Alignment(attitude, candidate.navigator)
        readers = islice(getters(attitude), None if every_getter else 1)
        functions = [*candidate.functions, *readers, *_hooks(candidate)]
        if spec.aiding:
            functions = aided(candidate, [*functions, *attitude_corrections(attitude)])
            functions += [*vector_rotations(attitude), *conversions(context)] if extras else []
        elif extras:
            functions += [*attitude_corrections(attitude), *alignment.functions(candidate.coning)]
            if candidate.navigator and candidate.increments:
                functions.append(transition(attitude, candidate.navigator, candidate.increments))
            functions += [*vector_rotations(attitude), *conversions(context)]
        if attitude.needed > attitude.norm_error:
            raise ProofError("a correction may leave the norm outside its bound")
    except ProofError as error:
        if spec.guards_length:
            return _guarding_each_axis(spec, extras, every_getter)
        raise SpecError(f"this spec cannot be made safe: {error}. {_remedy(spec)}") from error
    calibrated = " and the spec's calibration" * any(spec.calibration_of(sensor.name) for sensor in sensors)
    functions.insert(0, context.init(f"Start at the identity, with no history{calibrated}. Call this first."))
    what = f"navigation in the {spec.navigation.frame} frame, with the " if spec.navigation else ""
    what = "navigation, aided by a Kalman filter, with the " if spec.aiding else what
    contract.declare(context, sensors, extras)
    module = context.build(
        f"Strapdown {what}attitude as {attitude.title}, in {spec.arithmetic.format}.",
        sorted(functions, key=lambda function: _SECTIONS.index(function.section)),
        [*contract.notes(attitude, sensors[0]), *aided_contract.notes(spec)],
        figures=contract.figures(attitude, sensors[0]),
        invariants=contract.invariants(attitude),
    )
    context.label(module)
    module.main.has_burst, module.starts_itself = extras, spec.aiding is not None
    turn = candidate.increments.turn if candidate.increments else None
    return Design(
        spec,
        module,
        sensors,
        attitude.slot,
        attitude.series,
        attitude.rated_angle,
        attitude.normalization,
        (turn.choose_series(), turn.normalization) if turn else None,
        tuple(warnings_for(attitude, sensors)),
        attitude.rest,
        attitude.correction,
    )


def _hooks(candidate: CandidateBuild) -> Iterator[Function]:
    context, sensors = candidate.context, candidate.coning.sensors
    yield from restart(context, sensors)
    if candidate.navigator:
        yield from NavigationHooks(candidate.navigator).functions()
    for sensor in sensors:
        yield from Calibration(context, sensor).functions()
    if context.spec.imu.period_trim:
        yield set_period_trim(context)
    if candidate.increments:
        yield candidate.increments.read()


def _guarding_each_axis(spec: Spec, extras: bool, every_getter: bool) -> Design:
    """The cheaper guard lets a longer step pass than the range needs, which is no reason to refuse a spec."""
    imu = spec.imu.model_copy(update={"guard": "each_axis"})
    design = build(spec.model_copy(update={"imu": imu}), extras, every_getter)
    warning = 'imu.guard: "length" would let a step pass that is too long to be safe, so each axis is tested'
    return replace(design, warnings=(*design.warnings, warning))


def _remedy(spec: Spec) -> str:
    angle = float(spec.imu.largest_increment * spec.attitude.samples)
    changes = []
    if spec.attitude.normalize not in ("auto", "exact"):
        changes.append('set attitude.normalize = "auto"')
    if angle > 0.1 and spec.imu.variable_dt:
        if spec.imu.input == "rate" and spec.imu.rate_rule == "three_point":
            changes.append(
                'set imu.rate_rule = "trapezoid" (after a short interval, three_point may double a step)'
            )
        changes.append(f"lower imu.max_dt_s from {float(spec.imu.longest_period):.3g}")
    if angle > 0.1:
        changes.append(
            f"raise imu.rate_hz or lower imu.gyro_range_dps (a step is up to {angle:.3g} rad an axis)"
        )
    if spec.ahrs:
        changes.append("raise attitude.order or ahrs.correction_rate_hz")
    if spec.navigation:
        changes.append("change navigation.max_speed_mps, max_latitude_deg or slow_rate_hz")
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
    return ["short"] * spec.takes_short_step + ["folded"] * bool(can_fold) + ["first_order", "exact"]


def _first_that_holds(spec: Spec, sensors: Sequence[Sensor]) -> CandidateBuild:
    *cheaper, last = _methods(spec)
    for normalize in cheaper:
        try:
            candidate = _with_invariant(spec, sensors, normalize)
        except ProofError:
            continue
        # Order 1 leaves a loose norm under any method. Otherwise a dearer one is worth its few operations.
        if candidate.attitude.norm_error <= LOOSE_NORM or spec.attitude.order == 1:
            return candidate
    return _with_invariant(spec, sensors, last)


def _with_invariant(spec: Spec, sensors: Sequence[Sensor], normalize: str) -> CandidateBuild:
    """Assume bounds on the norms' errors, and widen them until the steps built on them keep them."""
    is_unheld = normalize == "none" and REPRESENTATIONS[spec.attitude.representation].is_redundant
    norm_errors = [Fraction(is_unheld, 64), Fraction(0)]
    before = [(norm_error, norm_error) for norm_error in norm_errors]
    for _ in range(24):
        candidate = CandidateBuild(spec, sensors, normalize, norm_errors)
        now = list(zip(norm_errors, candidate.needed))
        if all(needed <= norm_error for norm_error, needed in now):
            return candidate
        norm_errors, before = [*map(_widened, before, now)], now
        if max(norm_errors) > norm.LARGEST_ERROR or (is_unheld and now[0][1] > now[0][0]):
            break
    raise ProofError("nothing holds the norm against the error of one step")


def _widened(before: tuple[Fraction, Fraction], now: tuple[Fraction, Fraction]) -> Fraction:
    """What is needed grows about linearly with what is assumed, so aim just past where the two meet."""
    norm_error, needed = now
    if needed <= norm_error:
        return norm_error
    slope = (needed - before[1]) / (norm_error - before[0]) if norm_error > before[0] else 0
    return round_up(
        (norm_error + (needed - norm_error) / (1 - min(slope, Fraction(15, 16)))) * Fraction(17, 16), 6
    )
