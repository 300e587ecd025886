"""Reads a study's file: its base spec, its points, its motions and its seeds."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from strapgen.budget.motions.lookup import check_names, named_motion, scenario_motion
from strapgen.budget.motions.recorded import read_motion
from strapgen.errors import InputError, SpecError
from strapgen.files import StrPath
from strapgen.logs.options import LogOptions
from strapgen.spec.document import parse_document, read_document
from strapgen.spec.load import load_spec, preset_names
from strapgen.spec.model import Spec
from strapgen.spec.values import key_name, nearest, read_number, shown
from strapgen.study.course import Motion
from strapgen.study.grid import MOST_POINTS, Grid, Value, grid_of, overrides_of, points_of, size_of

VERSION = 1
MOST_SEEDS = 10_000

_KEYS = ("version", "title", "base", "motions", "seeds", "set", "vary")
_LOG_KEYS = tuple(field.name for field in fields(LogOptions))
_SHIPPED = resources.files("strapgen.study").joinpath("studies")


@dataclass(frozen=True)
class Point:
    number: int  #: from 1
    values: dict[str, Value]
    spec: Spec | None
    reason: str | None = None  #: why these values are no spec


@dataclass(frozen=True)
class Plan:
    title: str
    base: Spec
    grids: tuple[Grid, ...]
    motions: tuple[Motion, ...]
    seeds: tuple[int, ...]
    inputs: tuple[Path, ...]  #: the files that it names, which no output may replace

    def __len__(self) -> int:
        return sum(map(size_of, self.grids))

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for grid in self.grids for key in grid))

    @property
    def navigates(self) -> bool:
        return self.base.navigation is not None or any(key.startswith("navigation.") for key in self.keys)

    def points(self) -> Iterator[Point]:
        every = (values for grid in self.grids for values in points_of(grid))
        for number, values in enumerate(every, 1):
            try:
                yield Point(number, values, load_spec(self.base, overrides_of(values)))
            except SpecError as error:
                yield Point(number, values, None, str(error))


def study_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _SHIPPED.iterdir())


def study_text(name: str) -> str:
    """Return a shipped study's file."""
    if name.lower() not in study_names():
        near = nearest(Path(name).stem, study_names())
        hint = f"did you mean {near}?" if near else f"those are {', '.join(study_names())}"
        raise InputError(f"{shown(name)} is neither a file nor a shipped study; {hint}")
    return _SHIPPED.joinpath(f"{name.lower()}.toml").read_text("utf-8")


def load_plan(source: StrPath, overrides: Sequence[str] = ()) -> Plan:
    """`overrides` change the base spec. A path in the file starts from the file's own folder."""
    path = Path(source)
    try:
        # A folder is often named after the study that was run into it.
        is_file = os.path.exists(path) and not (path.is_dir() and str(source).lower() in study_names())
        table = read_document(path) if is_file else parse_document(study_text(str(source)), str(source))
    except SpecError as error:
        raise InputError(str(error).replace(" a spec;", " a study;")) from None
    table = {key_name(key): value for key, value in table.items()}
    if (version := read_number(table.get("version", VERSION))) != VERSION:
        advice = "install a newer strapgen" if (version or 0) > VERSION else f"write version = {VERSION}"
        raise InputError(
            f"version: this study has format {shown(table['version'])}, and this strapgen reads {VERSION}; "
            f"{advice}"
        )
    _check_keys(table, _KEYS, "a study")
    if "base" not in table:
        raise InputError('base: is required; name a preset or a spec file, as base = "m4f"')

    name, folder = _text(table, "base"), path.parent
    is_preset = name.lower() in preset_names() and not os.path.isfile(folder / name)
    fixed = grid_of(table.get("set", {}), "set")
    if several := next((key for key, values in fixed.items() if len(values) > 1), None):
        raise InputError(f"set: {several} has several values, so it belongs under [vary]")
    base = load_spec(
        name if is_preset else folder / name, [*overrides_of(next(points_of(fixed))), *overrides]
    )
    grids = tuple(grid_of(part, "vary") for part in _listed(table, "vary", {}))
    if (count := sum(map(size_of, grids))) > MOST_POINTS:
        raise InputError(f"vary: makes {count:,} points, and the limit is {MOST_POINTS:,}")

    entries = _listed(table, "motions", ["spin", "cone"])
    motions = tuple(_motion(entry, _widest(base, grids), folder) for entry in entries)
    check_names(motions)
    named = [e.get("log", e.get("scenario", "")) if isinstance(e, Mapping) else e for e in entries]
    inputs = (path, *(folder / str(file) for file in (name, *named)))
    title = _text(table, "title") if "title" in table else path.stem
    return Plan(title, base, grids, motions, _seeds(table.get("seeds", 1)), inputs)


def _check_keys(table: Mapping[str, Any], known: Sequence[str], owner: str) -> None:
    for key in table:
        if key not in known:
            hint = f"did you mean {near}?" if (near := nearest(key, known)) else f"it has {', '.join(known)}"
            raise InputError(f"{shown(key)} is not a key of {owner}; {hint}")


def _text(table: Mapping[str, Any], key: str) -> str:
    if not isinstance(table[key], str) or "\0" in table[key]:
        raise InputError(f"{key}: must be text, not {shown(table[key])}")
    return table[key]


def _listed(table: Mapping[str, Any], key: str, default: Any) -> list[Any]:
    value = table.get(key, default)
    if value == []:
        raise InputError(f"{key}: the list is empty; give it a value, or leave the key out")
    return value if isinstance(value, list) else [value]


def _seeds(given: Any) -> tuple[int, ...]:
    seeds = range(min(given, MOST_SEEDS + 1)) if type(given) is int else given
    is_list = isinstance(seeds, range | list) and 0 < len(seeds) <= MOST_SEEDS
    if not is_list or any(type(seed) is not int or seed < 0 for seed in seeds):
        raise InputError(
            f"seeds: must be a count from 1 to {MOST_SEEDS:,}, or a list of whole numbers from 0"
        )
    return tuple(dict.fromkeys(seeds))


def _widest(base: Spec, grids: Sequence[Grid]) -> Spec:
    """A log is read once, so for the widest range and the longest time that any point has."""
    limits = {
        "imu.gyro_range_dps": base.imu.gyro_range_dps,
        "environment.duration_s": base.environment.duration_s,
    }
    for key, own in limits.items():
        most = max([own, *(float(value) for grid in grids for value in grid.get(key, ()))])
        base = load_spec(base, overrides_of({key: most}))
    return base


def _motion(entry: Any, spec: Spec, folder: Path) -> Motion:
    if not isinstance(entry, Mapping):
        return named_motion(_text({"motions": entry}, "motions"), spec, folder)
    table = {key_name(key): value for key, value in entry.items()}
    if "log" in table:
        _check_keys(table, ("name", "log", *_LOG_KEYS), "a log's motion")
        path = folder / _text(table, "log")
        return read_motion(
            _text(table, "name") if "name" in table else path.name, path, _options(table), spec
        )
    if "scenario" not in table:
        raise InputError('motions: each section needs a log = "FILE" or a scenario = "NAME"')
    _check_keys(table, ("name", "scenario", "set"), "a scenario's motion")
    changes = (
        [_text({"set": change}, "set") for change in _listed(table, "set", "")] if "set" in table else []
    )
    motion = scenario_motion(_text(table, "scenario"), folder, changes)
    return replace(motion, name=_text(table, "name")) if "name" in table else motion


def _options(table: Mapping[str, Any]) -> LogOptions:
    try:
        return TypeAdapter(LogOptions).validate_python({key: table[key] for key in _LOG_KEYS if key in table})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(": ".join(["motions", *map(str, first["loc"][:1]), first["msg"]])) from None
