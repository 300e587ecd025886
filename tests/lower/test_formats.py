"""Random equations in each number format, against the same equations in exact fractions."""

from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import CASES, TYPES, words

from strapgen.bounds.propagation import round_off
from strapgen.builder import ModuleBuilder
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Role
from strapgen.ir.words import blank, decode_exactly
from strapgen.lower.numbers import Format

VARIANTS = {name: {"word": word} for name, word in TYPES.items()} | {
    "float32 fused": {"word": TYPES["float32"], "fma": True},
    "fixed32 in halves": {"word": TYPES["fixed32"], "wide_multiply": False},
    "fixed32 with short corrections": {"word": TYPES["fixed32"], "half_corrections": True},
}

#: Each works on SymPy's symbols and on fractions alike.
STEPS = {
    "sum": lambda a, b, c, k: a + k * b - c,
    "products": lambda a, b, c, k: a * b - k * b * c,
    "square": lambda a, b, c, k: k - a**2,
    "triple": lambda a, b, c, k: a * b * c + k,
    "near two": lambda a, b, c, k: (2 + k * a / 64) * b,
    "size": lambda a, b, c, k: abs(a - k),
    "quotient": lambda a, b, c, k: a / (abs(b) + 1),
}

fewer = settings(max_examples=settings().max_examples // 3)
sizes = st.sampled_from([Fraction(1, 100), Fraction(3, 4), 1, Fraction(5, 2)])
constants = st.sampled_from(
    [Fraction(n, d) for n, d in [(1, 1), (-1, 2), (1, 3), (-1, 48), (22, 7), (1, 1000)]]
)


def fields(module, reaches):
    return [module.add_field(name, 1, "", "", reach) for name, reach in zip("xyz", reaches)]


def memory_of(module, function, seed):
    rng, state = np.random.default_rng(seed), module.state.values()
    return blank([*state, *function.outputs], CASES) | {
        module.state[n]: words(rng, module.state[n]) for n in "xyz"
    }


def stepped(values, steps, let):
    """Each step takes the latest three values."""
    return reduce(lambda known, step: [*known, let(STEPS[step[0]](*known[:-4:-1], step[1]))], steps, values)[
        -1
    ]


@pytest.mark.parametrize("variant", VARIANTS)
@fewer
@given(
    st.tuples(sizes, sizes, sizes),
    st.lists(st.tuples(st.sampled_from(list(STEPS)), constants), min_size=1, max_size=3),
    st.integers(0, 2**32),
)
def test_a_result_is_within_its_bound_of_the_exact_one(variant, reaches, steps, seed):
    module = ModuleBuilder("m", Format(**VARIANTS[variant]))
    slots, w = fields(module, reaches), module.function(each_sample=True)
    result = stepped(
        [w.read(slot)[0] for slot in slots], steps, lambda expr: w.let("step", sp.S(expr), small=True)
    )
    w.result(out := w.slot("out", 1, "", "", 2 * w.range(result).size), [result])
    function = w.build("f", Role.READ, "")
    (bound,), memory = round_off(function).values(), memory_of(module, function, seed)
    after = interpret(function, memory).memory
    for row in range(CASES):
        exact = stepped([decode_exactly(slot, memory, row)[0] for slot in slots], steps, Fraction)
        assert abs(decode_exactly(out, after, row)[0] - exact) <= bound


@pytest.mark.parametrize("variant", VARIANTS)
@fewer
@given(st.tuples(sizes, sizes, sizes), st.integers(0, 2**32))
def test_a_sum_of_products_is_proven_to_lose_only_its_last_bits(variant, reaches, seed):
    """Floats round five times. Fixed point sums wide, and rounds once."""
    module = ModuleBuilder("m", Format(**VARIANTS[variant]))
    slots, w = fields(module, reaches), module.function(each_sample=True)
    x, y, z = (w.read(slot)[0] for slot in slots)
    reach = sum(a * b for a, b in zip(reaches, reaches[1:] + reaches[:1]))
    w.result(out := w.slot("out", 1, "", "", 2 * reach), [x * y + y * z - z * x])
    function = w.build("f", Role.READ, "")
    (bound,), memory = round_off(function).values(), memory_of(module, function, seed)
    assert bound <= (out.type.ulp(2 * reach) * Fraction(5, 2) if out.type.is_float else out.lsb)
    after = interpret(function, memory).memory
    for row in range(CASES):
        x, y, z = (decode_exactly(slot, memory, row)[0] for slot in slots)
        assert abs(decode_exactly(out, after, row)[0] - (x * y + y * z - z * x)) <= bound


@pytest.mark.parametrize("variant", VARIANTS)
@fewer
@given(st.integers(0, 2**32))
def test_a_carry_keeps_steps_that_are_under_the_last_bit(variant, seed):
    module = ModuleBuilder("m", Format(**VARIANTS[variant], rounding="carry"))
    total, w = module.add_field("total", 1, "", "", 1), module.function(each_sample=True)
    last_bit = total.type.ulp(Fraction(1, 2)) if total.type.is_float else total.lsb
    x, *_ = fields(module, [last_bit / 3] * 3)
    w.accumulate(total, w.read(total, accumulated=True), w.read(x))
    function = w.build("add", Role.SAMPLE, "")
    memory = memory_of(module, function, seed)
    memory[total][:] = float(Fraction(3, 4) / total.lsb)
    for _ in range(20):
        memory = interpret(function, memory).memory
    (bound,) = (error for place, error in round_off(function).items() if place.slot is total)
    for row in range(CASES):
        exact = Fraction(3, 4) + 20 * decode_exactly(x, memory, row)[0]
        assert abs(decode_exactly(total, memory, row)[0] - exact) <= 20 * bound < last_bit / 10
