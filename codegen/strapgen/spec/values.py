"""Turns the keys and values that people write into the model's, or says what is wrong with them."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, cast

from pydantic import BaseModel

from strapgen.errors import SpecError
from strapgen.spec.model import Spec
from strapgen.spec.schema import Accepts, Key, all_keys, keys_of, toml_value

_NUMBER = re.compile(r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_HEX = re.compile(r"[+-]?0x[0-9a-f]+")
_WRONG = object()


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


def key_name(written: object) -> str:
    return str(written).strip().lower()


def clean(
    table: Mapping[Any, Any], model: type[BaseModel] = Spec, path: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Return a table with the model's own spelling of each key, and values of the model's own types."""
    keys, cleaned = keys_of(model, path), dict[str, Any]()
    for written, value in table.items():
        key = keys.get(key_name(written))
        if key is None:
            raise unknown_key(str(written), keys, path, is_section=isinstance(value, Mapping))
        if key.path[-1] in cleaned:
            raise SpecError(f"{key.dotted}: given twice, in different letter case; keep one")
        cleaned[key.path[-1]] = _clean_value(key, value)
    return cleaned


def _clean_value(key: Key, value: Any) -> Any:
    if value is None and key.accepts.optional:
        return None
    if section := key.accepts.section:
        if isinstance(value, BaseModel):
            value = value.model_dump()
        if not isinstance(value, Mapping):
            raise SpecError(
                f"{key.dotted}: is a section, not {shown(value)}; write [{key.dotted}] once, "
                f"above its keys: {', '.join(section.model_fields)}"
            )
        return clean(value, section, key.path)
    converted = _convert(key.accepts, value)
    if converted is _WRONG:
        raise _wrong_value(key, value)
    return converted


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


def _convert(accepts: Accepts, value: Any) -> Any:
    if isinstance(value, list | tuple):
        items = [_convert(accepts.items, item) for item in value] if accepts.items else [_WRONG]
        return _WRONG if any(item is _WRONG for item in items) else items
    word = str(value).strip().lower() if isinstance(value, str | bool) else None
    number = read_number(value)
    for choice in (*accepts.choices, *((True, False) if bool in accepts.kinds else ())):
        if str(choice).lower() == word or (not isinstance(choice, bool) and choice == number):
            return choice
    if isinstance(value, str) and str in accepts.kinds:
        return value
    if isinstance(number, int) and int in accepts.kinds:
        return number
    if number is not None and float in accepts.kinds:
        return float(number)
    return _WRONG


def _wrong_value(key: Key, value: object) -> SpecError:
    words = key.accepts.words()
    allowed = words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"
    hint = ""
    if isinstance(value, str):
        if near := nearest(value, (c for c in key.accepts.choices if isinstance(c, str))):
            hint = f'; did you mean "{near}"?'
        elif {int, float} & {*key.accepts.kinds} and re.search(r"\d[\s,']*[a-zA-Z°]|\d[\s,']+\d", value[:99]):
            hint = "; write it with no unit, no thousands separator and a point for decimals"
    elif isinstance(value, float) and not math.isfinite(value):
        hint = "; it must be finite"
    return SpecError(f"{key.dotted}: must be {allowed}, not {shown(value)}{hint}")


def unknown_key(written: str, known: Mapping[str, Key], path: tuple[str, ...], is_section: bool) -> SpecError:
    """The error for a key that is not among the `known` of its section."""
    name = key_name(written)
    label = ".".join((*path, shown(written).strip('"')))
    everywhere = {key.path[-1]: key for key in all_keys()}
    if key := everywhere.get(name):
        home = f"under [{'.'.join(key.path[:-1])}]" if key.path[:-1] else "at the top, above every section"
        return SpecError(f"{label}: is in the wrong place; it belongs {home}, as {key.dotted}")
    near = known.get(nearest(name, known) or "") or everywhere.get(nearest(name, everywhere) or "")
    place = f"[{'.'.join(path)}]" if path else "a spec"
    hint = f"did you mean {near.dotted}?" if near else f"{place} has {', '.join(known)}"
    return SpecError(f"{label}: unknown {'section' if is_section else 'key'}; {hint}")
