"""The keys of a file as its pydantic model declares them, for the loader, the writer and the manual."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo

from strapgen.config.values import toml_value

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Section(BaseModel):
    """The base of every file's model, and of each section in it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Accepts:
    """What one annotation allows."""

    choices: tuple[Any, ...] = ()
    kinds: tuple[Any, ...] = ()
    lists: tuple[Accepts, ...] = ()  #: for each form of list, what its items may be
    count: int | None = None  #: of these items in their list, where it is fixed
    section: type[BaseModel] | None = None
    named: type[BaseModel] | None = None  #: sections that the user names, as in [frames.NAME]
    optional: bool = False

    @classmethod
    def of(cls, annotation: Any) -> Accepts:
        found = cls()
        for option in _options(annotation):
            origin, parts = get_origin(option), get_args(option)
            if origin is Literal:
                found = replace(found, choices=found.choices + parts)
            elif origin in (list, tuple, Sequence):
                count = len(parts) if origin is tuple and ... not in parts else None
                found = replace(found, lists=(*found.lists, replace(cls.of(parts[0]), count=count)))
            elif origin is dict:
                found = replace(found, named=parts[1])
            elif option is NoneType:
                found = replace(found, optional=True)
            elif isinstance(option, type) and issubclass(option, BaseModel):
                found = replace(found, section=option)
            else:
                found = replace(found, kinds=(*found.kinds, option))
        return found

    @property
    def repeated(self) -> type[BaseModel] | None:
        """Sections in a list, as in [[segment]]."""
        return self.lists[0].section if self.lists else None

    def words(self) -> list[str]:
        """Each alternative, as a message or the manual names it."""
        lists = [
            f"a list{f' of {i.count}' if i.count else ''}, each {' or '.join(i.words())}" for i in self.lists
        ]
        return [*map(toml_value, self.choices), *(_KINDS.get(k, "a value") for k in self.kinds), *lists]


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


@cache
def _fields(model: type[BaseModel]) -> list[tuple[str, FieldInfo, Accepts]]:
    return [(name, field, Accepts.of(field.annotation)) for name, field in model.model_fields.items()]


def keys_of(model: type[BaseModel], path: tuple[str, ...] = ()) -> dict[str, Key]:
    """The keys and sections directly in a model, by name."""
    return {name: Key((*path, name), field, accepts) for name, field, accepts in _fields(model)}


def all_keys(model: type[BaseModel], path: tuple[str, ...] = ()) -> Iterator[Key]:
    """Every key and section, in the model's order."""
    for key in keys_of(model, path).values():
        yield key
        if section := key.accepts.section or key.accepts.repeated:
            yield from all_keys(section, key.path)
        elif key.accepts.named:
            yield from all_keys(key.accepts.named, (*key.path, "NAME"))
