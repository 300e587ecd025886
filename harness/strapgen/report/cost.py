"""A function's cost, as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from strapgen.cores import CORES
from strapgen.targets.cost import Cost


def cost_rows(cost: Cost) -> Iterator[tuple[str, str]]:
    stand_in = CORES[cost.core].stand_in
    place = f"{stand_in}, which stands in for {cost.core}" if stand_in else cost.core
    yield "function", f"{cost.function} on an emulated {place}"
    yield "compiler", cost.compiler
    if cost.cycles_estimate is None:
        yield "cycles", "not known: no instruction timings are published for this core"
    else:
        yield "cycles", f"{cost.cycles_estimate:.0f} on average, {cost.cycles_worst} at worst, modelled"
    if cost.cpu_percent is not None:
        yield "processor", f"{cost.cpu_percent:.3g}% of it, at one call a sample"
    if cost.instructions is not None:
        yield "instructions", f"{cost.instructions:g} on average, {cost.instructions_worst} at worst"
    yield "floor", f"{cost.floor} operations, loads and stores in the program"
    yield "code", f"{cost.code_bytes} bytes, with the compiler's helpers"
    yield "state", f"{cost.state_bytes} bytes"
    yield "stack", f"{cost.stack_bytes} bytes"


def profile_text(cost: Cost) -> str:
    """List the instructions that ran, and then each mnemonic's share of a call."""
    lines = [f"{'address':>8} {'runs':>6} {'cycles':>6}"]
    for symbol, rows in groupby(cost.profile, lambda row: row.symbol):
        lines.append(f"{symbol}:")
        lines += [
            f"{row.address:8x} {row.runs:6.3g} {row.cycles:6g}  {row.instruction:40} {row.note}".rstrip()
            for row in rows
        ]
    shares: Counter[str] = Counter()
    for row in cost.profile:
        shares[row.instruction.split()[0].split(".")[0]] += row.runs * row.cycles  # type: ignore[assignment]
    lines += [
        "",
        "cycles a call: " + ", ".join(f"{name} {share:.4g}" for name, share in shares.most_common()),
    ]
    return "\n".join(lines)
