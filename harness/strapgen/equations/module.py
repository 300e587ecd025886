"""Builds a module from a user's own equations, with the contract that its header states."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from strapgen.bounds.propagation import round_off
from strapgen.builder import WORDS, ModuleBuilder
from strapgen.builder.equations import SystemFunction, limits_text
from strapgen.builder.system import Direction, System
from strapgen.cores import CORES
from strapgen.ir.program import Function, Module, Slot
from strapgen.lower.numbers import Format


def build_system(system: System, format_name: str, core: str) -> Module:
    """Return the module, or raise `ProofError`."""
    word = WORDS[format_name]
    format_ = Format.on(CORES[core], format_name, word)
    module = ModuleBuilder(system.name, format_)
    written = SystemFunction(system, module.function(each_sample=True))
    function = written.function()
    for slot in (*function.inputs, *function.outputs, *module.state.values()):
        module.scale_macro(slot.name.upper(), slot.lsb, slot.unit, slot.name)
    return module.build(
        f"{system.about.removesuffix('.')}, in {format_name}.",
        [module.init(), function] if module.state else [function],
        [*system.notes, *_notes(system, written.guarded)],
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
