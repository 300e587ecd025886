"""Single keys and values: reading them as people write them, and spelling them in messages and in TOML."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import cast

_NUMBER = re.compile(r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_HEX = re.compile(r"[+-]?0x[0-9a-f]+")


def toml_value(value: object) -> str:
    """Spell a value as TOML does, on one line."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {toml_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    return json.dumps(value)


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    if character.isprintable():
        return character
    return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"


def shown(value: object) -> str:
    """A user's value, short and on one line."""
    if isinstance(value, Mapping):
        return "a section"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and abs(value) > 1e60:
        return "a number of over 60 digits"
    text = toml_value(value if isinstance(value, str | int | float) else str(value))
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that a misspelt or shortened word most likely means."""
    word, names = word[:60].lower().replace("+", "plus"), list(candidates)
    longer = [name for name in names if len(word) > 2 and name.startswith(word)]
    close = difflib.get_close_matches(word, longer or names, 1, 0 if longer else 0.6)
    return close[0] if close else None


def suggestion(word: str, candidates: Iterable[str], otherwise: str = "") -> str:
    """The end of a message about an unknown word: the nearest candidate, else `otherwise` or all of them."""
    names = list(candidates)
    near = nearest(word, names)
    return f"did you mean {near}?" if near else otherwise or f"choose from {', '.join(names)}"


def key_name(written: object) -> str:
    return str(written).strip().lower()


def read_number(value: object) -> int | float | None:
    """A finite number, also from text. True is not one."""
    if isinstance(value, str) and len(value) < 100:
        text = value.strip().lower()
        if _HEX.fullmatch(text):
            return int(text, 16)
        value = float(text) if _NUMBER.fullmatch(text) else None
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(cast(float, value)) < 1e300:
        return None
    number = float(value)
    return int(value) if isinstance(value, Integral) else int(number) if number.is_integer() else number
