"""The keys of a study's file. What they mean is in docs/studies.md."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, get_type_hints

from pydantic import Field, create_model, field_validator

from strapgen.config.keys import Section
from strapgen.logs.options import LogOptions

VERSION = 1
MOST_SEEDS = 10_000


class StudyFile(Section):
    version: int = VERSION
    title: str | None = None
    base: str = Field(examples=["m4f"])  #: a preset or a spec file
    motions: Any = None  #: each a name, a `LogEntry` or a `ScenarioEntry`
    seeds: int | tuple[int, ...] = (0,)
    set: Any = Field(default_factory=dict)  #: these two hold a spec's keys, which `grid_of` checks
    vary: Any = Field(default_factory=dict)

    @field_validator("seeds")
    @classmethod
    def _listed(cls, given: int | tuple[int, ...]) -> tuple[int, ...]:
        seeds = range(min(given, MOST_SEEDS + 1)) if isinstance(given, int) else given
        if not 0 < len(seeds) <= MOST_SEEDS or min(seeds) < 0:
            raise ValueError(f"must be a count from 1 to {MOST_SEEDS:,}, or a list of whole numbers from 0")
        return tuple(dict.fromkeys(seeds))


class ScenarioEntry(Section):
    name: str | None = None
    scenario: str
    set: str | tuple[str, ...] = ()


_HINTS = get_type_hints(LogOptions)
_OPTIONS: dict[str, Any] = {field.name: (_HINTS[field.name], field.default) for field in fields(LogOptions)}

#: A recording, with a key for each flag that `replay` has for reading it.
LogEntry = create_model("LogEntry", __base__=Section, name=(str | None, None), log=(str, ...), **_OPTIONS)
