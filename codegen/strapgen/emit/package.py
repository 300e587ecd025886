"""Every file that a module ships as."""

from __future__ import annotations

from strapgen.emit.files import c_sources, fill
from strapgen.emit.heading import spec_file
from strapgen.emit.selftest import selftest
from strapgen.ir.program import Module

#: One folder has one of each, however many modules it holds.
BUILD_FILES = ("CMakeLists.txt", "library.json", "library.properties", "zephyr/module.yml")

#: CMake's own targets and words, and system libraries that a target of the same name would hide.
_TAKEN_TARGETS = """
    all all_build clean debug depend edit_cache general help install interface list_install_components
    optimized package package_source preinstall rebuild_cache run_tests test zero_check
    c dl g gcc m nosys pthread rt
""".split()  # noqa: SIM905


def tested_sources(module: Module) -> dict[str, str]:
    """Return the header, the C file and its self-test, by their names."""
    return {**c_sources(module), f"{module.name}_selftest.c": selftest(module)}


def render(module: Module) -> dict[str, str]:
    """Return each file's text by its name."""
    from strapgen.emit.datasheet import datasheet  # needs SymPy, which a cached kernel runs without

    name = module.name
    target = f"strapgen_{name}" if name.lower() in _TAKEN_TARGETS else name
    builds = {path: fill(path.rpartition("/")[2], module, target=target) for path in BUILD_FILES}
    builds[f"examples/{name}_example/{name}_example.ino"] = fill("example.ino", module)
    spec = {spec_file(module): fill("spec.toml", module)} if module.spec else {}
    return {**tested_sources(module), f"{name}.md": datasheet(module), **spec, **builds}
