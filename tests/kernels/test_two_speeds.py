"""The presets that store seven samples, and turn the attitude at the eighth."""

import math

import numpy as np
import pytest
from making import kernel_of, rotation
from scipy.spatial.transform import Rotation

from strapgen.runtime import sampling
from strapgen.runtime.motions import Cone, Spin

each_preset = pytest.mark.parametrize("preset", ["m4f_fifo", "m0_fifo"])


@each_preset
def test_the_getters_give_the_last_whole_step(preset):
    kernel, sample = kernel_of(preset), np.array([[0.01, -0.02, 0.005]])
    unapplied = math.sqrt(3) * 2**-17 * 8 * np.linalg.norm(sample)  # a short step's rest, across the step
    for count in range(1, 20):
        kernel.run(*kernel.inputs(sample))
        wanted = Rotation.from_rotvec(sample[0] * (count // 8 * 8))
        assert (wanted.inv() * rotation(np.ravel(kernel.quaternion()))).magnitude() < unapplied


@each_preset
@pytest.mark.parametrize("hertz", [7, 20, 23.3])
def test_a_cone_is_corrected_over_four_intervals(preset, hertz):
    """Within 0.04 degrees an hour, where a sum with no coning term would drift by up to 900."""
    cone = Cone(math.radians(1), 2 * math.pi * hertz)
    assert math.degrees(sampling.worst_error(kernel_of(preset), cone, 360_000, every=7)) < 0.004


@pytest.mark.parametrize("preset", ["m0", "m0_rate", "m0_fifo"])
def test_no_steady_rate_is_singled_out(preset):
    """A steady turn rounds the same way at each step, so its errors add up."""
    kernel, rng = kernel_of(preset), np.random.default_rng(3)
    for dps in rng.uniform(1, 250, 5):
        worst = sampling.worst_error(kernel, Spin(math.radians(dps)), 360_000, every=101)
        assert math.degrees(worst) < 0.005 / 10  # of an hour
