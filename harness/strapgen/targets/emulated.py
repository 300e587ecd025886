"""The generated C on an emulated core, behind the same batch interface as on the host."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.ir.interpret import Memory, Run
from strapgen.ir.program import Function, Module
from strapgen.targets import batch
from strapgen.targets.cross import compiler_version, cross_compile
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain


class Emulated:
    def __init__(
        self,
        module: Module,
        core: str,
        sources: Mapping[str, str] | None = None,
        toolchain: Toolchain | None = None,
    ) -> None:
        toolchain = toolchain or Toolchain()
        self.module, self.name, self.compiler = module, core, compiler_version(toolchain)
        keep = [*(f"sg_each_{name}" for name in module.functions), "sg_constants", "sg_selftest"]
        self.machine = Machine(
            core, cross_compile(core, batch.with_driver(module, sources, False), keep, toolchain)
        )

    def call(self, function: Function, memory: Memory, chain: int = 0) -> Run:
        machine, arrays = self.machine, batch.columns(self.module, function, memory)
        machine.clear()
        addresses = [machine.place(array) for array in arrays]
        machine.call(
            f"sg_each_{function.name}", len(arrays[-1]), machine.place(np.array(addresses, "<u4")), chain
        )
        return batch.as_run(self.module, function, [machine.fetch(*pair) for pair in zip(addresses, arrays)])

    def selftest(self) -> int:
        return self.machine.call("sg_selftest")

    def constants(self) -> list[float]:
        like = np.zeros(batch.constant_count(self.module))
        return self.machine.fetch(self.machine.symbols["sg_constants"], like).tolist()
