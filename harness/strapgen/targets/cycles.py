"""An estimate of cycles, from the instruction timings that a core's maker publishes.

It assumes memory with no wait states and no overlap between instructions, and takes the middle where a
timing is a range. Arm publishes none for the Cortex-M7, and RV32IMAC names no one core.
"""

from __future__ import annotations

import re
from itertools import pairwise

from strapgen.errors import missing_extra
from strapgen.targets.machine import Machine

try:
    import capstone
except ImportError as error:
    raise missing_extra("cores", "estimating cycles") from error

#: Patterns of mnemonics, with their cycles and whether each listed register adds one. Any other takes 1.
_MEMORY: list[tuple[str, float, bool]] = [
    (r"v?(push|pop|ldm|stm)", 1, True),
    (r"(ldr|str)d", 3, False),
    (r"v?(ldr|str)", 2, False),
]
_TIMINGS: dict[str, list[tuple[str, float, bool]]] = {
    "cortex-m0plus": [*_MEMORY, (r"bl$", 2, False)],  # with the single-cycle multiplier
    "cortex-m3": [
        *_MEMORY,
        (r"ml[as]", 2, False),
        (r"[su]mull", 4, False),
        (r"[su]mlal", 5.5, False),
        (r"[su]div", 7, False),
    ],
    "cortex-m4f": [
        *_MEMORY,
        (r"[su]div", 7, False),
        (r"v(div|sqrt)", 14, False),
        (r"v(fn?m|n?ml)[as]", 3, False),
    ],
}

#: What a branch that is taken adds, to fill the pipeline again.
_REFILL = {"cortex-m0plus": 1, "cortex-m3": 2, "cortex-m4f": 2}


class Timing:
    def __init__(self, machine: Machine) -> None:
        self.machine, self.is_known = machine, machine.core in _TIMINGS
        self._decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
        self._blocks: dict[tuple[int, int], float] = {}

    def _instruction(self, mnemonic: str, operands: str) -> float:
        for pattern, cycles, per_register in _TIMINGS[self.machine.core]:
            if re.match(pattern, mnemonic):
                listed = operands.partition("{")[2].rstrip("}").split(", ") if per_register else []
                return cycles + sum(2 if register.startswith("d") else 1 for register in listed)
        return 1

    def cycles(self, trace: list[tuple[int, int]]) -> float:
        """Return the cycles of one call, from the basic blocks that it ran."""
        for block in {*trace} - {*self._blocks}:
            decoded = self._decoder.disasm_lite(self.machine.code(block), block[0])
            self._blocks[block] = sum(
                self._instruction(mnemonic, operands) for _, _, mnemonic, operands in decoded
            )
        taken = 1 + sum(address + size != following for (address, size), (following, _) in pairwise(trace))
        return sum(self._blocks[block] for block in trace) + taken * _REFILL[self.machine.core]
