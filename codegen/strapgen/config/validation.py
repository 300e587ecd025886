"""Checks a table against a model, and says what is wrong with it in the user's terms."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from strapgen.config.keys import Accepts, Key, all_keys, keys_of
from strapgen.config.values import key_name, nearest, read_number, shown, toml_value
from strapgen.errors import InputError, SpecError

ModelT = TypeVar("ModelT", bound=BaseModel)
_WRONG = object()


def validated(model: type[ModelT], table: Mapping[Any, Any], path: tuple[str, ...] = ()) -> ModelT:
    """`path` is where the table stands in its file, for the messages."""
    try:
        return model.model_validate(clean(model, table, path))
    except ValidationError as error:
        # A value that fits no member of a union has a fault for each, and a validator's own says the most.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "value_error")
        raise InputError(_explained(model, fault, path)) from None


def lower_keys(table: Mapping[Any, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for written, value in table.items():
        if (name := key_name(written)) in lowered:
            raise InputError(f"{_label(*path, name)}: given twice, in different letter case; keep one")
        lowered[name] = value
    return lowered


def clean(
    model: type[BaseModel],
    table: Mapping[Any, Any],
    path: tuple[str, ...] = (),
    root: type[BaseModel] | None = None,
) -> dict[str, Any]:
    """Return a table with the model's own spelling of each key, and values of the model's own types."""
    keys, cleaned, root = keys_of(model, path), dict[str, Any](), root or model
    for name, value in lower_keys(table, path).items():
        if name not in keys:
            raise unknown_key(name, keys, path, root, is_section=isinstance(value, Mapping))
        cleaned[name] = _clean_value(keys[name], value, root)
    return cleaned


def _clean_value(key: Key, value: Any, root: type[BaseModel]) -> Any:
    def section(model: type[BaseModel], table: Any, *within: str) -> dict[str, Any]:
        path = (*key.path, *within)
        if isinstance(table, BaseModel):
            table = table.model_dump(exclude_unset=True)
        if not isinstance(table, Mapping):
            remedy = (
                _example(key)
                or f"; write [{_label(*path)}] once, above its keys: {', '.join(model.model_fields)}"
            )
            raise InputError(f"{_label(*path)}: is a section, not {shown(table)}{remedy}")
        return clean(model, table, path, root)

    accepts = key.accepts
    if value is None and accepts.optional:
        return None
    if accepts.section:
        return section(accepts.section, value)
    if accepts.named:
        if not isinstance(value, Mapping):
            raise InputError(
                f"{key.dotted}: give each its own section, [{key.dotted}.NAME], in single brackets"
            )
        return {
            name: section(accepts.named, item, name) for name, item in lower_keys(value, key.path).items()
        }
    if accepts.repeated:
        if not isinstance(value, list | tuple):
            remedy = _example(key) or f"; write [[{key.dotted}]] above each"
            raise InputError(f"{key.dotted}: is a list of sections{remedy}")
        return [section(accepts.repeated, item, str(n)) for n, item in enumerate(value, 1)]
    if (converted := _convert(accepts, value)) is _WRONG:
        raise InputError(f"{key.dotted}: {_wrong_value(key, value)}")
    return converted


def _convert(accepts: Accepts, value: Any) -> Any:
    if Any in accepts.kinds:
        return value
    if hasattr(value, "tolist"):  # from NumPy
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        for items in accepts.lists:
            converted = [_convert(items, item) for item in value]
            if items.count in (None, len(value)) and not any(item is _WRONG for item in converted):
                return converted
        return _WRONG
    word = str(value).strip().lower() if isinstance(value, str | bool) else None
    number = read_number(value)
    for choice in (*accepts.choices, *((True, False) if bool in accepts.kinds else ())):
        if str(choice).lower() == word or (not isinstance(choice, bool) and choice == number):
            return choice
    if isinstance(value, str) and str in accepts.kinds and "\0" not in value:
        return value
    if isinstance(number, int) and int in accepts.kinds:
        return number
    if number is not None and float in accepts.kinds:
        return float(number)
    return _WRONG


def _label(*path: str) -> str:
    return ".".join(shown(part).strip('"') for part in path)


def _example(key: Key) -> str:
    return (
        f"; write such as {key.path[-1]} = {toml_value(key.field.examples[0])}" if key.field.examples else ""
    )


def _wrong_value(key: Key, value: object) -> str:
    words = key.accepts.words()
    allowed = words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"
    if isinstance(value, list | tuple) and key.accepts.lists:
        given = "[" + ", ".join(map(shown, value[:6])) + (", ...]" if value[6:] else "]")
        return f"must be {allowed}, not {given}{_example(key)}"
    hint = ""
    if isinstance(value, str):
        if near := nearest(value, (c for c in key.accepts.choices if isinstance(c, str))):
            hint = f'; did you mean "{near}"?'
        elif {int, float} & {*key.accepts.kinds} and re.search(r"\d[\s,']*[a-zA-Z°]|\d[\s,']+\d", value[:99]):
            hint = "; write it with no unit, no thousands separator and a point for decimals"
    elif isinstance(value, float) and not math.isfinite(value):
        hint = "; it must be finite"
    return f"must be {allowed}, not {shown(value)}{hint}"


def unknown_key(
    name: str, known: Mapping[str, Key], path: tuple[str, ...], root: type[BaseModel], is_section: bool
) -> InputError:
    """The error for a key that is not among the `known` of its section. `root` is the whole file's model."""
    label, everywhere = _label(*path, name), list(all_keys(root))
    if homes := [key for key in everywhere if key.path[-1] == name]:
        first, *others = (
            f"under [{'.'.join(k.path[:-1])}]" if k.path[:-1] else "at the top, above every section"
            for k in homes
        )
        places = ", or ".join([f"{first}, as {homes[0].dotted}", *others])
        return InputError(f"{label}: is in the wrong place; it belongs {places}")
    by_name = {key.path[-1]: key for key in everywhere}
    near = known.get(nearest(name, known) or "") or by_name.get(nearest(name, by_name) or "")
    place = f"[{_label(*path)}]" if path else "the file"
    hint = f"did you mean {near.dotted}?" if near else f"{place} has {', '.join(known)}"
    return InputError(f"{label}: unknown {'section' if is_section else 'key'}; {hint}")


def _explained(model: type[BaseModel], fault: Mapping[str, Any], path: tuple[str, ...]) -> str:
    """Put into words a fault that only pydantic finds: a missing key, a bound, or a validator's objection."""
    cause, kind, key, place = fault.get("ctx", {}).get("error"), fault["type"], None, list(fault["loc"])
    if isinstance(cause, InputError | SpecError):  # these name their own keys
        return str(cause)
    section: type[BaseModel] | None = model
    while place and section:
        key = keys_of(section, path)[place.pop(0)]
        path, section = key.path, key.accepts.section
        if place and (several := key.accepts.repeated or key.accepts.named):
            which = place.pop(0)
            path, section = (*path, which if key.accepts.named else str(which + 1)), several
    if cause is not None or key is None:
        objection = str(cause or fault["msg"])
    elif kind == "missing":
        example = f"; add {path[-1]} = {toml_value(key.field.examples[0])}" if key.field.examples else ""
        objection = f"is required{example}{' at the top' * bool(example and len(path) == 1)}"
    elif kind in ("too_long", "too_short"):
        most = fault["ctx"].get("max_length")
        objection = (
            f"may have at most {most} entries" if most else f"needs at least {fault['ctx']['min_length']}"
        )
    elif kind.startswith(("greater_than", "less_than")) and key.bounds:
        objection = f"must be {key.bounds}, not {shown(fault['input'])}"
    else:
        objection = fault["msg"]
    return f"{_label(*path)}: {objection}" if path else objection
