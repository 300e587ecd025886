"""What one of a spec's functions costs on its core."""

from __future__ import annotations

from collections.abc import Sequence

from strapgen.check.costs import cost_over, spin_states
from strapgen.check.strapdown_cases import cases_for
from strapgen.errors import InputError
from strapgen.kernels import build
from strapgen.spec.load import SpecSource, load_spec
from strapgen.targets.cost import Cost, Meter, find_function
from strapgen.targets.toolchain import Toolchain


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
    usual = spin_states(design) if chosen is module.main else None
    return cost_over(meter, cases, usual, profile).at(design.spec.imu.rate_hz, target.clock_mhz)
