"""Builds a module from a user's own equations, with the contract that its header states."""

from __future__ import annotations

import decimal
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from strapgen.bounds import lemmas
from strapgen.bounds.propagation import round_off
from strapgen.builder import WORDS, ModuleBuilder
from strapgen.builder.equations import ProcedureWriter
from strapgen.builder.fields import Fields, limits_text
from strapgen.builder.recursion import RecursionBounds, RunBounds
from strapgen.builder.system import (
    CovarianceField,
    Definition,
    Direction,
    Procedure,
    StateField,
    System,
    every,
)
from strapgen.cores import CORES
from strapgen.errors import InputError
from strapgen.ir.program import Function, Module, Place, Slot
from strapgen.lower.numbers import Format

_UPWARDS = decimal.Context(prec=3, rounding=decimal.ROUND_CEILING)


class Recursion(NamedTuple):
    """A stable linear recursion."""

    function: str
    bounds: dict[Place, RunBounds]  #: of its state, and then of the outputs that are linear in it
    in_range: set[Place]  #: the state that no run from the initial state takes out of its range
    has_sums: bool  #: a carry would help it


class Built(NamedTuple):
    module: Module
    fields: Fields
    #: The slot of each input, output and state by its public name, which is "function.name" as well.
    slots: dict[str, Slot]
    recursions: list[Recursion]


def build_system(system: System, format_name: str, core: str) -> Built:
    """Return the module, or raise `ProofError`."""
    format_ = Format.on(CORES[core], format_name, WORDS[format_name])
    module = ModuleBuilder(system.name, format_)
    fields, functions, guarded = Fields(system, module), dict[str, Function](), set[StateField]()
    recursions: list[Recursion] = []
    for procedure in system.functions:
        writer = ProcedureWriter(system, fields, functions)
        function = functions[procedure.name] = writer.write(procedure)
        guarded |= writer.next.guarded
        analysis = RecursionBounds(system, procedure, function, module.state)
        for linear in writer.recursions:
            if found := analysis.of(linear, writer.translator.exact):
                kept = {analysis.place(e) for e in linear.states if analysis.stays_in_range(e, found[e])}
                bounds = {analysis.place(element): each for element, each in found.items()}
                recursions.append(Recursion(function.name, bounds, kept, linear.has_sums))
                function.lemmas |= {lemmas.IMPULSE_RESPONSE}
    slots = _named_slots(system, module, functions)
    kept = {place for recursion in recursions for place in recursion.in_range}
    in_range = {
        name for name, slot in module.state.items() if kept >= {Place(slot, i) for i in range(len(slot))}
    }
    built = module.build(
        f"{system.about.removesuffix('.')}, in {format_name}.",
        [*([module.init()] if module.state else []), *functions.values()],
        [
            *system.notes,
            *_input_notes(system),
            *_state_notes(system, guarded, in_range),
            *_recursion_notes(recursions),
        ],
        figures={"Written for": core},
        invariants=["The round-off bounds hold even where a rounding tips a condition or crosses a cut."],
    )
    return Built(built, fields, slots, recursions)


def _named_slots(system: System, module: ModuleBuilder, functions: dict[str, Function]) -> dict[str, Slot]:
    """Add each scale's macro. Where a name has several scales, an argument's macro names its function."""
    found: list[tuple[str, str, Slot]] = []
    for procedure in system.functions:
        function, quantities = (
            functions[procedure.name],
            (*procedure.inputs, *(o.quantity for o in procedure.outputs)),
        )
        pairs = zip(quantities, (*function.inputs, *function.outputs))
        found += [(function.name, quantity.public_name, slot) for quantity, slot in pairs]
    fields = [field.quantity for field in system.state if isinstance(field, StateField)]
    found += [("", quantity.public_name, module.state[quantity.name]) for quantity in fields]
    scales, slots = defaultdict(set), dict[str, Slot]()
    for _, name, slot in found:
        scales[name.upper()].add(slot.lsb)
    for owner, name, slot in found:
        is_plain = not owner or len(scales[name.upper()]) == 1
        macro = (name if is_plain else f"{owner}_{name}").upper()
        if (other := module.macros.get(f"{macro}_LSB")) and other.number != slot.lsb:
            raise InputError(f"{name}: the macro {macro}_LSB would stand for two scales; choose another name")
        module.scale_macro(macro, slot.lsb, slot.unit, name if is_plain else f"{owner}'s {name}")
        slots |= dict.fromkeys(
            [name] * is_plain + [f"{owner}.{name}"] * (bool(owner) and len(functions) > 1), slot
        )
    return slots


def bounds_of(function: Function) -> dict[Slot, Fraction]:
    """Return the bound on one call's round-off in each output and each field of the state."""
    worst: dict[Slot, Fraction] = {}
    for place, bound in round_off(function).items():
        worst[place.slot] = max(bound, worst.get(place.slot, bound))
    return worst


def _rules(function: Procedure) -> Iterator[str]:
    yield from (f"{quantity.name}: {limits_text(quantity)}" for quantity in function.inputs)
    for step in every(function.body):
        if isinstance(step, Direction):
            yield f"the length behind {step.quantity.name}: {limits_text(step.quantity, step.length)}"
        elif isinstance(step, Definition) and step.quantity.limits:
            yield f"{step.quantity.name}: {limits_text(step.quantity)}"


def _input_notes(system: System) -> Iterator[str]:
    several = len(system.functions) > 1
    rules = [f"{f.name}, " * several + rule for f in system.functions for rule in _rules(f)]
    if rules:
        status = f"{system.name.upper()}_BAD_INPUT"
        lead = f"Bad input. A call returns {status} and stores nothing unless these are in range:"
        yield "\n    ".join([lead, *rules])


def _state_notes(system: System, guarded: set[StateField], in_range: set[str]) -> Iterator[str]:
    upper = system.name.upper()
    for field in system.state:
        if isinstance(field, CovarianceField):
            yield (
                f"Covariance. The standard deviations of {field.quantity.name} stay over zero, and within "
                f"{', '.join(f'{float(most):.6g}' for most in field.sigma)}; this is proven. A call that "
                f"holds one to its limit returns {upper}_SATURATED, and measurements bring it back. The "
                "filter's accuracy over many calls can only be tested."
            )
            continue
        start = f"State. {field.quantity.name} stays within {limits_text(field.quantity)}"
        if field.clamp:
            yield f"{start}: a call that would leave that stops at the limit, and returns {upper}_SATURATED."
        elif field in guarded and field.quantity.name in in_range:
            yield (
                f"{start} in any run from {system.name}_init: this is proven. From a state that was set "
                f"otherwise, a call that would leave that returns {upper}_OUT_OF_RANGE and stores nothing."
            )
        elif field in guarded:
            yield (
                f"{start}: a call that would leave that returns {upper}_OUT_OF_RANGE and stores nothing. If "
                f"that lasts, call {system.name}_init."
            )
        else:
            yield f"{start} for any accepted input: this is proven."


def run_bounds_of(recursions: list[Recursion]) -> dict[Slot, RunBounds]:
    """Return the widest bounds of each slot's elements, if recursions give all of them."""
    places = {place: bounds for recursion in recursions for place, bounds in recursion.bounds.items()}
    widest = {}
    for slot in dict.fromkeys(place.slot for place in places):
        if all(Place(slot, i) in places for i in range(len(slot))):
            low, *others = zip(*(places[Place(slot, i)] for i in range(len(slot))))
            widest[slot] = RunBounds(min(low), *map(max, others))
    return widest


def _recursion_notes(recursions: list[Recursion]) -> Iterator[str]:
    def error(size: float) -> str:
        return "unbounded" if math.isinf(size) else f"{float(_UPWARDS.create_decimal(size)):.3g}"

    rows = [
        f"{slot.name}: {b.low:.4g} to {b.high:.4g} {slot.unit}".rstrip()
        + f"; round-off {error(b.round_off)}, dead band {error(b.dead_band)}, "
        + f"limit cycle {error(b.limit_cycle)}"
        for slot, b in run_bounds_of(recursions).items()
        if b.round_off
    ]
    if rows:
        lead = (
            "Recursive filters. These bounds come from the impulse response, and hold over any run from the "
            "initial state: the exact range, and what round-off adds up to. With the input at rest, a value "
            "may stick within its dead band, or go on swinging within its limit cycle."
        )
        yield "\n    ".join([lead, *rows])
