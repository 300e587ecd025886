"""What the compiled attitude kernels do, against SciPy and closed forms."""

import math

import numpy as np
import pytest
from making import FORMATS, PRESETS, attitudes, design_of, kernel_of, rotation
from scipy.spatial.transform import Rotation

from strapgen.derive.euler import SEQUENCES
from strapgen.derive.rotations import x
from strapgen.derive.series import series
from strapgen.errors import SpecError
from strapgen.geometry.earth import EARTH_RATE
from strapgen.ir.program import Status
from strapgen.ir.words import blank, decode, encode
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import worst_error


def through(kernel, quaternions, *names):
    """Set each attitude in the C, and return what these getters give."""
    module, setter = kernel.module, kernel.module.functions["set_quaternion"]
    memory = blank(module.state, len(quaternions)) | encode(setter.inputs[0], quaternions)
    done = kernel.host.call(setter, memory)
    assert not done.status.any()
    for getter in map(module.functions.get, names):
        memory = done.memory | blank(getter.outputs, len(quaternions))
        yield decode(getter.outputs[0], kernel.host.call(getter, memory).memory)


@pytest.mark.slow_except("zyx-float32-*", "zxz-float64-*")
@pytest.mark.parametrize(("format_", "tolerance"), [("float64", 1e-12), ("float32", 2e-6)])
@pytest.mark.parametrize("sequence", SEQUENCES)
def test_euler_angles_agree_with_scipy(sequence, format_, tolerance):
    rng, intrinsic = np.random.default_rng(5), sequence.upper()
    angles = rng.uniform(-np.pi, np.pi, (3000, 3))
    locks = rng.choice([0, np.pi], 3000) - np.pi / 2 * (sequence[0] != sequence[2])
    angles[:, 1] = locks + rng.uniform(-1e-7, 1e-7, 3000) * (rng.random(3000) < 0.7)
    anywhere = Rotation.random(3000, rng=rng)
    true = Rotation.concatenate([anywhere, Rotation.from_euler(intrinsic, angles)])
    representation = ("quaternion", "dcm", "euler", "rotation_vector")[SEQUENCES.index(sequence) % 4]
    kernel = kernel_of(format=format_, euler_sequence=sequence, representation=representation)
    found, matrices = through(kernel, true.as_quat(scalar_first=True), "get_euler", "get_dcm")
    assert (true.inv() * Rotation.from_euler(intrinsic, found)).magnitude().max() < tolerance
    assert abs(matrices.reshape(-1, 3, 3) - true.as_matrix()).max() < tolerance
    assert np.median(abs(found[:3000] - anywhere.as_euler(intrinsic))) < tolerance


@pytest.mark.slow_except("quaternion-4-taylor", "dcm-2-improved")
@pytest.mark.parametrize("coefficients", ["taylor", "improved"])
@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("kind", ["quaternion", "dcm"])
def test_drift_follows_the_derived_law(kind, order, coefficients):
    keys = {"representation": kind, "order": order, "coefficients": coefficients}
    kernel = kernel_of(format="float64", rate_hz=100, coning="none", normalize="exact", **keys)
    # The step is small enough for the leading term to rule, and large enough to stand above round-off.
    angle, steps = 0.1 if order < 5 else 0.2, 1000
    true, computed = attitudes(kernel, motion := Spin(angle * 100), steps)
    error = (rotation(true[-1]).inv() * rotation(computed[-1])).as_rotvec() @ motion.axis
    law = float(series(kind, order, coefficients, 0).drift_law.subs(x, angle**2)) * angle
    assert error / steps == pytest.approx(law, rel=0.02, abs=0)


@pytest.mark.slow_except("quaternion")
@pytest.mark.parametrize("kind", ["quaternion", "dcm", "gibbs"])
def test_minimax_has_less_drift_than_taylor_in_the_c(kind):
    def worst(coefficients):
        kernel = kernel_of(format="float64", rate_hz=100, representation=kind, coefficients=coefficients)
        diagonal = np.ones(3) / np.sqrt(3)
        return max(worst_error(kernel, Spin(speed, axis=diagonal), 3) / speed for speed in range(10, 61, 10))

    assert worst("minimax") < worst("taylor") / 3 < math.inf


@pytest.mark.slow_except("m4f-*", "m0-*")
@pytest.mark.parametrize(
    ("preset", "sweep", "cone", "earth"),
    [
        ("m4f", 0.05, 0.04, 1e-4),
        ("m4f_lean", 0.15, 11, None),  # it loses the Earth's rate here: see the next test
        ("m0", 0.005, 0.04, 1e-5),
        ("m0_lean", 0.1, 11, 0.02),
    ],
)
def test_an_hour_stays_within_the_table(preset, sweep, cone, earth):
    kernel = kernel_of(preset)
    motions = Spin(math.radians(241)), Cone(math.radians(1), 40 * math.pi), Spin(EARTH_RATE, np.full(4, 0.5))
    for motion, limit in zip(motions, (sweep, cone, earth)):
        if limit is not None:
            assert math.degrees(worst_error(kernel, motion, 3_599_020, every=97)) <= limit


@pytest.mark.parametrize("preset", ["m4f_lean", "m0_lean"])
def test_without_a_coning_term_a_cone_is_still_followed(preset):
    """A kernel that never moved would stay within 2 deg, and so within the hour's 11. This is one second."""
    assert math.degrees(worst_error(kernel_of(preset), Cone(math.radians(1), 40 * math.pi), 1000)) < 0.1


@pytest.mark.parametrize(
    ("start", "times", "spacing"),
    [([1, 0, 0, 0], 1, 2**-32), ([0.5] * 4, 100, 2**-24)],
    ids=["fine", "coarse"],
)
def test_without_a_carry_a_slow_turn_loses_only_what_its_words_cannot_hold(start, times, spacing):
    """`spacing` is that of the floats that take the step. Half of it on four words turns by twice it."""
    motion, steps = Spin(times * EARTH_RATE, np.array(start, float)), 50_000
    limit = 2 * spacing * steps
    assert worst_error(kernel_of("m4f_lean"), motion, steps) <= limit < 0.02 * motion.speed * steps / 1000


@pytest.mark.slow
def test_the_three_point_rule_keeps_the_coning_gain():
    def degrees_an_hour(rule):
        kernel = kernel_of("m0_rate", gyro_lsb="none", rate_rule=rule)
        return math.degrees(worst_error(kernel, Cone(math.radians(1), 40 * math.pi), 3_600_000, every=97))

    assert (
        degrees_an_hour("three_point") < 0.1 < 5 < degrees_an_hour("trapezoid") < math.inf
    )  # inf is a refusal


@pytest.mark.parametrize("preset", PRESETS)
def test_a_glitch_leaves_the_state_as_it_was(preset):
    kernel = kernel_of(preset)
    gyro = kernel.design.gyro
    corner = 1.1 * float(gyro.rating * gyro.scale) * np.array([1, -1, 1])
    accel = [[0, 0, 0]] * (preset == "ins")
    assert not kernel.run(*kernel.inputs([corner] * 9, *[np.zeros((9, 3))] * len(accel))).status.any()
    assert rotation(kernel.quaternion()).magnitude() > 0.1  # so that a reset would show
    before = [words.tobytes() for words in kernel.state.values()]
    for bad in (np.nan, np.inf, -np.inf, 1e30, 4 * corner[0]):
        assert kernel.call("update", [0, bad, 0], *accel)[0] == Status.BAD_INPUT
    for bad in (np.nan, np.inf, -np.inf, 1e30, 0):
        assert kernel.set_quaternion([bad, 0, 0, 0]) == Status.BAD_INPUT
    assert [words.tobytes() for words in kernel.state.values()] == before


@pytest.mark.slow_except("euler-*-float32", "gibbs-*-fixed16")
@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize(("representation", "stop_deg"), [("euler", 88), ("gibbs", 178)])
def test_update_stops_short_of_a_singularity(representation, stop_deg, format_):
    kernel = kernel_of(representation=representation, format=format_)
    track = kernel.run(kernel.quantize([[0, math.radians(0.3), 0]] * 700))
    first = track.status.argmax()
    assert set(track.status[first:]) == {Status.SINGULAR}
    assert stop_deg - 0.4 < math.degrees(rotation(track.quaternion[first]).magnitude()) <= stop_deg + 0.01
    assert (track.quaternion[first:] == track.quaternion[first - 1]).all()


@pytest.mark.parametrize("preset", ["m4f", "m0_lean"])
def test_the_norm_stays_within_its_proven_bound(preset):
    kernel, rng = kernel_of(preset), np.random.default_rng(2)
    corners = rng.choice([-1, 1], (400, 3)).repeat(500, axis=0) * 0.999 * kernel.design.gyro.limit
    assert not kernel.run(kernel.quantize(corners)).status.any()
    q = decode(kernel.design.attitude, kernel.state)[0]
    assert rotation(q).magnitude() > 0.1
    assert abs(q @ q - 1) <= kernel.design.normalization.norm_error


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": "fixed32", "normalize": "none"}, "nothing holds the norm"),
        ({"format": "fixed16", "rate_hz": 5}, r"raise imu\.rate_hz"),
        ({"format": "fixed16", "fraction_bits": 2}, r"raise arithmetic\.fraction_bits"),
        ({"format": "fixed32", "gyro_lsb": 1e-15}, r"imu\.gyro_lsb.*cannot hold"),
    ],
)
def test_an_unsafe_spec_is_refused_with_what_to_change(keys, message):
    with pytest.raises(SpecError, match=message):
        design_of(**keys)


def test_an_inaccurate_spec_generates_with_a_warning():
    assert "too coarse" in design_of("m0_lean", rounding="nearest").warnings[0]
    assert "order 4 misses" in design_of(rate_hz=50, gyro_range_dps=2100).warnings[0]


@pytest.mark.slow
def test_a_step_too_long_for_the_guard_on_length_gets_one_on_each_axis():
    design = design_of("ins", rate_hz=100, variable_dt="true", max_dt_s=0.02)
    assert design.spec.imu.guard == "each_axis"
    assert any("each axis is tested" in warning for warning in design.warnings)


def test_a_design_can_be_printed():
    assert repr(design_of()).count("Node(") < 10_000
