"""Reads a scenario from a file, a built-in name or a table, with `--set` overrides."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from strapgen.config.kind import FileKind
from strapgen.config.validation import lower_keys
from strapgen.config.values import key_name, nearest, shown
from strapgen.errors import InputError
from strapgen.truth.schema import SCENARIOS, VERSION, ScenarioFile

#: A file, a built-in scenario's name, or a table.
ScenarioSource = str | Path | Mapping[str, Any]

_DATA = resources.files("strapgen.truth")
SCENARIO_FILE = FileKind("scenario", VERSION, _DATA / "scenarios", "scenario")


def scenario_names() -> list[str]:
    return [*SCENARIOS, *(name for name in SCENARIO_FILE.names() if name not in SCENARIOS)]


def scenario_text(name: str) -> str:
    """Return a built-in scenario's file. Its first line is a comment that says what it is."""
    return SCENARIO_FILE.text(name)


def read_scenario(source: ScenarioSource, overrides: Sequence[str] = ()) -> ScenarioFile:
    """Each sensor's errors are those of `imu.grade`, but for the keys that the scenario gives."""
    table = SCENARIO_FILE.read(source)
    SCENARIO_FILE.check_version(table)
    settings = SCENARIO_FILE.validate(_schema(lower_keys(table), overrides), table, overrides)
    graded = {}
    for name, grades in tomllib.loads((_DATA / "grades.toml").read_text("utf-8")).items():
        own = getattr(settings, name)
        graded[name] = type(own)(**grades.get(settings.imu.grade, {}) | own.model_dump(exclude_unset=True))
    return settings.model_copy(update=graded)


def _schema(table: Mapping[str, Any], overrides: Sequence[str]) -> type[ScenarioFile]:
    """The key `model` decides which sections the rest may have."""
    changed = {key_name(key): text.strip(" '\"") for key, _, text in (o.partition("=") for o in overrides)}
    if (model := changed.get("model", table.get("model"))) is None:
        named = next((key for key in table if key in SCENARIOS), "flight")
        raise InputError(f'model: is required, above every section; write such as model = "{named}"')
    if str(model) not in SCENARIOS:
        is_built_in = model in SCENARIO_FILE.names()
        near = SCENARIO_FILE.read(model)["model"] if is_built_in else nearest(str(model), list(SCENARIOS))
        start = f"did you mean {near}? The" if near else "the"
        raise InputError(f"model: {shown(model)} is not known; {start} models are {', '.join(SCENARIOS)}")
    return SCENARIOS[model]
