"""Test vectors for other benches, as JSON. Every number is the bits of a word, in hexadecimal."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence

from strapgen.check.bits import chained, thinned
from strapgen.check.cases import Cases
from strapgen.emit import c_sources
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Module, Slot
from strapgen.targets.host import Host

VERSION = 1


def _words(slots: Iterable[Slot], memory: Memory, row: int) -> dict[str, list[str]]:
    return {
        slot.name: [
            f"{bits:0{slot.type.bits // 4}x}" for bits in memory[slot][row].view(f"u{slot.type.bits // 8}")
        ]
        for slot in slots
    }


def _layout(slots: Iterable[Slot]) -> dict[str, object]:
    return {
        s.name: {"type": s.type.c_name, "count": len(s), "unit": s.unit, "lsb": float(s.lsb)} for s in slots
    }


def _calls(module: Module, case: Cases, each_state: bool) -> list[dict[str, object]]:
    function, before, after = case
    calls = []
    for row, status in enumerate(after.status.tolist()):
        call: dict[str, object] = {"inputs": _words(function.inputs, before, row), "status": status}
        if function.state != "none" and (each_state or row == 0):
            call["before"] = _words(module.state, before, row)
        if function.state == "writes":
            call["after"] = _words(module.state, after.memory, row)
        if function.outputs and after.accepted[row]:
            call["outputs"] = _words(function.outputs, after.memory, row)
        calls.append(call)
    return calls


def export(module: Module, cases: Sequence[Cases], motions: Mapping[str, Memory]) -> str:
    """Every result is the interpreter's. The freshly generated C only leads a run from state to state."""
    host = Host(module)
    sources = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in c_sources(module).items()}
    functions = {
        case.function.name: {
            "inputs": _layout(case.function.inputs),
            "outputs": _layout(case.function.outputs),
            "calls": _calls(module, thinned(case, 1000 if case.function.takes_samples else 100), True),
        }
        for case in cases
    }
    runs = {name: _calls(module, chained(module, host, memory)[0], False) for name, memory in motions.items()}
    document = {"format": "strapgen-vectors", "version": VERSION, "name": module.name, "spec": module.spec}
    return (
        json.dumps(
            document
            | {"sha256": sources, "state": _layout(module.state), "functions": functions, "runs": runs}
        )
        + "\n"
    )
