"""The four checks pass on what we generate, and each fails on a fault of its own kind."""

import itertools
import json
import random
import re

import pytest
import sympy as sp
from making import FORMATS, PRESETS, design_of, in_process, overrides, tool
from mutants import mutants

from strapgen.check import check
from strapgen.check.bits import bits
from strapgen.check.run import check_design, motion_runs
from strapgen.check.strapdown_cases import cases_for
from strapgen.check.truth import truth
from strapgen.cores import CORES
from strapgen.derive import coning, rotations, series
from strapgen.emit import c_sources
from strapgen.errors import SpecError
from strapgen.generate import generate
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Guard, When, walk
from strapgen.kernels import build
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.load import load_spec
from strapgen.targets.host import Host
from strapgen.targets.isolate import Crash, isolated
from strapgen.targets.toolchain import Toolchain

ROUNDINGS = [
    (format_, rounding)
    for format_, rounding in itertools.product(FORMATS, ("carry", "nearest", "chop"))
    if rounding != "chop" or format_.startswith("fixed")
]


#: Every order with the carry, and the odd ones without.
ORDERS = [(*pair, order) for pair in ROUNDINGS for order in range(1, 7) if pair[1] == "carry" or order % 2]


@pytest.mark.slow_except("float64-carry-1", "fixed32-nearest-5", "fixed16-chop-3")
@pytest.mark.parametrize(("format_", "rounding", "order"), ORDERS)
def test_every_format_rounding_and_order(format_, rounding, order):
    result = check_design(design_of(extras=order == 2, format=format_, rounding=rounding, order=order))
    assert result.passed, str(result)
    assert max(c.limit for c in result.checks if c.name == "truth") < 3


@pytest.mark.parametrize("preset", ["m4f_lean", "m0_lean"])
def test_a_kernel_that_never_moves_fails_every_truth_check_that_is_not_void(preset):
    class Frozen(ImuRunner):
        def quantize(self, values, role="gyro"):
            return super().quantize(0 * values, role)

    design = design_of(preset)
    right, frozen = ({c.subject: c.verdict for c in truth(design, k(design))} for k in (ImuRunner, Frozen))
    assert right == {"spin": "pass", "cone": "pass", "earth": "void", "slow spin": "pass"}
    assert frozen == {"spin": "FAIL", "cone": "FAIL", "earth": "void", "slow spin": "FAIL"}


def test_chop_in_float_is_refused():
    with pytest.raises(SpecError, match=r"arithmetic\.rounding.*fixed point"):
        check("m4f", overrides=overrides(rounding="chop"))


FLOAT, FIXED = ("m4f", "m4f_lean", "m4f_fifo", "ins"), ("m0", "m0_lean", "m0_rate", "m0_fifo")
#: Each preset on its own core, and each core with a preset of either kind.
PAIRS = {(preset, load_spec(preset).target.core) for preset in PRESETS} | {
    (kind[number % 4], core) for number, core in enumerate(CORES) for kind in (FLOAT, FIXED)
}


@pytest.mark.slow_except("m0_lean-cortex-m0plus")
@pytest.mark.parametrize(("preset", "core"), sorted(PAIRS))
def test_each_preset_and_each_core(preset, core):
    is_own = core == load_spec(preset).target.core
    if not CORES[core].clang_flags:
        tool(CORES[core].gcc), tool("simavr")
    result = check_design(design_of(preset, extras=is_own, core=core), core=True)
    assert result.passed, str(result)
    assert [c.subject for c in result.checks if c.name == "bits"] == ["host", core]


@pytest.mark.slow_except("rotation_vector-cortex-m4f")
@pytest.mark.parametrize("core", ["cortex-m4f", "cortex-m0plus"])
@pytest.mark.parametrize("representation", ["dcm", "euler", "rotation_vector", "gibbs", "cayley_klein"])
def test_each_representation_on_a_core(representation, core):
    preset = "m4f" if core == "cortex-m4f" else "m0"
    result = check_design(design_of(preset, representation=representation), core=True)
    assert result.passed, str(result)


@pytest.mark.slow_except("2 fixed16", "rate rectangle *", "dcm first_order cross_product")
@pytest.mark.parametrize(
    "keys",
    [
        *({"representation": r, "format": f} for r in ("dcm", "euler") for f in ("float64", "fixed16")),
        *({"representation": r, "format": "fixed16"} for r in ("rotation_vector", "gibbs")),
        {"representation": "rotation_vector", "format": "float64", "integrator": "euler", "extras": True},
        {"representation": "euler", "euler_sequence": "zxz", "integrator": "heun"},
        {"representation": "dcm", "normalize": "first_order", "orthonormalize": "cross_product"},
        {"representation": "dcm", "normalize": "exact", "format": "fixed32", "coefficients": "minimax"},
        {"representation": "dcm", "normalize": "none", "order": 12},
        {"representation": "dcm", "order": 1, "format": "fixed32"},  # its even part is a sum of zeros
        {"normalize": "none", "order": 1},
        {"normalize": "exact", "order": 3, "coefficients": "improved", "format": "float64"},
        {"coning": 2, "format": "fixed16"},
        {"coning": 5, "format": "float64"},
        {"coning": "running", "samples_per_step": 100, "rate_hz": 20_000, "format": "fixed32"},
        {"rate_hz": 50, "gyro_range_dps": 2100},
        {"rate_hz": 50, "gyro_range_dps": 2100, "format": "fixed32"},
        {"input": "rate", "rate_rule": "trapezoid", "fma": "true"},
        {"input": "rate", "rate_rule": "rectangle", "gyro_lsb": "70 mdps", "invalid_count": -32768},
        {"input": "rate", "format": "fixed16", "report_saturation": "true"},
        {"format": "fixed32", "fraction_bits": 20, "gyro_lsb": "0.1 arcsec"},
    ],
    ids=lambda keys: " ".join(map(str, keys.values())),
)
def test_other_methods(keys):
    result = check_design(design_of(**keys))
    assert result.passed, str(result)


@pytest.mark.slow_except("m0_lean")
@pytest.mark.parametrize("preset", PRESETS)
def test_the_cases_take_every_branch(preset):
    for function, memory, _ in cases_for(design_of(preset, extras=True)):
        run = interpret(function, memory)
        for statement in walk(function.body):
            if isinstance(statement, Guard | When):
                taken = run.values[statement.condition][run.reached[statement.condition]]
                assert taken.any(), function.name
                assert not taken.all(), function.name


@pytest.mark.slow_except("m4f")
@pytest.mark.parametrize("preset", ["m4f", "m0_lean"])
def test_a_wrong_sign_constant_or_shift_is_caught(preset):
    design = design_of(preset)
    module, cases, runs = design.module, cases_for(design), motion_runs(design, 200)
    sources, name = c_sources(module), f"{preset}.c"
    sources = {name: sources[name], f"{preset}.h": sources[f"{preset}.h"]}
    start, end = (sources[name].index(f" {preset}_{f}(") for f in ("update", "set_quaternion"))
    head, body, tail = sources[name][:start], sources[name][start:end], sources[name][end:]

    def passes(edited):
        host = Host(module, {**sources, name: head + edited + tail}, Toolchain(cflags="-O0"))
        try:
            return isolated(lambda: bits(module, host, cases, runs)).passed
        except Crash:
            return False

    assert passes(body)
    assert [line for line, edited in random.Random(1).sample(list(mutants(body)), 25) if passes(edited)] == []


@pytest.fixture
def edited(tmp_path):
    """Generates m4f, replaces text in one file, and checks the folder."""

    def run(old, new, file="m4f.c"):
        generate("m4f", tmp_path)
        text = (tmp_path / file).read_text()
        assert re.search(old, text, re.S)
        (tmp_path / file).write_text(re.sub(old, new, text, count=1, flags=re.S))
        return in_process("check", "m4f", "--source", tmp_path, "--json")

    return run


@pytest.mark.slow_except("*crashed")
@pytest.mark.parametrize(
    ("old", "new", "file", "message"),
    [
        (
            r"0\.083333336f",
            "0.08333f",
            "m4f.c",
            r"update, step \d+ of spin|cone: s->q.* 0x\w{8} \(.*\) in the C",
        ),
        (r"return M4F_BAD_INPUT;", "", "m4f.c", "the status is"),
        (r"M4F_YAW 0", "M4F_YAW 2", "m4f.h", "M4F_YAW is"),
        (r"s->q\[0\] = 1\.0f;", "*(volatile float *)8 = 1.0f;", "m4f.c", "crashed"),
        (r"return M4F_OK;", "return", "m4f.c", r"^\S+ failed: .*error"),
        (r"previous\[3\]", "earlier[3]", "m4f.h", "^m4f.h in --source is not this spec's"),
    ],
)
def test_check_source_exits_1_and_names_the_difference(edited, old, new, file, message):
    done = edited(old, new, file)
    report = json.loads(done.stdout)
    assert (done.returncode, report["passed"]) == (1, False)
    assert re.search(message, report["checks"][0]["detail"])


@pytest.mark.slow
def test_an_edit_that_keeps_the_behaviour_passes(edited):
    done = edited(r"q_w \+ q_w_step;", "/* commuted */ q_w_step + q_w;")
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (0, True)


def failed(monkeypatch, module, name, wrong, **keys):
    """Return the checks that fail with a derivation replaced. The C and the interpreter still agree."""
    monkeypatch.setattr(module, name, wrong)
    design = build.__wrapped__(load_spec("m4f", overrides(format="float64", **keys)), False)
    return {c.name for c in check_design(design).checks if not c.passed}


def test_a_wrong_coning_sign_fails_three_checks(monkeypatch):
    found = failed(monkeypatch, coning, "previous_weight", lambda: sp.Rational(-1, 12))
    assert found == {"algebra", "round-off", "truth"}


def test_a_wrong_series_coefficient_is_caught(monkeypatch):
    right = series.taylor("quaternion", 4)
    wrong = series.Series("quaternion", (sp.S.Half, sp.Rational(-1, 47)), right.cosine_terms)
    assert failed(monkeypatch, series, "taylor", lambda *_: wrong) >= {"algebra", "round-off"}


def test_a_transposed_matrix_is_caught(monkeypatch):
    right = rotations.matrix_of
    assert failed(monkeypatch, rotations, "matrix_of", lambda q: right(q).T) == {"algebra", "round-off"}
