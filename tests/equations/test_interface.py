"""Guards, state, names, refusals and the checks, as a user meets them."""

import re

import numpy as np
import pytest
import sympy as sp
from making import FORMATS, run, tool

from strapgen.equations import Equations, Kernel
from strapgen.errors import InputError
from strapgen.ir.errors import ProofError
from strapgen.ir.program import Status
from strapgen.targets.cost import Meter

x = sp.Symbol("x")


def one(expr, limits=(-1, 1), **keywords):
    equations = Equations("one")
    equations.input("x", limits)
    equations.output("y", expr, **keywords)
    return equations


def counter():
    equations = Equations("counter")
    total = equations.state("total", (0, 10), initial=1)
    equations.update(total, total + equations.input("step", (-4, 4)))
    equations.output("before", total)
    return equations


@pytest.mark.parametrize("format_", FORMATS)
def test_inputs_are_guarded_at_both_ends(format_):
    results = one(2 * x, (0.1, 3)).build(format_).run(x=[0.1, 3, 0.09, 3.01, -1, np.nan, np.inf, 1e300])
    assert results.status.tolist() == [0, 0, *[Status.BAD_INPUT] * 6]
    assert results["y"][1] == 6 and np.isnan(results["y"][2:]).all()


def test_a_value_that_no_word_holds_is_refused_and_not_saturated():
    equations = Equations("counts")
    equations.output("half", equations.input("raw", (-32768, 32767), lsb=1) / 2)
    assert equations.build("fixed16").run(raw=[-32768, 40000, np.nan]).ok.tolist() == [True, False, False]


@pytest.mark.parametrize("format_", ["float32", "fixed16"])
def test_state_that_would_leave_its_range_stays_as_it_was(format_):
    kernel = counter().build(format_)
    results = kernel.run(step=[4, 4, 4, 99, 1, -4, -4, -4])
    assert results["total"].tolist() == [5, 9, 9, 9, 10, 6, 2, 2]
    assert results.status.tolist() == [
        0,
        0,
        Status.OUT_OF_RANGE,
        Status.BAD_INPUT,
        0,
        0,
        0,
        Status.OUT_OF_RANGE,
    ]
    assert kernel.run(step=1, total=7)["before"] == 7
    assert "COUNTER_OUT_OF_RANGE" in kernel.files()["counter.c"]


@pytest.mark.parametrize("format_", FORMATS)
def test_a_low_pass_filter_needs_no_guard_even_at_its_limit(format_):
    equations = Equations("lag")
    level = equations.state("level", (0.1, 0.7), initial=0.7)
    equations.update(level, 0.9 * level + 0.1 * equations.input("x", (0.1, 0.7)))
    kernel = equations.build(format_)
    assert "OUT_OF_RANGE" not in kernel.files()["lag.c"]
    assert kernel.run(x=np.repeat([0.7, 0.1], 500)).ok.all()


def test_matrices_go_by_rows_and_calls_broadcast():
    equations = Equations("product")
    a, b = equations.input("a", (-9, 9), shape=(2, 3)), equations.input("b", (-9, 9), shape=(3, 2))
    equations.output("c", a * b + sp.Identity(2))
    rng, kernel = np.random.default_rng(2), equations.build("fixed32")
    a, b = rng.integers(-9, 10, (5, 1, 2, 3)), rng.integers(-9, 10, (4, 3, 2))
    assert (kernel.run(a=a, b=b)["c"] == a @ b + np.eye(2)).all()
    assert kernel.run(a=a[:0], b=b)["c"].shape == (0, 4, 2, 2)


def test_a_direction_keeps_its_digits_at_any_length():
    equations = Equations("unit")
    equations.output(
        "u", equations.direction("d", equations.input("v", (-1e6, 1e6), shape=2), length=(1, 1e6))
    )
    results = equations.build("float32").run(v=[[3, -4], [3e5, -4e5], [0.3, 0.4], [9e5, 9e5]])
    assert results.ok.tolist() == [True, True, False, False]
    assert abs(results["u"][:2] - [0.6, -0.8]).max() <= equations.build("float32").round_off["u"]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: one(sp.erf(x)), "y: erf cannot be generated"),
        (lambda: one(sp.sin(sp.gamma(x))), "gamma cannot"),
        (lambda: one(sp.Function("drag")(x)), "drag cannot"),
        (lambda: one((-2) ** x), "a variable power of zero or of a negative"),
        (lambda: one(sp.I * x), "not a finite real"),
        (lambda: one(x + sp.Symbol("k")), "k is not an input"),
        (lambda: one("__import__('os')"), "a str is not"),
        (lambda: one(x > 0), "StrictGreaterThan cannot"),
        (lambda: one(sp.Piecewise((1, x > 0))), "must end with"),
        (lambda: one(x, (1, 1)), "low under high"),
        (lambda: one(x, (0, np.inf)), "not a finite number"),
        (lambda: one(x, lsb=0.001), "power of two"),
        (lambda: one(1 / x).build(), "y may divide by zero: x is"),
        (lambda: one(sp.tan(2 * x)).build(), "divide by zero: cos(2*x)"),
        (lambda: one(sp.sqrt(x + 0.9)).build(), "root of a negative number: x + 0.9"),
        (lambda: one(sp.acos(1.01 * x)).build(), "acos of a number larger than 1"),
        (lambda: one(x**40, (0, 10)).build(), "overflow a float"),
        (lambda: one(sp.sin(x), (0, 1e6)).build("fixed16"), "loses whole radians"),
        (lambda: one(3 * x, lsb=2**-14).build("fixed16"), "y may reach 3"),
        (lambda: one(x, within=(2, 3)).build(), "y is never in"),
        (lambda: one(x).build("float16"), "choose from float32"),
        (lambda: one(x).build(core="z80"), "choose from cortex"),
        (lambda: one(x).input("X", (0, 1)), "only in case"),
        (lambda: one(x).let("y", 1), "y is taken"),
        (lambda: one(x).update(x, 1), "not what state"),
        (lambda: one(x).state("m", (1, 2)), "give initial"),
        (lambda: Equations("none").build(), "no output"),
        (lambda: counter().update(sp.Symbol("total", real=True), 0), "twice"),
        (lambda: counter().build().run(), "needs step"),
        (lambda: counter().build().run(step=1, stop=2), "stop: is no input"),
        (lambda: counter().build().run(step=1, total=11), "from 0 to 10"),
        (lambda: counter().build().run(step=[[1]]), "one sequence"),
        (lambda: counter().build().run(step="1"), "real numbers"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(InputError, match=re.escape(words)):
        make()


@pytest.mark.parametrize("name", ["2x", "a b", "x;y", "θ", "_x", "a__b", "x\n"])
def test_a_name_that_is_no_identifier_is_refused(name):
    with pytest.raises(InputError, match="choose another"):
        Equations("one").input(name, (0, 1))


def test_a_name_that_c_has_a_use_for_is_changed_only_in_the_c(tmp_path):
    equations = Equations("one")
    names = ["int", "class", "NAN", "INT32_MAX", "int32_t", "one_word", "ONE_OK"]
    for name in names:
        equations.input(name, (0, 1))
    p = equations.state("P", (0, 9), shape=(2, 2))
    s = equations.let("s", sum(map(sp.Symbol, names)))
    equations.update(p, sp.eye(2) * s)
    equations.output("I", sp.Symbol("s") + sp.Symbol("P_11"))
    kernel = equations.build("fixed32")
    results = kernel.run(**dict.fromkeys(names, 0.5), P=np.ones((2, 2)))
    assert results["I"] == 4.5 and (results["P"] == 3.5 * np.eye(2)).all() and "NAN" in kernel.lsb
    kernel.generate(tmp_path)
    headers = "-include", "math.h", "-include", "complex.h"
    run(tool("cc"), "-std=c99", "-Wall", "-Werror", *headers, "-c", "one.c", "one_selftest.c", cwd=tmp_path)


def test_unsafe_equations_raise_both_documented_errors():
    with pytest.raises(ProofError) as caught:
        one(1 / x).build()
    assert isinstance(caught.value, InputError)


@pytest.mark.parametrize("format_", ["float32", "float64"])
def test_a_quotient_in_software_is_never_subnormal(format_):
    """Some compilers' division rounds those wrongly, so the bits would depend on the compiler."""
    equations, tiny = Equations("ratio"), np.finfo(format_).smallest_normal
    equations.output("y", equations.input("x", (-1, 1)) / equations.input("d", (1, 9)))
    soft, hard = (
        equations.build(format_, core).run(x=[tiny, 0.5], d=3)["y"] for core in ("cortex-m3", "cortex-m7")
    )
    assert soft[0] == 0 < hard[0] and soft[1] == hard[1]


def test_no_text_escapes_a_comment(tmp_path):
    text = (
        "a */ ESCAPED /* b // c ??/\n#error ESCAPED \\\n*\\\n/ ESCAPED \uff0a\uff0f ESCAPED \u202e°C ``` <b>*"
    )
    equations = Equations("words", text)
    level = equations.state("level", (0, 1), unit=text, doc=text)
    value = equations.let("value", equations.input("x", (0, 1), unit=text, doc=text) / 3, unit=text, doc=text)
    equations.update(level, value)
    equations.output("y", value + level, unit=text, doc=text)
    files = equations.build("fixed32").generate(tmp_path).files
    assert all(path.read_text().isascii() and "<b>" not in path.read_text() for path in files)
    assert "degC" in (tmp_path / "words.h").read_text()
    flags = "-std=c99", "-Wall", "-Wextra", "-Werror", "-E"
    assert "ESCAPED" not in run(tool("cc"), *flags, "words.c", "words_selftest.c", cwd=tmp_path).stdout


def test_the_datasheet_has_the_equations_as_written_and_the_true_range():
    sheet = one(sp.sin(x) / 3, (0.5, 2)).build("fixed32").files()["one.md"]
    assert "```\ny = sin(x)/3\n```" in sheet and "| 0.5 to 2 |" in sheet


def test_the_checks_catch_changed_c_and_a_wrong_lowering(tmp_path):
    kernel = one(x * 0.75 + 0.125).build()
    kernel.generate(tmp_path)
    assert kernel.check(source=tmp_path, report=tmp_path / "report.md").passed
    assert "| round-off | mpmath | pass |" in (tmp_path / "report.md").read_text()
    path = tmp_path / "one.c"
    path.write_text(path.read_text().replace("0.75f", "0.75000006f"))
    assert [check.passed for check in kernel.check(source=tmp_path).checks] == [False, True]
    assert kernel.generate(tmp_path, verify=True).stale == (path,)

    wrong = Kernel(one(x * 0.750001 + 0.125).system(), "float32", "cortex-m4f")
    wrong.system = kernel.system
    assert [check.passed for check in wrong.check().checks] == [True, False]


@pytest.mark.parametrize(
    ("format_", "core"),
    [
        ("float32", "cortex-m4f"),
        ("float64", "cortex-m7"),
        ("float64", "cortex-m3"),
        ("float64", "rv32imac"),
        ("float32", "rv32imafc"),
        ("float64", "rv32imafc"),
    ],
)
def test_many_scalars_all_reach_the_call_that_is_costed(format_, core):
    """Each has a range of its own, so one out of place is refused."""
    equations = Equations("many")
    vector = equations.input("v", (0, 1), shape=2)
    scalars = [equations.input(f"x{n}", (2 * n + 2, 2 * n + 3)) for n in range(18)]
    equations.output("y", sp.sin(sum(scalars) + vector[0]))
    kernel = equations.build(format_, core)
    meter, word = Meter(kernel.module, kernel.module.functions["evaluate"], core), np.dtype(format_).type
    v, y = (meter.counter.machine.place(np.zeros(2, format_)) for _ in "vy")
    assert (
        meter.counter.machine.call("many_evaluate", v, *(word(2 * n + 2.5) for n in range(18)), y)
        == Status.OK
    )
    result = meter.counter.machine.fetch(y, np.zeros(1, format_))
    assert abs(result - np.sin(351)) <= kernel.round_off["y"]
