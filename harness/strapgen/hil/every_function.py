"""Calls of every function of a module, each from a state that the host gives the target first."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from strapgen.check.bits import burst_cases
from strapgen.check.cases import Cases, accepted, rows_of
from strapgen.check.strapdown_cases import cases_for
from strapgen.emit.bench.layout import BURST_SAMPLES, Layout, packed
from strapgen.geometry.quaternions import Array
from strapgen.hil.reference import Script, replies, with_readings
from strapgen.ir.interpret import Memory, Run, interpret
from strapgen.ir.program import Function, Role, Status
from strapgen.ir.types import BOOL
from strapgen.ir.words import blank
from strapgen.kernels import Design

_STATES = 300  #: from which the cases are chosen
#: Accepted calls of each function, besides those that it takes to cover it. A state is slow to send.
_USUAL, _USUAL_STATELESS = 6, 24


def every_function(design: Design, layout: Layout) -> Iterator[Script]:
    """Yield a script for each function. Its calls are a few of the bit check's."""
    module = layout.module
    found = {cases.function: cases for cases in cases_for(design, _STATES)}
    reached = rows_of(
        {slot: found[module.main].expected.memory[slot] for slot in module.state}, slice(-2, None)
    )
    for function, cases in found.items():
        if function.role is Role.INIT:  # its own cases start from states that no getter may be given
            before = reached
        else:
            rows = _covering(cases)
            before = rows_of(cases.memory, rows) | blank(function.outputs, len(rows))
            if function.state == "none":  # one state serves for all, and is sent once
                before |= rows_of(reached, np.zeros(len(rows), int))
        run = interpret(function, before)
        for form in filter(None, (function, layout.value_forms.get(function))):
            yield _script(layout, form, before, run)
        if function in layout.bursts:
            yield _bursts(layout, cases)


def _covering(cases: Cases) -> Array:
    """Return rows that between them give each status, outcome of a condition and change of a field, twice."""
    run = interpret(cases.function, cases.memory)
    marks = [run.status == status for status in Status]
    marks += [(run.memory[slot] != words).any(axis=1) for slot, words in cases.memory.items()]
    # The last cases lie at a comparison's edge, where any fault in it shows. And a zero hides a fault in
    # whatever it multiplies.
    worth = np.linspace(0, 1, len(run.status)) ** 16
    for node, reached in run.reached.items():
        if node.type is BOOL:
            sides = (reached & (run.values[node] == side) for side in (True, False))
            # What a refused call has worked out is never seen.
            marks += [side & run.accepted if (side & run.accepted).any() else side for side in sides]
        else:
            if node.op in ("add", "sub"):  # both terms must show in the sum
                shown = [run.values[node] != run.values[arg] for arg in node.args]
                marks.append(reached & run.accepted & shown[0] & shown[1])
            worth += (reached & (run.values[node] != 0)) / (len(run.reached) + 1)
    usual = _USUAL_STATELESS if cases.function.state == "none" else _USUAL
    table, rows = np.array(marks), [*{*accepted(cases, usual)}]
    while (left := table[table[:, rows].sum(axis=1) < table.sum(axis=1).clip(max=2)]).size:
        gains = left.sum(axis=0) + worth
        gains[rows] = 0
        rows.append(int(gains.argmax()))
    return np.array(rows)


def _bursts(layout: Layout, cases: Cases) -> Script:
    """Return two accepted bursts of each length, and two with a refused sample."""
    burst = layout.bursts[cases.function]
    (_, memory, expected), counts = burst_cases(layout.module, cases)
    for slot, samples in zip(cases.function.inputs, burst.inputs):
        memory = memory | {samples: np.hstack([np.roll(memory[slot], -n, 0) for n in range(BURST_SAMPLES)])}
    kinds = [*((counts == n) & expected.accepted for n in range(BURST_SAMPLES + 1)), ~expected.accepted]
    rows = np.concatenate([np.flatnonzero(kind)[-2:] for kind in kinds])
    before = rows_of(memory | {burst.inputs[-1]: counts[:, None]}, rows)
    return _script(layout, burst, before, Run(rows_of(expected.memory, rows), expected.status[rows]))


def _script(layout: Layout, function: Function, before: Memory, run: Run) -> Script:
    count, state = len(run.status), layout.module.state
    after = with_readings(layout.getters, {slot: run.memory[slot] for slot in state}, count)
    snapshots = packed(layout.snapshot, after, count)
    return Script(
        np.full(count, layout.calls.index(function)),
        packed(function.inputs, before, count),
        packed(state, before, count),
        snapshots,
        replies(layout, run.status, snapshots, packed(function.outputs, run.memory, count)),
        np.zeros(count),
    )
