"""Writes measured values into a user's spec, and leaves the rest of the file as it was."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from strapgen.config.document import END_OF_FILE
from strapgen.config.encoding import encoding_of
from strapgen.config.values import key_name
from strapgen.errors import InputError, SpecError
from strapgen.files import StrPath, atomic_output, same_file
from strapgen.spec.load import load_spec
from strapgen.spec.model import VERSION

_NEW_FILE = f'version = {VERSION}\nname = "imu"\n'


def check_editable(path: StrPath | None, inputs: Iterable[StrPath]) -> None:
    """Refuse a wrong name before any long work. A file that does not exist yet will be a new spec."""
    if path is None:
        return
    for source in inputs:
        if same_file(path, source):
            raise InputError(f"{path}: the output is the input {source}; name a spec")
    if os.path.isfile(path) and os.path.getsize(path):
        load_spec(Path(path))


def edit_spec(path: StrPath, values: Mapping[str, Any]) -> None:
    """Set keys, by their dotted names; None removes one. Nothing is written unless the result is a spec."""
    data = Path(path).read_bytes() if os.path.isfile(path) else b""
    encoding = encoding_of(data.rstrip(END_OF_FILE.encode())) if data else "utf-8"
    text = data.decode(encoding, "surrogateescape").rstrip(END_OF_FILE) or _NEW_FILE
    newline = next((end for end in ("\r\n", "\r") if end in text), "\n")
    try:
        document = tomlkit.parse(text.replace(newline, "\n"))
        for dotted, value in values.items():
            _set(document, dotted.split("."), value)
    except TOMLKitError as error:
        raise InputError(f"{path}: cannot be edited in place: {error}") from None
    with atomic_output(path) as temporary:
        temporary.write_bytes(document.as_string().replace("\n", newline).encode(encoding, "surrogateescape"))
        try:
            load_spec(temporary)
        except SpecError as error:
            raise InputError(f"{path}: is left as it was, since it would be refused: {error}") from None


def _set(table: Any, path: list[str], value: Any) -> None:
    name = next((key for key in table if key_name(key) == path[0]), path[0])
    if value is None and name not in table:
        return
    if path[1:]:
        if name not in table:
            is_inline = isinstance(table, tomlkit.items.InlineTable)
            table[name] = (
                tomlkit.inline_table() if is_inline else tomlkit.table(is_super_table=bool(path[2:]))
            )
        _set(table[name], path[1:], value)
    elif value is None:
        del table[name]
    else:
        # Comments at a section's end introduce what follows it, so a new key goes above them.
        body, trailing = table.value.body if isinstance(table, Table) else [], list[Any]()
        while body and body[-1][0] is None:
            trailing.insert(0, body.pop())
        table[name] = _item(value)
        body += trailing


def _item(value: Any) -> Any:
    item = tomlkit.item(value)
    return item.multiline(True) if isinstance(value, list) and isinstance(value[0], list) else item
