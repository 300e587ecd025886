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
from strapgen.ir.program import Function, Module, Role
from strapgen.kernels import contract, norm
from strapgen.kernels.alignment import Alignment
from strapgen.kernels.calibration import Calibration, previous_name
from strapgen.kernels.clock import set_period_trim
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import conversions
from strapgen.kernels.corrections import attitude_corrections
from strapgen.kernels.design import Design
from strapgen.kernels.getters import getters, vector_rotations
from strapgen.kernels.matrix import Matrix
from strapgen.kernels.navigation_hooks import NavigationHooks
from strapgen.kernels.sensor import Sensor, sensors_of
from strapgen.kernels.transition import transition
from strapgen.kernels.update import REPRESENTATIONS, CandidateBuild
from strapgen.kernels.warnings import warnings_for
from strapgen.spec.model import Spec
from strapgen.spec.write import to_toml

_SECTIONS = ("", "hooks", "align", "filter", "convert")


@lru_cache(maxsize=8)
def build(spec: Spec, extras: bool = True, every_getter: bool = True) -> Design:
    """Return the design for a spec, or raise `SpecError` where its safety cannot be proved.

    Without `extras` the module has only what it takes to set the state, run `update` and read the result.
    Without `every_getter` it reads the attitude as a quaternion alone.
    """
    sensors = sensors_of(spec)
    try:
        attempt = _first_that_holds(spec, sensors)
        attitude, context = attempt.attitude, attempt.context
        alignment = Alignment(attitude, attempt.navigator)
        readers = islice(getters(attitude), None if every_getter else 1)
        functions = [*attempt.functions, *readers, *_hooks(attempt)]
        if extras:
            functions += [*attitude_corrections(attitude), *alignment.functions(attempt.coning)]
            if attempt.navigator and attempt.increments:
                functions.append(transition(attitude, attempt.navigator, attempt.increments))
            functions += [*vector_rotations(attitude), *conversions(context)]
        if attitude.needed > attitude.excess:
            raise ProofError("a correction may leave the norm outside its bound")
    except ProofError as error:
        if spec.guards_length:
            return _guarding_each_axis(spec, extras, every_getter)
        raise SpecError(f"this spec cannot be made safe: {error}. {_remedy(spec)}") from error
    functions = sorted([_init(context), *functions], key=lambda function: _SECTIONS.index(function.section))
    what = f"navigation in the {spec.navigation.frame} frame, with the " if spec.navigation else ""
    module = Module(
        spec.name,
        f"Strapdown {what}attitude as {attitude.title}, in {spec.arithmetic.format}.",
        contract.notes(attitude, sensors[0]),
        contract.aliases(context, sensors),
        contract.macros(context, sensors, extras),
        sorted(context.state.values(), key=lambda slot: -slot.type.bits),
        {function.name: function for function in functions},
        to_toml(spec, commented=False),
        contract.figures(attitude, sensors[0]),
        contract.invariants(attitude),
    )
    module.main.has_burst = extras
    turn = attempt.increments.turn if attempt.increments else None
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
    )


def _hooks(attempt: CandidateBuild) -> Iterator[Function]:
    context, sensors = attempt.context, attempt.coning.sensors
    yield from _restart(context, sensors)
    if attempt.navigator:
        yield from NavigationHooks(attempt.navigator).functions()
    for sensor in sensors:
        yield from Calibration(context, sensor).functions()
    if context.spec.imu.period_trim:
        yield set_period_trim(context)
    if attempt.increments:
        yield attempt.increments.read()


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
    if angle > 0.1:
        changes.append(
            f"raise imu.rate_hz or lower imu.gyro_range_dps (a step is up to {angle:.3g} rad an axis)"
        )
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
    return ["folded"] * bool(can_fold) + ["first_order", "exact"]


def _first_that_holds(spec: Spec, sensors: Sequence[Sensor]) -> CandidateBuild:
    *cheaper, last = _methods(spec)
    for normalize in cheaper:
        try:
            return _with_invariant(spec, sensors, normalize)
        except ProofError:
            continue
    return _with_invariant(spec, sensors, last)


def _with_invariant(spec: Spec, sensors: Sequence[Sensor], normalize: str) -> CandidateBuild:
    """Assume bounds on the norms' errors, and widen them until the steps built on them keep them."""
    is_unheld = normalize == "none" and REPRESENTATIONS[spec.attitude.representation].is_redundant
    excesses = [Fraction(is_unheld, 64), Fraction(0)]
    before = [(excess, excess) for excess in excesses]
    for _ in range(24):
        attempt = CandidateBuild(spec, sensors, normalize, excesses)
        now = list(zip(excesses, attempt.needed))
        if all(needed <= excess for excess, needed in now):
            return attempt
        excesses, before = [*map(_widened, before, now)], now
        if max(excesses) > norm.LARGEST_EXCESS or (is_unheld and now[0][1] > now[0][0]):
            break
    raise ProofError("nothing holds the norm against the error of one step")


def _widened(before: tuple[Fraction, Fraction], now: tuple[Fraction, Fraction]) -> Fraction:
    """What is needed grows about linearly with what is assumed, so aim just past where the two meet."""
    excess, needed = now
    if needed <= excess:
        return excess
    slope = (needed - before[1]) / (excess - before[0]) if excess > before[0] else 0
    return round_up((excess + (needed - excess) / (1 - min(slope, Fraction(15, 16)))) * Fraction(17, 16), 6)


def _restart(context: Context, sensors: Sequence[Sensor]) -> Iterator[Function]:
    names = ("seen", "interval", *map(previous_name, sensors))
    if slots := [context.state[name] for name in names if name in context.state]:
        w = context.writer()
        for slot in slots:
            w.reset(slot)
        yield w.function("restart", Role.RESET, "Forget the earlier samples, as after a gap. All else stays.")


def _init(context: Context) -> Function:
    w = context.writer()
    for slot in context.state.values():
        w.reset(slot)
    return w.function("init", Role.INIT, "Start at the identity, with no history. Call this first.")
