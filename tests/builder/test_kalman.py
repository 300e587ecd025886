"""Covariances, against the textbook's matrix equations in NumPy, and at their limits."""

import re
from functools import cache

import numpy as np
import pytest
import sympy as sp
from making import assert_in_proven_ranges

from strapgen.equations import Equations
from strapgen.equations.checks import cases_of
from strapgen.errors import InputError
from strapgen.ir.program import Status

STEP, PUSH, NOISE = 0.1, 0.04, 0.01

#: Two axes are few enough to be written in place, and four take subroutines.
KINDS = [("float32", 2), ("float32", 4), ("fixed32", 2), ("float64", 4), ("fixed32", 4), ("fixed16", 2)]
QUICK = "float32-2", "float32-4", "fixed32-2"


@cache
def tracker(format_, axes):
    """A steady velocity, with each coordinate and the distance from the origin measured."""
    eq = Equations("tracker")
    x = eq.state("x", (-12, 12), shape=axes, initial=5, clamp=True)
    v = eq.state("v", (-8, 8), shape=axes, clamp=True)
    p = eq.covariance("P", sigma=[2] * axes + [1] * axes, initial=0.5, of=[x, v])
    with eq.function("predict"):
        moved = eq.let("moved", x + v * STEP)
        eq.update(x, moved)
        eq.propagate(p, [*moved, *v], [0] * axes + [PUSH * STEP] * axes)
    with eq.function("fix"):
        distance = eq.let("distance", sp.sqrt(x.dot(x) + 1))
        seen = eq.input("seen", (-60, 60), shape=axes + 1)
        errors = eq.measure(p, seen, [*x, distance], NOISE, gate=4)
        eq.update(x, x + errors[:axes, :])
        eq.update(v, v + errors[axes:, :])
    return eq.build(format_)


@pytest.mark.slow_except(*QUICK)
@pytest.mark.parametrize(("format_", "axes"), KINDS[:-1])
def test_scalar_updates_equal_the_matrix_update(format_, axes):
    kernel, rng, one = tracker(format_, axes), np.random.default_rng(3), np.eye(axes)
    f, q = np.block([[one, STEP * one], [0 * one, one]]), np.diag([0] * axes + [PUSH * STEP] * axes)
    state, p = np.r_[[5.0] * axes, [0] * axes], 0.25 * np.eye(2 * axes)
    largest = 0
    kernel.reset()
    for step in range(60):
        state, p, true = f @ state, f @ p @ f.T + q, 5 + 0.03 * step * np.arange(axes) / axes
        seen = np.r_[true, np.hypot(1, np.linalg.norm(true))] + rng.normal(0, 0.05, axes + 1)
        distance = np.hypot(1, np.linalg.norm(state[:axes]))
        h = np.c_[np.r_[one, [state[:axes] / distance]], np.zeros((axes + 1, axes))]
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + NOISE * np.eye(axes + 1))
        correction = gain @ (seen - np.r_[state[:axes], distance])
        state, p, largest = state + correction, p - gain @ h @ p, max(largest, *abs(correction))
        assert kernel.call("predict").status == kernel.call("fix", seen).status == Status.OK
    # The noise gains at most 2^-16 of 0.26, which is 4e-4 of it; no correction moves by a larger share.
    share = 1e-9 if format_ == "float64" else 4e-4
    assert abs(np.r_[kernel.state["x"], kernel.state["v"]] - state).max() < share * largest
    assert abs(kernel.state["P"] - p).max() < share * p.max()


@pytest.mark.slow_except(*QUICK)
@pytest.mark.parametrize(("format_", "axes"), KINDS)
def test_no_state_in_range_leaves_it(format_, axes):
    """The cases include covariances that are far from positive definite."""
    module = tracker(format_, axes).module
    for case in cases_of(module, {}, lanes=300)[1:]:
        assert Status.SATURATED in case.expected.status or Status.REJECTED in case.expected.status
        for slot in module.state:
            low, high = np.array([[float(r.lo), float(r.hi)] for r in map(slot.range_of, range(len(slot)))]).T
            words = case.expected.memory[slot]
            assert ((low <= words) & (words <= high)).all(), slot.name


@pytest.mark.parametrize("format_", ["float32", "fixed32"])
def test_no_value_leaves_its_proven_range(format_):
    module = tracker(format_, 2).module
    for function, memory, _ in cases_of(module, {}, lanes=300)[1:]:
        assert_in_proven_ranges(function, memory)


def test_a_correction_without_a_gate_is_held():
    eq = Equations("leap")
    x = eq.state("x", (-99, 99), clamp=True)
    eq.update(x, x + eq.measure(eq.covariance("P", sigma=1, of=x), eq.input("z", (-99, 99)), x, 1)[0])
    for format_ in ("float32", "fixed32"):
        results = eq.build(format_).run(z=[90, 13])
        assert results.status.tolist() == [Status.SATURATED, Status.OK]
        assert np.allclose(results["x"], [10, 11], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format_", "axes"), [("float32", 2), ("float64", 4), ("fixed32", 2), ("fixed16", 2)]
)
def test_the_checks_pass(format_, axes):
    assert (result := tracker(format_, axes).check()).passed, result


@pytest.mark.parametrize("format_", ["float32", "fixed32"])
def test_a_filter_at_its_limit_says_so_and_recovers(format_):
    kernel = tracker(format_, 2)
    kernel.reset()
    statuses = [int(kernel.call("predict").status) for _ in range(400)]
    assert (statuses[0], statuses[-1]) == (Status.OK, Status.SATURATED)
    assert np.allclose(kernel.state["P"].diagonal()[:2], 4) and np.linalg.eigvalsh(kernel.state["P"])[0] > 0
    for _ in range(20):
        last = kernel.call("predict").status, kernel.call("fix", [8, 4, 9]).status
    assert last == (Status.OK, Status.OK) and abs(kernel.state["x"] - [8, 4]).max() < 0.05


@pytest.mark.parametrize(("format_", "axes"), KINDS[:3])
def test_a_wild_element_is_left_out_and_the_others_are_taken(format_, axes):
    kernel = tracker(format_, axes)
    kernel.reset()
    assert kernel.call("fix", [50, *[5.5] * (axes - 1), 50]).status == Status.REJECTED
    assert kernel.state["x"][0] == 5 and abs(kernel.state["x"][1] - (5 + 0.5 * 0.25 / 0.26)) < 1e-4


@pytest.mark.parametrize(("format_", "axes"), KINDS[:3])
def test_an_indefinite_covariance_starts_again(format_, axes):
    kernel, p = tracker(format_, axes), 0.01 * np.eye(2 * axes)
    p[0, 1] = p[1, 0] = 0.1
    kernel.reset(P=p)
    assert kernel.call("fix", [*[5] * axes, np.hypot(1, 5 * axes**0.5)]).status == Status.SATURATED
    assert np.linalg.eigvalsh(kernel.state["P"])[0] > 0 and kernel.state["P"][-1, -1] == 1


def test_no_gain_passes_its_limit():
    rng, worst = np.random.default_rng(5), 0
    for _ in range(2000):
        factor, h, noise = rng.normal(size=(3, 3)), rng.normal(size=3) * 10 ** rng.uniform(-2, 1), 0.01
        p = np.corrcoef(factor @ factor.T)
        worst = max(worst, abs(p @ h / (h @ p @ h + noise)).max() * 2 * np.sqrt(noise))
    assert 0.99 < worst <= 1


def test_noise_that_the_word_cannot_hold_gets_a_warning():
    assert any("the gain is coarse" in warning for warning in tracker("fixed16", 2).warnings)
    assert not any("noise" in warning for warning in tracker("fixed32", 2).warnings)


def test_the_jacobian_follows_a_direction():
    eq = Equations("bearing")
    x = eq.state("x", (-9, 9), shape=2, initial=[3, 4], clamp=True)
    p = eq.covariance("P", sigma=1, of=x)
    errors = eq.measure(p, eq.input("seen", (-1, 1)), eq.direction("unit", x, length=(1, 20))[0], 0.01)
    eq.update(x, x + errors)
    h = np.array([16, -12]) / 125
    assert np.allclose(eq.build("float64").run(seen=0.7)["x"], [3, 4] + h * 0.1 / (h @ h + 0.01))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda eq, p, e, x: eq.propagate(p, [x, x], 1), "holds none of its errors"),
        (lambda eq, p, e, x: eq.propagate(p, [e[0]] * 3, 1), "there are 2 errors"),
        (lambda eq, p, e, x: eq.propagate(p, e, [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda eq, p, e, x: eq.propagate(p, e, [1, -1]), "cannot be negative"),
        (lambda eq, p, e, x: eq.propagate(x, e, 1), "not what covariance() returned"),
        (lambda eq, p, e, x: eq.measure(p, [x, x], e, [[1, 0.5], [0.5, 1]]), "must be diagonal"),
        (lambda eq, p, e, x: eq.measure(p, x, e, 1), "the model has 2"),
        (lambda eq, p, e, x: eq.measure(p, x, e[0], 1, gate=0), "over zero"),
        (lambda eq, p, e, x: (eq.measure(p, x, e[0], x**2), eq.build()), "may be zero or negative"),
        (lambda eq, p, e, x: eq.let("y", e[0]), "only its own covariance's models"),
        (lambda eq, p, e, x: eq.update(p, p), "propagate() and measure()"),
        (lambda eq, p, e, x: eq.build(), "P: is never updated"),
        (lambda eq, p, e, x: eq.covariance("R", sigma=[1], initial=[2]), "no larger"),
        (lambda eq, p, e, x: eq.covariance("R", sigma=1, of=2 * x), "must list what state() returned"),
    ],
)
def test_a_mistake_is_named(make, words):
    eq = Equations("wrong")
    x, p = eq.state("x", (-1, 1)), eq.covariance("P", sigma=[1, 1])
    eq.update(x, x / 2)
    with pytest.raises(InputError, match=re.escape(words)):
        make(eq, p, eq.errors(p), x)
