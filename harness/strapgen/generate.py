"""Writes a module's files into a folder, replacing only what strapgen wrote."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from strapgen.emit import BANNER, BUILD_FILES, render
from strapgen.emit.bench.firmware import render_bench
from strapgen.emit.heading import is_generated, spec_file
from strapgen.errors import InputError
from strapgen.files import StrPath, same_file, write_files
from strapgen.kernels import build
from strapgen.kernels.shipping import for_the_bench, shipped
from strapgen.spec.load import SpecSource, load_spec


@dataclass(frozen=True)
class Generated:
    files: tuple[Path, ...]
    stale: tuple[Path, ...]  #: with `verify`: the files that are missing or differ
    warnings: tuple[str, ...]


def generate(
    spec: SpecSource,
    output: StrPath,
    *,
    overrides: Sequence[str] = (),
    core: str | None = None,
    verify: bool = False,
    bench: bool = False,
) -> Generated:
    """Write a spec's files into the folder `output`. With `verify`, only compare them with what is there."""
    design = (for_the_bench if bench else shipped)(build(load_spec(spec, overrides, core)))
    inputs = [spec] if isinstance(spec, str | Path) else []
    files = render(design.module) | (render_bench(design.module, design.spec.target.core) if bench else {})
    if any(same_file(path, Path(output, spec_file(design.module))) for path in inputs):
        del files[spec_file(design.module)]
    return place(files, output, verify, design.warnings, inputs)


def place(
    files: Mapping[str, str],
    output: StrPath,
    verify: bool = False,
    warnings: Sequence[str] = (),
    inputs: Iterable[StrPath] = (),
) -> Generated:
    """Write all of these files or none. A current one keeps its time stamp, so make rebuilds nothing."""
    folder = Path(output)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder to write into")
    found = {folder / name: _text_in(folder / name) for name in files}
    others = [
        name
        for name in BUILD_FILES
        if name in files and _is_another(found[folder / name], files[name], folder)
    ]
    if others:
        warnings = [*warnings, f"{', '.join(others)} in {folder}: not this module's, so left unchanged"]
        found = {
            path: old for path, old in found.items() if path not in (folder / name for name in BUILD_FILES)
        }
    changed = {folder / name: text for name, text in files.items() if found.get(folder / name, text) != text}
    if not verify:
        for path in changed:
            if (old := found[path]) is not None and not is_generated(old):
                raise InputError(
                    f"{path}: exists and was not written by strapgen; move it, or name another folder"
                )
        write_files(changed, inputs)
    return Generated(tuple(found), tuple(changed) if verify else (), tuple(warnings))


def _is_another(old: str | None, new: str, folder: Path) -> bool:
    """Whether a build file is the user's own, or that of another module in the same folder."""
    if old is None:
        return False
    theirs, ours = (re.search(rf"{BANNER} for (\w+)", text) for text in (old, new))
    return not theirs or not ours or (theirs[1] != ours[1] and (folder / f"{theirs[1]}.h").exists())


def _text_in(path: Path) -> str | None:
    """Line ends are evened out, since git on Windows changes them."""
    try:
        return path.read_text("utf-8", errors="replace") if path.is_file() else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
