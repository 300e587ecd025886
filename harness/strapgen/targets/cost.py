"""What one call costs on a core, counted by running the cross-compiled code."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from strapgen.emit import c_sources
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Function, Module
from strapgen.targets.cross import compiler_version, cross_compile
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
    cycles_estimate: float | None  #: the mean, from published timings; None where there are none
    floor: int  #: the program's arithmetic, loads and stores on the usual path, one instruction each


def state_layout(module: Module) -> np.dtype:
    """Return the state's struct. Every core here aligns each type to its size."""
    return np.dtype([(slot.name, slot.type.dtype, (len(slot),)) for slot in module.state], align=True)


def floor(function: Function, memory: Memory, burst: int = 0) -> int:
    """Return the mean of the program's own operations. Constants, signs, shifts and guards count nothing."""
    run = interpret(function, memory)
    total = run.stores / len(run.status) / max(1, burst)
    for node in function.live:
        is_state = node.place is not None and node.place.slot not in function.inputs
        if node.op in ("add", "sub", "mul", "div", "fma", "abs", "min", "max", "select", "load"):
            total += run.reached[node].mean() / (burst if burst and is_state else 1)
    return round(total)


def find_function(module: Module, name: str | None) -> Function:
    """Return the function of this name, with or without the module's prefix; by default the main one."""
    if name is None:
        return module.main
    function = module.functions.get(name) or module.functions.get(name.removeprefix(f"{module.name}_"))
    if function is None:
        raise InputError(f"--function: there is no {name!r}; choose from {', '.join(module.functions)}")
    return function


class Meter:
    """One function, linked alone."""

    def __init__(
        self,
        module: Module,
        function: Function,
        core: str,
        toolchain: Toolchain | None = None,
        burst: int = 0,
    ) -> None:
        """With `burst`, each call takes that many rows through the burst form, and counts are for one row."""
        from strapgen.targets.machine import Machine  # needs the extra `cores`, which `Cost` does not

        self.module, self.function, self.toolchain = module, function, toolchain or Toolchain()
        self.symbol, self.burst = f"{module.name}_{function.name}" + "_burst" * bool(burst), burst
        sources = c_sources(
            replace(module, functions={function.name: replace(function, has_burst=bool(burst))})
        )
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
            if self.burst:
                arguments.append(machine.place(memory[slot][row : row + self.burst]))
            elif slot.is_scalar and slot in function.inputs:
                arguments.append(value[0] if slot.type.is_float else int(value[0]))
            else:
                arguments.append(machine.place(value))
        machine.call(self.symbol, *arguments, *[self.burst] * bool(self.burst))

    def traces(self, memory: Memory) -> list[list[tuple[int, int]]]:
        """Return the basic blocks that each case runs through."""
        traces = []
        with self.machine.tracing() as blocks:
            for row in range(len(next(iter(memory.values()))) - max(0, self.burst - 1)):
                self._call(memory, row)
                traces.append(blocks.copy())
                blocks.clear()
        return traces

    def count(self, trace: list[tuple[int, int]]) -> int:
        return sum(len(self.machine.instructions(block)) for block in trace)

    def cost(self, usual: Memory, varied: Memory | None = None) -> Cost:
        """Return the mean over `usual`, and the worst over those and `varied`."""
        from strapgen.targets.cycles import Timing

        sets = [(memory, self.traces(memory)) for memory in (usual, varied) if memory]
        seen: set[tuple[int, int]] = set()
        with self.machine.watching_the_stack() as depths:
            for memory, traces in sets:
                for row, trace in enumerate(traces):
                    if not seen.issuperset(trace):  # only new code can go deeper
                        seen.update(trace)
                        self._call(memory, row)
        share, timing = max(1, self.burst), Timing(self.machine)
        cycles = [timing.cycles(trace) for trace in sets[0][1]] if timing.is_known else None
        return Cost(
            self.machine.core,
            compiler_version(self.toolchain),
            round(float(np.mean([self.count(trace) for trace in sets[0][1]])) / share, 2),
            math.ceil(max(self.count(trace) for _, traces in sets for trace in traces) / share),
            self.machine.code_bytes,
            state_layout(self.module).itemsize,
            max(depths),
            round(float(np.mean(cycles)) / share, 1) if cycles else None,
            floor(self.function, usual, self.burst),
        )
