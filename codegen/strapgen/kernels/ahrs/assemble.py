"""Joins the filter's functions into a module."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role, SlotRole
from strapgen.kernels import contract as strapdown_contract
from strapgen.kernels.ahrs import contract, outputs
from strapgen.kernels.ahrs.attitude import FusedAttitude
from strapgen.kernels.ahrs.magnetometer import update_mag
from strapgen.kernels.ahrs.state import Filter
from strapgen.kernels.ahrs.step import update
from strapgen.kernels.calibration import Calibration
from strapgen.kernels.clock import set_period_trim
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import any_quaternion, conversions
from strapgen.kernels.design import Design
from strapgen.kernels.front_end import restart
from strapgen.kernels.getters import getters, vector_rotations
from strapgen.kernels.sensor import Sensor
from strapgen.kernels.warnings import warnings_for
from strapgen.spec.ahrs_tuning import Tuning
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY


def build_ahrs(spec: Spec, sensors: Sequence[Sensor], extras: bool, every_getter: bool) -> Design:
    """The arguments are those of `kernels.build`. Raises `ProofError` where safety cannot be proved."""
    attitude, main = _with_longest_block(spec, sensors, Tuning(spec))
    state, context, functions = attitude.state, attitude.context, [main]
    if state.heading:
        functions.append(update_mag(state))
    functions.append(_set_quaternion(attitude))
    attitude.norm_error = state.q.bound(attitude.needed)
    functions += islice(getters(attitude), None if every_getter else 1)
    functions.append(outputs.read_flags(state))
    if extras:
        functions += [outputs.get_gravity(attitude), *outputs.corrected_samples(attitude)]
    functions += [*restart(context, sensors[:2]), *outputs.bias_functions(state)]
    functions += [function for sensor in sensors for function in Calibration(context, sensor).functions()]
    if spec.imu.period_trim:
        functions.append(set_period_trim(context))
    if extras:
        functions += [*vector_rotations(attitude), *conversions(context)]
    functions.insert(0, context.init("Forget everything, and wait for the first sample. Call this first."))
    strapdown_contract.declare(context, sensors, extras)
    module = context.build(
        f"Attitude fused from a gyro, an accelerometer{' and a magnetometer' * bool(state.heading)}, in "
        f"{spec.arithmetic.format}.",
        functions,
        contract.notes(state, attitude.norm_error),
        figures=contract.figures(state),
        invariants=contract.invariants(attitude.norm_error),
    )
    # On a Cortex-M0+, one instruction reaches only the first 62 bytes of half words, and 124 of words.
    short = [slot for slot in module.state if slot.type.bits == 16]
    while sum(map(len, short)) * 16 % context.format.word.bits:  # which would leave padding
        short.pop()
    module.state = [*short, *(slot for slot in module.state if slot not in short)]
    context.label(module)
    module.main.has_burst, module.starts_itself = extras, True
    # The self-test's samples should be near enough to gravity, and to the Earth's field, to start the filter.
    usual = {"accel": GRAVITY * sensors[1].scale / state.force_unit * spec.imu.period, "mag": Fraction(50)}
    for slot in (slot for function in functions[1:3] for slot in function.sensors):
        if slot.role in usual and not slot.usual:
            slot.usual = (Interval.around(usual[slot.role] / slot.lsb),) * 3
    normalization = replace(attitude.normalization, norm_error=attitude.norm_error, passes=1)
    warnings = tuple(warnings_for(attitude, sensors[:2]))
    return Design(
        spec,
        module,
        tuple(sensors),
        attitude.slot,
        attitude.series,
        attitude.rated_angle,
        normalization,
        None,
        warnings,
    )


def _with_longest_block(
    spec: Spec, sensors: Sequence[Sensor], tuning: Tuning
) -> tuple[FusedAttitude, Function]:
    """Only a block's end normalises, so long steps may need a shorter block than was asked for."""
    state = Filter(Context(spec), sensors, tuning)
    attitude = FusedAttitude(state)
    main = update(state, attitude.choose_series(), strapdown_contract.update_doc(spec))
    if 0 < (steps := state.q.most_steps()) < tuning.samples:
        return _with_longest_block(spec, sensors, Tuning(spec, steps))
    return attitude, main


def _set_quaternion(attitude: FusedAttitude) -> Function:
    w = attitude.context.function()
    attitude.assign(w, any_quaternion(attitude.context, w))
    w.finish()
    doc = (
        "Start from this attitude, which is normalised first. A magnetometer's next sample sets the heading."
    )
    setter = w.build("set_quaternion", Role.SET, doc)
    setter.inputs[0].role = SlotRole.QUATERNION
    return setter
