"""The bit and round-off checks of a user's own equations, and the cases that they run on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from strapgen.builder.system import System
from strapgen.check.bits import bits
from strapgen.check.cases import SEED, Cases, every_function, rows_of
from strapgen.check.result import Check
from strapgen.check.round_off import compared, verdict
from strapgen.check.run import bits_on_core, broken
from strapgen.check.samplers import Random, Sampler, covariances
from strapgen.emit.package import tested_sources
from strapgen.equations.module import Built
from strapgen.equations.textbook import textbook_of
from strapgen.ir.interpret import Memory
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Module, Role, Slot, SlotRole
from strapgen.ir.words import blank, encode
from strapgen.targets.host import Host
from strapgen.targets.isolate import Crash, isolated
from strapgen.targets.toolchain import CompileError, Toolchain

_COMPARED, _RUN = 160, 200


def _within(slot: Slot, words: Sequence[Interval]) -> Sampler:
    """Anywhere in each element's range; and some at its ends, at zero, and at every distance from those."""
    low, high = np.array([(float(part.lo * slot.lsb), float(part.hi * slot.lsb)) for part in words]).T

    def sample(rng: Random, cases: int) -> np.ndarray:
        shape = cases, len(slot)
        share = rng.random(shape)
        anywhere = low * (1 - share) + high * share
        marks = np.choose(rng.choice(3, shape), [low, high, np.clip(0, low, high)])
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
        jumps, states = rng.random((lanes, 1)) < 0.5, Memory()
        for slot in module.state:
            if slot.role == SlotRole.COVARIANCE:
                states |= encode(slot, covariances(rng, slot, lanes))
            elif slot.role != SlotRole.CARRY:
                states |= encode(slot, _within(slot, [*map(slot.range_of, range(len(slot)))])(rng, lanes))
        return memory | {slot: np.where(jumps, words, memory[slot]) for slot, words in states.items()}

    usual = {slot: samplers.get(slot.name) or _within(slot, slot.usual) for slot in inputs}
    return every_function(module, usual, lanes, prepare=any_state)


def _runs(module: Module, cases: Sequence[Cases]) -> dict[str, Memory]:
    """Return a run of steps from the initial state."""
    if not module.state:
        return {}
    case = next(case for case in cases if case.function is module.main)
    rows = np.random.default_rng(SEED).permutation(len(case.expected.status))[:_RUN]
    return {"a random run": rows_of(case.memory, rows) | blank(module.state, len(rows))}


def against_mpmath(system: System, built: Built, cases: Sequence[Cases], count: int = _COMPARED) -> Check:
    return measured_against_mpmath(system, built, cases, count)[0]


def measured_against_mpmath(
    system: System, built: Built, cases: Sequence[Cases], count: int = _COMPARED
) -> tuple[Check, dict[str, float]]:
    """Return the check, and by each slot's name the largest error that it saw."""
    module, cases = built.module, [case for case in cases if case.function.role is not Role.INIT]
    if refused := [case.function.name for case in cases if not case.expected.accepted.any()]:
        detail = f"the guards refused every random call of {refused[0]}; narrow its inputs' ranges"
        return Check("round-off", "mpmath", False, np.inf, 1, "of the bound", detail), {}
    found = compared(module, textbook_of(system, built.fields), cases, count // 4 if module.state else count)
    errors = sorted((float(error), where.split()[0]) for where, (error, _) in found)
    return verdict(found), {name: error for error, name in errors}


def check_bits(
    module: Module,
    cases: list[Cases],
    sources: Mapping[str, str] | None,
    core: str | None,
    toolchain: Toolchain,
) -> tuple[list[Check], dict[str, str]]:
    """Return the checks, and the compiler of each target. `toolchain` builds for `core` if there is one."""
    runs, compilers = _runs(module, cases), {}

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
    return checks, compilers
