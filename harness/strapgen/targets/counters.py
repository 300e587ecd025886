"""Counts the instructions, cycles and stack of calls of one C function, on an emulated core."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from strapgen.cores import CORES
from strapgen.errors import InputError
from strapgen.targets.avr import Avr
from strapgen.targets.cross import Argument, cross_compile
from strapgen.targets.cycles import Block, CycleModel
from strapgen.targets.elf import Program
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain

Calls = Sequence[Sequence[Argument]]
Profile = Iterator[tuple[int, str, str, float, float, str]]


class Counts(NamedTuple):
    instructions: list[float]  #: of each call; empty where they are not known, and likewise the cycles
    cycles: list[float]
    stack_bytes: int


class TraceCounter:
    """Follows the path that each call takes through the code."""

    def __init__(self, core: str, elf: Path, symbol: str, small_multiplier: bool = False) -> None:
        self.machine, self._symbol, timings = Machine(core, elf), symbol, CORES[core].timings
        self.code_bytes = self.machine.code_bytes
        self._model = CycleModel(timings, self.machine.code, small_multiplier) if timings else None

    def _call(self, arguments: Sequence[Argument]) -> None:
        self.machine.clear()
        self.machine.call(self._symbol, *arguments)

    def _traces(self, calls: Calls) -> list[list[Block]]:
        traces = []
        with self.machine.tracing() as blocks:
            for arguments in calls:
                self._call(arguments)
                traces.append(blocks.copy())
                blocks.clear()
        return traces

    def count(self, calls: Calls) -> Counts:
        traces, machine = self._traces(calls), self.machine
        seen: set[Block] = set()
        with machine.watching_the_stack() as depths:
            for arguments, trace in zip(calls, traces):
                if not seen.issuperset(trace):  # only new code can go deeper
                    seen.update(trace)
                    self._call(arguments)
        return Counts(
            [sum(len(machine.instructions(block)) for block in trace) for trace in traces],
            [self._model.cycles(trace) for trace in traces] if self._model else [],
            max(depths),
        )

    def profile(self, calls: Calls) -> Profile:
        if self._model is None:
            raise InputError(f"--profile: no instruction timings are published for {self.machine.core}")
        for (at, cycles, note), runs in self._model.profile(self._traces(calls)):
            yield at.address, self.machine.program.function_at(at.address), str(at), runs, cycles, note


class TimerCounter:
    """Reads a simulated AVR's timer before and after each call."""

    def __init__(self, avr: Avr, symbol: str, code_bytes: int) -> None:
        self._avr, self._symbol, self.code_bytes = avr, symbol, code_bytes

    def count(self, calls: Calls) -> Counts:
        made = self._avr.run(self._symbol, calls)
        return Counts([], [call.cycles for call in made], self._avr.stack_bytes)

    def profile(self, calls: Calls) -> Profile:
        raise InputError(f"--profile: the simulator of {self._avr.core} gives only a whole call's cycles")


def counter_for(
    core: str, sources: Mapping[str, str], symbol: str, toolchain: Toolchain, small_multiplier: bool = False
) -> TraceCounter | TimerCounter:
    elf = cross_compile(core, sources, [symbol], toolchain)
    if CORES[core].has_timer:
        return TimerCounter(Avr(core, sources, [symbol], toolchain), symbol, Program(elf).code_bytes)
    return TraceCounter(core, elf, symbol, small_multiplier)
