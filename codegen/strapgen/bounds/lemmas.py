"""The facts that the proofs take as given, where interval arithmetic alone is too loose.

Code that makes a claim calls `Writer.rests_on` with its lemma, and the module's datasheet then lists it.
A lemma is derived by hand and tested. It is not machine-checked.
"""

from __future__ import annotations

from strapgen.ir.program import Lemma

_FUNCTIONS = "tests/equations/test_functions.py::test_the_bound_is_kept_and_costs_under_half_the_digits"
_SEARCH = "tests/bounds/test_kernel_lemmas.py::test_a_search_breaks_no_range_that_rests_on_a_lemma"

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
    "In floating point, a product, a quotient, or a sum of terms of one sign, errs in proportion to its "
    "own size, but for underflow.",
    "tests/equations/test_functions.py::test_a_float_keeps_its_digits_over_a_wide_range",
)

# Conditions and recursions

NARROWING = Lemma(
    "Narrowing",
    "Where a guard has passed or a branch is taken, its condition also holds of the exact values, to within "
    "the round-off of what was compared.",
    "tests/equations/test_narrowing.py::test_what_a_condition_allows_builds_and_keeps_its_bounds",
)
IMPULSE_RESPONSE = Lemma(
    "Impulse response",
    "A stable linear recursion's result is its impulse response summed over the inputs so far, and its error "
    "is likewise a sum over each call's round-off. The sums are in float64, with a bound on what they miss.",
    "tests/equations/test_recursion.py::test_a_search_for_the_worst_run_passes_no_bound",
)

# Sums and words

COMPENSATED_SUM = Lemma(
    "Compensated sum",
    "After high = old + step, the low word step - (high - old) holds what the sum dropped, to within a "
    "rounding of the step, and is at most 25/16 of the high word's spacing (Kahan).",
    _SEARCH,
)
CARRIED_REMAINDER = Lemma(
    "Carried remainder",
    "What rounding down drops is added to the next step, so those roundings never sum to a whole unit.",
    "tests/bounds/test_kernel_lemmas.py::test_carried_roundings_never_sum_to_a_unit",
)
COUNTED_SUM = Lemma(
    "Counted sum",
    "A sum that restarts from zero after n terms is at most n times the largest term, plus its round-off.",
    _SEARCH,
)
EARLIER_VALUE = Lemma(
    "Earlier value",
    "A field that keeps a value from an earlier call has that value's range and round-off, or is zero.",
    _SEARCH,
)
LIMBS = Lemma(
    "Limbs",
    "The products of two words' halves, shifted and added, are exactly the product of the words.",
    _SEARCH,
)
FLOAT_SPLIT = Lemma(
    "Split float",
    "A float under 2^31, less its whole part, is exact and under 1 in size.",
    _SEARCH,
)

# Lengths and rotations

LENGTH_GUARD = Lemma(
    "Guard on a length",
    "If a vector's squared length passes its guard as computed, it is over the limit by at most four "
    "roundings. A sum or a cross product of such vectors is no longer than the bound on one component.",
    _SEARCH,
)
LARGEST_COMPONENT = Lemma(
    "Largest component",
    "Over its largest component, a vector of n has components up to 1, and a squared length from 1 to n.",
    _SEARCH,
)
FIRST_ORDER_NORM = Lemma(
    "First-order normalisation",
    "If v.v = 1 + e, the step v (3 - v.v) / 2 leaves a squared length within (3 e^2 + |e|^3) / 4 of 1.",
    _SEARCH,
)
NORM_INVARIANT = Lemma(
    "Norm invariant",
    "The state starts as a rotation. Each function that stores it, given one within the norm's bound, leaves "
    "one within that bound, so the bound holds after any calls.",
    _SEARCH,
)
RADIAL_ERROR = Lemma(
    "Radial error",
    "An error in a step's scalar or symmetric part changes the norm, and turns the attitude only in "
    "proportion to the step's angle. Only the bound on drift counts on this.",
    "tests/bounds/test_kernel_lemmas.py::test_an_error_in_the_scalar_part_hardly_turns_the_attitude",
)
SHORT_STEP = Lemma(
    "Short step",
    "The step as rounded and the rest that is kept make up the whole turn, but for terms of the third order "
    "in the rest, the norm's gain and the angle. The step's length is off by no more than it is rounded.",
    "tests/kernels/test_short_step.py::test_a_step_and_its_rest_make_up_the_turn",
)
ROTATION = Lemma(
    "Rotation",
    "A rotation keeps lengths. So its entries and its quaternion's components are at most 1, and a turned "
    "vector's are at most its length, each times the norm that the state may have.",
    _SEARCH,
)
SHEPPERD = Lemma(
    "Shepperd's pivot",
    "The matrix 4 q q^T that is formed from any 3 by 3 matrix has the trace 4, so its largest diagonal entry "
    "is at least 1.",
    _SEARCH,
)
PHASORS = Lemma(
    "Euler phasors",
    "The two phasors of the Euler angles are an orthogonal change of the quaternion's basis, so as rounded "
    "they are exactly those of a nearby quaternion.",
    _SEARCH,
)
CORDIC = Lemma(
    "CORDIC",
    "After n steps the angle is within 2^(1 - n) of that of a point which lies within 3 n units of the given "
    "one, and x is that point's length times the steps' gain, which is under 1.647. The angle is under 3.97.",
    "tests/kernels/test_euler_angles.py::test_cordic_finds_the_polar_form_of_a_nearby_point",
)
WRAPPED_ANGLE = Lemma(
    "Wrapped angle",
    "An angle less its nearest whole turns is at most pi in size, plus the round-off of that choice.",
    _SEARCH,
)
BORTZ_SLOPE = Lemma(
    "Bortz's slope",
    "A rotation vector of length t changes at most (t / 2) / sin(t / 2) times as fast as the body turns, "
    "which is under 3.4 up to three quarter turns.",
    _SEARCH,
)

# The fused attitude filter

_FUSED = "tests/kernels/ahrs/test_proofs.py"

LOW_PASS = Lemma(
    "Low-pass",
    "With a gain k up to 1, y + k (x - y) is a weighted mean of y and x. So it is no larger than (1 - k) "
    "times the bound on y plus k times that on x, at the least k, but for its round-off.",
    f"{_FUSED}::test_no_sequence_of_calls_leaves_a_proven_range",
)
BLOCK_NORM = Lemma(
    "Norm over a block",
    "Each step multiplies the squared norm by its own, and moves it by its round-off. A block has a fixed "
    "number of steps and ends in a normalisation, so a bound that one block keeps holds for ever.",
    f"{_FUSED}::test_no_sequence_of_calls_leaves_a_proven_range",
)
SHORTEST_ARC = Lemma(
    "Shortest arc",
    "Adding 1 to the size of a unit vector's first part halves its angle, and gives a squared length of 2 to "
    "4. An error in a vector moves its direction by at most that error over its length.",
    f"{_FUSED}::test_the_shortest_arc_halves_the_angle",
)
SHARE_OF_SIZES = Lemma(
    "Share of two sizes",
    "A number over the sum of its size and another's is at most 1 in size, or 17/16 once both are rounded.",
    f"{_FUSED}::test_no_sequence_of_calls_leaves_a_proven_range",
)
SAME_DECISIONS = Lemma(
    "Same decisions",
    "The filter compares values as it has computed them. Its round-off is the distance from exact equations "
    "that decide each comparison the same way.",
    "tests/kernels/ahrs/test_checks.py::test_the_four_checks_pass",
)

# Time and the Earth

UNEQUAL_INTERVALS = Lemma(
    "Unequal intervals",
    "With the last interval held to at least a quarter of this one, their ratio r is at most 4, and the "
    "three-point rule's weight r / (6 + 6 r) is under 1/6.",
    _SEARCH,
)
EARTH_SHAPE = Lemma(
    "Earth's shape",
    "Between the guarded distances from the Earth's centre, each step of the gravity model stays in the "
    "range that the WGS-84 ellipsoid gives it.",
    _SEARCH,
)

# Covariances

_KALMAN = "tests/builder/test_kalman.py"

SUM_OF_SQUARES = Lemma(
    "Sum of squares",
    "A sum of squares in floating point is at least each of its terms, and is no number if one of them is "
    "none. So one test of the sum bounds them all.",
    f"{_KALMAN}::test_no_state_in_range_leaves_it",
)
DOWNDATE = Lemma(
    "Downdate",
    "A scalar measurement takes u_i u_j / S from each P_ij, with S over zero. If no variance falls below "
    "zero, then each u_i^2 / S is at most P_ii. So no variance grows, no gain passes sqrt(P_ii / S), and no "
    "element moves by more than the product of its two largest standard deviations.",
    f"{_KALMAN}::test_no_state_in_range_leaves_it",
)
GATED_CORRECTION = Lemma(
    "Gated correction",
    "A row that passes a gate of g standard deviations moves an error by at most g times the root of what it "
    "takes from that error's variance, and so by at most g of its largest standard deviations.",
    f"{_KALMAN}::test_no_value_leaves_its_proven_range",
)
LARGEST_GAIN = Lemma(
    "Largest gain",
    "Where P is positive definite with no variance over 1, no gain passes 1 / (2 sqrt(R)). So holding the "
    "gains to a little more changes no such update.",
    f"{_KALMAN}::test_no_gain_passes_its_limit",
)
CARRY_ROOM = Lemma(
    "Room for the carry",
    "A sum with its carry is within 8 units of the word of the same sum in one word. So a test of the second "
    "keeps the first in a range that is so much wider.",
    "tests/equations/test_state.py::test_a_carried_sum_stays_in_range_at_its_limit",
)
