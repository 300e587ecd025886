"""Each function at its hard points, against NumPy; and bounds that are both kept and worth having."""

import numpy as np
import pytest
import sympy as sp
from making import FORMATS

from strapgen.equations import Equations
from strapgen.ir.interpret import interpret
from strapgen.ir.words import blank, decode, encode

x, y = sp.symbols("x y")
DIGITS = {"float32": 24, "float64": 53, "fixed32": 30, "fixed16": 14}


def measure(expr, format_, **ranges):
    """Return the largest error against long doubles, the bound, and the largest size of the result."""
    equations = Equations("one")
    for name, limits in ranges.items():
        equations.input(name, limits)
    equations.output("result", expr)
    kernel = equations.build(format_)
    function, rng = kernel.module.functions["evaluate"], np.random.default_rng(1)
    memory, given = blank(function.outputs, 4000), []
    for slot, (low, high) in zip(function.inputs, ranges.values()):
        marks = rng.choice([low, high, *(mark for mark in (0, 0.3, 0.1) if low < mark < high)], 4000)
        share = np.where(np.arange(4000) % 2, 1, 2 ** rng.uniform(-70, 0, 4000))
        memory |= encode(slot, (marks + (rng.uniform(low, high, 4000) - marks) * share)[:, None])
        given.append(decode(slot, memory)[:, 0].astype(np.longdouble))
    run = interpret(function, memory)
    assert run.accepted.all()
    exact = expr.xreplace({n: sp.Symbol(f"c{i}") for i, n in enumerate(sorted(expr.atoms(sp.Float)))})
    constants = [np.longdouble(float(n)) for n in sorted(expr.atoms(sp.Float))]
    names = [*ranges, *(f"c{i}" for i in range(len(constants)))]
    with np.errstate(all="ignore"):
        expected = sp.lambdify(names, exact, "numpy")(*given, *constants)
    error = abs(decode(function.outputs[0], run.memory)[:, 0] - expected).max()
    return error, kernel.round_off["result"], abs(expected).max()


CASES = [
    (sp.sqrt(x), {"x": (0, 1000)}),
    (sp.sqrt(x**2 + y**2), {"x": (-3, 3), "y": (-50, 50)}),
    (1 / sp.sqrt(x), {"x": (0.5, 8)}),
    (x**0.19, {"x": (0, 1.1)}),
    (x**-2.5, {"x": (1, 2)}),
    (x**7, {"x": (-2, 2)}),
    (sp.sin(x) + sp.cos(y), {"x": (-10, 10), "y": (0, 1)}),
    (sp.tan(x), {"x": (-1, 1)}),
    (sp.asin(x), {"x": (-1, 1)}),
    (sp.acos(x), {"x": (-1, 1)}),
    (sp.atan(x) + sp.atan(y), {"x": (-7, 7), "y": (-0.5, 1)}),
    (sp.atan2(y, x), {"x": (-1, 1), "y": (-1, 1)}),
    (sp.Piecewise((1, x > 0.3), (-1, x <= 0.1), (0, True)), {"x": (-1, 1)}),
    (
        sp.Piecewise((x * y - 0.3, x * y > 0.3), (x * y + 0.3, x * y < -0.3), (0, True)),
        {"x": (-1, 1), "y": (0, 1)},
    ),
    (sp.Piecewise((sp.sin(x) / x, abs(x) > 0.5), (1 - x**2 / 6, True)), {"x": (-3, 3)}),
    (sp.Piecewise((sp.sqrt(x), x > 0), (x, True)), {"x": (-1, 4)}),
]


@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize(("expr", "ranges"), CASES, ids=[str(expr) for expr, _ in CASES])
def test_the_bound_is_kept_and_costs_under_half_the_digits(expr, ranges, format_):
    if format_ == "float64" and np.finfo(np.longdouble).nmant < 63:
        pytest.skip("this machine has nothing wider than a double")
    error, bound, size = measure(expr, format_, **ranges)
    assert error <= bound < size * 2 ** -(DIGITS[format_] // 2)


@pytest.mark.parametrize("format_", ["float32", "fixed32", "fixed16"])
@pytest.mark.parametrize(
    ("expr", "jump"),
    [(sp.Piecewise((5, x * y > 0.03), (0, True)), 5), (sp.atan2(x * y - 0.03, -1), 2 * np.pi)],
    ids=["condition", "cut"],
)
def test_a_jump_that_a_rounding_tips_is_in_the_bound(expr, jump, format_):
    """In fixed point a product is exact, and it is the constant that is rounded."""
    _, bound, _ = measure(expr, format_, x=(0, 0.3), y=(0, 0.1 + 1e-9))
    assert bound < 1.01 * jump
    if format_ == "float32":
        assert bound >= jump


def test_a_condition_does_tip():
    equations = Equations("tips")
    equations.output("high", sp.Piecewise((1, equations.input("x", (0, 2)) ** 2 > 1 + 2.0**-11), (0, True)))
    kernel = equations.build("float32")
    assert kernel.run(x=1 + 2.0**-12)["high"] == 0  # the square is over by 2^-24, which a float drops
    assert kernel.round_off["high"] >= 1 and "round-off of high" in kernel.warnings[0]
    assert kernel.check().passed
