"""The datasheet, with what a run of the checks measured."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from importlib.metadata import version

from strapgen.check.result import CheckResult
from strapgen.cores import CORES
from strapgen.emit.datasheet import datasheet
from strapgen.errors import InputError, ToolError
from strapgen.ir.program import Module
from strapgen.targets.cost import Cost


def _cell(text: str) -> str:
    """Text from a compiler or a flag stays text."""
    return "".join(f"\\{c}" if c in "\\|<>[]`*" else c for c in " ".join(text.split()))


def _cost_lines(costs: Iterable[Cost]) -> list[str]:
    try:
        found = list(costs)
    except (ToolError, InputError) as error:  # the checks' results stand without these
        return ["", f"The cost was not measured: {_cell(str(error))}"]
    first = found[0]
    counted = "Modelled cycles" if first.unit == "cycles" else "Instructions"
    why = "with no wait states" if first.unit == "cycles" else "whose timings are not published"
    core = CORES[first.core].stand_in or first.core
    return [
        "",
        f"{counted} a call, built by {_cell(first.compiler)} for an emulated {core}, {why}:",
        "",
        "| Function | Mean | Worst | Code, bytes | Stack, bytes |",
        "|---|---|---|---|---|",
        *(f"| `{c.function}` | {c.mean:.0f} | {c.worst} | {c.code_bytes} | {c.stack_bytes} |" for c in found),
    ]


def measured_datasheet(
    module: Module, result: CheckResult, sources: Mapping[str, str], cflags: str, costs: Iterable[Cost]
) -> str:
    lines = [
        "",
        "## Measured",
        "",
        f"{'All checks passed' if result.passed else 'A CHECK FAILED'}, with strapgen {version('strapgen')}. "
        "A core is emulated.",
        "",
        "| Check | On | Result | Measured | Limit | Detail |",
        "|---|---|---|---|---|---|",
        *(
            f"| {c.name} | {c.subject} | {c.verdict} | {c.measured:.3g} {c.unit} "
            f"| {c.limit:.3g} | {_cell(c.detail)} |"
            for c in result.checks
        ),
        "",
        "| Target | Compiler |",
        "|---|---|",
        *(f"| {target} | {_cell(compiler)} |" for target, compiler in result.compilers.items()),
        "",
        f"Flags: -O2{_cell(cflags) and ', then ' + _cell(cflags)}.",
        *_cost_lines(costs),
        "",
        "| Source | SHA-256 |",
        "|---|---|",
        *(
            f"| {_cell(name)} | `{hashlib.sha256(text.encode(errors='surrogateescape')).hexdigest()}` |"
            for name, text in sources.items()
        ),
    ]
    return datasheet(module) + "\n".join(lines) + "\n"
