"""What is safe builds. Where its bound says little there is a warning, and `check` measures the error."""

import math
import re

import numpy as np
import pytest
import sympy as sp

from strapgen.api import Equations, InputError, wrap_angle


def built(formula, format_, **ranges):
    eq = Equations("probe")
    eq.output("y", formula(eq, *(eq.input(name, limits) for name, limits in ranges.items())))
    return eq.build(format_)


GAIN = {"p": (0, 0.01), "c": (-0.01, 0.01), "z": (-0.1, 0.1)}


def test_a_result_scaled_far_over_its_usual_size_warns_and_a_guard_mends_it():
    kernel = built(lambda eq, p, c, z: c / (p + 2.5e-9) * z, "fixed32", **GAIN)
    assert kernel.run(p=1e-8, c=1e-8, z=1e-4)["y"] == 0
    assert re.search("round-off of y .* scaled to reach 4e.05; narrow .* within=", kernel.warnings[0])

    kernel = built(
        lambda eq, p, c, z: eq.let("gain", c / (p + 2.5e-9), within=(-2, 2)) * z, "fixed32", **GAIN
    )
    # The inputs' words are 2^-37 apart, which is 0.07% of these.
    assert kernel.run(p=1e-8, c=1e-8, z=1e-4)["y"] == pytest.approx(8e-5, rel=1e-3)


def test_a_bound_that_is_infinite_builds_and_check_gives_the_measured_error():
    def formula(eq, a, b):
        return 1 / eq.let("d", a * b + a, within=(1e-8, 2))

    kernel = built(formula, "float32", a=(-1, 1), b=(-1, 1))
    assert kernel.round_off["y"] == math.inf and "round-off of y has no bound: " in kernel.warnings[0]
    assert "none proven" in kernel.files()["probe.md"]
    result = kernel.check()
    assert (
        result.passed
        and float(re.search(r"no bound \(check measured up to (\S+)", result.warnings[0])[1]) > 0
    )


def test_the_measured_error_is_far_under_a_bound_that_a_jump_sets():
    kernel = built(lambda eq, a, b: wrap_angle(a - b), "fixed32", a=(-3.15, 3.15), b=(-3, 3.1))
    (slot,) = kernel.module.functions["evaluate"].outputs
    assert slot.range.size * slot.lsb == pytest.approx(np.pi, abs=1e-6)
    kernel = built(lambda eq, a: sp.floor(a / 3), "fixed32", a=(0.5, 10))
    (warning,) = kernel.check().warnings
    assert "bounded only by 1 (check measured up to 0 in one call)" in warning


def test_a_floats_quotient_keeps_its_digits_for_a_logarithm():
    def kelvin(counts, log):
        return 1 / (1 / 298.15 + log(counts / (4096 - counts)) / 3950)

    kernel = built(lambda eq, counts: kelvin(counts, sp.log), "float32", counts=(10, 4086))
    counts = np.arange(10, 4087)
    assert abs(kernel.run(counts=counts)["y"] - kelvin(counts, np.log)).max() <= kernel.round_off["y"] < 0.01
    assert not kernel.warnings


def with_own_symbol(name, **assumed):
    eq = Equations("own")
    eq.input("v", (-2, 2)), eq.input("count", (0, 9), lsb=1), eq.state("low", (-2, 0))
    eq.let("square", sp.Symbol("v") ** 2), eq.let("less", sp.Symbol("square") - 1)
    return eq.let("y", sp.sqrt(sp.Symbol(name, **assumed) ** 2))


@pytest.mark.parametrize(
    ("name", "assumed", "words"),
    [
        ("v", {"positive": True}, "y: your symbol v assumes positive=True, .* known only as -2 to 2"),
        ("v", {"nonpositive": True}, "assumes nonpositive=True"),
        ("v", {"integer": True}, "assumes integer=True, .* no lsb"),
        ("v", {"imaginary": True}, "your symbol v assumes"),
        ("count", {"even": True}, "your symbol count assumes"),
        ("low", {"nonnegative": True}, "known only as -2 to 0"),
        ("less", {"positive": True}, "known only as -1 to 3"),
    ],
)
def test_a_symbol_may_not_assume_more_than_its_range(name, assumed, words):
    with pytest.raises(InputError, match=words):
        with_own_symbol(name, **assumed)


@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("v", {"real": True}),
        ("v", {"finite": True}),
        ("count", {"integer": True, "nonnegative": True}),
        ("count", {"positive": True}),
        ("low", {"negative": True}),
        ("square", {"nonnegative": True}),
    ],
)
def test_it_may_assume_what_its_range_says(name, assumed):
    assert with_own_symbol(name, **assumed).name == "y"
