"""Checks a recursion's bound on a run: the compiled C against the same calls in mpmath."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import mpmath as mp
import numpy as np

from strapgen.builder.system import CovarianceField, System
from strapgen.check.cases import SEED
from strapgen.check.result import Check
from strapgen.check.round_off import DIGITS, exact_values
from strapgen.equations.module import Built
from strapgen.equations.textbook import textbook_of
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Function, Place, Slot
from strapgen.ir.words import blank, encode
from strapgen.reference.expected import Call, Values, share
from strapgen.targets.host import Host

_CALLS = 1200


def _inputs(function: Function, count: int) -> Memory:
    """Steps between the ends of each range, then noise, and for the second half the value nearest to zero."""
    rng, memory, part = np.random.default_rng(SEED), Memory(), count // 4
    for slot in function.inputs:
        low, high = np.array([(float(r.lo * slot.lsb), float(r.hi * slot.lsb)) for r in slot.usual]).T
        steps = (rng.random((part, len(slot))) < 1 / 32).cumsum(axis=0) % 2
        driven = low + (high - low) * np.concatenate([steps, rng.random(steps.shape)])
        memory |= encode(
            slot, np.concatenate([driven, np.tile(np.clip(0, low, high), (count - 2 * part, 1))])
        )
    return memory


def _errors(
    system: System, built: Built, host: Host, name: str, places: set[Place]
) -> Iterator[tuple[Place, mp.mpf]]:
    """Yield each call's error at these places. The rest of the state is taken from the C."""
    module, textbook = built.module, textbook_of(system, built.fields)
    count = _CALLS // 6 if any(isinstance(field, CovarianceField) for field in system.state) else _CALLS
    function = module.functions[name]
    given = blank([*module.state, *function.outputs], count) | _inputs(function, count)
    run, exact = host.call(function, given, chain=True), dict[Place, mp.mpf]()
    for row in np.flatnonzero(run.accepted).tolist():
        before = (run.memory, row - 1) if row else (given, 0)
        state = {slot.name: exact_values(slot, *before) for slot in module.state}
        for (slot, element), value in exact.items():
            state[slot.name][element] = value
        call = Call(state, {slot.name: exact_values(slot, given, row) for slot in function.inputs}, {})
        textbook(name, call)
        for slot, element in places:
            is_state = slot in module.state
            if not isinstance(expected := (call.stores if is_state else call.outputs).get(slot.name), Values):
                return  # a covariance has reached a clamp
            value = expected.choices[0][element]
            yield Place(slot, element), abs(exact_values(slot, run.memory, row)[element] - value)
            if is_state:
                exact[Place(slot, element)] = value


def over_a_run(system: System, built: Built, host: Host) -> tuple[Check, dict[Slot, float]]:
    """Return the check, and the largest error that it saw in each result."""
    largest: dict[Place, float] = defaultdict(float)
    bounds = {place: b.round_off for recursion in built.recursions for place, b in recursion.bounds.items()}
    with mp.workdps(DIGITS):
        for name in dict.fromkeys(recursion.function for recursion in built.recursions):
            places = {place for r in built.recursions if r.function == name for place in r.bounds}
            for place, error in _errors(system, built, host, name, places):
                largest[place] = max(largest[place], float(error))
    shares = {place: float(share((mp.mpf(largest[place]), mp.mpf(bound)))) for place, bound in bounds.items()}
    worst = max(shares, key=shares.__getitem__)
    found = f"{worst.slot.name}: {largest[worst]:.3g} of {bounds[worst]:.3g}"
    detail = f"over steps, noise and rest, the worst is {found}"
    by_slot = {
        slot: max(error for place, error in largest.items() if place.slot is slot) for slot, _ in bounds
    }
    return Check("round-off", "a run", shares[worst] <= 1, shares[worst], 1, "of the bound", detail), by_slot
