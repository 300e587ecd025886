"""Fills the C templates with a module."""

from __future__ import annotations

import re
import textwrap
from collections import Counter
from functools import cache

import jinja2

from strapgen.emit.expressions import literal
from strapgen.emit.heading import BANNER, headed, origin
from strapgen.emit.statements import WIDTH, Body, scale_name, span
from strapgen.ir.program import DONE, Function, Macro, Module, Slot, Status

_KINDS = {
    "multiplies": ("mul",),
    "fused multiply-adds": ("fma",),
    "adds": ("add", "sub"),
    "divisions": ("div",),
    "shifts": ("shl", "shr", "round"),
}


_SECTIONS = {
    "hooks": "Setting and correcting the state",
    "align": "Alignment",
    "filter": "A filter's matrices",
    "convert": "Conversions",
}


@cache
def environment() -> jinja2.Environment:
    made = jinja2.Environment(
        loader=jinja2.PackageLoader("strapgen.templates", ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    made.filters.update(paragraph=_paragraph, macro_value=_macro_value, describe=describe)
    made.globals.update(
        banner=BANNER, origin=origin, Status=Status, DONE=DONE, c_type=c_type, signature=signature, cost=_cost
    )
    made.globals.update(
        sections=_SECTIONS, burst_signature=_burst_signature, value_signature=_value_signature
    )
    return made


def _paragraph(text: str) -> str:
    """Return prose as lines of a block comment. Lines after the first are code, and stay as they are."""
    prose, *code = text.split("\n")
    return "\n".join(f" * {line}" for line in (*textwrap.wrap(prose, WIDTH - 4), *code))


def _macro_value(macro: Macro) -> str:
    return literal(macro.type, macro.number)


def c_type(module: Module, slot: Slot) -> str:
    return f"{module.name}_{slot.alias}" if slot.alias else slot.type.c_name


def describe(slot: Slot) -> str:
    """Return a slot's meaning, with its scale, range and unit."""
    facts = [] if slot.type.is_float or (slot.lsb == 1 and not slot.unit) else [scale_name(slot.lsb)]
    if slot.range and not slot.offset and not (slot.type.is_float and slot.range.hi == slot.type.range.hi):
        facts.append(f"{span(slot.range.scaled(slot.lsb))} {slot.unit}".strip())
    elif slot.unit:
        facts.append(slot.unit)
    return slot.doc + (f" [{', '.join(facts)}]" if facts else "")


def signature(module: Module, function: Function) -> str:
    name = module.name
    parameters = {"none": [], "reads": [f"const {name}_state *s"], "writes": [f"{name}_state *s"]}[
        function.state
    ]
    for slot in function.inputs:
        declared = f"{c_type(module, slot)} {slot.name}"
        parameters.append(declared if slot.is_scalar else f"const {declared}[{len(slot)}]")
    parameters += [f"{c_type(module, slot)} {slot.name}[{len(slot)}]" for slot in function.outputs]
    head = f"{name}_status" if function.has_status else "void"
    head = head if function.name in module.functions else f"static {head}"
    return _wrapped(f"{head} {name}_{function.name}({', '.join(parameters) or 'void'})")


def _burst_signature(module: Module, function: Function) -> str:
    name = module.name
    arrays = "".join(f"const {c_type(module, slot)} *{slot.name}, " for slot in function.inputs)
    return _wrapped(f"{name}_status {name}_{function.name}_burst({name}_state *s, {arrays}uint32_t count)")


def _value_signature(module: Module, function: Function) -> str:
    name = module.name
    return f"{c_type(module, function.outputs[0])} {name}_{function.value_form}(const {name}_state *s)"


def _wrapped(whole: str) -> str:
    lines = textwrap.wrap(
        re.sub("(?<!,) ", "~", whole), WIDTH - 1, subsequent_indent="    ", break_long_words=False
    )
    return "\n".join(lines).replace("~", " ")


def operation_counts(function: Function) -> dict[str, int]:
    """Return the arithmetic of all of a function's paths together, by kind."""
    counts: Counter[str] = Counter(node.op for node in function.live)
    totals = {kind: sum(counts[op] for op in ops) for kind, ops in _KINDS.items()}
    return {kind: total for kind, total in totals.items() if total}


def _cost(function: Function) -> str:
    return ", ".join(f"{kind} {total}" for kind, total in operation_counts(function).items())


def c_sources(module: Module) -> dict[str, str]:
    """Return the header and the C file, by their names."""
    public = module.functions
    # A subroutine is defined just before the first function that calls it.
    ordered = {
        f: None
        for last in public.values()
        for f in (*last.callees, last)
        if f is last or f.name not in public
    }
    bodies = [Body(module, function) for function in ordered]
    helpers = {helper for body in bodies for helper in body.printer.helpers}
    values = {"bodies": bodies, "helpers": helpers, "hints": _hints(module, bodies, helpers)}
    return {f"{module.name}.{kind}": fill(f"module.{kind}", module, **values) for kind in "hc"}


def _hints(module: Module, bodies: list[Body], helpers: set[str]) -> list[tuple[str, str, str]]:
    """Return the macros that steer the optimiser: each as GCC and Clang have it, and as others do."""
    own = [body.function for body in bodies if body.function.name not in module.functions]
    needed = {
        ("INLINE", "static inline __attribute__((always_inline))", "static inline"): helpers - {"rarely"},
        ("RARELY(test)", "(__builtin_expect((test), 0L) != 0L)", "(test)"): "rarely" in helpers,
        ("NOINLINE", "__attribute__((noinline))", ""): any(body.tail for body in bodies)
        or any(not function.is_rare for function in own),
        ("COLD", "__attribute__((cold, noinline))", ""): any(function.is_rare for function in own),
        ("FLATTEN", "__attribute__((flatten))", ""): any(
            function.has_burst and not function.callees for function in module.functions.values()
        ),
    }
    return [hint for hint, is_needed in needed.items() if is_needed and not module.portable]


def fill(template: str, module: Module | None = None, **values: object) -> str:
    text = environment().get_template(f"{template}.j2").render(module=module, **values)
    return headed(template, text, module) if module else text
