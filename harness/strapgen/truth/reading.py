"""Reads a scenario from a file, a built-in name or a table, with `--set` overrides."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from strapgen.errors import InputError, SpecError
from strapgen.spec.document import parse_document, read_document
from strapgen.spec.schema import Key, keys_of
from strapgen.spec.values import key_name, nearest, read_number, shown
from strapgen.truth.schema import SCENARIOS, VERSION, Common

#: A file, a built-in scenario's name, or a table.
ScenarioSource = str | Path | Mapping[str, Any]

_DATA = resources.files("strapgen.truth")


def scenario_names() -> list[str]:
    return list(SCENARIOS)


def scenario_text(name: str) -> str:
    """Return a built-in scenario's file. Its first line is a comment that says what it is."""
    if name.lower() not in SCENARIOS:
        raise InputError(f"{shown(name)} is not a built-in scenario; {_hint(name)}")
    return _DATA.joinpath("scenarios", f"{name.lower()}.toml").read_text("utf-8")


def _hint(name: str) -> str:
    near = nearest(name, SCENARIOS)
    return f"did you mean {near}?" if near else f"choose from {', '.join(SCENARIOS)}"


def read_scenario(source: ScenarioSource, overrides: Sequence[str] = ()) -> Common:
    """A file wins over a built-in scenario of the same name."""
    table = _plain(source if isinstance(source, Mapping) else _document(str(source)))
    changes = [_change(override) for override in overrides]
    head = table | {path[0]: value for path, value in changes if len(path) == 1}
    if (read_number(head.get("version")) or 0) > VERSION:
        raise InputError(
            f"version: this scenario has format {shown(head['version'])}, and this strapgen reads up to "
            f"{VERSION}; install a newer strapgen"
        )
    schema = _schema(head)
    for path, value in changes:
        _put(table, path, value, schema)
    grade = _validated(schema, table).imu.grade
    for sensor, figures in parse_document(_DATA.joinpath("grades.toml").read_text("utf-8"), "grades").items():
        table[sensor] = figures.get(grade, {}) | table.get(sensor, {})
    return _validated(schema, table)


def _document(name: str) -> dict[str, Any]:
    if not os.path.isfile(name) and name.lower() in SCENARIOS:
        return parse_document(scenario_text(name), name)
    if not os.path.exists(name):
        raise InputError(f"{name[:300]!r} is neither a file nor a scenario; {_hint(Path(name).stem)}")
    try:
        return read_document(Path(name))
    except SpecError as error:
        raise InputError(str(error).replace(" a spec;", " a scenario;")) from None


def _plain(value: Any) -> Any:
    """Return a copy with every key in lower case."""
    if isinstance(value, Mapping):
        table = {key_name(key): _plain(item) for key, item in value.items()}
        if len(table) < len(value):
            twice = next(key for key in value if key != key_name(key) and key_name(key) in table)
            raise InputError(f"{shown(twice)}: a key is given twice, in different letter case; keep one")
        return table
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else copy.copy(value)


def _schema(table: Mapping[str, Any]) -> type[Common]:
    if "model" not in table:
        named = next((key for key in table if key in SCENARIOS), "flight")
        raise InputError(f'model: is required, above every section; write such as model = "{named}"')
    if (schema := SCENARIOS.get(str(table["model"]))) is None:
        raise InputError(f"model: {shown(table['model'])} is not known; {_hint(str(table['model']))}")
    return schema


def _change(override: str) -> tuple[list[str], Any]:
    """Quotes and the brackets of a list are optional, since a shell takes them away."""
    dotted, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not dotted:
        raise InputError(f"--set {shown(override)}: write section.key=value, such as imu.rate_hz=200")
    path = [key_name(name) for name in dotted.split(".")]
    if text.lower() == "none":
        return path, None
    try:
        return path, _plain(parse_document(f"value = {text}", "--set")["value"])
    except SpecError:
        return path, [part.strip() for part in text.strip("[]").split(",")] if "," in text else text


def _put(table: dict[str, Any], path: list[str], value: Any, schema: type[BaseModel]) -> None:
    """A number in the path picks one of several sections, from 1. The number after the last adds one."""
    where, place = shown(".".join(path)).strip('"'), table
    if len(path) > 1 and (key := keys_of(schema).get(path[0])) and _is_sections(key):
        sections = table.setdefault(path[0], [])
        count = len(sections) if isinstance(sections, list) else -1
        if len(path) != 3 or path[1] not in map(str, range(1, count + 2)):
            raise InputError(f"--set {where}: write {path[0]}.N.key, with N from 1 to {max(count, 0) + 1}")
        if int(path[1]) > count:
            sections.append({})
        place, path = sections[int(path[1]) - 1], path[2:]
    for name in path[:-1]:
        place = place.setdefault(name, {}) if isinstance(place, dict) else place
    if not isinstance(place, dict):
        raise InputError(f"--set {where}: names a key as if it were a section; give the whole value")
    place[path[-1]] = value


def _is_sections(key: Key) -> bool:
    return key.accepts.items is not None and key.accepts.items.section is not None


def _section(key: Key) -> type[BaseModel] | None:
    return (key.accepts.items or key.accepts).section


def _validated(schema: type[Common], table: dict[str, Any]) -> Common:
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and the misspelling is the better news.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_explained(schema, first)) from None


def _explained(schema: type[Common], fault: Mapping[str, Any]) -> str:
    known, label = keys_of(schema), list[str]()
    for part in fault["loc"]:
        label.append(str(part + 1) if isinstance(part, int) else shown(part).strip('"'))
        if isinstance(part, str):
            if part not in known:
                return f"{'.'.join(label)}: unknown key; {_key_hint(part, known, schema)}"
            key = known[part]
            if (section := _section(key)) is None:
                break
            known = keys_of(section, key.path)
    return f"{'.'.join(label)}: {_objection(key, fault)}"


def _key_hint(name: str, known: Mapping[str, Key], schema: type[Common]) -> str:
    everywhere = dict(keys_of(schema))
    for key in keys_of(schema).values():
        everywhere = (keys_of(section, key.path) if (section := _section(key)) else {}) | everywhere
    near = everywhere.get(name) or known.get(nearest(name, known) or "")
    near = near or everywhere.get(nearest(name, everywhere) or "")
    return f"did you mean {near.dotted}?" if near else f"the keys there are {', '.join(known)}"


def _objection(key: Key, fault: Mapping[str, Any]) -> str:
    kind, given = fault["type"], shown(fault["input"])
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "missing":
        return "is required"
    if kind in ("too_long", "too_short"):
        limit = fault["ctx"].get("max_length")
        return f"may be given at most {limit} times" if limit else "must be given at least once"
    if _section(key):
        heading = (
            f"[[{key.dotted}]] above each" if _is_sections(key) else f"[{key.dotted}] once, above its keys"
        )
        return f"is a section; write {heading}"
    if kind.startswith(("greater_than", "less_than")):
        return f"must be {key.bounds}, not {given}"
    near = nearest(str(fault["input"]), map(str, key.accepts.choices))
    return f"must be {' or '.join(key.accepts.words())}, not {given}" + (
        f'; did you mean "{near}"?' * bool(near)
    )
