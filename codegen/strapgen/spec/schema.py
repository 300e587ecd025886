"""The spec's keys as the model declares them, for the loader, the writer and the manual."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from strapgen.spec.model import Spec

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def toml_value(value: object) -> str:
    """Spell a value as TOML does, on one line."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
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


@dataclass(frozen=True)
class Accepts:
    """What one annotation allows."""

    choices: tuple[Any, ...] = ()
    kinds: tuple[type, ...] = ()
    items: Accepts | None = None  #: of a list
    section: type[BaseModel] | None = None
    optional: bool = False

    @classmethod
    def of(cls, annotation: Any) -> Accepts:
        choices: list[Any] = []
        kinds, items, section, optional = [], None, None, False
        for option in _options(annotation):
            if get_origin(option) is Literal:
                choices += get_args(option)
            elif get_origin(option) in (list, tuple):
                items = cls.of(get_args(option)[0])
            elif option is NoneType:
                optional = True
            elif isinstance(option, type) and issubclass(option, BaseModel):
                section = option
            else:
                kinds.append(option)
        return cls(tuple(choices), tuple(kinds), items, section, optional)

    def words(self) -> list[str]:
        """Each alternative, as a message or the manual names it."""
        lists = [f"a list, each {' or '.join(self.items.words())}"] if self.items else []
        return [*map(toml_value, self.choices), *(_KINDS.get(k, k.__name__) for k in self.kinds), *lists]


def _options(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _options(member)
    elif get_origin(annotation) is Annotated:
        yield from _options(get_args(annotation)[0])
    else:
        yield annotation


@dataclass(frozen=True)
class Key:
    """One key or section."""

    path: tuple[str, ...]
    field: FieldInfo
    accepts: Accepts

    @property
    def dotted(self) -> str:
        return ".".join(self.path)

    @property
    def bounds(self) -> str:
        """The allowed range in words, or nothing."""
        words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
        return " and ".join(
            f"{word} {limit if isinstance(limit, int) else format(limit, 'g')}"
            for name, word in words.items()
            for constraint in self.field.metadata
            if (limit := getattr(constraint, name, None)) is not None
        )


def keys_of(model: type[BaseModel], path: tuple[str, ...] = ()) -> dict[str, Key]:
    """The keys and sections directly in a model, by name."""
    return {
        name: Key((*path, name), field, Accepts.of(field.annotation))
        for name, field in model.model_fields.items()
    }


def all_keys(model: type[BaseModel] = Spec, path: tuple[str, ...] = ()) -> Iterator[Key]:
    """Every key and section, in the model's order."""
    for key in keys_of(model, path).values():
        yield key
        if key.accepts.section:
            yield from all_keys(key.accepts.section, key.path)
