"""The batch interface that every target offers, and the driver in C that stands behind it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from strapgen.emit import c_sources
from strapgen.emit.files import environment
from strapgen.ir.interpret import Memory, Run
from strapgen.ir.program import Function, Module, Slot

DRIVER = "strapgen-driver.c"


class Target(Protocol):
    name: str

    def call(self, function: Function, memory: Memory, chain: int = 0) -> Run:
        """Call a function once for each row. The driver explains `chain`."""

    def selftest(self) -> int:
        """Return the self-test's verdict, or 0 if its file is not among the sources."""

    def constants(self) -> list[float]:
        """Return the header's macros, then its status codes, as the compiler saw them."""


def with_driver(module: Module, sources: Mapping[str, str] | None, on_host: bool) -> dict[str, str]:
    """Return the module's C, freshly generated unless `sources` has it, together with the driver."""
    template = environment().get_template("driver.c.j2")
    has_selftest = f"{module.name}_selftest.c" in (sources or ())
    driver = template.render(module=module, on_host=on_host, has_selftest=has_selftest)
    return {**(sources or c_sources(module)), DRIVER: driver}


def constant_count(module: Module) -> int:
    return len(module.macros) + len(module.statuses)


def slots_of(module: Module, function: Function) -> list[Slot]:
    return [*module.state, *function.inputs, *function.outputs]


def columns(module: Module, function: Function, memory: Memory) -> list[np.ndarray]:
    """Return fresh arrays in the driver's order, ending with one for the status."""
    arrays = [np.array(memory[slot], slot.type.dtype, order="C") for slot in slots_of(module, function)]
    return [*arrays, np.zeros(len(arrays[0]), np.int32)]


def as_run(module: Module, function: Function, arrays: list[np.ndarray]) -> Run:
    return Run(dict(zip(slots_of(module, function), arrays)), arrays[-1])
