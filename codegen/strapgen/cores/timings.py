"""The instruction timings that the cores' makers publish, for memory with no wait states."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Timings:
    #: Cycles by a pattern of the mnemonic, the first that matches; any other instruction takes 1. One with
    #: a list of registers takes a cycle more for each word. A range counts as its middle.
    cycles: tuple[tuple[str, float], ...]
    refill: int  #: what a taken branch adds, to fill the pipeline again


_MEMORY = ((r"(ldr|str)d", 3), (r"v?(ldr|str)", 2))

CORTEX_M0PLUS = Timings((*_MEMORY, (r"bl$", 2)), refill=1)
CORTEX_M3 = Timings(
    (*_MEMORY, (r"ml[as]", 2), (r"[su]mull", 4), (r"[su]mlal", 5.5), (r"[su]div", 7)), refill=2
)
CORTEX_M4 = Timings((*_MEMORY, (r"[su]div", 7), (r"v(div|sqrt)", 14), (r"v(fn?m|n?ml)[as]", 3)), refill=2)
