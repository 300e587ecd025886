"""Reads a study's file: its base spec, its points, its motions and its seeds."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any, cast

from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.lookup import check_names, named_motion, scenario_motion, usual_names
from strapgen.budget.motions.recorded import read_motion
from strapgen.config.kind import FileKind
from strapgen.config.validation import lower_keys, validated
from strapgen.config.values import shown
from strapgen.errors import InputError, SpecError
from strapgen.files import StrPath
from strapgen.logs.options import LogOptions
from strapgen.runtime.filters import has_filter
from strapgen.spec.load import load_spec, preset_names
from strapgen.spec.model import Spec
from strapgen.study.grid import MOST_POINTS, Grid, Value, grid_of, overrides_of, points_of, size_of
from strapgen.study.schema import VERSION, LogEntry, ScenarioEntry, StudyFile
from strapgen.study.trials import Trial, recorded_trial, simulated_trial

STUDY_FILE = FileKind("study", VERSION, resources.files("strapgen.study") / "studies", "shipped study")
_FILTERS = ("ahrs.", "aiding.")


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
    motions: tuple[Motion | Trial, ...]  #: trials, for a filter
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

    @property
    def is_filter(self) -> bool:
        return isinstance(self.motions[0], Trial)

    def points(self) -> Iterator[Point]:
        every = (values for grid in self.grids for values in points_of(grid))
        for number, values in enumerate(every, 1):
            try:
                yield Point(number, values, load_spec(self.base, overrides_of(values)))
            except SpecError as error:
                yield Point(number, values, None, str(error))


def study_names() -> list[str]:
    return STUDY_FILE.names()


def study_text(name: str) -> str:
    """Return a shipped study's file."""
    return STUDY_FILE.text(name)


def load_plan(source: StrPath, overrides: Sequence[str] = ()) -> Plan:
    """`overrides` change the base spec. A path in the file starts from the file's own folder."""
    path = Path(source)
    file = STUDY_FILE.validate(StudyFile, STUDY_FILE.read(source))
    name, folder = file.base, path.parent
    is_preset = name.lower() in preset_names() and not os.path.isfile(folder / name)
    fixed = grid_of(file.set, "set")
    if several := next((key for key, values in fixed.items() if len(values) > 1), None):
        raise InputError(f"set: {several} has several values, so it belongs under [vary]")
    base = load_spec(
        name if is_preset else folder / name, [*overrides_of(next(points_of(fixed))), *overrides]
    )
    grids = tuple(grid_of(part, "vary") for part in _listed("vary", file.vary))
    if (count := sum(map(size_of, grids))) > MOST_POINTS:
        raise InputError(f"vary: makes {count:,} points, and the limit is {MOST_POINTS:,}")

    widest = _widest(base, grids)
    usual = usual_names(widest, ("spin", "cone"))
    listed = usual if file.motions is None else _listed("motions", file.motions)
    entries = [lower_keys(e) if isinstance(e, Mapping) else e for e in listed]
    if not has_filter(base) and (
        key := next((k for grid in grids for k in grid if k.startswith(_FILTERS)), None)
    ):
        raise InputError(f"vary: {key} is a filter's, so the base must have one; use ahrs_m4f or ins_gnss")
    motions = tuple((_trial if has_filter(base) else _motion)(entry, widest, folder) for entry in entries)
    check_names([motion.name for motion in motions])
    named = [e.get("log", e.get("scenario", "")) if isinstance(e, Mapping) else e for e in entries]
    inputs = (path, *(folder / str(each) for each in (name, *named)))
    title = path.stem if file.title is None else file.title
    return Plan(title, base, grids, motions, cast(tuple[int, ...], file.seeds), inputs)


def _listed(key: str, value: Any) -> Sequence[Any]:
    if value == []:
        raise InputError(f"{key}: the list is empty; give it a value, or leave the key out")
    return value if isinstance(value, list | tuple) else [value]


def _widest(base: Spec, grids: Sequence[Grid]) -> Spec:
    """A log is read once, so for the widest range and the longest time that any point has, and any PSD."""
    limits = {
        "imu.gyro_range_dps": base.imu.gyro_range_dps,
        "environment.duration_s": base.environment.duration_s,
    }
    shaken = next((grid for grid in grids if any(key.endswith("_psd") for key in grid)), {})
    base = load_spec(base, overrides_of({key: shaken[key][0] for key in shaken if key.endswith("_psd")}))
    for key, own in limits.items():
        most = max([own, *(float(value) for grid in grids for value in grid.get(key, ()))])
        base = load_spec(base, overrides_of({key: most}))
    return base


def _recording(entry: Mapping[str, Any], folder: Path) -> tuple[str, Path, LogOptions]:
    options = validated(LogEntry, entry, ("motions",)).model_dump(exclude_unset=True)
    path = folder / options.pop("log")
    return options.pop("name", path.name), path, LogOptions(**options)


def _trial(entry: Any, spec: Spec, folder: Path) -> Trial:
    if isinstance(entry, str) and Path(entry).suffix.lower() not in ("", ".toml"):
        entry = {"log": entry}
    if isinstance(entry, Mapping) and "log" in entry:
        return recorded_trial(*_recording(entry, folder))
    return simulated_trial(_motion(entry, spec, folder))


def _motion(entry: Any, spec: Spec, folder: Path) -> Motion:
    if isinstance(entry, str):
        return named_motion(entry, spec, folder)
    if not isinstance(entry, Mapping):
        raise InputError(f"motions: each must be a name or a section, not {shown(entry)}")
    if "log" in entry:
        return read_motion(*_recording(entry, folder), spec)
    if "scenario" not in entry:
        raise InputError('motions: each section needs a log = "FILE" or a scenario = "NAME"')
    given = validated(ScenarioEntry, entry, ("motions",))
    motion = scenario_motion(given.scenario, folder, [given.set] if isinstance(given.set, str) else given.set)
    return motion if given.name is None else replace(motion, name=given.name)
