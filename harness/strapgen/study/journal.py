"""A study's results on disk, a line for each as it arrives. Only their places are kept in memory."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from strapgen.errors import InputError
from strapgen.files import write_files
from strapgen.study.point import Outcome, Run
from strapgen.targets.cost import Cost

VERSION = 1
_FORMAT = "strapgen study results"


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    if not os.path.exists(path):
        write_files({path: json.dumps({"format": _FORMAT, "version": VERSION}) + "\n"})
    with path.open("a+b") as file:
        yield Journal(path, file)


class Journal:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._file, self._places = file, dict[str, int]()
        file.seek(0)
        _check_heading(path, line := file.readline(1000))
        place = len(line)
        for line in file:
            if entry := _entry(line):  # an interruption may have cut a line short
                self._places[entry[0]] = place
            place += len(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def __getitem__(self, key: str) -> Outcome:
        self._file.seek(self._places[key])
        entry = _entry(self._file.readline())
        assert entry is not None
        return entry[1]

    def add(self, key: str, outcome: Outcome) -> None:
        line = json.dumps({"key": key, **asdict(outcome)}).encode() + b"\n"
        self._file.write(line)
        self._file.flush()
        self._places[key] = self._file.tell() - len(line)


def _check_heading(path: Path, line: bytes) -> None:
    try:
        heading = json.loads(line)
        version = heading["version"] if heading["format"] == _FORMAT else None
    except (ValueError, TypeError, KeyError):
        version = None
    if type(version) is not int:
        raise InputError(f"{path}: exists and was not written by strapgen; move it, or name another folder")
    if version != VERSION:
        raise InputError(
            f"{path}: these results have format {version}, and this strapgen reads {VERSION}; "
            "name another folder"
        )


def _entry(line: bytes) -> tuple[str, Outcome] | None:
    try:
        table = json.loads(line)
        cost, runs = table["cost"] and Cost(**table["cost"]), tuple(Run(**run) for run in table["runs"])
        return str(table["key"]), Outcome(table["reason"], cost, runs, tuple(table["warnings"]))
    except (ValueError, TypeError, KeyError):
        return None
