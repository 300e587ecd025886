"""Costs functions on the bit check's cases, which take every branch."""

from __future__ import annotations

import math

import numpy as np

from strapgen.check.bits import thinned
from strapgen.check.cases import Cases, rows_of
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory
from strapgen.kernels import Design
from strapgen.runtime import sampling
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Spin
from strapgen.runtime.sampling import safe_start
from strapgen.targets.cost import Cost, Meter
from strapgen.targets.host import Host

_SAMPLES, _CASES = 200, 300


def cost_over(meter: Meter, cases: Cases, usual: Memory | None = None, profile: bool = False) -> Cost:
    """Return the worst over the cases, and the mean over `usual` or else over the cases that are accepted."""
    few = thinned(cases, _CASES)
    if usual is None:
        rows = np.flatnonzero(cases.expected.accepted)
        if not len(rows):
            raise InputError(f"{meter.symbol}: the guards refused every random call; narrow the ranges")
        usual = rows_of(cases.memory, rows[:: -(-len(rows) // _CASES)])
    return meter.cost(usual, None if meter.burst else few.memory, profile)


def spin_states(design: Design, host: Host | None = None) -> Memory:
    """Return the state and the inputs of each sample of a spin at a tenth of the range, over whole cycles."""
    spec, module = design.spec, design.module
    cycle, skipped = design.cycle, 2
    count = math.ceil(_SAMPLES / cycle) * cycle
    speed = min(math.radians(spec.imu.gyro_range_dps) / 10, 1.5 * spec.imu.rate_hz / count)
    kernel = ImuRunner(design, host)
    memory = sampling.run_memory(kernel, Spin(speed, *safe_start(spec)), np.arange(count + skipped))
    run = kernel.host.call(module.main, memory, chain=True)
    before = {slot: run.memory[slot][skipped - 1 : -1] for slot in module.state}
    return {**rows_of(memory, slice(skipped, None)), **before}
