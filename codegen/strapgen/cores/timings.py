"""The instruction timings in Arm's Technical Reference Manuals, for memory with no wait states."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Timings:
    #: Cycles by a pattern of the mnemonic, the first that matches. A range counts as its middle. Any other
    #: instruction takes 1, and one more for each word in its list of registers.
    cycles: tuple[tuple[str, float], ...]
    #: What a taken branch adds to refill the pipeline, by where its target comes from.
    refill_immediate: int
    refill_register: int
    refill_memory: int
    refill_unaligned: int = 0  #: and more, if the target is a 32-bit instruction that straddles two words
    pipelined_loads: bool = False  #: a load straight after another takes a cycle less
    address_stall: int = 0  #: where a load's or store's address was computed by the instruction before
    folds_it: bool = False  #: IT takes no cycle after a 16-bit instruction
    fpu_stall: int = 0  #: where an FPU result is read by the next instruction, except as its addend
    small_multiplier: int = 0  #: the cycles of MULS on parts built with the small multiplier, if any are


CORTEX_M0PLUS = Timings(
    cycles=((r"ldr|str", 2), (r"bl$", 2)),
    refill_immediate=1,
    refill_register=1,
    refill_memory=2,
    small_multiplier=32,
)

_ARMV7M = ((r"(ldr|str)d", 3), (r"ldr|tb[bh]", 2), (r"[su]div", 7))


def _armv7m(*cycles: tuple[str, float], fpu_stall: int = 0) -> Timings:
    """The Cortex-M3 and M4 have one pipeline, and differ in their multipliers."""
    return Timings(
        cycles=(*_ARMV7M, *cycles),
        refill_immediate=1,
        refill_register=2,
        refill_memory=2,
        refill_unaligned=1,
        pipelined_loads=True,
        address_stall=1,
        folds_it=True,
        fpu_stall=fpu_stall,
    )


CORTEX_M3 = _armv7m((r"ml[as]", 2), (r"[su]mull", 4), (r"[su]mlal", 5.5))
CORTEX_M4 = _armv7m((r"v(ldr|str)", 2), (r"v(div|sqrt)", 14), (r"v(fn?m|n?ml)[as]", 3), fpu_stall=1)
