"""No refusal lasts for ever, no loss is hidden, and small corrections add up."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from making import design_of, kernel_of, rotation
from scipy.spatial.transform import Rotation

from strapgen.emit import c_sources
from strapgen.ir.program import DONE, Status
from strapgen.ir.words import blank
from strapgen.runtime.batch import ImuBatch
from strapgen.targets.host import Host

ARCSEC = np.radians(1 / 3600)
COUNTER = {
    "input": "counter",
    "gyro_lsb": "1 arcsec",
    "rate_hz": 200,
    "gyro_range_dps": 400,
    "counter_bits": 32,
}
AXIS = np.array([2, -3, 6]) / 7


def update(kernel, *rows):
    """Return the status of each call, given the inputs' own words."""
    main, statuses = kernel.module.main, []
    for row in zip(*rows):
        given = {slot: np.array([words]).astype(slot.type.dtype) for slot, words in zip(main.inputs, row)}
        after = kernel.host.call(main, kernel.state | given)
        for slot, words in kernel.state.items():
            words[:] = after.memory[slot]
        statuses.append(Status(after.status[0]))
    return statuses


def readings(count, dps=250):
    """Of a steady turn, from just under the wrap."""
    return (np.rint(np.outer(np.arange(count), AXIS * dps * 3600 / 200)).astype(np.int64) - 5000) % 2**32


def degrees_from(kernel, true):
    return np.degrees((rotation(kernel.quaternion()) * true.inv()).magnitude())


@pytest.mark.slow_except("m4f-*")
@pytest.mark.parametrize("lost", [1, 2, 3, 40, 300])
@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_a_counter_makes_up_lost_readings(preset, lost):
    kernel, counts = (
        kernel_of(preset, **COUNTER),
        readings(20 + 3 * lost, 250 / AXIS.max() if lost == 1 else 250),
    )
    statuses = update(kernel, np.delete(counts, slice(10, 10 + lost), axis=0))
    assert statuses.count(Status.BAD_INPUT) == (lost > 3) and statuses[-1] is Status.OK
    assert lost > 1 or set(statuses) == {Status.OK}
    turn = (counts[-1] - counts[0] + 2**31) % 2**32 - 2**31
    # Each step of catching up is cut to whole counts, which may lean it by a count.
    assert degrees_from(kernel, Rotation.from_rotvec(turn * ARCSEC)) < (4 + lost) / 3600


def test_a_glitch_loses_nothing_and_a_reset_loses_only_its_two_intervals():
    glitched, reset, counts = kernel_of(**COUNTER), kernel_of(**COUNTER), readings(30)
    wild = np.arange(30)[:, None] == 10
    assert update(glitched, counts + wild * 10**8).count(Status.BAD_INPUT) == 1
    assert degrees_from(glitched, Rotation.from_rotvec(AXIS * np.radians(29 * 1.25))) < 0.001
    assert update(reset, counts + wild.cumsum(axis=0) * 10**8).count(Status.BAD_INPUT) == 1
    assert degrees_from(reset, Rotation.from_rotvec(AXIS * np.radians(28 * 1.25))) < 0.001


def test_a_rate_that_stays_past_a_counters_range_is_told():
    assert update(kernel_of(**COUNTER), readings(20, 800))[-1] is Status.SATURATED


def turn(kernel, dps, seconds, force=(0, 0, -9.8)):
    """Feed a steady rate, and return each status."""
    imu = kernel.imu
    count, held = round(seconds * imu.rate_hz), 1 if imu.input == "rate" else 1 / imu.rate_hz
    rows = [np.tile(np.multiply(x, held), (count, 1)) for x in (np.radians(dps), force)]
    samples = dict(zip(kernel.sensors, rows))
    return kernel.feed(ImuBatch.of(np.arange(count) / imu.rate_hz, 1 / imu.rate_hz, samples)).status


KINDS = [
    {"representation": "euler", "coning": 4},
    {"representation": "euler", "coning": "running", "input": "rate"},
    {"representation": "euler", "format": "fixed32", "input": "rate"},
    {"representation": "gibbs", "coning": 3, "input": "rate"},
    {"representation": "euler", "coning": 2, **COUNTER},
]


@pytest.mark.slow_except("0")
@pytest.mark.parametrize("keys", KINDS, ids=range(len(KINDS)))
def test_after_a_singularity_it_follows_again(keys):
    kernel = kernel_of(**keys)

    @settings(max_examples=15)
    @given(st.floats(3, 390), st.floats(0.05, 0.3))
    def check(dps, rest):
        kernel.reset()
        assert Status.SINGULAR in turn(kernel, [0, dps, 0], 190 / dps)
        stuck = rotation(kernel.quaternion())
        assert not turn(kernel, [0, 0, 0], rest)[8:].any()
        assert not turn(kernel, [0, -20, 0], 1).any()
        # Up to two steps of the fast turn may have been waiting.
        slack = 0.1 + 2 * dps * float(kernel.spec.step_period)
        assert degrees_from(kernel, stuck * Rotation.from_euler("y", -20, degrees=True)) < slack

    check()


def test_an_angle_that_creeps_up_to_the_margin_comes_back():
    kernel = kernel_of(representation="euler")
    kernel.set_quaternion(Rotation.from_euler("y", 87.9999, degrees=True).as_quat(scalar_first=True))
    assert Status.SINGULAR in turn(kernel, [0, 1e-4, 0], 3)
    assert not turn(kernel, [0, -20, 0], 0.1).any()


def named_way_back(kernel, words):
    header = re.sub(r"\n \* ?", " ", c_sources(kernel.module)[f"{kernel.spec.name}.h"])
    return re.findall(rf"{kernel.spec.name}_(\w+)", re.search(rf"{words}.*?o go on, call (.*?)\.", header)[1])


@pytest.mark.slow_except("ins-0")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("preset", ["ins", "ins_gnss"])
def test_a_navigator_that_has_left_its_range_goes_on_after_the_calls_that_the_header_names(preset, seed):
    kernel, rng = (
        kernel_of(preset, max_height_m=1000, max_speed_mps=100, rate_hz=200),
        np.random.default_rng(seed),
    )
    kernel.set_quaternion([1, 0, 0, 0])
    assert turn(kernel, [0, 0, 0], 300, rng.uniform(-40, 40, 3))[-1] == Status.OUT_OF_RANGE
    for name in named_way_back(kernel, "OUT_OF_RANGE"):
        assert kernel.call(name, [0, 0, 0])[0] == Status.OK
    assert not turn(kernel, [1, 2, 3], 2).any()


def test_a_norm_that_is_not_held_goes_on_after_the_call_that_the_header_names():
    kernel = kernel_of(normalize="none", order=1, rate_hz=100)
    assert turn(kernel, [2000, 0, 0], 1)[-1] == Status.SINGULAR
    (name,) = named_way_back(kernel, "SINGULAR")
    assert kernel.call(name, kernel.quaternion())[0] == Status.OK and not turn(kernel, [9, 0, 0], 1).any()


@pytest.mark.slow_except("m4f", "m0_lean")
@pytest.mark.parametrize(
    "preset", ["m4f", "m0_lean", "m0_rate", "m4f_fifo", "m0_fifo", "ins", "ahrs_m4f", "ahrs_m0"]
)
def test_good_samples_follow_any_bad_ones(preset):
    kernel = kernel_of(preset)
    sizes = st.sampled_from([np.nan, np.inf, -1e30, 1e5, -3000, 2100, 0])

    @settings(max_examples=15)
    @given(st.lists(st.tuples(sizes, sizes, sizes), min_size=1, max_size=12))
    def check(rows):
        kernel.reset()
        assert turn(kernel, [1e5, 0, 0], 0.01)[-1] == Status.BAD_INPUT
        for rate, force, other in rows:
            turn(kernel, [other, rate, 0], 0.005, [force, 0, other])
        assert np.isin(turn(kernel, [0, 0, 0], 0.05), DONE).all()
        before = rotation(kernel.quaternion())
        assert not turn(kernel, [0, 0, 100], 0.2).any()
        assert (
            kernel.spec.ahrs or degrees_from(kernel, before * Rotation.from_euler("z", 20, degrees=True)) < 1
        )

    check()


def test_a_refusal_in_a_burst_shows_whatever_follows_it():
    module = design_of("m0_rate", extras=True, report_saturation="true", invalid_count=-32768).module
    samples = np.array([[0, 0, 0]] * 3 + [[-32768, 0, 0], [1, 2, 3], [32767, 0, 0], [0, 0, 0]], np.int32)
    memory = blank(module.state, len(samples)) | {module.main.inputs[0]: samples}
    # Row k is a burst of k % 4 samples.
    assert list(Host(module).call(module.main, memory, chain=2).status[[3, 5]]) == [
        Status.BAD_INPUT,
        Status.SATURATED,
    ]


CORRECTIONS = [
    ("m4f", {}, 3.2e-8),
    ("m4f", {}, 1e-7),
    ("m0_lean", {}, 2.0**-13),
    ("m0_lean", {}, 2.0**-12),
    ("m0", {}, 2.0**-28),
    ("m0", {"core": "cortex-m3"}, 2.0**-28),
    ("ins", {}, 3.2e-8),
    *(("m4f", {"representation": r}, 3.2e-8) for r in ("dcm", "euler", "rotation_vector", "gibbs")),
    ("m0_lean", {"representation": "dcm"}, 2.0**-13),
]


@pytest.mark.slow_except("0", "2")
@pytest.mark.parametrize(("preset", "keys", "size"), CORRECTIONS, ids=range(len(CORRECTIONS)))
def test_small_corrections_add_up(preset, keys, size):
    kernel, start = kernel_of(preset, extras=True, **keys), Rotation.from_rotvec([0.4, -0.3, 0.5])
    count, psi = min(200_000, round(0.5 / size)), size * np.array([1, 0, -1])
    for name in ("correct_attitude", "correct_attitude_body"):
        kernel.set_quaternion(start.as_quat(scalar_first=True))
        function, before = kernel.module.functions[name], rotation(kernel.quaternion())
        memory = {slot: np.tile(words, (count, 1)) for slot, words in kernel.state.items()}
        memory[function.inputs[0]] = kernel.words(function.inputs[0], np.tile(psi, (count, 1)))
        after = kernel.host.call(function, memory, chain=True)
        for slot, words in kernel.state.items():
            words[:] = after.memory[slot][-1]
        total = Rotation.from_rotvec(count * psi)
        true = before * total if name.endswith("body") else total * before
        # Each is rounded to a word at the scale of the largest that counts as small, and the getter's too.
        limit = 0.01 * total.magnitude() + 8 * kernel.design.word_lsb
        assert np.radians(degrees_from(kernel, true)) < limit, name
