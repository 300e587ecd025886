"""The bit check: compiled C against the interpreter, with no tolerance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from strapgen.check.cases import Cases, rows_of
from strapgen.check.result import Check
from strapgen.ir.interpret import Memory, Run, interpret
from strapgen.ir.program import Module, Status
from strapgen.targets.batch import Target


def bits(module: Module, target: Target, cases: Sequence[Cases], motions: Mapping[str, Memory]) -> Check:
    """`motions` holds runs of the main function: the first row's state, and every row's inputs."""
    calls = wrong = 0
    first = next(_wrong_constants(module, target), "")
    wrong += bool(first)
    runs = [(f"step {{}} of {name}", *chained(module, target, memory)) for name, memory in motions.items()]
    runs += [("case {}", case, target.call(case.function, case.memory)) for case in cases]
    runs += [
        ("a burst from case {}", *_bursts(module, target, case)) for case in cases if case.function.has_burst
    ]
    for where, case, run in runs:
        differs = differences(case.expected, run)
        calls, wrong = calls + len(differs), wrong + int(differs.sum())
        if differs.any() and not first:
            row = int(differs.argmax())
            first = f"{case.function.name}, {where.format(row + 1)}: {describe(module, case, run, row)}"
    if verdict := target.selftest():
        wrong, first = wrong + 1, first or f"{module.name}_selftest returns {verdict}, and should return 0"
    detail = first or f"{calls:,} calls of {len(cases)} functions"
    return Check("bits", target.name, not wrong, wrong, 0, "calls differ", detail)


def chained(module: Module, target: Target, memory: Memory) -> tuple[Cases, Run]:
    """Run the C from step to step. The interpreter then takes every step at once, from the C's states."""
    update = module.main
    run = target.call(update, memory, chain=True)
    before = {slot: np.concatenate([memory[slot][:1], run.memory[slot][:-1]]) for slot in module.state}
    memory = {**memory, **before}
    return Cases(update, memory, interpret(update, memory, quick=True)), run


def _bursts(module: Module, target: Target, cases: Cases) -> tuple[Cases, Run]:
    bursts, _ = burst_cases(module, cases)
    return bursts, target.call(bursts.function, bursts.memory, chain=2)


def burst_cases(module: Module, cases: Cases) -> tuple[Cases, np.ndarray]:
    """From each state, a burst of up to three samples should do what as many calls do.

    Its samples are those of its own row and of the next ones. Return the cases, and each one's count.
    """
    update, memory, _ = thinned(cases, 600)
    rows = np.arange(len(memory[update.inputs[0]]))
    counts = np.where(rows % 4 < len(rows) - rows, rows % 4, 0)
    expected = Run(dict(memory), np.zeros(len(rows), np.int32))
    for n in range(3):
        after = interpret(
            update,
            expected.memory | {slot: np.roll(memory[slot], -n, axis=0) for slot in update.inputs},
            quick=True,
        )
        shows = (n < counts) & (after.status != Status.OK) & (expected.accepted | ~after.accepted)
        expected.status = np.where(shows, after.status, expected.status)
        expected.memory |= {
            s: np.where(n < counts[:, None], after.memory[s], expected.memory[s]) for s in module.state
        }
    return Cases(update, memory, expected), counts


def thinned(cases: Cases, most: int) -> Cases:
    """Return about `most` of the cases, for a slow target."""
    rows = slice(None, None, -(-len(cases.expected.status) // most))
    expected = Run(rows_of(cases.expected.memory, rows), cases.expected.status[rows])
    return Cases(cases.function, rows_of(cases.memory, rows), expected)


def _raw(words: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(words).view(f"u{words.itemsize}")


def differences(expected: Run, run: Run) -> np.ndarray:
    """Return whether each call's status or memory differs."""
    differs = expected.status != run.status
    for slot, words in run.memory.items():
        differs |= (_raw(words) != _raw(expected.memory[slot])).any(axis=1)
    return differs


def _shown(word: np.generic) -> str:
    return f"0x{int(_raw(np.array([word]))[0]):0{2 * word.itemsize}x} ({word!s})"


def describe(module: Module, case: Cases, run: Run, row: int) -> str:
    """Name the first value of one call that differs."""
    given = "".join(f"; {slot.name} = {case.memory[slot][row].tolist()}" for slot in case.function.inputs)
    expected = case.expected
    if run.status[row] != expected.status[row]:
        got, want = _shown(run.status[row]), Status(expected.status[row]).name
        return f"the status is {got} in the C, {_shown(expected.status[row])} {want} in the reference{given}"
    for slot, words in run.memory.items():
        for element in np.flatnonzero(_raw(words[row]) != _raw(expected.memory[slot][row])):
            name = "s->" * (slot in module.state) + slot.name + f"[{element}]" * (not slot.is_scalar)
            got, want = _shown(words[row, element]), _shown(expected.memory[slot][row, element])
            return f"{name} is {got} in the C, {want} in the reference{given}"
    raise AssertionError("nothing differs")


def _wrong_constants(module: Module, target: Target) -> Iterator[str]:
    wanted = [(macro.name, float(macro.number)) for macro in module.macros]
    wanted += [(status.name, float(status)) for status in module.statuses]
    for (name, want), got in zip(wanted, target.constants()):
        if got != want:
            got_text, want_text = (_shown(np.float64(number)) for number in (got, want))
            yield f"{module.name.upper()}_{name} is {got_text} in the header, {want_text} in the reference"
