"""What one call costs on a core, counted by running the cross-compiled code."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from strapgen.emit import c_sources
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Function, Module
from strapgen.targets.cores import compiler_version, cross_compile
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain


@dataclass(frozen=True)
class Cost:
    core: str
    compiler: str
    instructions: float  #: the mean over the usual calls
    instructions_worst: int
    code_bytes: int  #: the function, its constants and the compiler's helpers that it calls
    state_bytes: int
    stack_bytes: int


def state_layout(module: Module) -> np.dtype:
    """Return the state's struct. Every core here aligns each type to its size."""
    return np.dtype([(slot.name, slot.type.dtype, (len(slot),)) for slot in module.state], align=True)


class Meter:
    """One function, linked alone."""

    def __init__(
        self, module: Module, function: Function, core: str, toolchain: Toolchain | None = None
    ) -> None:
        self.module, self.function, self.toolchain = module, function, toolchain or Toolchain()
        self.symbol = f"{module.name}_{function.name}"
        sources = c_sources(replace(module, functions={function.name: function}))
        self.machine = Machine(core, cross_compile(core, sources, [self.symbol], self.toolchain))

    def _call(self, memory: Memory, row: int) -> None:
        machine, function = self.machine, self.function
        machine.clear()
        state = np.zeros(1, state_layout(self.module))
        for slot in self.module.state:
            state[slot.name] = memory[slot][row]
        arguments: list[int | np.floating] = [machine.place(state)] if function.state != "none" else []
        for slot in (*function.inputs, *function.outputs):
            value = memory[slot][row]
            if slot.is_scalar and slot in function.inputs:
                arguments.append(value[0] if slot.type.is_float else int(value[0]))
            else:
                arguments.append(machine.place(value))
        machine.call(self.symbol, *arguments)

    def traces(self, memory: Memory) -> list[list[tuple[int, int]]]:
        """Return the basic blocks that each case runs through."""
        traces = []
        with self.machine.tracing() as blocks:
            for row in range(len(next(iter(memory.values())))):
                self._call(memory, row)
                traces.append(blocks.copy())
                blocks.clear()
        return traces

    def count(self, trace: list[tuple[int, int]]) -> int:
        return sum(len(self.machine.instructions(block)) for block in trace)

    def cost(self, usual: Memory, varied: Memory | None = None) -> Cost:
        """Return the mean over `usual`, and the worst over those and `varied`."""
        sets = [(memory, self.traces(memory)) for memory in (usual, varied) if memory]
        seen: set[tuple[int, int]] = set()
        with self.machine.watching_the_stack() as depths:
            for memory, traces in sets:
                for row, trace in enumerate(traces):
                    if not seen.issuperset(trace):  # only new code can go deeper
                        seen.update(trace)
                        self._call(memory, row)
        return Cost(
            self.machine.core,
            compiler_version(self.toolchain),
            round(float(np.mean([self.count(trace) for trace in sets[0][1]])), 2),
            max(self.count(trace) for _, traces in sets for trace in traces),
            self.machine.code_bytes,
            state_layout(self.module).itemsize,
            max(depths),
        )
