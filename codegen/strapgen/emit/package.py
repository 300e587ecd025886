"""Every file that a module ships as."""

from __future__ import annotations

from strapgen.emit.files import c_sources, fill
from strapgen.emit.selftest import selftest
from strapgen.ir.program import Module

#: One folder has one of each, however many modules it holds.
BUILD_FILES = ("CMakeLists.txt", "library.json", "library.properties", "zephyr/module.yml")


def tested_sources(module: Module) -> dict[str, str]:
    """Return the header, the C file and its self-test, by their names."""
    return {**c_sources(module), f"{module.name}_selftest.c": selftest(module)}


def render(module: Module) -> dict[str, str]:
    """Return each file's text by its name."""
    from strapgen.emit.datasheet import datasheet  # needs SymPy, which a cached kernel runs without

    builds = {name: fill(name.rpartition("/")[2], module=module) for name in BUILD_FILES}
    return {**tested_sources(module), f"{module.name}.md": datasheet(module), **builds}
