"""Stable linear recursions: their ranges and their round-off over a run, against SciPy and a search."""

import re
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy import signal

from strapgen.api import Equations
from strapgen.ir.program import Status

LONG = np.longdouble
B, A = signal.iirnotch(10, 5, fs=1000)
DT = 0.01


def lfilter(b, a, x):
    return signal.lfilter(LONG(b), LONG(a), LONG(x), axis=-1)


@cache
def notch(format_, limit=3, named=True):
    """At 10 Hz with a Q of 5, at 1 kHz, in direct form I."""
    eq = Equations("notch")
    x = eq.input("x", (-1, 1))
    (x1, x2), (y1, y2) = (
        [eq.state(f"{v}{n}", (-most, most)) for n in "12"] for v, most in (("x", 1), ("y", limit))
    )
    y = B[0] * x + B[1] * x1 + B[2] * x2 - A[1] * y1 - A[2] * y2
    y = eq.let("filtered", y) if named else y
    for state, value in ((x1, x), (x2, x1), (y1, y), (y2, y1)):
        eq.update(state, value)
    eq.output("y", y)
    return eq.build(format_)


def height_of(pressure):
    return 44330 * (1 - (pressure / 101325) ** 0.190263)


@cache
def barometer(format_):
    """The accelerometer carries the height, and the barometer pulls it in with a time constant of 1 s."""
    eq = Equations("baro")
    pressure, accel = eq.input("pressure", (30000, 110000), unit="Pa"), eq.input("accel", (-40, 40))
    h, v = eq.state("h", (-4000, 12000), unit="m"), eq.state("v", (-4000, 4000), unit="m/s")
    miss = eq.let("miss", eq.let("sensed", height_of(pressure)) - h)
    eq.update(h, h + DT * v + 2 * DT * miss)
    eq.update(v, v + DT * accel + DT * miss)
    eq.output("height", eq.updated(h), unit="m")
    return eq.build(format_)


def exact_height(pressure, accel):
    """The same equations as transfer functions, in long double."""
    dt = LONG(DT)
    poles = np.array([1, 2 * dt - 2, 1 - 2 * dt + dt**2])
    sensed = 44330 * (1 - (LONG(pressure) / 101325) ** LONG(0.190263))
    return lfilter([2 * dt, dt**2 - 2 * dt], poles, sensed) + lfilter([0, dt**2], poles, accel)


def as_words(kernel, name, values):
    return (
        np.round(values / kernel.lsb[name]) * kernel.lsb[name]
        if "fixed" in kernel.format
        else np.float32(values)
    )


def searched(score, start, rounds=120):
    """Return the best score of a hill climb over runs of shares from 0 to 1, a stretch at a time."""
    rng, best, top = np.random.default_rng(1), start, score(start)
    for _ in range(rounds):
        trial, length = best.copy(), int(len(best) ** rng.random())
        at = max(0, len(best) - length - int(len(best) ** rng.random()) + 1)
        stretch = trial[at : at + length]
        stretch[:] = rng.choice(
            [rng.random(stretch.shape), 0 * stretch + rng.random(), 1 - stretch, stretch * 0.999]
        )
        if (found := score(trial)) > top:
            best, top = trial, found
    return top


def test_the_notchs_range_is_its_impulse_responses_and_is_reached():
    kernel, pulse = notch("fixed32"), lfilter(B, A, np.eye(1, 6000)[0])
    bounds = kernel.recursions["y"]
    assert bounds.high == pytest.approx(2.26, abs=0.005) and bounds.low == -bounds.high
    run = kernel.run(x=np.sign(pulse[::-1]).astype(float))
    assert run.ok.all() and run["y"][-1] == pytest.approx(bounds.high, abs=bounds.round_off + 1e-6)
    header = " ".join(kernel.files()["notch.h"].replace("*", "").split())
    assert re.search(r"y: -2\.26\d* to 2\.26\d*; round-off \S+, dead band \S+, limit cycle", header)
    assert "y1 stays within -3 to 3 in any run from notch_init: this is proven" in header
    assert "| Impulse response |" in kernel.files()["notch.md"] and not kernel.warnings


def test_a_state_too_narrow_for_the_response_is_not_called_safe():
    kernel, pulse = notch("fixed32", limit=2), lfilter(B, A, np.eye(1, 6000)[0])
    assert "in any run" not in kernel.files()["notch.md"]
    assert Status.OUT_OF_RANGE in kernel.run(x=np.sign(pulse[::-1]).astype(float)).status


@pytest.mark.parametrize("named", [True, False])
def test_a_notch_in_fixed16_warns_of_the_dead_band_that_it_sticks_in(named):
    kernel = notch("fixed16", named=named)
    bounds, (warning,) = kernel.recursions["y"], kernel.warnings
    assert f"dead band of {bounds.dead_band:.3g}" in warning and "range is 2.26" in warning
    assert kernel.lsb["y"] == kernel.lsb["y1"] == 2**-13
    rng = np.random.default_rng(2)
    ends = np.array(
        [kernel.run(x=np.r_[rng.uniform(-1, 1, 200), np.zeros(4000)])["y"][-500:] for _ in range(60)]
    )
    stuck = abs(ends[np.ptp(ends, axis=1) == 0]).max()
    assert bounds.dead_band / 3 < stuck <= bounds.dead_band
    assert abs(ends).max() <= bounds.limit_cycle < bounds.round_off


def test_check_measures_a_run_and_puts_that_beside_the_warning(monkeypatch):
    kernel = notch("fixed16")
    result = kernel.check()
    measured = float(re.search(r"check measured up to (\S+) over a run", result.warnings[0])[1])
    assert result.passed and 20 * kernel.round_off["y"] < measured < kernel.recursions["y"].round_off
    bounds = kernel.built.recursions[0].bounds
    for place in bounds:
        monkeypatch.setitem(bounds, place, bounds[place]._replace(round_off=kernel.round_off["y"]))
    assert [check.subject for check in kernel.check().checks if not check.passed] == ["a run"]


@pytest.mark.slow_except("fixed32")
@pytest.mark.parametrize("format_", ["fixed32", "fixed16", "float32"])
def test_a_search_for_the_worst_run_passes_no_bound(format_):
    kernel, pulse = notch(format_), lfilter(B, A, np.eye(1, 1500)[0])

    def error(shares):
        x = as_words(kernel, "x", 2 * shares - 1)
        run = kernel.run(x=x)
        assert run.ok.all()
        return abs(run["y"] - lfilter(B, A, x)).max()

    bound = kernel.recursions["y"].round_off
    assert bound / 50 < searched(error, (pulse[::-1] > 0) * 1.0) <= bound


@pytest.mark.slow_except("fixed32")
@pytest.mark.parametrize("format_", ["fixed32", "float32"])
def test_a_barometric_height_stays_within_its_bounds_under_a_search(format_):
    kernel = barometer(format_)
    bounds, highest = kernel.recursions["height"], []

    def error(shares):
        pressure = as_words(kernel, "pressure", 110000 - 80000 * shares[:, 0])
        accel = as_words(kernel, "accel", 80 * shares[:, 1] - 40)
        run, exact = kernel.run(pressure=pressure, accel=accel), exact_height(pressure, accel)
        assert run.ok.all() and bounds.low <= exact.min() and exact.max() <= bounds.high
        highest.append(exact.max())
        return abs(run["height"] - exact).max()

    pulse = np.diff(exact_height(np.full(3000, 3e4), np.zeros(3000)), prepend=0)
    worst = searched(error, np.stack([pulse[::-1] > 0, np.ones(3000)], axis=1) * 1.0)
    assert bounds.round_off / 50 < worst <= bounds.round_off < (0.01 if format_ == "fixed32" else 1)
    assert max(highest) == pytest.approx(bounds.high, rel=1e-4) and not kernel.warnings


def low_pass(format_="fixed16", share=2**-11, build=lambda eq, s, step: eq.update(s, s + step), **state):
    eq = Equations("slow")
    x, s = eq.input("x", (-1, 1)), eq.state("level", (-1.5, 1.5), **state)
    build(eq, s, share * (x - s))
    return eq.build(format_)


def test_a_carry_takes_the_dead_band_out_of_a_slow_filter():
    plain, carried = low_pass(), low_pass(carry=True)
    assert "dead band" in plain.warnings[0] and not carried.warnings
    misses = [abs(kernel.run(x=np.full(40_000, 0.5))["level"][-1] - 0.5) for kernel in (plain, carried)]
    assert 0.99 * plain.recursions["level"].dead_band < misses[0] <= plain.recursions["level"].round_off
    assert misses[1] <= carried.recursions["level"].round_off < misses[0] / 100


def in_block(condition):
    def build(eq, s, step):
        with eq.when(condition(eq, s)):
            eq.update(s, s + step)
            eq.output("twice", 2 * eq.updated(s) + 3)

    return build


def set_elsewhere(eq, s, step):
    eq.update(s, s + step)
    with eq.function("clear"):
        eq.update(s, 1.5)


def beside_an_integrator(eq, s, step):
    total = eq.state("total", (-9, 9))
    eq.update(s, s + step)
    eq.update(total, total + s)
    eq.output("mixed", s + total), eq.output("square", s**2), eq.output("scaled", 3 * s)


@pytest.mark.parametrize(
    ("build", "names"),
    [
        (in_block(lambda eq, s: eq.input("go", (0, 1)) < 0.5), {"level", "twice"}),
        (in_block(lambda eq, s: eq.let("size", abs(s)) < 0.5), set()),
        (set_elsewhere, set()),
        (beside_an_integrator, {"level", "scaled"}),
        (lambda eq, s, step: eq.update(s, s + sp.tanh(step)), set()),
        (lambda eq, s, step: eq.update(s, s - step), set()),
        (lambda eq, s, step: eq.update(s, s + step * eq.input("dt", (0, 1))), set()),
        (lambda eq, s, step: eq.update(s, s / 2), {"level"}),
    ],
)
def test_only_what_is_stable_and_linear_gets_bounds_for_a_run(build, names):
    kernel = low_pass("fixed32", 1 / 8, build)
    assert set(kernel.recursions) == names
    if "twice" in names:
        assert kernel.recursions["twice"][:2] == pytest.approx((0, 5), abs=1e-5) and kernel.check().passed


def test_a_clamp_that_may_be_reached_is_not_linear():
    assert low_pass(share=1 / 8, clamp=True).recursions
    assert not low_pass(share=1.5, clamp=True).recursions


def test_a_response_too_slow_to_sum_is_a_warning():
    kernel = low_pass("fixed32", 1e-9)
    assert kernel.recursions["level"].round_off == np.inf
    assert "recursive filter whose round-off has no bound (check measured" in kernel.check().warnings[0]
    assert "round-off unbounded" in kernel.files()["slow.h"]
