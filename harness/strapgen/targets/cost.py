"""What one call costs on a core, counted by running the cross-compiled code."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from strapgen.cores import CORES
from strapgen.emit import c_sources
from strapgen.errors import InputError
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Function, Module, Slot
from strapgen.targets.cross import Argument, compiler_version, with_gcc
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
    instructions: (
        float | None
    )  #: the mean over the usual calls; None on an AVR, where only cycles are counted
    instructions_worst: int | None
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
        return self.cycles_estimate or self.instructions or 0

    @property
    def worst(self) -> int:
        return self.cycles_worst or self.instructions_worst or 0

    def at(self, rate_hz: float, clock_mhz: float | None) -> Cost:
        """Return this cost with the processor's share, if the cycles and the clock are known."""
        if self.cycles_estimate is None or clock_mhz is None:
            return self
        return replace(self, cpu_percent=self.cycles_estimate * rate_hz / (clock_mhz * 1e6) * 100)


def state_layout(module: Module, core: str) -> np.dtype:
    """Return the state's struct. Every core but the AVR aligns each type to its size."""
    fields = [(slot.name, slot.type.dtype, (len(slot),)) for slot in module.state]
    return np.dtype(fields, align=CORES[core].architecture != "avr")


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
        sources: Mapping[str, str] | None = None,
    ) -> None:
        """With `burst`, each call takes that many rows through the burst form, and counts are for one row.

        `sources` is the module's C as it stands; by default it is generated.
        """
        from strapgen.targets.counters import counter_for  # needs the extra `cores`, which `Cost` does not

        self.module, self.function, self.core, self.burst = module, function, core, burst
        self.symbol = f"{module.name}_{function.name}" + "_burst" * bool(burst)
        self._layout = state_layout(module, core)
        sources = sources or c_sources(
            replace(module, functions={function.name: replace(function, has_burst=bool(burst))})
        )
        processor = CORES[core].stand_in or core
        toolchain = with_gcc(processor, toolchain or Toolchain()).after(module.needed_flags)
        self.compiler = compiler_version(processor, toolchain)
        self.counter = counter_for(processor, sources, self.symbol, toolchain, small_multiplier)

    def calls(self, memory: Memory) -> list[list[Argument]]:
        """Return the C function's arguments for each row."""
        function, burst = self.function, self.burst
        rows = len(next(iter(memory.values())))
        states = np.zeros(rows, self._layout)
        for slot in self.module.state:
            states[slot.name] = memory[slot]

        def argument(slot: Slot, row: int) -> Argument:
            words = memory[slot][row : row + max(1, burst)].astype(slot.type.dtype)
            return words[0, 0] if slot.is_scalar and slot in function.inputs and not burst else words

        return [
            [
                *[states[row : row + 1]] * (function.state != "none"),
                *(argument(slot, row) for slot in (*function.inputs, *function.outputs)),
                *[np.uint32(burst)] * bool(burst),
            ]
            for row in range(rows - max(0, burst - 1))
        ]

    def cost(self, usual: Memory, varied: Memory | None = None, profile: bool = False) -> Cost:
        """Return the mean over `usual`, and the worst over those and `varied`."""
        calls, share = self.calls(usual), max(1, self.burst)
        counts = self.counter.count(calls + (self.calls(varied) if varied else []))

        def mean_and_worst(found: list[float]) -> tuple[float, int] | tuple[None, None]:
            if not found:
                return None, None
            return round(float(np.mean(found[: len(calls)])) / share, 2), math.ceil(max(found) / share)

        instructions, instructions_worst = mean_and_worst(counts.instructions)
        cycles, cycles_worst = mean_and_worst(counts.cycles)
        return Cost(
            self.core,
            self.compiler,
            instructions,
            instructions_worst,
            self.counter.code_bytes,
            self._layout.itemsize,
            counts.stack_bytes,
            cycles,
            floor(self.function, usual, self.burst),
            cycles_worst,
            function=self.symbol,
            profile=tuple(ProfileRow(*row) for row in self.counter.profile(calls)) if profile else (),
        )
