"""Round-off: what the state's word length costs. It takes one of three forms, by how a step is rounded."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from strapgen.bounds.propagation import ranges_at, round_off
from strapgen.errormodel import short_step
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import OperatingPoint, phase_rate, sample_angle
from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Place, Slot, SlotRole
from strapgen.ir.words import encode
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import true_state
from strapgen.spec.model import Spec

NAME, DEAD_BAND, BIAS = "round-off", "dead band", "round-off bias"

#: A step of fewer LSBs than this rounds the same way each time.
_SLOW = 4


def word_lsb(spec: Spec) -> float:
    """Return the spacing of the state's words just under 1."""
    bits = {"float32": 24, "float64": 53}.get(spec.arithmetic.format) or spec.fraction_bits
    return 2.0**-bits


def form(spec: Spec, angle: float) -> str:
    """Return the name of the form that it takes, where a sample turns by up to this angle."""
    if spec.arithmetic.rounding == "chop":
        return BIAS
    is_slow = 0 < angle * spec.attitude.samples < _SLOW * word_lsb(spec)
    return DEAD_BAND if is_slow and spec.arithmetic.rounding == "nearest" else NAME


def estimate(spec: Spec, angle: float, samples: int) -> Growth:
    """This leaves out any bias from chopping, and is only a guide."""
    lsb, per_step = word_lsb(spec), spec.attitude.samples
    walk = 0.0
    if angle and spec.arithmetic.rounding != "carry":
        # A slow step rounds the same way until it has changed by an LSB, and can lose no more than itself.
        step = angle * per_step
        repeats = min(max(1, lsb / step / step), samples / per_step)
        walk = min(lsb, step) * math.sqrt(repeats / per_step)
    if angle and spec.takes_short_step:  # the getters' last places, and those of the sine
        return Growth(32 * lsb + 2**-17 * angle * per_step, angle * lsb)
    # The first attitude is rounded, and so is each that is read. A float also rounds a steady step steadily.
    return Growth(2 * math.sqrt(3) * lsb, 0 if spec.arithmetic.is_fixed else angle * lsb / 4, walk)


def chop_errors(spec: Spec, attitude: Array) -> Array | None:
    """Return the turn, in body axes, of taking half an LSB from each word of a quaternion or a matrix."""
    half = -word_lsb(spec) / 2
    if spec.attitude.representation == "dcm":
        sums = half * quaternions.to_matrix(attitude).sum(axis=-2)
        return np.cross(np.ones(3), sums) / 2
    if spec.attitude.representation in ("quaternion", "cayley_klein"):
        return 2 * quaternions.multiply(quaternions.conjugate(attitude), np.full(4, half))[:, 1:]
    return None


def chop_bias(spec: Spec, motion: Spin | Cone, samples: int) -> Growth | None:
    """The bias from chopping is periodic, so average it over one period."""
    if not sample_angle(spec, motion):
        return Growth()  # nothing is added, so nothing is dropped
    cycle = min(samples, 2 * math.pi * spec.imu.rate_hz / phase_rate(motion))
    attitude = motion.attitude((np.arange(256) + 0.5) / 256 * cycle / spec.imu.rate_hz)
    if (errors := chop_errors(spec, attitude)) is None:
        return None
    path = quaternions.rotate(attitude, errors).cumsum(axis=0) / (256 * spec.attitude.samples)
    swing = path - np.outer(np.arange(1, 257) / 256, path[-1])
    return Growth(cycle * float(np.linalg.norm(swing, axis=1).max()), float(np.linalg.norm(path[-1])))


def bound(point: OperatingPoint) -> Growth:
    """From the program's proven bounds: of setting the attitude, of each step, and of reading it."""
    design, ranges, t = point.design, point.ranges, Fraction(point.step_angle)
    module, slot = design.module, design.attitude
    getter, setter = module.reader(SlotRole.QUATERNION), module.setter(SlotRole.QUATERNION)
    assert getter is not None and setter is not None

    def size(bounds: dict[Place, Fraction], of: Slot) -> float:
        return math.hypot(*(float(bound) for place, bound in bounds.items() if place.slot is of))

    gain = {"dcm": math.sqrt(0.5), "euler": math.sqrt(3), "rotation_vector": 1}.get(
        point.spec.attitude.representation, 2
    ) / math.sqrt(1 - min(float(design.normalization.norm_error), 0.75))
    whole = gain * size(round_off(module.main, ranges), slot)
    lasting = gain * size(round_off(module.main, ranges, {"carried": t, "radial": t}), slot)
    if design.rest:
        lasting += gain * size(round_off(module.main, ranges, {"carried": t}), design.rest.slot)
        whole += gain * size(round_off(module.main, ranges), design.rest.slot)
    reading = 2 * size(round_off(getter, ranges), getter.outputs[0])
    start = encode(setter.inputs[0], true_state(point.spec, point.motion, np.zeros(1)).attitude)
    setting = gain * size(round_off(setter, ranges_at(start, 0)), slot)
    return Growth(
        whole + reading + setting + 4 * design.word_lsb, lasting / point.per_step
    ) + short_step.bound(point)
