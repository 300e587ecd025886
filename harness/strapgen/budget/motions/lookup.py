"""Finds the motion that a user names."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from strapgen.budget.motions import standard, vibration
from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.recorded import Recorded, read_motion
from strapgen.budget.motions.simulated import Simulated
from strapgen.config.values import nearest, shown
from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.logs.options import LogOptions
from strapgen.spec.model import Spec
from strapgen.truth.reading import read_scenario, scenario_names


def named_motion(
    name: StrPath, spec: Spec, folder: Path = Path(), options: LogOptions | None = None
) -> Motion:
    """A standard motion, else a built-in scenario, else a scenario's .toml file, else a log."""
    text, path = os.fspath(name), folder / name
    if text.lower() in standard.NAMES:
        return standard.Standard(text.lower())
    if text.lower() == vibration.NAME:
        if spec.vibration is None:
            raise InputError(f"{vibration.NAME}: {vibration.MISSING}")
        return vibration.Vibrating()
    if text.lower() in scenario_names() or path.suffix.lower() == ".toml":
        return scenario_motion(text, folder)
    if os.path.exists(path) or path.suffix:
        return read_motion(path.name, path, options, spec)
    known = list(dict.fromkeys([*standard.NAMES, vibration.NAME, *scenario_names()]))
    hint = f"did you mean {near}?" if (near := nearest(text, known)) else f"choose from {', '.join(known)}"
    raise InputError(f"{shown(text)} is neither a motion nor a file; {hint}")


def named_motions(names: Sequence[StrPath], spec: Spec, options: LogOptions | None) -> tuple[Motion, ...]:
    motions = tuple(named_motion(name, spec, options=options) for name in names)
    check_names([motion.name for motion in motions])
    return motions


def usual_names(spec: Spec, names: Sequence[str] = standard.NAMES) -> list[str]:
    """The motions that are run where the user names none: these, and any vibration that the spec states."""
    return [*names, *[vibration.NAME] * (spec.vibration is not None)]


def scenario_motion(source: str, folder: Path, overrides: Sequence[str] = ()) -> Simulated:
    is_built_in = source.lower() in scenario_names() and not os.path.isfile(folder / source)
    return Simulated(Path(source).stem, read_scenario(source if is_built_in else folder / source, overrides))


def check_names(names: Sequence[str]) -> None:
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"motions: two are called {shown(twice)}; drop one, or give it another name")


def warnings_of(motions: Sequence[object]) -> list[str]:
    return [warning for motion in motions if isinstance(motion, Recorded) for warning in motion.warnings]
