"""Programs written against the first release keep working. names.txt lists what they may use."""

import inspect
import json
import re
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pytest
import typer
from making import PRESETS, ROOT
from released.keys import paths
from typer.testing import CliRunner

from strapgen import api
from strapgen.cli import app

HERE = Path(__file__).parent
LINES = [line.split(" ", 1) for line in (HERE / "names.txt").read_text().splitlines()]


def names(kind, start=""):
    found = [rest.removeprefix(start) for first, rest in LINES if first == kind and rest.startswith(start)]
    assert found
    return found


def test_every_kind_of_line_has_a_test():
    assert {kind for kind, _ in LINES} == {"c", "flag", "json", "python", "spec"}
    assert {rest.split()[0] for rest in names("json")} == set(REPORTS)


@cache
def headers():
    """The presets' headers without comments. Another test holds generated/ current."""
    text = "".join((ROOT / "generated" / name / f"{name}.h").read_text() for name in PRESETS)
    return " ".join(re.sub(r"(?s)/\*.*?\*/", "", text).split()) + " "


def test_the_generated_files_keep_their_names():
    assert [name for name in names("c", "file ") if not (ROOT / "generated" / name).is_file()] == []


def test_the_c_keeps_its_functions_types_and_macros():
    declared = [line for line in names("c") if not line.startswith("file ")]
    assert [line for line in declared if f" {line} " not in headers()] == []


def test_the_c_keeps_its_scales_and_takes_no_less():
    now = dict(re.findall(r"#define (\w+) (\S+)", headers()))
    for name, then in map(str.split, (HERE / "macros.txt").read_text().splitlines()):
        value, released = (float(text.removesuffix("f")) for text in (now[name], then))
        assert value >= released if name.endswith("_LIMIT") else value == released, name


@pytest.mark.parametrize("preset", PRESETS)
def test_the_statuses_keep_their_numbers(preset):
    statuses = ["OK", "BAD_INPUT", "SINGULAR", "SATURATED", "OUT_OF_RANGE"]
    assert [api.Status[status] for status in statuses] == [0, 1, 2, 3, 4]
    ok, *others = (f"{preset.upper()}_{status}" for status in statuses)
    assert re.search(rf"\{{ {ok} = 0, {', '.join(others)}[, ]", headers())


def test_the_commands_keep_their_flags():
    root = typer.main.get_command(app)
    for line in names("flag"):
        *words, flag = line.split()
        command = reduce(lambda group, word: group.commands[word], words, root)
        assert flag in {name for option in command.params for name in option.opts}, line


REPORTS = {
    "budget": "m4f_lean --set environment.duration_s=1",
    "check": "m4f_lean",
    "cost": "m4f_lean",
    "frames": "rotate frd flu",
    "inspect": "log.csv",
    "replay": "m4f_lean log.csv",
}


@pytest.mark.parametrize("command", REPORTS)
def test_the_reports_keep_their_json_keys(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([np.arange(50) / 1000, np.tile([0, 0, 0.1, 0, 0, -9.8], (50, 1))])
    rows[20, 1] = np.nan
    heading = "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s^2),ay (m/s^2),az (m/s^2)"
    np.savetxt("log.csv", rows, delimiter=",", header=heading, comments="")
    done = CliRunner().invoke(app, [command, *REPORTS[command].split(), "--json"], catch_exceptions=False)
    assert set(names("json", f"{command} ")) - paths(json.loads(done.stdout)) == set()


def test_the_python_keeps_its_names():
    for name in (name for name in names("python") if "(" not in name):
        first, _, member = name.partition(".")
        owner = getattr(api, first)
        assert first in api.__all__
        fields = {field for base in getattr(owner, "__mro__", ()) for field in inspect.get_annotations(base)}
        assert not member or hasattr(owner, member) or member in fields, name


def test_the_python_keeps_its_parameters_and_requires_no_more():
    released = {}
    for function, parameter in (name[:-1].split("(") for name in names("python") if "(" in name):
        released.setdefault(function, []).append(parameter)
    for function, parameters in released.items():
        now = inspect.signature(reduce(getattr, function.split("."), api)).parameters
        for parameter in parameters:
            place, _, name = parameter.rstrip("=").rpartition(": ")
            assert name in now, (function, name)
            kind = now[name].kind
            if not place:
                assert kind in (kind.KEYWORD_ONLY, kind.POSITIONAL_OR_KEYWORD), (function, name)
            elif kind is not kind.VAR_KEYWORD:
                assert kind is not kind.KEYWORD_ONLY, (function, name)
                assert list(now).index(name) == int(place), (function, name)
        required = {name for name, p in now.items() if p.default is p.empty and "VAR" not in p.kind.name}
        assert required <= {parameter.rstrip("=").split()[-1] for parameter in parameters}, function


def test_the_spec_keeps_its_keys():
    spec = api.load_spec("ins")
    for key in (name[1:] for name in names("spec")):
        value = reduce(getattr, key.split("."), spec)
        if "." in key or isinstance(value, str | int):
            assert api.load_spec("ins", [f"{key}={json.dumps(value)}"]) == spec, key
