"""Seeded random equations in all four formats. STRAPGEN_SEEDS=100:600 runs those seeds instead."""

import os
from fractions import Fraction

import pytest
from equations.randomly import random_equations
from making import FORMATS

from strapgen.check.bits import bits
from strapgen.equations.checks import against_mpmath, cases_of
from strapgen.errors import InputError
from strapgen.ir.interpret import interpret
from strapgen.targets.host import Host
from strapgen.targets.toolchain import Toolchain

IS_WIDE = "STRAPGEN_SEEDS" in os.environ

#: Each of these builds in every format.
SEEDS = (
    range(*map(int, os.environ["STRAPGEN_SEEDS"].split(":"))) if IS_WIDE else [2, 4, 6, 7, 9, 10, 11, 12, 36]
)

STRICT = Toolchain(None, "-Wall -Wextra -Werror")


@pytest.mark.slow_except("2-float32", "7-fixed32", "9-float64", "36-fixed16")
@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_c_equals_the_interpreter_and_keeps_its_bounds(seed, format_):
    try:
        kernel = random_equations(seed).build(format_, ("cortex-m4f", "cortex-m0plus", "cortex-m7")[seed % 3])
    except InputError as error:
        if IS_WIDE:
            pytest.skip(str(error))
        raise
    module, cases = kernel.module, cases_of(kernel.module, {}, lanes=200)
    function, memory, _ = cases[-1]
    run = interpret(function, memory)
    for node in function.live:
        values = run.values[node][run.reached[node]]
        if node.type.bits > 1 and node.op != "load" and len(values):
            lo, hi = Fraction(values.min().item()), Fraction(values.max().item())
            assert node.bounds.range.lo <= lo <= hi <= node.bounds.range.hi, node.hint
    for check in (
        bits(module, Host(module, toolchain=STRICT), cases, {}),
        against_mpmath(kernel.system, module, cases[-1], 64),
    ):
        assert check.passed, check
