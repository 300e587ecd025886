"""The manual's Kalman filter: its checks, a recording, and ten million steps."""

import re
from functools import cache

import numpy as np
import pytest
from making import ROOT, rotation
from scipy.spatial.transform import Rotation

from strapgen.equations.checks import cases_of
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Guard, Status, When, walk
from strapgen.runtime.runner import Calls, Runner

FORMATS = ["float32", "fixed32"]


@cache
def mekf(format_):
    example = re.search(r"(?s)```python\n(.*?)\nmekf = ", (ROOT / "docs/equations.md").read_text("utf-8"))[1]
    exec(example, names := {})
    return names["eq"].build(format_)


class Textbook:
    """The same filter in float64, in matrices."""

    def __init__(self):
        self.attitude, self.bias, self.p = Rotation.identity(), np.zeros(3), np.diag([0.09] * 3 + [1e-4] * 3)

    def predict(self, gyro, dt):
        angle, f = (gyro - self.bias) * dt, np.eye(6)
        f[:3] -= np.c_[np.cross(np.eye(3), angle), dt * np.eye(3)]
        self.p = f @ self.p @ f.T + np.diag([0.003**2] * 3 + [0.0002**2] * 3) * dt
        self.attitude *= Rotation.from_mrp(angle / 4)

    def observe(self, seen, known, sigma):
        expected, x = self.attitude.apply(known, inverse=True), np.zeros(6)
        rows = np.c_[np.cross(np.eye(3), expected), np.zeros((3, 3))]
        for h, residual in zip(rows, seen - expected):
            variance, innovation = h @ self.p @ h + sigma**2, residual - h @ x
            if innovation**2 <= 25 * variance:
                gain = self.p @ h / variance
                x, self.p = x + gain * innovation, self.p - np.outer(gain, h @ self.p)
        self.attitude, self.bias = self.attitude * Rotation.from_mrp(x[:3] / 4), self.bias + x[3:]


def run(kernel, gyro, dt, observations, every=1):
    """Predict for each row, and observe each (seen, known, sigma) after every so many."""
    runner = kernel if isinstance(kernel, Runner) else Runner(kernel.module)
    predict, observe = (runner.module.functions[name] for name in ("predict", "observe"))
    others = []
    if observations:
        columns = [np.stack(parts, axis=1) for parts in zip(*observations)]
        after = np.arange(1, len(dt) + 1, every).repeat(len(observations))
        others = [Calls(observe, [*map(runner.words, observe.inputs, columns)], after)]
    return runner.run(*map(runner.words, predict.inputs, (gyro, dt)), record=["get_attitude"], others=others)


@pytest.fixture(scope="module")
def recording(shared):
    log = np.loadtxt(shared / "logs/fusion.csv", delimiter=",", skiprows=1)
    gyro, accel, field, dt = np.radians(log[1:, 1:4]), log[1:, 4:7], log[1:, 7:10], np.diff(log[:, 0])
    field = field / np.linalg.norm(field[:100].mean(axis=0))
    ones, north = np.ones(len(dt)), field[:100].mean(axis=0)
    observations = [
        (accel, np.outer(ones, [0, 0, 1]), 0.05 * ones),
        (field, np.outer(ones, north), 0.3 * ones),
    ]
    textbook, attitudes = Textbook(), []
    for row in range(len(dt)):
        textbook.predict(gyro[row], dt[row])
        for seen, known, sigma in observations:
            if abs(seen[row]).max() <= 2:
                textbook.observe(seen[row], known[row], sigma[row])
        attitudes.append(textbook.attitude)
    return gyro, dt, observations, Rotation.concatenate(attitudes)


@pytest.mark.slow
@pytest.mark.parametrize(("format_", "limit_deg"), [("float32", 0.05), ("fixed32", 0.5)])
def test_on_a_recording_it_follows_the_same_filter_in_numpy(recording, format_, limit_deg):
    *inputs, expected = recording
    found = rotation(run(mekf(format_), *inputs).outputs["get_attitude"])
    worst = np.degrees((found.inv() * expected).magnitude().max())
    print(f"{format_}: {worst:.2g} deg")
    assert worst < limit_deg and np.degrees(expected.magnitude().max()) > 90


@pytest.mark.slow
@pytest.mark.parametrize("format_", FORMATS)
def test_the_checks_pass_through_every_function_and_branch(format_):
    kernel = mekf(format_)
    assert (result := kernel.check(emulate=format_ == "float32")).passed, result
    sides = {}
    for function, memory, _ in cases_of(kernel.module, {}):
        taken = interpret(function, memory)
        for statement in (s for f in (function, *function.callees) for s in walk(f.body)):
            # Nothing reaches these two: observe takes all that level gives it, and its gate comes first.
            if (
                isinstance(statement, When | Guard)
                and statement.condition.op != "returned"
                and statement.condition.name != "errors_is_outside"
            ):
                test = statement.condition
                sides.setdefault(test, set()).update(taken.values[test][taken.reached[test]].tolist())
    assert len(sides) > 20 and [test.name or test.hint for test, seen in sides.items() if len(seen) < 2] == []


@pytest.mark.slow
@pytest.mark.parametrize("is_aided", [True, False])
@pytest.mark.parametrize("format_", FORMATS)
def test_after_ten_million_steps_the_covariance_is_still_usable(format_, is_aided):
    """A steady spin that comes round in 1000 steps. Then the filter must find a new attitude."""
    kernel, rng, count = mekf(format_), np.random.default_rng(4), 250_000
    rate, bias = np.array([1, 2, 2]) / 3 * 2 * np.pi / 10, np.array([0.01, -0.005, 0.002])
    truth, runner = Rotation.from_rotvec(np.outer(np.arange(1, count + 1) / 100, rate)), Runner(kernel.module)
    gyro, dt = rate + bias + rng.normal(0, 0.03, (count, 3)), np.full(count, 0.01)

    def observed(attitudes):
        known, n = ([0, 0, 1], [0.6, 0, -0.8]), len(attitudes)
        seen = (attitudes.apply(k, inverse=True) + rng.normal(0, 0.05, (n, 3)) for k in known)
        return [(s, np.tile(k, (n, 1)), np.full(n, 0.05)) for s, k in zip(seen, known)]

    def error_and_sigma(track, true):
        kernel._state = runner.state
        p, found = kernel.state["P"], rotation(track.outputs["get_attitude"][-1])
        assert np.linalg.eigvalsh(p / np.sqrt(np.outer(p.diagonal(), p.diagonal())))[0] > 0
        return (found.inv() * true).magnitude(), np.sqrt(p[:3, :3].trace())

    observations = observed(truth[::10]) if is_aided else []
    for _ in range(40):
        track = run(runner, gyro, dt, observations, every=10)
    assert track.status[-1] == (Status.OK if is_aided else Status.SATURATED)
    error, sigma = error_and_sigma(track, truth[-1])
    assert not is_aided or error < 3 * sigma < 0.05

    if not is_aided:  # it has drifted anywhere, and takes the truth to be half a radian from there
        truth = rotation(track.outputs["get_attitude"][-1]) * Rotation.from_rotvec([0.3, -0.3, 0.3]) * truth
    track = run(runner, gyro[:6000], dt[:6000], observed(truth[:6000]))
    error, sigma = error_and_sigma(track, truth[5999])
    assert track.status[-1] == Status.OK and error < 3 * sigma < 0.03
    # A linear filter is too sure of the bias for a while after so large an error.
    assert not is_aided or abs(kernel.state["bias"] - bias).max() < 3 * np.sqrt(
        kernel.state["P"].diagonal()[3:].max()
    )
