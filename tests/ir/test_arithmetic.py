"""The interpreter's and the bounds' own arithmetic, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from making import PRESETS, design_of

from strapgen.check.strapdown_cases import cases_for
from strapgen.ir.fma import fused
from strapgen.ir.interpret import interpret
from strapgen.ir.types import F32, F64


@pytest.mark.parametrize("type_", [F32, F64])
def test_fma_rounds_once(type_):
    rng = np.random.default_rng(3)
    a, b = (rng.normal(size=3000) * 2.0 ** rng.integers(-40, 40, 3000) for _ in "ab")
    c = -a * b * rng.choice([1, 1 + 1e-6, 1e7, 1e-7, 2.0**type_.digits], 3000)
    a, b, c = (np.append(v, hard).astype(type_.dtype) for v, hard in zip((a, b, c), HARD))
    exact = [Fraction(x) * Fraction(y) + Fraction(z) for x, y, z in zip(a.tolist(), b.tolist(), c.tolist())]
    assert fused(a, b, c).tolist() == [float(type_.nearest(value)) for value in exact]


#: Rounding this twice, through a double, gives the wrong float.
HARD = 1 + 2**-23, (1 - 2**-23) * 2**-24, 1 + 2**-23


def test_the_model_of_rounding_is_the_machines():
    values = np.random.default_rng(4).normal(size=500) * 2.0 ** np.linspace(-150, 100, 500)
    assert [float(F32.nearest(Fraction(v))) for v in values] == values.astype(np.float32).tolist()


@pytest.mark.slow_except("*'m0_lean',*")
@pytest.mark.parametrize(
    "keys",
    [
        *({"preset": p, "extras": True} for p in PRESETS),
        *({"preset": "m0", "representation": r} for r in ("dcm", "euler", "gibbs", "rotation_vector")),
    ],
    ids=str,
)
def test_no_value_leaves_its_proven_range(keys):
    for function, memory, _ in cases_for(design_of(**keys), lanes=400):
        run = interpret(function, memory)
        for node in function.live:
            values = run.values[node][run.reached[node]]
            is_unguarded = node.bounds.range.size >= node.type.range.hi
            if node.type.bits > 1 and len(values) and not is_unguarded:
                lo, hi = Fraction(values.min().item()), Fraction(values.max().item())
                assert node.bounds.range.lo <= lo <= hi <= node.bounds.range.hi, (function.name, node.hint)
