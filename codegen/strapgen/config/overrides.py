"""Applies `--set section.key=value` to a table."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from strapgen.config.document import MAX_LINE, parse_document
from strapgen.config.keys import Accepts, keys_of
from strapgen.config.validation import lower_keys, unknown_key
from strapgen.config.values import key_name, read_number, shown
from strapgen.errors import InputError


def overridden(root: type[BaseModel], table: Mapping[str, Any], override: str) -> dict[str, Any]:
    """A copy with one value replaced.

    A number in the path picks one of several sections, from 1. The number after the last adds one.
    """
    dotted, equals, text = override.partition("=")
    if not equals or not dotted.strip() or len(override) > MAX_LINE:
        raise InputError(f"--set {shown(override)}: write section.key=value, such as imu.rate_hz=200")

    def put(model: type[BaseModel], section: Any, path: tuple[str, ...], names: list[str]) -> Any:
        known, (name, *rest) = keys_of(model, path), names
        if (key := known.get(name)) is None:
            raise unknown_key(name, known, path, root, is_section=bool(rest))
        if isinstance(section, BaseModel):
            section = section.model_dump(exclude_unset=True)
        if not isinstance(section, Mapping):
            return section  # validation says what is wrong with it
        section = lower_keys(section, path)
        value = section.get(name)
        if not rest:
            value = _value(key.accepts, text.strip())
        elif key.accepts.section:
            value = put(key.accepts.section, value or {}, key.path, rest)
        elif key.accepts.repeated:
            value = list(value) if isinstance(value, list | tuple) else [value] if value else []
            if len(rest) < 2 or rest[0] not in map(str, range(1, len(value) + 2)):
                raise InputError(f"--set {key.dotted}: write {name}.N.key, with N from 1 to {len(value) + 1}")
            at = int(rest[0]) - 1
            value[at : at + 1] = [put(key.accepts.repeated, [*value, {}][at], (*key.path, rest[0]), rest[1:])]
        else:
            raise InputError(
                f"--set {shown(dotted)}: {key.dotted} is a key, not a section; give its whole value"
            )
        return {**section, name: value}

    return put(root, table, (), [key_name(name) for name in dotted.split(".")])


def _value(accepts: Accepts, text: str) -> Any:
    """Quotes and the brackets of a list are optional, since a shell takes them away."""
    if (accepts.lists or accepts.section) and text.startswith(("[", "{")):
        with suppress(InputError):
            return parse_document(f"value = {text}", "--set")["value"]
    if accepts.optional and text.lower() in {"", "none"} - {*accepts.choices}:
        return None
    if accepts.lists and ("," in text or not (accepts.kinds or accepts.choices)):
        return [item.strip(" '\"") for item in text.strip("[]").split(",")]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    number = read_number(text) if float in accepts.kinds else None
    return text if number is None else number
