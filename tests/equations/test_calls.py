"""Several functions on one state, blocks that are skipped, and calls."""

import re

import numpy as np
import pytest
import sympy as sp

from strapgen.equations import Equations
from strapgen.errors import InputError
from strapgen.ir.program import Status

FORMATS = ["float32", "fixed32"]


def account():
    eq = Equations("account")
    total, calls = eq.state("total", (0, 100)), eq.state("calls", (0, 1000))
    amount = eq.input("amount", (-60, 60))
    with eq.function("add"):
        eq.update(total, total + amount)
        eq.update(calls, calls + 1)
        eq.output("before", total)
    with eq.function("twice"):
        eq.call("add", amount)
        eq.output("between", eq.call("add", amount=amount))
        eq.output("after", eq.updated(total))
    with eq.function("halve"):
        eq.update(total, total / 2)
        eq.output("total", total)
    with eq.function("top_up"), eq.when(total < eq.input("amount", (0, 1))):
        eq.call("add", 10)
        eq.output("added", 10)
    return eq


@pytest.mark.parametrize("format_", FORMATS)
def test_functions_share_the_state_in_any_order(format_):
    kernel = account().build(format_)
    assert kernel.call("top_up", [1, 1])["added"].tolist() == [10, 0]
    assert kernel.call("add", amount=[2, 4])["before"].tolist() == [10, 12]
    assert kernel.call("halve")["total"] == 16
    both = kernel.call("twice", 3)
    assert (both["between"], both["after"], kernel.state["calls"]) == (11, 14, 5)
    kernel.reset(total=7)
    assert kernel.state == {"total": 7, "calls": 0}
    assert kernel.check().passed


@pytest.mark.parametrize("format_", FORMATS)
def test_a_refusal_in_the_second_call_undoes_the_first(format_):
    kernel = account().build(format_)
    assert kernel.call("twice", 55).status == Status.OUT_OF_RANGE
    assert kernel.state == {"total": 0, "calls": 0}


def test_one_name_with_two_scales_gets_two_macros():
    kernel = account().build("fixed32")
    header = kernel.files()["account.h"]
    assert "ACCOUNT_TOP_UP_AMOUNT_LSB" in header and "ACCOUNT_AMOUNT_LSB" not in header
    assert kernel.lsb["top_up.amount"] < kernel.lsb["add.amount"] and "amount" not in kernel.lsb


def test_a_block_that_is_skipped_costs_nothing():
    def cycles(threshold):
        eq = Equations("slow")
        x, y = eq.input("x", (0, 1)), eq.state("y", (-2, 2))
        with eq.when(x > threshold):
            eq.update(y, sp.sin(x) * sp.cos(3 * y) + sp.atan(x * y) / 4)
        cost = eq.build().cost()
        return cost.mean, cost.worst

    (rarely, worst), (mostly, _) = cycles(0.999), cycles(0.001)
    assert rarely < mostly / 2 and worst > mostly * 0.9


def test_a_block_may_count_on_its_condition_and_the_later_update_holds():
    eq = Equations("guarded")
    x, y = eq.input("x", (-4, 4)), eq.state("y", (-9, 9))
    eq.update(y, -1)
    with eq.when(x > 0.5):
        eq.update(y, 1 / x)
        with eq.when(x > 3):
            eq.update(y, eq.updated(y) + 5)
    eq.output("now", eq.updated(y))
    kernel = eq.build("fixed32")
    assert kernel.run(x=[0, 2, 4])["now"].tolist() == [-1, 0.5, 5.25] and kernel.check().passed


def leaked_step(eq):
    with eq.when(sp.Symbol("amount") > 0):
        step = eq.let("step", sp.Symbol("amount"))
    eq.output("y", step)


def leaked_input(eq):
    with eq.function("first"):
        x = eq.input("x", (0, 1))
        eq.output("y", x)
    with eq.function("second"):
        eq.output("y", x)


def inside(name, make=lambda eq: None):
    def declare(eq):
        with eq.function(name):
            make(eq)

    return declare


def never(eq):
    with eq.function("never"), eq.when(sp.Symbol("total") > 200):
        eq.call("halve")
    eq.build()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (leaked_step, "step is an output, or belongs to a block that has ended"),
        (leaked_input, "x belongs to another function"),
        (never, "total > 200 never holds"),
        (inside("add"), "of that name already"),
        (inside("init"), "may clash"),
        (inside("empty"), "nothing to generate"),
        (inside("outer", inside("inner")), "inside another"),
        (inside("again", lambda eq: eq.call("again")), "there is no 'again'; choose from add"),
        (inside("short", lambda eq: eq.call("add")), "add: needs amount"),
        (inside("wide", lambda eq: eq.call("add", [1, 2])), "has the shape (), not (2,)"),
        (inside("value", lambda eq: eq.when(sp.Symbol("total")).__enter__()), "is not a comparison"),
        (lambda eq: eq.input("v", [(0, 1)] * 2, shape=3), "one for each element"),
        (lambda eq: eq.build().run(amount=1), "name one in call()"),
        (lambda eq: eq.build().call("add", 1, amount=1), "given twice"),
        (lambda eq: eq.build().reset(sum=np.zeros(1)), "there is no 'sum'"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(InputError, match=re.escape(words)):
        make(account())
