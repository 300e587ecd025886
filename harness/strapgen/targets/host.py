"""The generated C on this machine, through cffi."""

from __future__ import annotations

import platform
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np

from strapgen.ir.interpret import Memory, Run
from strapgen.ir.program import Function, Module
from strapgen.targets import batch
from strapgen.targets.toolchain import Toolchain, host_compiler, shared_library, version


@cache
def _fma_flags() -> list[str]:
    """x86 compilers assume no fused multiply-add unless told, and call the C library for each."""
    info = Path("/proc/cpuinfo")
    has_fma = platform.machine() == "x86_64" and info.exists() and " fma " in info.read_text()
    return ["-mfma"] if has_fma else []


def host_command(toolchain: Toolchain) -> tuple[tuple[str, ...], list[str]]:
    """Return the compiler and the flags for this machine."""
    return toolchain.command or host_compiler(), ["-O2", *_fma_flags(), *toolchain.flags]


class Host:
    """One module, compiled and loaded. `path` is its library, where that has been compiled already."""

    name = "host"

    def __init__(
        self,
        module: Module,
        sources: Mapping[str, str] | None = None,
        toolchain: Toolchain | None = None,
        path: Path | None = None,
    ) -> None:
        command, flags = host_command((toolchain or Toolchain()).after(module.needed_flags))
        declarations = (
            "".join(f"void sg_each_{name}(uint32_t, void **, uint32_t);" for name in module.functions)
            + f"extern const double sg_constants[{batch.constant_count(module)}];"
            + "void sg_run(void **, uint32_t, void *, void ***);" * bool(module.state)
            + "int sg_selftest(void);"
        )
        self.path = path or shared_library(
            command, flags, batch.with_driver(module, sources, True), declarations
        )
        self.module, self.compiler = module, version(tuple(command))
        self.ffi = cffi.FFI()
        self.ffi.cdef(declarations)
        self.library: Any = self.ffi.dlopen(str(self.path))

    def pointers(self, arrays: Sequence[np.ndarray | None]) -> Any:
        return self.ffi.new(
            "void *[]", [self.ffi.NULL if a is None else self.ffi.from_buffer(a) for a in arrays]
        )

    def call(self, function: Function, memory: Memory, chain: int = 0) -> Run:
        arrays = batch.columns(self.module, function, memory)
        getattr(self.library, f"sg_each_{function.name}")(len(arrays[-1]), self.pointers(arrays), chain)
        return batch.as_run(self.module, function, arrays)

    def selftest(self) -> int:
        return int(self.library.sg_selftest())

    def constants(self) -> list[float]:
        return list(self.library.sg_constants)
