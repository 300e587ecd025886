"""Presses on the lemmas that the filter's proofs take as given."""

import numpy as np
import pytest
from making import AHRS_PRESETS, design_of

from strapgen.ir.interpret import interpret
from strapgen.ir.words import blank, decode, encode
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import Calls


def hostile(rng, sensor, calm, count):
    """Return stretches of samples: at a corner of what is accepted, flipping between corners, and calm."""
    most, stretches = float(sensor.most), []
    while sum(map(len, stretches)) < count:
        length, corner = int(2 ** rng.uniform(0, 12)), rng.choice([-1, 1], 3) * most
        anywhere = rng.uniform(-1, 1, (length, 3)) * most
        direction = rng.normal(size=3)
        kinds = [
            corner,
            np.sign(anywhere) * most,
            anywhere * 2 ** rng.uniform(-12, 0),
            direction / np.linalg.norm(direction) * calm / sensor.lsb * rng.uniform(0.4, 1.6),
        ]
        stretches.append(np.broadcast_to(kinds[rng.integers(4)], (length, 3)))
    return np.concatenate(stretches)[:count].astype(sensor.type.dtype)


@pytest.mark.slow_except("ahrs_m0-400")
@pytest.mark.parametrize(
    ("preset", "rate"), [("ahrs_m0", 400), ("ahrs_m0", 50), ("ahrs_m0", 8000), ("ahrs_m4f", 400)]
)
def test_no_sequence_of_calls_leaves_a_proven_range(preset, rate):
    design, rng, count = design_of(preset, rate == 400, rate_hz=rate), np.random.default_rng(rate), 100_000
    runner, module = ImuRunner(design), design.module
    gyro, accel, mag = (hostile(rng, s, calm, count) for s, calm in zip(design.sensors, (0.01, 9.8, 50)))
    runner.call("set_mag_calibration", np.eye(3).ravel() + rng.choice([-0.5, 0.5], 9), [40, -40, 0])
    after = np.sort(rng.choice(count, count // 20, replace=False)) + 1
    calls = [
        Calls(module.main, [gyro, accel], np.empty(0)),
        Calls(module.taker("mag"), [mag[after - 1]], after),
    ]
    order = runner.order(calls)
    states = runner.trace(calls, order)
    for slot, words in states.items():
        assert float(slot.range.lo) <= words.min() <= words.max() <= float(slot.range.hi), slot.name
    for name, bound in (("q", float(design.normalization.norm_error)), ("heading", 1 / 16)):
        assert abs((decode(design.field(name), states) ** 2).sum(axis=1) - 1).max() <= bound
    # Every value on the way, from the states that the calls found.
    for index, (function, arguments, _) in enumerate(calls):
        before = np.flatnonzero(order == index) - 1
        rows = np.flatnonzero(before >= 0)[:: 3 if function is module.main else 1]
        memory = {slot: words[before[rows]] for slot, words in states.items()}
        run = interpret(
            function, memory | {slot: words[rows] for slot, words in zip(function.inputs, arguments)}
        )
        for node in function.steps:
            if node.claim and len(seen := run.values[node][run.reached[node]]):
                ends = node.bounds.range
                assert float(ends.lo) <= seen.min() <= seen.max() <= float(ends.hi), (
                    node.core.name or node.hint
                )


@pytest.mark.parametrize("preset", AHRS_PRESETS)
def test_the_shortest_arc_halves_the_angle(preset):
    arc = next(f for f in design_of(preset, True).module.main.callees if f.name == "shortest_arc")
    rng, (given,), (found,) = np.random.default_rng(0), arc.inputs, arc.outputs
    v = rng.normal(size=(5000, 3)) * 10 ** rng.uniform(-4, 0, (5000, 3))
    v *= rng.choice([0.5, 0.8, 1.5], (5000, 1)) / np.linalg.norm(v, axis=1, keepdims=True)
    memory = encode(given, v)
    v = decode(given, memory)
    across = np.hypot(v[:, 1], v[:, 2])[:, None]
    half = np.arctan2(across, abs(v[:, :1])) / 2
    wanted = np.hstack([np.cos(half), np.sin(half) * v[:, 1:] / across.clip(1e-30)])
    errors = abs(decode(found, interpret(arc, memory | blank([found], len(v))).memory) - wanted).max(axis=0)
    bounds = [float(store.witness.bounds.error) for store in arc.stores]
    assert (errors <= bounds).all()
    assert max(bounds) < 0.01
