"""No preset gets slower."""

import pytest
from making import design_of, tool

from strapgen.check.costs import spin_states
from strapgen.spec.load import preset_names
from strapgen.targets.cost import Meter
from strapgen.targets.toolchain import Toolchain

#: Modelled cycles a sample along a spin: the mean and the worst under GCC 12 at -O2, then the mean under
#: GCC at -Os and under Clang. They may fall, and may not rise.
CEILINGS = {
    "ahrs_m0": (526, 1274, 564, 586),
    "ahrs_m4f": (210, 626, 215, 246),
    "ins": (689, 884, 689, 826),
    "ins_gnss": (1198, 4725, 1199, 1418),
    "m0": (419, 419, 478, 487),
    "m0_fifo": (177, 1039, 191, 200),
    "m0_lean": (230, 230, 220, 252),
    "m0_rate": (582, 582, 617, 663),
    "m4f": (144, 144, 144, 154),
    "m4f_fifo": (61, 244, 61, 68),
    "m4f_lean": (87, 87, 87, 95),
}


def cost_of(preset, cc, cflags="", **keys):
    design = design_of(preset, **keys)
    meter = Meter(design.module, design.module.main, design.spec.target.core, Toolchain(cc, cflags))
    if cc != "zig" and " 12." not in meter.compiler:
        pytest.skip("the ceilings are those of GCC 12")
    return meter.cost(spin_states(design))


def test_every_preset_has_a_ceiling():
    assert sorted(CEILINGS) == sorted(preset_names())


@pytest.mark.parametrize("preset", CEILINGS)
def test_no_preset_gets_slower_under_gcc(preset):
    counted, (mean, worst, _, _) = cost_of(preset, tool("arm-none-eabi-gcc")), CEILINGS[preset]
    assert counted.floor <= counted.cycles_estimate <= mean
    assert counted.cycles_worst <= worst


@pytest.mark.slow
@pytest.mark.parametrize("preset", CEILINGS)
def test_no_preset_gets_slower_for_size_or_under_clang(preset):
    assert cost_of(preset, "zig").cycles_estimate <= CEILINGS[preset][3]
    assert cost_of(preset, tool("arm-none-eabi-gcc"), "-Os").cycles_estimate <= CEILINGS[preset][2]


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "most"), [("m0", 300), ("m0_rate", 450)])
def test_fixed_point_gets_no_slower_with_a_long_multiply(preset, most):
    assert cost_of(preset, tool("arm-none-eabi-gcc"), core="cortex-m4f").cycles_worst <= most
