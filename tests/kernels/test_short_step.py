"""The short step, against exact rotations."""

import math

import numpy as np
import pytest
from making import attitudes, design_of, kernel_of, rotation
from scipy.spatial.transform import Rotation

from strapgen.errormodel.short_step import defect, longest_rest
from strapgen.geometry.quaternions import multiply
from strapgen.ir.interpret import interpret
from strapgen.ir.words import blank, decode, encode
from strapgen.runtime.motions import Spin


@pytest.mark.parametrize(
    ("keys", "is_short"),
    [
        ({}, True),
        ({"rate_hz": 200}, True),
        ({"short_step": "false"}, False),
        ({"corrections": "full"}, False),
        ({"core": "cortex-m3"}, False),
        ({"rate_hz": 50}, False),
    ],
    ids=str,
)
def test_it_is_taken_only_where_it_is_wanted_and_safe(keys, is_short):
    assert (design_of("m0", **keys).rest is not None) == is_short


@pytest.mark.parametrize("size", [0.001, 0.03, 0.3])
def test_a_step_and_its_rest_make_up_the_turn(size):
    """In exact arithmetic, from any rest and with any gain, against the closed form of the turn."""
    design, rng, cases = design_of("m0_fifo"), np.random.default_rng(1), 20_000
    lsb = float(design.rest.step_lsb)
    phi, last = rng.uniform(-size, size, (2, cases, 3))
    last[::2] = phi[::2]
    rest = rng.choice([-0.5, 0.5, 0.1], (cases, 3)) * lsb
    most_gain = float(design.normalization.share * design.normalization.norm_error + design.rest.miss)
    gain, angle = rng.choice([-1, 1, 0], (cases, 1)) * most_gain, np.linalg.norm(phi, axis=1, keepdims=True)
    whole = rest + phi * (np.sin(angle / 2) / angle + gain / 2) + np.cross(rest, phi + last) / 2
    step = np.round(whole / lsb) * lsb

    def held(rest, last):
        return np.hstack([np.ones((cases, 1)), rest + np.cross(rest, last) / 2])

    found = multiply(np.hstack([np.cos(angle / 2) + gain, step]), held(whole - step, phi))
    wanted = rotation(held(rest, last)) * Rotation.from_rotvec(phi)
    longer = np.maximum(angle[:, 0], np.linalg.norm(last, axis=1))
    shares = (wanted.inv() * rotation(found)).magnitude() / defect(design, longer, 2 * longest_rest(design))
    assert 0.2 < shares.max() <= 1


@pytest.mark.parametrize("preset", ["m0", "m0_fifo"])
def test_the_getter_finishes_the_normalisation(preset):
    true, found = attitudes(kernel_of(preset), Spin(math.radians(1500)), 4000)
    assert np.abs(np.einsum("ij,ij->i", found, found) - 1).max() < 1e-7
    assert (rotation(true).inv() * rotation(found)).magnitude().max() < 2e-5


def test_setting_the_attitude_forgets_the_rest():
    kernel, q = kernel_of("m0"), np.array([[0.5, -0.5, 0.5, 0.5]])
    kernel.run(*kernel.inputs(np.full((1, 3), 1e-5)))
    kernel.set_quaternion(q)
    np.testing.assert_allclose(np.ravel(kernel.quaternion()), q[0], rtol=0, atol=2**-29)


def test_a_kernel_at_rest_stays_where_it_was_put():
    """The coarse norm pulls q along itself, which must not turn it."""
    design = design_of("m0")
    functions, q = design.module.functions, rotation(np.random.default_rng(2).normal(size=(50, 4)))
    setter, getter = functions["set_quaternion"], functions["get_quaternion"]
    memory = blank([*design.module.state, *design.module.main.inputs, *getter.outputs], 50)
    memory = interpret(setter, memory | encode(setter.inputs[0], q.as_quat(scalar_first=True))).memory
    for _ in range(40):
        memory = interpret(design.module.main, memory).memory
    found = rotation(decode(getter.outputs[0], interpret(getter, memory).memory))
    assert (q.inv() * found).magnitude().max() < 1e-7
