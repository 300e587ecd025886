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
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY
from strapgen.spec.write import to_toml


def build_ahrs(spec: Spec, sensors: Sequence[Sensor], extras: bool, every_getter: bool) -> Design:
    """The arguments are those of `kernels.build`. Raises `ProofError` where safety cannot be proved."""
    context = Context(spec)
    state = Filter(context, sensors)
    attitude = FusedAttitude(state)
    functions = [update(state, attitude.choose_series(), strapdown_contract.update_doc(spec))]
    if state.heading:
        functions.append(update_mag(state))
        state.heading.bound()
    functions += [_set_quaternion(attitude), *islice(getters(attitude), None if every_getter else 1)]
    functions.append(outputs.read_flags(state))
    if extras:
        functions += [outputs.get_gravity(attitude), *outputs.corrected_samples(attitude)]
    functions += [*restart(context, sensors[:2]), *outputs.bias_functions(state)]
    functions += [function for sensor in sensors for function in Calibration(context, sensor).functions()]
    if spec.imu.period_trim:
        functions.append(set_period_trim(context))
    if extras:
        functions += [*vector_rotations(attitude), *conversions(context)]
    attitude.norm_error = state.q.bound(attitude.needed)
    functions.insert(0, context.init("Forget everything, and wait for the first sample. Call this first."))
    strapdown_contract.declare(context, sensors, extras)
    module = context.build(
        f"Attitude fused from a gyro, an accelerometer{' and a magnetometer' * bool(state.heading)}, in "
        f"{spec.arithmetic.format}.",
        functions,
        contract.notes(state, attitude.norm_error),
        spec=to_toml(spec, commented=False),
        figures=contract.figures(state),
        invariants=contract.invariants(attitude.norm_error),
    )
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
