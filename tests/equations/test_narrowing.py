"""A guard, a Max or a branch's condition narrows what follows it."""

import numpy as np
import pytest
import sympy as sp
from making import FORMATS

from strapgen.equations import Equations
from strapgen.equations.checks import against_mpmath, cases_of
from strapgen.errors import InputError


def where(value, condition):
    return sp.Piecewise((value, condition), (0, True))


#: Each is unsafe for some a and b from -1 to 1, but for its condition. With it, its value at (0.5, 0.25).
ALLOWED = {
    "guarded divisor": (lambda eq, a, b: 1 / eq.let("d", a * b + a, within=(1e-8, 2)), 1.6),
    "negative divisor": (lambda eq, a, b: 1 / eq.let("d", -a * b - a, within=(-2, -1e-8)), -1.6),
    "Max": (lambda eq, a, b: 1 / sp.Max(a * b + a, 1e-8), 1.6),
    "guarded root": (lambda eq, a, b: 1 / sp.sqrt(eq.let("d", a * b / 2, within=(1e-8, 2))), 4),
    "guarded logarithm": (lambda eq, a, b: sp.log(eq.let("d", a * b, within=(1e-9, 2))), np.log(1 / 8)),
    "operand of a guard": (lambda eq, a, b: eq.let("d", a - b**2, within=(0.25, 2)) / a, 7 / 8),
    "two variables": (lambda eq, a, b: where(sp.sqrt(a - b) / (2 * a - 2 * b + 0.5), a > b), 0.5),
    "logarithm's branch": (lambda eq, a, b: where(sp.log(a * b + 0.875), a * b > -0.5), 0),
    "exponential's branch": (lambda eq, a, b: where(sp.exp(400 * a - 200), a < 0.505), 1),
    "square in a condition": (lambda eq, a, b: where(b / a, a**2 > 0.01), 0.5),
    "sign of each branch": (lambda eq, a, b: 1 / (sp.Piecewise((a, a > 0), (a**2, True)) + 0.5), 1),
    "named condition": (lambda eq, a, b: where(b / a, eq.let("t", 3 * a + 1) > 2), 0.5),
}


@pytest.mark.parametrize("format_", ["float32", "fixed32", "fixed16"])
@pytest.mark.parametrize("case", ALLOWED)
def test_what_a_condition_allows_builds_and_keeps_its_bounds(case, format_):
    eq, (formula, expected) = Equations("narrow"), ALLOWED[case]
    eq.output("y", formula(eq, eq.input("a", (-1, 1)), eq.input("b", (-1, 1))))
    kernel = eq.build(format_)
    check = against_mpmath(kernel.system, kernel.built, cases_of(kernel.module, {}, lanes=200), 24)
    assert check.passed, check
    if format_ == "float32":
        assert kernel.run(a=0.5, b=0.25)["y"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda eq, a, b: 1 / eq.let("d", a * b, within=(0, 2)), "y may divide by zero: d is known only as"),
        (lambda eq, a, b: sp.log(sp.Max(a, 0)), "y may take the logarithm of zero"),
        (lambda eq, a, b: where(1 / a, b > 0.5), "y may divide by zero: a "),
        (lambda eq, a, b: where(sp.sqrt(a - b), a < b), "y may take a root of a negative number"),
        (lambda eq, a, b: a ** (b + 2), "y may take a power of a negative number"),
        (lambda eq, a, b: sp.Mod(a, b), "y may divide by zero: b "),
        (lambda eq, a, b: sp.exp(100 * a), "may overflow"),
    ],
)
def test_what_no_condition_makes_safe_is_refused_by_name(formula, message):
    eq = Equations("unsafe")
    eq.output("y", formula(eq, eq.input("a", (-1, 1)), eq.input("b", (-1, 1))))
    with pytest.raises(InputError, match=message):
        eq.build()


@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("named", [False, True])
def test_a_vector_scaled_only_near_unit_length_has_a_range_near_one(named, format_):
    eq = Equations("gated")
    a = eq.input("a", (-16, 16), shape=3)
    square = eq.let("square", a.dot(a)) if named else a.dot(a)
    gain = where(1 / sp.sqrt(square), (square > 0.25) & (square < 2.25))
    eq.output("unit", a * (eq.let("gain", gain) if named else gain))
    kernel = eq.build(format_)
    (slot,) = kernel.module.functions["evaluate"].outputs
    slack = 8 if format_ == "fixed16" else 1.05  # there, a word that holds a.a is 1/32 apart
    assert 1 <= slot.range.size * slot.lsb < slack and kernel.round_off["unit"] < slack
    near = {"a": lambda rng, cases: rng.normal(0, 0.7, (cases, 3)) * rng.choice([0, 1, 1], (cases, 3))}
    assert against_mpmath(kernel.system, kernel.built, cases_of(kernel.module, near, lanes=200), 24).passed
