"""Seeded random equations in all four formats. STRAPGEN_SEEDS=100:600 runs those seeds instead."""

import os

import pytest
import sympy as sp
from equations.randomly import random_equations, random_filter, random_module
from making import FORMATS, assert_in_proven_ranges

from strapgen.check.bits import bits
from strapgen.equations.checks import against_mpmath, cases_of
from strapgen.equations.long_run import over_a_run
from strapgen.errors import InputError
from strapgen.lower.translate import FUNCTIONS
from strapgen.targets.host import Host
from strapgen.targets.isolate import isolated
from strapgen.targets.toolchain import Toolchain

IS_WIDE = "STRAPGEN_SEEDS" in os.environ

#: Each of these builds in every format.
SEEDS = (
    range(*map(int, os.environ["STRAPGEN_SEEDS"].split(":")))
    if IS_WIDE
    else [2, 4, 6, 7, 9, 10, 11, 12, 36, 113, 122, 132, 145]
)

MODULE_SEEDS = SEEDS if IS_WIDE else [1, 6, 8]

#: Undefined behaviour stops the process that runs the C.
STRICT = Toolchain(None, "-Wall -Wextra -Werror -fsanitize=undefined -fsanitize-undefined-trap-on-error")


def assert_sound(equations, seed, format_, compared):
    try:
        kernel = equations.build(format_, ("cortex-m4f", "cortex-m0plus", "cortex-m7")[seed % 3])
    except InputError as error:
        if IS_WIDE:
            pytest.skip(str(error))
        raise
    module, cases = kernel.module, cases_of(kernel.module, {}, lanes=200)
    for function, memory, _ in cases:
        assert_in_proven_ranges(function, memory)
    for check in (
        isolated(lambda: bits(module, Host(module, toolchain=STRICT), cases, {})),
        against_mpmath(kernel.system, kernel.built, cases, compared),
    ):
        assert check.passed, check
    return kernel


@pytest.mark.slow_except(*() if IS_WIDE else ("2-float32", "7-fixed32", "9-float64", "36-fixed16"))
@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_c_equals_the_interpreter_and_keeps_its_bounds(seed, format_):
    assert_sound(random_equations(seed), seed, format_, 64)


def test_the_seeds_hold_every_function():
    bodies = [random_equations(seed).system().functions[0].body for seed in SEEDS]
    whole = sp.Tuple(*(expr for body in bodies for step in body for expr in step.values))
    assert not [function for function in FUNCTIONS if not whole.has(function)]
    assert any(not power.exp.is_number for power in whole.atoms(sp.Pow))


@pytest.mark.slow_except(*() if IS_WIDE else ("1-fixed32",))
@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("seed", MODULE_SEEDS)
def test_so_does_a_module_of_functions_and_blocks(seed, format_):
    assert_sound(random_module(seed), seed, format_, 32)


@pytest.mark.slow_except(*() if IS_WIDE else ("1-fixed16",))
@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("seed", SEEDS if IS_WIDE else [1, 2])
def test_so_does_a_recursive_filter_over_a_run(seed, format_):
    kernel = assert_sound(random_filter(seed), seed, format_, 16)
    assert set(kernel.recursions) == {"held", "result"}
    check, _ = over_a_run(kernel.system, kernel.built, Host(kernel.module))
    assert check.passed, check
