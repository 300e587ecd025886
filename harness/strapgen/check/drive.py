"""Drives a compiled kernel along a motion, and measures how far it strays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from strapgen.derive.rates import SAMPLES
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Status
from strapgen.ir.words import blank, encode
from strapgen.kernels import Design
from strapgen.spec.model import Spec
from strapgen.targets.host import HostKernel
from strapgen.truth.motions import Motion
from strapgen.truth.quaternions import angle_between

_CHUNK = 120_000


def lead_in(spec: Spec) -> int:
    """Return how many samples come before the first that ends an interval."""
    return int(spec.imu.input == "counter" or (spec.imu.input == "rate" and SAMPLES[spec.imu.rate_rule] > 1))


def readings(spec: Spec, motion: Motion, samples: np.ndarray) -> np.ndarray:
    """Return what a perfect gyro of the spec's kind gives at these sample numbers, in SI units."""
    period = float(spec.imu.period)
    if spec.imu.input == "rate" and lead_in(spec):
        return motion.rate(samples * period)
    return motion.increment(samples * period, period) / (period if spec.imu.input == "rate" else 1)


def run_memory(design: Design, motion: Motion, samples: np.ndarray) -> Memory:
    """Return the inputs of `update` for these samples, each beside the state at the motion's start."""
    module, gyro = design.module, design.gyro
    setter, update = module.functions["set_quaternion"], module.functions["update"]
    start = {**blank(module.state, 1), **encode(setter.inputs[0], motion.attitude(np.zeros(1)))}
    state = interpret(setter, start).memory
    memory = {slot: state[slot].repeat(len(samples), axis=0) for slot in module.state}
    values = readings(design.spec, motion, samples + 1 - lead_in(design.spec))
    if gyro.integer:  # with the remainder carried
        values = np.diff(np.round(values.cumsum(axis=0) / gyro.lsb), axis=0, prepend=0) * gyro.lsb
    return memory | encode(update.inputs[0], values)


def started(kernel: HostKernel, motion: Motion) -> HostKernel:
    """Put a kernel at the motion's start, ready for sample 1."""
    spec = kernel.design.spec
    kernel.reset()
    kernel.set_quaternion(motion.attitude(np.zeros(1))[0])
    kernel.run(kernel.quantize(readings(spec, motion, np.zeros(lead_in(spec)))))
    return kernel


def attitudes(
    kernel: HostKernel, motion: Motion, samples: int, every: int = 1
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the true and the computed attitude after one in `every` steps, and after the last.

    A refused sample gives NaN.
    """
    spec = kernel.design.spec
    started(kernel, motion)
    per_step = spec.attitude.samples
    samples -= samples % per_step
    for first in range(1, samples + 1, _CHUNK):
        numbers = np.arange(first, min(first + _CHUNK, samples + 1))
        track = kernel.run(kernel.quantize(readings(spec, motion, numbers)))
        kept = (numbers % (per_step * every) == 0) | (numbers == samples)
        refused = np.isin(track.status, (Status.BAD_INPUT, Status.SINGULAR)).any()
        yield (
            motion.attitude(numbers[kept] * float(spec.imu.period)),
            track.quaternion[kept] * (np.nan if refused else 1),
        )


def worst_error(kernel: HostKernel, motion: Motion, samples: int, every: int = 1) -> float:
    """Return the largest angle from the truth along a run, in rad; infinite if a sample was refused."""
    errors = [np.max(angle_between(*pair), initial=0) for pair in attitudes(kernel, motion, samples, every)]
    return float(np.nan_to_num(np.max(errors, initial=0), nan=np.inf, posinf=np.inf))
