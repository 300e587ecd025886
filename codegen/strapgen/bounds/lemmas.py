"""The facts that the proofs take as given, where interval arithmetic alone is too loose.

Code that makes a claim calls `Writer.rests_on` with its lemma, and the module's datasheet then lists it.
A lemma is derived by hand and tested. It is not machine-checked.
"""

from __future__ import annotations

from strapgen.ir.program import Lemma

_FUNCTIONS = "tests/equations/test_functions.py::test_the_bound_is_kept_and_costs_under_half_the_digits"

# The elementary functions

CHEBYSHEV_TAIL = Lemma(
    "Chebyshev tail",
    "The Chebyshev series of an analytic function falls geometrically, so a polynomial cut from it errs by "
    "at most the coefficients that were left out, plus four times the last four of 48.",
    "tests/bounds/test_function_lemmas.py::test_a_polynomial_is_within_its_chebyshev_tail",
)
FUNCTION_RANGE = Lemma(
    "Function's range and slope",
    "An elementary function's exact value lies in its image of the argument's range, and an error in the "
    "argument moves it by at most the largest slope there times that error.",
    _FUNCTIONS,
)
NEWTON_ROOT = Lemma(
    "Newton's reciprocal root",
    "A Newton step takes a reciprocal root's relative error e to at most (3 e^2 + e^3) / 2, plus its own "
    "round-off.",
    "tests/bounds/test_function_lemmas.py::test_a_newton_step_squares_the_error",
)
EXACT_SCALING = Lemma(
    "Exact scaling",
    "Doubling a number that is under a limit is exact, so a ladder of such steps brings it into the top "
    "octaves of its range with no error.",
    _FUNCTIONS,
)
EXACT_REDUCTION = Lemma(
    "Exact reduction",
    "Let n be the whole number nearest to x / c. Then x - n c is at most c / 2 in size, but for the "
    "quotient's round-off. In floating point it is exact if n c is (Cody and Waite).",
    "tests/bounds/test_function_lemmas.py::test_taking_off_a_short_multiple_is_exact",
)
RELATIVE_ERROR = Lemma(
    "Relative error",
    "In floating point, a product, or a sum of terms of one sign, errs in proportion to its own size, "
    "but for underflow.",
    "tests/equations/test_functions.py::test_a_float_keeps_its_digits_over_a_wide_range",
)

# Conditions and recursions

NARROWING = Lemma(
    "Narrowing",
    "Where a guard has passed or a branch is taken, its condition also holds of the exact values, to within "
    "the round-off of what was compared.",
    "tests/equations/test_narrowing.py::test_what_a_condition_allows_builds_and_keeps_its_bounds",
)
