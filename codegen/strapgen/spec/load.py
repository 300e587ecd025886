"""Loads a spec from a file, a preset or a table, with `--set` overrides."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from strapgen.config.kind import FileKind
from strapgen.errors import SpecError
from strapgen.spec.model import VERSION, Spec
from strapgen.spec.names import check_name

#: A file, a preset's name, a model or a table.
SpecSource = str | Path | Spec | Mapping[str, Any]

SPEC_FILE = FileKind("spec", VERSION, resources.files("strapgen.spec") / "presets", "preset", SpecError)


def load_spec(source: SpecSource, overrides: Sequence[str] = (), core: str | None = None) -> Spec:
    """Return the spec in a file, a preset, a model or a table, after each "section.key=value" override.

    `core` sets `target.core`. A file wins over a preset of the same name. Every mistake raises `SpecError`.
    """
    table = source.model_dump(exclude_unset=True) if isinstance(source, Spec) else SPEC_FILE.read(source)
    spec = SPEC_FILE.validate(Spec, table, [*overrides, *([] if core is None else [f"target.core={core}"])])
    check_name(spec.name)
    return spec


def preset_names() -> list[str]:
    return SPEC_FILE.names()


def preset_summary(name: str) -> str:
    """What a preset is for: the first comment in its file."""
    return next((line.lstrip("# ") for line in SPEC_FILE.text(name).splitlines() if line.startswith("#")), "")
