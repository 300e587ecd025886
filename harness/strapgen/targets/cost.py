"""What one call costs on a core, counted by running the cross-compiled code."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from strapgen.cores import CORES
from strapgen.emit import c_sources
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Function, Module
from strapgen.targets.cross import compiler_version, cross_compile, with_gcc
from strapgen.targets.toolchain import Toolchain


@dataclass(frozen=True)
class ProfileRow:
    address: int
    symbol: str  #: the function that holds it, which may be one of the compiler's helpers
    instruction: str
    runs: float  #: the mean in one call
    cycles: float  #: of each run
    note: str  #: why that differs from the manual's table


@dataclass(frozen=True)
class Cost:
    core: str
    compiler: str
    instructions: float  #: the mean over the usual calls
    instructions_worst: int
    code_bytes: int  #: the function, its constants and the compiler's helpers that it calls
    state_bytes: int
    stack_bytes: int
    cycles_estimate: float | None  #: the mean, modelled; None where the core's timings are not published
    floor: int  #: the program's arithmetic, loads and stores on the usual path, one instruction each
    cycles_worst: int | None = None
    cpu_percent: float | None = None  #: the processor's share at one call a sample; needs `target.clock_mhz`
    function: str = ""
    profile: tuple[ProfileRow, ...] = ()  #: of the usual calls, where it was asked for

    @property
    def unit(self) -> str:
        """What `mean` and `worst` count: cycles wherever they can be modelled."""
        return "instructions" if self.cycles_estimate is None else "cycles"

    @property
    def mean(self) -> float:
        return self.cycles_estimate or self.instructions

    @property
    def worst(self) -> int:
        return self.cycles_worst or self.instructions_worst

    def at(self, rate_hz: float, clock_mhz: float | None) -> Cost:
        """Return this cost with the processor's share, if the cycles and the clock are known."""
        if self.cycles_estimate is None or clock_mhz is None:
            return self
        return replace(self, cpu_percent=self.cycles_estimate * rate_hz / (clock_mhz * 1e6) * 100)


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
        small_multiplier: bool = False,
    ) -> None:
        """With `burst`, each call takes that many rows through the burst form, and counts are for one row."""
        from strapgen.targets.cycles import CycleModel  # these need the extra `cores`, which `Cost` does not
        from strapgen.targets.machine import Machine

        self.module, self.function = module, function
        self.toolchain = with_gcc(core, toolchain or Toolchain())
        self.symbol, self.burst = f"{module.name}_{function.name}" + "_burst" * bool(burst), burst
        sources = c_sources(
            replace(module, functions={function.name: replace(function, has_burst=bool(burst))})
        )
        self.machine = Machine(core, cross_compile(core, sources, [self.symbol], self.toolchain))
        timings = CORES[core].timings
        self.model = timings and CycleModel(timings, self.machine.code, small_multiplier)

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

    def cost(self, usual: Memory, varied: Memory | None = None, profile: bool = False) -> Cost:
        """Return the mean over `usual`, and the worst over those and `varied`."""
        sets = [(memory, self.traces(memory)) for memory in (usual, varied) if memory]
        seen: set[tuple[int, int]] = set()
        with self.machine.watching_the_stack() as depths:
            for memory, traces in sets:
                for row, trace in enumerate(traces):
                    if not seen.issuperset(trace):  # only new code can go deeper
                        seen.update(trace)
                        self._call(memory, row)
        share, model = max(1, self.burst), self.model

        def mean_and_worst(measure: Callable[[list[tuple[int, int]]], float]) -> tuple[float, int]:
            found = [[measure(trace) / share for trace in traces] for _, traces in sets]
            return round(float(np.mean(found[0])), 2), math.ceil(max(map(max, found)))

        cycles, cycles_worst = mean_and_worst(model.cycles) if model else (None, None)
        return Cost(
            self.machine.core,
            compiler_version(self.toolchain),
            *mean_and_worst(self.count),
            self.machine.code_bytes,
            state_layout(self.module).itemsize,
            max(depths),
            cycles,
            floor(self.function, usual, self.burst),
            cycles_worst,
            function=self.symbol,
            profile=self._profile(sets[0][1]) if profile else (),
        )

    def _profile(self, traces: list[list[tuple[int, int]]]) -> tuple[ProfileRow, ...]:
        if self.model is None:
            raise InputError(f"--profile: no instruction timings are published for {self.machine.core}")
        return tuple(
            ProfileRow(at.address, self.machine.symbol_at(at.address), str(at), runs, cycles, note)
            for (at, cycles, note), runs in self.model.profile(traces)
        )
