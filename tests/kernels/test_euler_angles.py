"""`attitude.euler_tolerance_deg`, against SciPy."""

import numpy as np
import pytest
from making import design_of, rotation, tool
from scipy.spatial.transform import Rotation

from strapgen.check.samplers import attitudes
from strapgen.errors import SpecError
from strapgen.ir.interpret import interpret
from strapgen.ir.words import blank, decode, encode
from strapgen.kernels import cordic
from strapgen.kernels.context import Context
from strapgen.spec.load import load_spec
from strapgen.targets.cost import Meter
from strapgen.targets.toolchain import Toolchain


def holding(design, q):
    """Return the state after each of these is set, with room for the angles."""
    setter, getter = (design.module.functions[name] for name in ("set_quaternion", "get_euler"))
    memory = blank([*design.module.state, *getter.outputs], len(q)) | encode(setter.inputs[0], q)
    return interpret(setter, memory).memory


@pytest.mark.slow_except("m0-0.01-zyx-{}", "m4f-0.01-zyx-{}")
@pytest.mark.parametrize(
    ("preset", "degrees", "sequence", "keys"),
    [
        ("m0", 0.01, "zyx", {}),
        ("m4f", 0.01, "zyx", {}),
        ("m0", 1, "xzy", {"short_step": "false"}),
        ("m0", 0.001, "zxz", {}),
        ("m0", 2e-5, "zyx", {}),
        ("m0", 0.1, "yxy", {"core": "cortex-m3"}),
        ("m0_lean", 2, "zyx", {}),
    ],
    ids=str,
)
def test_the_angles_are_within_the_tolerance(preset, degrees, sequence, keys):
    design = design_of(preset, euler_tolerance_deg=degrees, euler_sequence=sequence, **keys)
    q, getter = attitudes(np.random.default_rng(1), 20_000, sequence), design.module.functions["get_euler"]
    found = decode(getter.outputs[0], interpret(getter, holding(design, q)).memory)
    rebuilt = Rotation.from_euler(sequence.upper(), found)
    assert np.degrees((rotation(q).inv() * rebuilt).magnitude()).max() <= degrees

    middle = found[:, 1] - np.pi / 2 * (sequence[0] == sequence[2])
    slack = 8 * design.word_lsb + 1e-7
    assert np.abs(middle).max() <= np.pi / 2 + slack
    assert np.abs(found).max() <= np.pi + slack
    is_clear = np.abs(middle) < np.radians(80 if degrees < 0.001 or preset == "m0_lean" else 89)
    misses = found[is_clear] - rotation(q[is_clear]).as_euler(sequence.upper())
    assert np.degrees(np.abs((misses + np.pi) % (2 * np.pi) - np.pi)).max() <= degrees


def test_cordic_finds_the_polar_form_of_a_nearby_point():
    steps, rng = 17, np.random.default_rng(2)
    to_polar = cordic.polar_subroutine(Context(load_spec("m0")), steps)
    (point,), (polar,), most = to_polar.inputs, to_polar.outputs, int(to_polar.inputs[0].range.hi)
    grid = np.mgrid[-20:21, -20:21].reshape(2, -1).T
    sizes = 2.0 ** rng.uniform(0, np.log2(most), (50_000, 2)) * rng.choice([-1, 1], (50_000, 2))
    units = np.vstack([grid, grid.clip(-1, 1) * most, sizes]).astype(np.int32)
    run = interpret(to_polar, {point: units} | blank([polar], len(units)))
    assert all(
        node.bounds.range.lo <= values.min() and values.max() <= node.bounds.range.hi
        for node, values in run.values.items()
        if node.name
    )
    angle, length = decode(polar, run.memory).T
    assert np.abs(angle).max() <= cordic.LARGEST_ANGLE
    gain = np.sqrt(1 + 4.0 ** -np.arange(steps)).prod()
    given, lsb = units @ [1, 1j] * float(cordic.LSB), float(cordic.LSB)
    allowed = np.abs(given) * (2.0 ** (1 - steps) + steps * lsb) + 3 * steps * lsb
    assert (np.abs(length / gain * np.exp(1j * angle) - given) <= allowed).all()
    assert np.abs(length / gain - np.abs(given)).max() <= 3 * steps * lsb


def test_a_tolerance_that_the_format_cannot_meet_is_refused():
    with pytest.raises(SpecError, match=r"euler_tolerance_deg: in fixed16 the angles are proven only to"):
        design_of("m0_lean", euler_tolerance_deg=0.01)


def test_a_hundredth_of_a_degree_costs_m0_under_1100_cycles():
    design = design_of("m0", euler_tolerance_deg=0.01, euler_sequence="zyx")
    meter = Meter(
        design.module,
        design.module.functions["get_euler"],
        "cortex-m0plus",
        Toolchain(tool("arm-none-eabi-gcc")),
    )
    assert meter.cost(holding(design, attitudes(np.random.default_rng(3), 30, "zyx"))).worst < 1100
