"""Each function at its hard points, against NumPy; and bounds that are both kept and worth having."""

import numpy as np
import pytest
import sympy as sp
from making import FORMATS

from strapgen.check.bits import bits
from strapgen.equations import Equations, interpolate, wrap_angle
from strapgen.equations.checks import against_mpmath, cases_of
from strapgen.ir.interpret import interpret
from strapgen.ir.words import blank, decode, encode
from strapgen.targets.host import Host
from strapgen.targets.toolchain import Toolchain

x, y = sp.symbols("x y")
TURN = 8 * np.arctan(np.longdouble(1))


def _table(at, *table):
    xs, ys = (np.array(table[start::2], np.longdouble) for start in (0, 1))
    at = at.clip(xs[0], xs[-1])
    left = (np.searchsorted(xs, at) - 1).clip(0)
    return ys[left] + (np.diff(ys) / np.diff(xs))[left] * (at - xs[left])


OURS = {"WrapAngle": lambda angle: angle - TURN * np.round(angle / TURN), "Interpolate": _table}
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
        expected = sp.lambdify(names, exact, [OURS, "numpy"])(*given, *constants)
    error = abs(decode(function.outputs[0], run.memory)[:, 0] - expected).max()
    return error, kernel.round_off["result"], abs(expected).max()


CASES = [
    (sp.sqrt(x), {"x": (0, 1000)}),
    (sp.sqrt(x**2 + y**2), {"x": (-3, 3), "y": (-50, 50)}),
    (sp.sqrt(x), {"x": (0, 1e-30)}),
    (1 / sp.sqrt(x), {"x": (1e28, 1e30)}),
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
    (sp.exp(x), {"x": (-10, 3)}),
    (sp.exp(x) + sp.exp(-(y**2)), {"x": (-0.25, 0.5), "y": (-3, 3)}),
    (sp.exp(x), {"x": (-200, -20)}),
    (sp.log(x), {"x": (0.02, 300)}),
    (sp.log(1 + x**2), {"x": (-0.5, 2)}),
    (sp.tanh(x) + sp.tanh(y), {"x": (-30, 30), "y": (-1, 0.5)}),
    (x**y, {"x": (0.5, 4), "y": (-1, 2)}),
    (x**y, {"x": (0, 1), "y": (1, 2.25)}),
    (10**x, {"x": (-3, 1)}),
    (sp.sign(x) * y + sp.floor(x) + sp.ceiling(y), {"x": (-100, 100), "y": (-3, 3)}),
    (sp.Mod(x, 360) + sp.Mod(y, -0.75), {"x": (-4000, 4000), "y": (-9, 9)}),
    (wrap_angle(x), {"x": (-9, 9)}),
    (interpolate(x, [-40, 0, 25, 26, 85], [3, 1, 0, 0.5, -2]), {"x": (-50, 60)}),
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


@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize(
    ("expr", "jump"),
    [(sp.Piecewise((5, x * y**2 > 0.3), (0, True)), 5), (sp.atan2(x * y**2 - 0.3, y - 2), 2 * np.pi)],
    ids=["condition", "cut"],
)
def test_a_jump_that_a_rounding_may_tip_is_in_the_bound(expr, jump, format_):
    assert jump <= measure(expr, format_, x=(0, 1), y=(0, 1))[1] < 1.01 * jump


def test_a_limit_far_out_of_reach_need_not_fit_a_word():
    expr = sp.Piecewise((1 / x, x * y + x / 3 > 1e30), (y, True))
    assert measure(expr, "fixed32", x=(-1.9, 1.9), y=(-1.9, 1.9))[:2] == (0, 0)


@pytest.mark.parametrize(
    "expr", [1 / (1 + x**2), 1 / sp.sqrt(0.1 + x**2 * y), sp.sqrt(3 * x**2 + abs(x * y))], ids=str
)
def test_a_float_keeps_its_digits_over_a_wide_range(expr):
    error, bound, size = measure(expr, "float32", x=(-1e5, 1e5), y=(0, 3))
    assert error <= bound < size * 2**-16


def test_a_condition_does_tip():
    equations = Equations("tips")
    equations.output("high", sp.Piecewise((1, equations.input("x", (0, 2)) ** 2 > 1 + 2.0**-11), (0, True)))
    kernel = equations.build("float32")
    assert kernel.run(x=1 + 2.0**-12)["high"] == 0  # the square is over by 2^-24, which a float drops
    assert kernel.round_off["high"] >= 1 and "round-off of high" in kernel.warnings[0]
    assert kernel.check().passed


@pytest.mark.slow_except("fixed16")
@pytest.mark.parametrize("format_", ["float32", "fixed32", "fixed16"])
def test_values_that_turn_out_constant(format_):
    """Each reaches the lowering another way: with no node, as a node of one value, or rounded to nothing."""
    equations = Equations("flat")
    low, tiny = equations.input("x", (-2, -1)), equations.input("y", (0, 1e-30))
    flats = [0, 0.3, sp.Max(low, 0), sp.Piecewise((low, low > 3), (0, True)), sp.Max(low, 0) * tiny + tiny]
    for number, flat in enumerate(flats):
        a = equations.let(f"a{number}", flat)
        values = [
            a,
            abs(a),
            a * low,
            a / low,
            a**2,
            sp.sqrt(a),
            a**0.3,
            sp.cos(a),
            sp.asin(a),
            sp.atan2(a, low),
        ]
        values += [
            sp.Min(a, tiny),
            sp.Piecewise((1, a < tiny), (a, a >= 0.3), (low, True)),
            sp.sqrt(a**2 + low**2),
        ]
        equations.output(f"b{number}", values)
    kernel = equations.build(format_)
    module, cases = kernel.module, cases_of(kernel.module, {}, lanes=200)
    assert bits(module, Host(module, toolchain=Toolchain(None, "-Wall -Wextra -Werror")), cases, {}).passed
    assert (check := against_mpmath(kernel.system, kernel.built, cases, 8)).passed, check
