"""The lemmas behind the elementary functions, each against mpmath or exact fractions."""

import importlib
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.program import Lemma
from strapgen.lower.polynomial import fit

x = sp.Symbol("x")


@pytest.mark.parametrize("name", [name for name, value in vars(lemmas).items() if isinstance(value, Lemma)])
def test_every_lemma_names_a_test_that_exists(name):
    path, _, test = getattr(lemmas, name).test.partition("::")
    module = importlib.import_module(path.removeprefix("tests/").removesuffix(".py").replace("/", "."))
    assert test.startswith("test_") and callable(getattr(module, test))


@pytest.mark.parametrize("digits", [14, 30, 53])
@pytest.mark.parametrize(
    ("function", "low", "end"),
    [
        (sp.exp(x), -0.5, 0.5),
        (sp.log(1 + x), -0.3125, 0.4375),
        (sp.cos(sp.sqrt(x)), 0, 2.5625),
        (sp.atan(sp.sqrt(x)) / sp.sqrt(x), 0, 1),
        (sp.tanh(sp.sqrt(x)) / sp.sqrt(x), 0, 1),
    ],
    ids=str,
)
def test_a_polynomial_is_within_its_chebyshev_tail(function, low, end, digits):
    polynomial = fit(sp.Lambda(x, function), Fraction(end), Fraction(1, 2**digits), Fraction(low))
    with mp.workdps(40):
        exact = sp.lambdify(x, function, "mpmath")
        coefficients = [mp.mpf(c.numerator) / c.denominator for c in reversed(polynomial.coefficients)]
        points = [at for at in mp.linspace(low, end, 120) if at]
        worst = max(abs(mp.polyval(coefficients, at) - exact(at)) for at in points)
        steepest = max(abs(mp.diff(exact, at)) for at in points[::7])
        # For exp both bounds are reached, to the last of these digits.
        assert polynomial.error / 4 < Fraction(str(worst)) <= polynomial.error + Fraction(1, 10**35)
        assert Fraction(str(steepest)) <= polynomial.slope + Fraction(1, 10**35)


def test_a_newton_step_squares_the_error():
    root, e = sp.symbols("root e", positive=True)
    guess = (1 + e) / root
    after = guess + guess * (1 - root**2 * guess**2) / 2
    assert sp.expand(after * root - 1) == -(3 * e**2 + e**3) / 2


@pytest.mark.parametrize("period", [360, 0.75, 5678 / 8192])
def test_taking_off_a_short_multiple_is_exact(period):
    values = np.float32(np.random.default_rng(1).uniform(-250, 250, 100_000) * period)
    multiples = np.rint(values / np.float32(period))
    rest = values - multiples * np.float32(period)
    np.testing.assert_array_equal(rest, values.astype(float) - multiples.astype(float) * period)
    assert rest.dtype == np.float32 and abs(rest).max() <= period * (0.5 + 250 * 2**-24)
