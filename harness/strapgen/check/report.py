"""The datasheet, with what a run of the checks measured."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from importlib.metadata import version

from strapgen.check.result import CheckResult
from strapgen.emit.datasheet import datasheet
from strapgen.ir.program import Module


def _cell(text: str) -> str:
    """Text from a compiler or a flag stays text."""
    return "".join(f"\\{c}" if c in "\\|<>[]`*" else c for c in " ".join(text.split()))


def measured_datasheet(module: Module, result: CheckResult, sources: Mapping[str, str], cflags: str) -> str:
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
            f"| {c.name} | {c.subject} | {'pass' if c.passed else 'FAIL'} | {c.measured:.3g} {c.unit} "
            f"| {c.limit:.3g} | {_cell(c.detail)} |"
            for c in result.checks
        ),
        "",
        "| Target | Compiler |",
        "|---|---|",
        *(f"| {target} | {_cell(compiler)} |" for target, compiler in result.compilers.items()),
        "",
        f"Flags: -O2{_cell(cflags) and ', then ' + _cell(cflags)}.",
        "",
        "| Source | SHA-256 |",
        "|---|---|",
        *(
            f"| {_cell(name)} | `{hashlib.sha256(text.encode(errors='surrogateescape')).hexdigest()}` |"
            for name, text in sources.items()
        ),
    ]
    return datasheet(module) + "\n".join(lines) + "\n"
