"""A kind of TOML file, and the one way from a file, a built-in name or a table to its model."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from strapgen.config.document import parse_document, read_document
from strapgen.config.overrides import overridden
from strapgen.config.validation import ModelT, lower_keys, validated
from strapgen.config.values import nearest, read_number, shown
from strapgen.errors import InputError


@dataclass(frozen=True)
class FileKind:
    noun: str  #: what messages call such a file
    version: int  #: of the newest format that is read
    folder: Traversable | None = None  #: holds the built-in files, and is named for them
    built_in: str = ""  #: what messages call one of those
    error: type[ValueError] = InputError  #: what every mistake raises

    @contextmanager
    def mistakes(self) -> Iterator[None]:
        """Turn each `InputError` into this kind's own error."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def names(self) -> list[str]:
        """Of the built-in files."""
        files = self.folder.iterdir() if self.folder else ()
        return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))

    def text(self, name: str) -> str:
        """Of a built-in file."""
        if self.folder is None or name.lower() not in self.names():
            raise self.error(f"{shown(name)} is not a {self.built_in}; {self.hint(name)}")
        return self.folder.joinpath(f"{name.lower()}.toml").read_text("utf-8")

    def hint(self, name: str) -> str:
        near = nearest(name, self.names())
        start = f"did you mean {near}? The" if near else "the"
        return f"{start} {self.folder.name if self.folder else ''} are {', '.join(self.names())}"

    def read(self, source: str | os.PathLike[str] | Mapping[str, Any]) -> Mapping[str, Any]:
        """A file wins over a built-in of the same name. A folder does not: it is often that one's output."""
        if isinstance(source, Mapping):
            return source
        name = os.fspath(source)
        with self.mistakes():
            if not os.path.isfile(name) and name.lower() in self.names():
                return parse_document(self.text(name), name)
            if self.folder and not os.path.exists(name):
                hint = self.hint(Path(name).stem)
                raise InputError(f"{name[:300]!r} is neither a file nor a {self.built_in}; {hint}")
            return read_document(Path(name), self.noun)

    def check_version(self, table: Mapping[str, Any]) -> None:
        """Comes before the keys are looked at, since a newer format may have any."""
        given = lower_keys(table).get("version", self.version)
        if (version := read_number(given) or 0) not in range(1, self.version + 1):
            remedy = (
                "install a newer strapgen" if version > self.version else f"write version = {self.version}"
            )
            raise self.error(
                f"version: this {self.noun} has format {shown(given)}, and this strapgen reads up to "
                f"{self.version}; {remedy}"
            )

    def validate(
        self, model: type[ModelT], table: Mapping[str, Any], overrides: Sequence[str] = ()
    ) -> ModelT:
        """The model of a table, after each "section.key=value" override."""
        with self.mistakes():
            for override in overrides:
                table = overridden(model, table, override)
            self.check_version(table)
            return validated(model, table)
