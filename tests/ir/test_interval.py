"""An interval holds every result of its points and little more, and shortened numbers err outwards."""

import operator
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from strapgen.ir.interval import Interval, ceil_log2, floor_log2, round_down, round_up, sqrt_down, sqrt_up

numbers = st.builds(Fraction, st.integers(-(10**60), 10**60), st.integers(1, 10**60))
triples = st.tuples(numbers, numbers, numbers).map(sorted)

OPERATIONS = {
    "sum": operator.add,
    "difference": operator.sub,
    "product": operator.mul,
    "size": lambda a, _: abs(a),
    "square": lambda a, _: a**2,
    "cube": lambda a, _: a**3,
}


@pytest.mark.parametrize("name", OPERATIONS)
@given(triples, triples)
def test_it_holds_every_result_and_no_more(name, a, b):
    found = OPERATIONS[name](Interval.of(a[0], a[2]), Interval.of(b[0], b[2]))
    results = [OPERATIONS[name](x, y) for x in a + [0] * (a[0] < 0 < a[2]) for y in b]
    slack = Fraction(max(map(abs, results)), 2**60)
    assert min(results) - slack <= found.lo <= min(results)
    assert max(results) <= found.hi <= max(results) + slack


@given(numbers.filter(bool).map(abs))
def test_roundings_roots_and_logarithms_err_on_the_safe_side(x):
    close = 1 + Fraction(1, 2**60)
    assert x / close <= round_down(x) <= x <= round_up(x) <= x * close
    assert round_down(-x) <= -x <= round_up(-x)
    assert x / close <= sqrt_down(x) ** 2 <= x <= sqrt_up(x) ** 2 <= x * close
    assert x / 2 < Fraction(2) ** floor_log2(x) <= x <= Fraction(2) ** ceil_log2(x) < 2 * x
