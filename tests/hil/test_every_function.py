"""A fault that is planted in any one function of a module fails the bench."""

import re

import pytest

from strapgen.emit import c_sources
from strapgen.emit.bench.layout import Layout
from strapgen.kernels import build
from strapgen.spec.load import load_spec

HEAD = """
#include <stdlib.h>
#include <string.h>
static int is_planted(const char *fault) { return strcmp(getenv("PLANTED"), fault) == 0; }
"""


def definition(module, name, text):
    return re.search(rf"(?ms)^(\w+) {module.name}_{name}(\([^{{;]*\))\n\{{\n(.*?)^\}}\n", text)


def with_wrong_sign(body):
    """Change the last sum or difference that is stored or named."""
    code = re.sub(r"(?s)/\*.*?\*/", "", body)
    return re.sub(r"(?s)^(.* = [^;]*\s)([-+])(?= )", lambda m: m[1] + "+-"[m[2] == "+"], code), code


def plant(module, text):
    """Give each function two faults, which the variable PLANTED turns on: "idle NAME" and "sign NAME"."""
    for function in Layout(module).calls:
        found = definition(module, function.name, text)
        leave = "return;" if found[1] == "void" else "return 0;"
        faults = f'if (is_planted("idle {function.name}")) {{ {leave} }}\n'
        faults += f'if (is_planted("sign {function.name}")) {{ {with_wrong_sign(found[3])[0]} {leave} }}\n'
        text = text[: found.start(3)] + faults + text[found.start(3) :]
    return HEAD + text


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["ahrs_m0", "ins_gnss"])
def test_a_fault_in_any_function_fails_the_bench(board, monkeypatch, preset):
    module = build(load_spec(preset)).module
    sources = c_sources(module)
    text, missed = sources[f"{module.name}.c"], []

    for printer in ("hil.target", "targets.batch"):  # each run would print the same C again
        monkeypatch.setattr(f"strapgen.{printer}.c_sources", lambda _: dict(sources))

    def bench(fault):
        monkeypatch.setenv("PLANTED", fault)
        with board(preset, plant=plant) as target:
            return target.bench(preset, frames=10, batch=32, examine=fault.split()[-1])

    sound = bench("nothing")
    declared = re.findall(rf"(?m)^\w+ {module.name}_(\w+)\(", sources[f"{module.name}.h"])
    assert sound.passed
    assert set(sound.calls) == set(declared) - {"selftest"}
    for name in sound.calls:
        has_a_sign = len({*with_wrong_sign(definition(module, name, text)[3])}) == 2
        for fault in (f"idle {name}", f"sign {name}")[: 1 + has_a_sign]:
            missed += [fault] * (bench(fault).mismatches == 0)
    assert missed == []


def test_a_wrong_output_is_named(board):
    edit = (
        "m4f_get_euler(&b->state, arg_angles);",
        "m4f_get_euler(&b->state, arg_angles); arg_angles[1] = 9.0f;",
    )
    with board(edit=edit) as target:
        record = target.bench(frames=10, examine=True)
    assert (record.passed, record.frames, record.failure.stage) == (False, 10, "bits")
    assert re.match(
        r"get_euler, in its case \d+: .*angles\[1\] is 0x41100000 \(9.0\) on the target",
        record.failure.message,
    )
