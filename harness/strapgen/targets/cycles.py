"""An estimate of cycles, from the instruction timings that a core's maker publishes.

It assumes memory with no wait states and no overlap between instructions, and takes the middle where a
timing is a range. Arm publishes none for the Cortex-M7, and RV32IMAC names no one core.
"""

from __future__ import annotations

import re
from itertools import pairwise

from strapgen.cores import CORES
from strapgen.errors import missing_extra
from strapgen.targets.machine import Machine

try:
    import capstone
except ImportError as error:
    raise missing_extra("cores", "estimating cycles") from error


class Timing:
    def __init__(self, machine: Machine) -> None:
        self.machine, self.timings = machine, CORES[machine.core].timings
        self.is_known = self.timings is not None
        self._decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
        self._blocks: dict[tuple[int, int], float] = {}

    def _instruction(self, mnemonic: str, operands: str) -> float:
        assert self.timings
        if "{" in operands:
            listed = operands.partition("{")[2].rstrip("}").split(", ")
            return 1 + sum(2 if register.startswith("d") else 1 for register in listed)
        return next((cycles for pattern, cycles in self.timings.cycles if re.match(pattern, mnemonic)), 1)

    def cycles(self, trace: list[tuple[int, int]]) -> float:
        """Return the cycles of one call, from the basic blocks that it ran."""
        assert self.timings
        for block in {*trace} - {*self._blocks}:
            decoded = self._decoder.disasm_lite(self.machine.code(block), block[0])
            self._blocks[block] = sum(
                self._instruction(mnemonic, operands) for _, _, mnemonic, operands in decoded
            )
        taken = 1 + sum(address + size != following for (address, size), (following, _) in pairwise(trace))
        return sum(self._blocks[block] for block in trace) + taken * self.timings.refill
