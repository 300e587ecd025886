"""Loads a spec from a file, a preset or a table, with `--set` overrides."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from strapgen.errors import SpecError
from strapgen.spec.document import MAX_LINE, parse_document, read_document
from strapgen.spec.model import VERSION, Spec
from strapgen.spec.names import check_name
from strapgen.spec.schema import Key, all_keys, keys_of
from strapgen.spec.values import clean, key_name, nearest, read_number, shown, unknown_key

#: A file, a preset's name, a model or a table.
SpecSource = str | Path | Spec | Mapping[str, Any]


def load_spec(source: SpecSource, overrides: Sequence[str] = (), core: str | None = None) -> Spec:
    """Return the spec in a file, a preset, a model or a table, after each "section.key=value" override.

    `core` sets `target.core`. A file wins over a preset of the same name. Every mistake raises `SpecError`.
    """
    if isinstance(source, Spec):
        table = source.model_dump(exclude_unset=True)
    else:
        table = dict(source) if isinstance(source, Mapping) else _read(source)
    for override in (*overrides, *([] if core is None else [f"target.core={core}"])):
        table = _overridden(table, override)
    _check_version(table)
    try:
        spec = Spec.model_validate(clean(table))
    except ValidationError as error:
        raise _explained(error) from None
    check_name(spec.name)
    return spec


def preset_names() -> list[str]:
    return sorted(_presets())


def preset_summary(name: str) -> str:
    """What a preset is for: the first comment in its file."""
    if name not in _presets():
        raise SpecError(f"{shown(name)} is not a preset; {_preset_hint(name)}")
    lines = _presets()[name].read_text("utf-8").splitlines()
    return next((line.lstrip("# ") for line in lines if line.startswith("#")), "")


def _presets() -> dict[str, Traversable]:
    files = resources.files("strapgen.spec").joinpath("presets").iterdir()
    return {file.name.removesuffix(".toml"): file for file in files if file.name.endswith(".toml")}


def _preset_hint(name: str) -> str:
    near = nearest(name, preset_names())
    return (f"did you mean {near}? The" if near else "the") + f" presets are {', '.join(preset_names())}"


def _read(source: str | Path) -> dict[str, Any]:
    name = str(source)
    # A folder is often named after the preset that was generated into it.
    if not os.path.isfile(name) and name.lower() in _presets():
        return parse_document(_presets()[name.lower()].read_text("utf-8"), name)
    if not os.path.exists(name):
        raise SpecError(f"{name[:300]!r} is neither a file nor a preset; {_preset_hint(Path(name).stem)}")
    return read_document(Path(name))


def _check_version(table: Mapping[str, Any]) -> None:
    """Comes before the keys are looked at, since a newer format may have any."""
    for written, value in table.items():
        if key_name(written) == "version" and (read_number(value) or 0) >= VERSION + 1:
            raise SpecError(
                f"version: this spec has format {shown(value)}, and this strapgen reads up to {VERSION}; "
                "install a newer strapgen"
            )


def _overridden(table: dict[str, Any], override: str) -> dict[str, Any]:
    dotted, equals, text = override.partition("=")
    if not equals or not dotted.strip() or len(override) > MAX_LINE:
        raise SpecError(f"--set {shown(override)}: write section.key=value, such as imu.rate_hz=200")
    model: type[BaseModel] | None = Spec
    path: tuple[str, ...] = ()
    names = dotted.split(".")
    for position, written in enumerate(names, 1):
        if model is None:
            raise SpecError(f"--set {shown(dotted)}: {'.'.join(path)} is a key, not a section")
        known = keys_of(model, path)
        if (key := known.get(key_name(written))) is None:
            raise unknown_key(written, known, path, is_section=position < len(names))
        model, path = key.accepts.section, key.path
    assert key is not None
    return _with(table, path, _override_value(key, text.strip()))


def _override_value(key: Key, text: str) -> Any:
    """Quotes and brackets are optional, since a shell takes them away."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if key.accepts.optional and text.lower() in {"", "none"} - {*key.accepts.choices}:
        return None
    if key.accepts.items and "," in text:
        return [item.strip(" '\"") for item in text.strip("[]").split(",")]
    number = read_number(text) if float in key.accepts.kinds else None
    return text if number is None else number


def _with(table: Mapping[str, Any], path: tuple[str, ...], value: Any) -> dict[str, Any]:
    """A copy with one value replaced, in whatever letter case the table has its key."""
    written = next((written for written in table if key_name(written) == path[0]), path[0])
    if len(path) > 1:
        section = table.get(written) or {}
        if isinstance(section, BaseModel):
            section = section.model_dump(exclude_unset=True)
        value = _with(section, path[1:], value) if isinstance(section, Mapping) else section
    return {**table, written: value}


def _explained(error: ValidationError) -> SpecError:
    first = error.errors()[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), SpecError):
        return cause
    within = [key for key in all_keys() if first["loc"][: len(key.path)] == key.path]
    if not within:
        return SpecError(first["msg"])
    key = within[-1]
    if first["type"] == "missing" and first["loc"] == key.path:
        advice = 'add name = "ahrs" at the top' if key.dotted == "name" else key.field.description
        return SpecError(f"{key.dotted}: is required; {advice}")
    if key.bounds and first["type"].startswith(("greater_than", "less_than")):
        return SpecError(f"{key.dotted}: must be {key.bounds}, not {shown(first['input'])}")
    return SpecError(f"{key.dotted}: {first['msg']}")
