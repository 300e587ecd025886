"""Models the cycles of a Cortex-M along an executed path, from the timings in its row of the table of cores.

Memory has no wait states. An instruction in an IT block counts as if its condition held.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from strapgen.cores.timings import Timings
from strapgen.errors import missing_extra

try:
    import capstone
except ImportError as error:
    raise missing_extra("cores", "modelling cycles") from error

#: The address and size of a run of instructions that executed one after the other.
Block = tuple[int, int]

_REGISTER = re.compile(r"\b(?:[rsd]\d+|s[blp]|fp|ip|lr|pc)\b")
_FPU_ARITHMETIC = re.compile(r"v(add|sub|n?mul|fn?m[as]|n?ml[as]|div|sqrt|cvt)")
_NO_RESULT = re.compile(r"v?(str|stm|push|cmp)|cmn|tst|teq|it|cb|b(?!ic|f)|nop")


def _registers(text: str) -> list[str]:
    """Return the registers named, with a double register as its two halves."""
    found = []
    for name in _REGISTER.findall(text):
        found += [f"s{2 * int(name[1:]) + half}" for half in (0, 1)] if name[0] == "d" else [name]
    return found


@dataclass(frozen=True)
class Instruction:
    address: int
    size: int
    mnemonic: str
    operands: str

    def __str__(self) -> str:
        return f"{self.mnemonic} {self.operands}".strip()

    def matches(self, pattern: str | re.Pattern[str]) -> bool:
        return re.match(pattern, self.mnemonic) is not None

    @cached_property
    def listed(self) -> list[str]:
        return _registers(self.operands.partition("{")[2])

    @cached_property
    def results(self) -> list[str]:
        if self.matches(_NO_RESULT):
            return []
        count = 2 if self.matches(r"ldrd|[su]m(ull|lal)") else 1
        return self.listed or _registers(",".join(self.operands.split(",")[:count]))

    @cached_property
    def sources(self) -> list[str]:
        """The registers read, but for a multiply-add's addend."""
        return _registers(self.operands)[len(self.results) :]

    @cached_property
    def address_registers(self) -> list[str]:
        return _registers(self.operands.partition("[")[2])


class Timed(NamedTuple):
    """One instruction as it ran."""

    instruction: Instruction
    cycles: float
    note: str  #: why it took more or fewer cycles than the manual's table gives


class CycleModel:
    def __init__(
        self, timings: Timings, code: Callable[[Block], bytes], small_multiplier: bool = False
    ) -> None:
        """`code` returns a block's bytes."""
        self._timings, self._code = timings, code
        self._table: tuple[tuple[str, float], ...] = ((r"mul", timings.small_multiplier),) * (
            small_multiplier and timings.small_multiplier > 0
        )
        self._table += timings.cycles
        self._decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
        self._decoded, self._timed = cache(self._decode), cache(self._time)
        self._total = cache(lambda *step: sum(timed.cycles for timed in self._timed(*step)))

    def cycles(self, trace: list[Block]) -> float:
        """Return the cycles of one call, from its first instruction to the end of its return."""
        return sum(self._total(*step) for step in _steps(trace))

    def profile(self, traces: list[list[Block]]) -> list[tuple[Timed, float]]:
        """Return each instruction in the order of the addresses, with its mean runs a call."""
        runs: Counter[Timed] = Counter()
        for step, count in Counter(step for trace in traces for step in _steps(trace)).items():
            for timed in self._timed(*step):
                runs[timed] += count
        ordered = sorted(runs, key=lambda timed: timed.instruction.address)
        return [(timed, runs[timed] / len(traces)) for timed in ordered]

    def _decode(self, block: Block) -> list[Instruction]:
        decoded = [Instruction(*row) for row in self._decoder.disasm_lite(self._code(block), block[0])]
        assert sum(instruction.size for instruction in decoded) == block[1], "an instruction is unknown"
        return decoded

    def _time(self, before: Block | None, block: Block, after: Block | None) -> list[Timed]:
        instructions = self._decoded(block)
        previous = self._decoded(before)[-1] if before and sum(before) == block[0] else None
        timed = []
        for instruction in instructions:
            changes = list(self._overlap(previous, instruction)) if previous else []
            if instruction is instructions[-1] and (after is None or after[0] != sum(block)):
                changes.append((self._refill(instruction, after), "taken"))
            cycles = self._alone(instruction) + sum(change for change, _ in changes)
            timed.append(Timed(instruction, cycles, ", ".join(note for _, note in changes)))
            previous = instruction
        return timed

    def _alone(self, instruction: Instruction) -> float:
        if instruction.matches("vmov") and instruction.operands.count(",") > 1:  # two core registers
            return 2
        listed = (cycles for pattern, cycles in self._table if instruction.matches(pattern))
        return next(listed, 1 + len(instruction.listed))

    def _overlap(self, previous: Instruction, instruction: Instruction) -> Iterator[tuple[int, str]]:
        """Yield the cycles that an instruction gains or loses by the one before it."""
        timings = self._timings
        if timings.address_stall and _share(previous.results, instruction.address_registers):
            if instruction.matches("ldr|str"):
                yield timings.address_stall, "waits for its address"
        elif timings.pipelined_loads and previous.matches("ldr(?!d)") and instruction.matches("ldr(?!d)"):
            yield -1, "pipelined"
        if timings.folds_it and instruction.matches("it") and previous.size == 2:
            yield -1, "folded"
        if previous.matches(_FPU_ARITHMETIC) and _share(previous.results, instruction.sources):
            yield timings.fpu_stall, "waits for the FPU"

    def _refill(self, branch: Instruction, target: Block | None) -> int:
        timings = self._timings
        straddles = target is not None and target[0] % 4 == 2 and self._decoded(target)[0].size == 4
        if branch.matches(r"pop|ld|tb[bh]"):
            cycles = timings.refill_memory
        else:
            cycles = timings.refill_immediate if "#" in branch.operands else timings.refill_register
        return cycles + timings.refill_unaligned * straddles


def _steps(trace: list[Block]) -> Iterable[tuple[Block | None, Block, Block | None]]:
    return zip([None, *trace], trace, [*trace[1:], None])


def _share(some: list[str], others: list[str]) -> bool:
    return not set(some).isdisjoint(others)
