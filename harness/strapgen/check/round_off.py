"""The round-off check: the interpreter against the textbook in mpmath, within the computed bound."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import mpmath as mp
import numpy as np

from strapgen.bounds.propagation import ranges_at
from strapgen.bounds.propagation import round_off as bounds_of
from strapgen.check.cases import Cases, accepted
from strapgen.check.result import Check
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Module, Place, Slot, SlotRole
from strapgen.ir.words import decode_exactly
from strapgen.reference.expected import Call, Textbook, share
from strapgen.reference.rotations import Array, Number, vector

DIGITS = 50

#: Where a value stands, starting with its slot's name; and its error and its bound.
Comparison = tuple[str, tuple[Number, Number]]


def real(x: Fraction) -> Number:
    return mp.mpf(int(x.numerator)) / int(x.denominator)


def exact_values(slot: Slot, memory: Memory, row: int) -> Array:
    if not np.isfinite(words := memory[slot][row]).all():  # a sample that is left out, and not refused
        return vector(*words.tolist())
    return vector(*map(real, decode_exactly(slot, memory, row)))


def round_off(module: Module, textbook: Textbook, cases: Sequence[Cases], count: int = 20) -> Check:
    """Compare `count` calls of each function, and four times as many of those that take each sample."""
    return verdict(compared(module, textbook, cases, count))


def compared(module: Module, textbook: Textbook, cases: Sequence[Cases], count: int) -> list[Comparison]:
    with mp.workdps(DIGITS):
        return [
            item
            for case in cases
            for item in comparisons(module, textbook, case, count * (4 if case.function.takes_samples else 1))
        ]


def verdict(found: Sequence[Comparison]) -> Check:
    with mp.workdps(DIGITS):
        if not found:
            return Check(
                "round-off", "mpmath", False, math.inf, 1, "of the bound", "no call could be compared"
            )
        where, pair = max(found, key=lambda item: share(item[1]))
        worst = float(share(pair))
    detail = f"the worst of {len(found):,} values is {where}: {float(pair[0]):.3g} of {float(pair[1]):.3g}"
    return Check("round-off", "mpmath", worst <= 1, worst, 1, "of the bound", detail)


def comparisons(module: Module, textbook: Textbook, case: Cases, count: int) -> Iterator[Comparison]:
    """Yield the name of each value that the textbook gives, with its error and its bound."""
    function, anywhere = case.function, bounds_of(case.function)
    state = {slot.name: slot for slot in module.state}
    outputs = {slot.name: slot for slot in function.outputs}
    if function.outputs:
        outputs[""] = function.outputs[0]
    has_covariance = any(slot.role == SlotRole.COVARIANCE for slot in function.touched)
    for number, row in enumerate(accepted(case, count // 8 if has_covariance else count)):
        call = Call(
            {name: exact_values(slot, case.memory, row) for name, slot in state.items()},
            {slot.name: exact_values(slot, case.memory, row) for slot in function.inputs},
            {name: real(slot.range.size * slot.lsb) for name, slot in state.items() if slot.range},
            left=lambda name, row=row: exact_values(state[name], case.expected.memory, row),  # type: ignore[misc]
        )
        textbook(function.name, call)
        # Near a singularity the bound is wide, so some calls are held to the bound for their own values.
        # That is the only bound that says anything of a covariance.
        is_own = number % 8 == 4 or has_covariance
        if is_own and not (call.stores or call.outputs):
            continue
        bounds = bounds_of(function, ranges_at(case.memory, row)) if is_own else anywhere
        for slots, results in ((state, call.stores), (outputs, call.outputs)):
            for name, expected in results.items():
                slot = slots[name]
                limits = vector(*(real(bounds.get(Place(slot, i), Fraction(0))) for i in range(len(slot))))
                for pair in expected.compared(exact_values(slot, case.expected.memory, row), limits):
                    yield f"{slot.name} of {function.name}, case {row + 1}", pair
