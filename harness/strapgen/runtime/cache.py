"""A spec's kernel from the cache, so that a second run neither derives it nor imports SymPy."""

from __future__ import annotations

import hashlib
import importlib.metadata
import importlib.util
import json
from contextlib import suppress
from functools import cache
from pathlib import Path

from strapgen.errors import InputError
from strapgen.files import write_files
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.outline import Outline, outline_data, read_outline
from strapgen.spec.model import Spec
from strapgen.targets.build_cache import cache_folder, is_intact
from strapgen.targets.host import Host, host_command
from strapgen.targets.toolchain import Toolchain, version

#: The packages whose source decides what a spec compiles to.
_GENERATOR = (
    *("config", "cores", "spec", "derive", "ir", "bounds", "lower", "passes", "builder", "kernels", "emit"),
    *("templates", "targets", "runtime"),
)


def cached_runner(spec: Spec, extras: bool = False) -> ImuRunner:
    """Without `extras` the module has only the functions that set the state, step it and read it."""
    command, flags = host_command(Toolchain())
    key = repr((spec.model_dump(), extras, generator_hash(), command, version(command), flags))
    entry = cache_folder() / f"sg-{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    return ImuRunner(*(_recalled(entry, spec) or _built(entry, spec, extras)))


@cache
def generator_hash() -> str:
    digest = hashlib.sha256()
    for library in ("sympy", "mpmath"):
        digest.update(importlib.metadata.version(library).encode())
    for name in _GENERATOR:
        package = importlib.util.find_spec(f"strapgen.{name}")
        if package is None or package.origin is None:
            continue
        folder = Path(package.origin).parent
        for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.j2")]):
            digest.update(f"\0{name}/{path.relative_to(folder)}\0".encode() + path.read_bytes())
    return digest.hexdigest()


def _recalled(entry: Path, spec: Spec) -> tuple[Outline, Host] | None:
    """None where the entry or its library is absent or damaged."""
    try:
        data = json.loads(entry.read_bytes())
        outline, library = read_outline(spec, data), entry.with_name(data["library"])
        if not is_intact(library):
            return None
        host = Host(outline.module, path=library)
        for path in (entry, library):  # the cache keeps its newest files
            path.touch()
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return outline, host


def _built(entry: Path, spec: Spec, extras: bool) -> tuple[Outline, Host]:
    from strapgen.kernels import build

    design = build(spec, extras)
    library = Host(design.module).path
    data = outline_data(design) | {"library": library.name}
    with suppress(InputError):  # a cache that cannot be written only costs time
        write_files({entry: json.dumps(data)})
    outline = read_outline(spec, data)
    return outline, Host(outline.module, path=library)
