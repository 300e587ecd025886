"""Writes a spec as TOML that loads back to an equal spec."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from pydantic import BaseModel

from strapgen.config.keys import Key, keys_of
from strapgen.config.values import toml_value
from strapgen.spec.model import Spec


def to_toml(spec: Spec, commented: bool = True) -> str:
    """Every key that has a value. `commented` adds meanings and choices, and the other keys as examples."""
    return "\n".join(_table(type(spec), spec, (), commented)).strip() + "\n"


def _table(
    model: type[BaseModel], values: BaseModel | None, path: tuple[str, ...], commented: bool
) -> Iterator[str]:
    keys = keys_of(model, path)
    if path:
        yield ""
        yield f"{'# ' if values is None else ''}[{'.'.join(path)}]"
    for name, key in keys.items():
        if key.accepts.section:
            continue
        if commented:
            yield from _comment(key)
        if (value := getattr(values, name, None)) is not None:
            yield f"{name} = {toml_value(value)}"
        elif commented:
            yield f"# {name} = {_example(key)}"
    for name, key in keys.items():
        section = getattr(values, name, None)
        if key.accepts.section and (commented or section is not None):
            yield from _table(key.accepts.section, section, key.path, commented)


def _comment(key: Key) -> Iterator[str]:
    yield ""
    for line in textwrap.wrap(key.field.description or "", 107):
        yield f"## {line}"
    if key.accepts.choices and len(words := key.accepts.words()) > 1:
        yield f"## {' | '.join(words)}"
    elif key.bounds and int in key.accepts.kinds:
        yield f"## {key.bounds}"


def _example(key: Key) -> str:
    default = None if key.field.is_required() else key.field.get_default(call_default_factory=True)
    candidates = [default, *(key.field.examples or ()), *key.accepts.choices]
    return next((toml_value(value) for value in candidates if value is not None), "...")
