"""Sums of products in limbs, and the roundings after them, against Python's integers."""

import numpy as np
import pytest

from strapgen.emit.expressions import Printer
from strapgen.ir.interpret import interpret
from strapgen.ir.interval import Interval
from strapgen.ir.program import Claim, Function, Place, Slot
from strapgen.ir.types import I32, I64
from strapgen.lower.limbs import chain_by_limbs, without_lowest_limb
from strapgen.lower.nodes import NodeGraph
from strapgen.passes.schedule import schedule

ONE = 2**30


def excess_of_squares(most):
    """Return q.q - 1 in limbs, known to be within `most`."""
    b, q = NodeGraph(), Slot("q", I32, tuple("wxyz"), range=Interval.around(ONE + 2**10))
    words = [b.load(Place(q, i)) for i in range(4)]
    total, _ = chain_by_limbs(b, [(b.op("mul", word, word), False) for word in words])
    return b, q, b.op("sub", total, b.const(I64, ONE**2), claim=Claim(range=Interval.around(most)))


def test_a_small_sum_without_its_lowest_limb_is_the_sum_rounded_down():
    b, q, excess = excess_of_squares(2**40)
    word, places = without_lowest_limb(b, excess, 21)
    assert (word.type, places) == (I32, 15)
    out = Slot("out", I32, ("",))
    b.store(Place(out, 0), word)
    function = Function("f", "", [q], [out], schedule(b.statements(), []), b.nodes, "none", False)
    directions = np.vstack([np.random.default_rng(5).normal(size=(500, 4)), np.eye(4), -np.eye(4)])
    lengths = ONE + np.linspace(-400, 400, len(directions))
    rows = (directions * (lengths / np.linalg.norm(directions, axis=1))[:, None]).astype(np.int32)
    run = interpret(function, {q: rows, out: np.zeros((len(rows), 1), np.int32)})
    assert run.memory[out][:, 0].tolist() == [
        (sum(x * x for x in row) - ONE**2) >> 15 for row in rows.tolist()
    ]


@pytest.mark.parametrize(("size", "most"), [(2**46, 21), (2**40, 14)], ids=["past a word", "too far"])
def test_any_other_sum_stays_whole(size, most):
    b, _, excess = excess_of_squares(size)
    assert without_lowest_limb(b, excess, most) == (excess, 0)


@pytest.mark.parametrize(("top", "helper"), [(2**31 - 129, "nearest32"), (2**31 - 128, "round32")])
def test_the_half_is_added_first_only_where_it_cannot_overflow(top, helper):
    b = NodeGraph()
    x = b.load(Place(Slot("x", I32, ("",), range=Interval.of(0, top)), 0))
    assert Printer("m", {x: "x"}, False).definition(b.op("round", x, shift=8)).code.startswith(f"m_{helper}(")


@pytest.mark.parametrize(("least", "is_mac"), [(-(2**31) + 1, True), (-(2**31), False)])
def test_a_factor_is_negated_only_where_it_can_be(least, is_mac):
    b = NodeGraph()
    x = b.load(Place(Slot("x", I32, ("",), range=Interval.of(least, 0)), 0))
    code = Printer("m", {x: "x"}, False).definition(b.op("sub", x, b.op("mul", x, x))).code
    assert code.startswith("m_mac(") == is_mac
