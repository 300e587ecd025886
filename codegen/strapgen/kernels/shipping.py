"""Cuts a module down to the functions that `[output]` asks for."""

from __future__ import annotations

from dataclasses import replace
from difflib import get_close_matches

from strapgen.errors import SpecError
from strapgen.ir.program import Function, SlotRole
from strapgen.kernels.design import Design


def _names(function: Function) -> list[str]:
    return [
        function.name,
        *filter(None, [function.value_form]),
        *[f"{function.name}_burst"] * function.has_burst,
    ]


def shipped(design: Design) -> Design:
    """Return the design of the files that users get. Its state is the whole module's."""
    output, module = design.spec.output, design.module
    if output.functions is None:
        return design
    known = [name for function in module.functions.values() for name in _names(function)]
    for name in output.functions:
        if name not in known:
            near = get_close_matches(name.removeprefix(f"{module.name}_"), known, 1)
            advice = f"did you mean {near[0]}?" if near else f"it has {', '.join(known)}"
            raise SpecError(f"output.functions: this module has no {name!r}; {advice}")
    kept = {
        name: replace(function, has_burst=False)
        if function.has_burst and not output.keeps(f"{name}_burst")
        else function
        for name, function in module.functions.items()
        if any(map(output.keeps, _names(function)))
    }
    return replace(design, module=replace(module, functions=kept), whole=design)


def for_the_bench(design: Design) -> Design:
    """Likewise. The bench must put the target at a motion's start, and read where it has got to."""
    cut, module = shipped(design), design.module
    roles = (SlotRole.QUATERNION, SlotRole.POSITION, SlotRole.VELOCITY)
    needed = [
        *map(module.reader, (*roles, SlotRole.FLAGS)),
        *map(module.setter, roles * (not module.starts_itself)),
    ]
    if missing := [f.value_form or f.name for f in needed if f and f.name not in cut.module.functions]:
        raise SpecError(f"output.functions: the bench also calls {', '.join(missing)}; add that to the list")
    return cut
