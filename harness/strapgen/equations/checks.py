"""The bit and round-off checks of a user's own equations, and the cases that they run on."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.builder.system import System
from strapgen.check.bits import bits
from strapgen.check.cases import SEED, Cases, every_function, rows_of
from strapgen.check.result import Check
from strapgen.check.round_off import round_off
from strapgen.check.run import bits_on_core, broken
from strapgen.check.samplers import Random, Sampler
from strapgen.emit.package import tested_sources
from strapgen.equations.textbook import textbook_of
from strapgen.ir.interpret import Memory
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Module, Slot
from strapgen.ir.words import blank, encode
from strapgen.targets.host import Host
from strapgen.targets.isolate import Crash, isolated
from strapgen.targets.toolchain import CompileError, Toolchain

_COMPARED, _RUN = 160, 200


def _within(slot: Slot, words: Interval) -> Sampler:
    """Anywhere in a range; and some at its ends, at zero, and at every distance from those."""
    low, high = (float(end * slot.lsb) for end in (words.lo, words.hi))

    def sample(rng: Random, cases: int) -> np.ndarray:
        shape = cases, len(slot)
        share = rng.random(shape)
        anywhere, marks = (
            low * (1 - share) + high * share,
            rng.choice([low, high, np.clip(0, low, high)], shape),
        )
        nearness = 2 ** rng.uniform(-slot.type.bits, 0, shape) * (rng.random(shape) < 0.6)
        near = marks * (1 - nearness) + anywhere * nearness
        return np.where(
            rng.random(shape) < rng.choice([0, 0.3, 1], (cases, 1), p=[0.6, 0.25, 0.15]), near, anywhere
        )

    return sample


def cases_of(module: Module, samplers: Mapping[str, Sampler], lanes: int = 1200) -> list[Cases]:
    """Return cases for each function. `samplers` serves the inputs that few random values would suit."""
    inputs = [slot for function in module.functions.values() for slot in function.inputs]

    def any_state(rng: Random, function: Function, memory: Memory) -> Memory:
        """The proofs cover every state in range, so half of the cases jump to one."""
        jumps = rng.random((lanes, 1)) < 0.5
        states = {slot: _within(slot, slot.range)(rng, lanes) for slot in module.state if slot.range}
        return memory | {s: np.where(jumps, encode(s, values)[s], memory[s]) for s, values in states.items()}

    usual = {slot.name: _within(slot, slot.usual[0]) for slot in inputs} | dict(samplers)
    return every_function(module, usual, lanes, prepare=any_state)


def _runs(module: Module, case: Cases) -> dict[str, Memory]:
    """Return a run of steps from the initial state."""
    if not module.state:
        return {}
    rows = np.random.default_rng(SEED).permutation(len(case.expected.status))[:_RUN]
    return {"a random run": rows_of(case.memory, rows) | blank(module.state, len(rows))}


def against_mpmath(system: System, module: Module, case: Cases, count: int = _COMPARED) -> Check:
    if not case.expected.accepted.any():
        detail = "the guards refused every random call, so nothing was compared; narrow the inputs' ranges"
        return Check("round-off", "mpmath", False, np.inf, 1, "of the bound", detail)
    return round_off(module, textbook_of(system), [case], count // 4 if module.state else count)


def check_system(
    system: System,
    module: Module,
    cases: list[Cases],
    sources: Mapping[str, str] | None,
    core: str | None,
    toolchain: Toolchain,
) -> tuple[list[Check], dict[str, str]]:
    """Return the checks, and the compiler of each target. `toolchain` builds for `core` if there is one."""
    runs, compilers = _runs(module, cases[-1]), {}

    def on_host() -> tuple[Check, str]:
        host = Host(module, sources or tested_sources(module), None if core else toolchain)
        return bits(module, host, cases, runs), host.compiler

    try:
        first, compilers["host"] = isolated(on_host) if sources or toolchain != Toolchain() else on_host()
    except (CompileError, Crash) as error:
        if isinstance(error, CompileError) and sources is None:
            raise
        first = broken("host", error, module, sources)
    checks = [first]
    if core:
        result, compilers[core] = bits_on_core(module, core, cases, runs, sources, toolchain)
        checks.append(result)
    return [*checks, against_mpmath(system, module, cases[-1])], compilers
