"""What one of a spec's functions costs on its core."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from strapgen.check.bits import thinned
from strapgen.check.cases import rows_of
from strapgen.check.strapdown_cases import cases_for
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory
from strapgen.kernels import Design, build
from strapgen.runtime import sampling
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Spin
from strapgen.runtime.sampling import safe_start
from strapgen.spec.load import SpecSource, load_spec
from strapgen.targets.cost import Cost, Meter, find_function
from strapgen.targets.host import Host
from strapgen.targets.toolchain import Toolchain

_SAMPLES = 200


def cost(
    spec: SpecSource,
    *,
    overrides: Sequence[str] = (),
    core: str | None = None,
    function: str | None = None,
    burst: int = 0,
    cc: str | None = None,
    cflags: str = "",
    profile: bool = False,
) -> Cost:
    """Model one call's cycles by running the cross-compiled C; count its instructions, code and stack.

    `function` is by default the one that takes each sample. Its mean is over a spin, and that of another
    function over random arguments that it accepts. The worst is also over the bit check's cases, which take
    every branch. With `burst`, the counts are for one sample of that many that the function's burst form
    takes together. `profile` adds each instruction's cycles. The compiler is by default the core's GCC where
    that is installed, and else the bundled Clang, which `cc="zig"` names.
    """
    design = build(load_spec(spec, overrides, core), extras=bool(function or burst))
    module = design.module
    chosen = find_function(module, function)
    if not 0 <= burst <= 128 or (burst and not chosen.has_burst):
        raise InputError(f"--burst: takes 1 to 128 samples, and is for {module.main.name} alone")
    target = design.spec.target
    meter = Meter(module, chosen, target.core, Toolchain(cc, cflags), burst, target.small_multiplier)
    (cases,) = cases_for(design, lanes=200, only=chosen)
    cases = thinned(cases, 300)
    usual = spin_states(design) if chosen is module.main else rows_of(cases.memory, cases.expected.accepted)
    return meter.cost(usual, None if burst else cases.memory, profile).at(
        design.spec.imu.rate_hz, target.clock_mhz
    )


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
