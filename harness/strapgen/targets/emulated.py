"""The generated C on an emulated core, behind the same batch interface as on the host."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.cores import CORES
from strapgen.ir.interpret import Memory, Run
from strapgen.ir.program import Function, Module
from strapgen.targets import batch
from strapgen.targets.avr import Avr
from strapgen.targets.cross import compiler_version, cross_compile
from strapgen.targets.host import Host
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
        self.module, self.name, self.compiler = module, core, compiler_version(core, toolchain)
        self.machine = Machine(
            core, cross_compile(core, batch.with_driver(module, sources, False), _entries(module), toolchain)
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


class EmulatedAvr:
    """The same on an AVR, whose RAM holds only a few rows at a time."""

    def __init__(self, module: Module, core: str, sources: Mapping[str, str], toolchain: Toolchain) -> None:
        self.module, self.name, self.compiler = module, core, compiler_version(core, toolchain)
        self._avr = Avr(core, batch.with_driver(module, sources, False), _entries(module), toolchain)

    def call(self, function: Function, memory: Memory, chain: int = 0) -> Run:
        arrays, avr = batch.columns(self.module, function, memory), self._avr
        fitting = (avr.data_bytes - 2 * len(arrays)) // sum(array[0].nbytes for array in arrays)
        # A burst reads up to three rows ahead, and its length follows from its row's number modulo 4.
        ahead = 3 * (chain == 2)
        step = max(4, (fitting - ahead) // 4 * 4) if ahead else max(1, fitting)
        for first in range(0, len(arrays[-1]), step):
            if chain == 1 and first:
                for column in arrays[: len(self.module.state)]:
                    column[first] = column[first - 1]
            parts = [array[first : first + step + ahead] for array in arrays]
            starts = np.cumsum([2 * len(parts), *(part.nbytes for part in parts)])
            block = (avr.data_address + starts[:-1]).astype("<u2").tobytes() + b"".join(
                p.tobytes() for p in parts
            )
            arguments = np.uint32(len(parts[-1])), np.frombuffer(block, "u1"), np.uint32(chain)
            (made,) = avr.run(f"sg_each_{function.name}", [arguments], with_data=True)
            for part, start in zip(parts, starts):
                part[:step] = np.frombuffer(made.data, part.dtype, part.size, start).reshape(part.shape)[
                    :step
                ]
        return batch.as_run(self.module, function, arrays)

    def selftest(self) -> int:
        return self._avr.run("sg_selftest", [[]])[0].result

    def constants(self) -> list[float]:
        """They are of type float32, as a double is here, and so are compared in that."""
        return list(
            np.frombuffer(self._avr.constant("sg_constants", 4 * batch.constant_count(self.module)), "<f4")
        )


def _entries(module: Module) -> list[str]:
    return [*(f"sg_each_{name}" for name in module.functions), "sg_constants", "sg_selftest"]


def emulated(
    module: Module, core: str, sources: Mapping[str, str], toolchain: Toolchain
) -> Emulated | EmulatedAvr | Host:
    """Return the module's C on its core; on the host, for a row that names no processor."""
    if CORES[core].stand_in:
        host = Host(module, sources, toolchain)
        host.name = core
        return host
    toolchain = toolchain.after(module.needed_flags)
    return (EmulatedAvr if CORES[core].architecture == "avr" else Emulated)(module, core, sources, toolchain)
