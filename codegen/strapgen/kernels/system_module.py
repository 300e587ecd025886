"""Builds a module from a user's own equations, with the contract that its header states."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from strapgen.bounds.propagation import round_off
from strapgen.cores import CORES
from strapgen.ir.program import Function, Macro, Module, Role, Slot
from strapgen.ir.types import F64
from strapgen.kernels.context import WORDS
from strapgen.kernels.system import Direction, System
from strapgen.kernels.system_function import SystemFunction, limits_text
from strapgen.lower.numbers import Format
from strapgen.lower.writer import Writer


def build_system(system: System, format_name: str, core: str) -> Module:
    """Return the module, or raise `ProofError`."""
    word = WORDS[format_name]
    format_ = Format(word, fma=format_name in CORES[core].fma, wide_multiply=CORES[core].wide_multiply)
    written = SystemFunction(system, format_)
    function, state = written.function(), written.w.state
    functions = [function]
    if state:
        w = Writer(format_, state)
        for slot in state.values():
            w.reset(slot)
        functions.insert(
            0, w.function("init", Role.INIT, "Set the state to its initial values. Call this first.")
        )
    return Module(
        system.name,
        f"{system.about.removesuffix('.')}, in {format_name}.",
        [*system.notes, *_notes(system, written.guarded)],
        {"word": (word, "one number")},
        list(_macros(function, list(state.values()))),
        list(state.values()),
        {function.name: function for function in functions},
        figures={"Written for": core},
        invariants=["The round-off bounds hold even where a rounding tips a condition or crosses a cut."],
    )


def bounds_of(function: Function) -> dict[Slot, Fraction]:
    """Return the bound on one call's round-off in each output and each field of the state."""
    worst: dict[Slot, Fraction] = {}
    for place, bound in round_off(function).items():
        worst[place.slot] = max(bound, worst.get(place.slot, bound))
    return worst


def _notes(system: System, guarded: list[str]) -> Iterator[str]:
    upper = system.name.upper()
    rules = [f"{quantity.name}: {limits_text(quantity)}" for quantity in system.inputs]
    for step in (*system.steps, *system.outputs):
        if isinstance(step, Direction):
            rules.append(f"the length behind {step.quantity.name}: {limits_text(step.quantity, step.length)}")
        elif step.quantity.limits:
            rules.append(f"{step.quantity.name}: {limits_text(step.quantity)}")
    if rules:
        lead = f"Bad input. A call returns {upper}_BAD_INPUT and stores nothing unless these are in range:"
        yield "\n    ".join([lead, *rules])
    for field in system.state:
        start = f"State. {field.quantity.name} stays within {limits_text(field.quantity)}"
        if field.quantity.name in guarded:
            yield f"{start}: a call that would leave that returns {upper}_OUT_OF_RANGE and stores nothing."
        else:
            yield f"{start} for any accepted input: this is proven."


def _macros(function: Function, state: list[Slot]) -> Iterator[Macro]:
    for slot in (*function.inputs, *function.outputs, *state):
        name = slot.name.upper()
        yield Macro(f"{name}_LSB", F64, slot.lsb, f"{slot.unit} per unit of {slot.name}".strip())
