"""Prints a function's body: one C statement for each named value, guard and store."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from fractions import Fraction

from strapgen.emit.acsl import admitted, narrowed
from strapgen.emit.calls import Calls
from strapgen.emit.expressions import ATOM, SOFT_SPACE, UNARY, Printer, Text, literal
from strapgen.emit.groups import Fill, IfElse, gathered
from strapgen.emit.names import local_names
from strapgen.ir.interval import Interval, floor_log2, is_power_of_two
from strapgen.ir.program import (
    Assign,
    Barrier,
    Call,
    Comment,
    Function,
    Guard,
    Let,
    Module,
    Node,
    Place,
    Return,
    Slot,
    Statement,
    Status,
    Store,
    When,
    walk,
)
from strapgen.passes.barriers import pinned, read_in_place
from strapgen.passes.outline import Tail, tail_of
from strapgen.passes.stalls import is_crowded

WIDTH = 100
_INDENT = "    "

#: The copy of the state that a late refusal puts back.
_SAVED = "as_found"


def span(values: Interval) -> str:
    """Return a range in three digits, rounded outwards."""

    def outward(x: Fraction, up: bool) -> str:
        if not x:
            return "0"
        unit = Fraction(10) ** (math.floor(math.log10(abs(x))) - 2)
        return f"{float((math.ceil if up else math.floor)(x / unit) * unit):.3g}"

    lo, hi = outward(values.lo, up=False), outward(values.hi, up=True)
    return f"+-{hi}" if lo == f"-{hi}" else f"{lo} to {hi}"


def scale_name(lsb: Fraction) -> str:
    return f"Q{-floor_log2(lsb)}" if is_power_of_two(lsb) else f"LSB {float(lsb):.6g}"


def member(place: Place) -> str:
    return place.slot.name + ("" if place.slot.is_scalar else f"[{place.element}]")


class Body:
    def __init__(self, module: Module, function: Function) -> None:
        self.module, self.function = module, function
        is_pinned = function.few_registers and not module.portable
        self.pinned = pinned(function) if is_pinned else set()
        #: Each has a statement of one operation, so that a prover's alarm there is that lemma and no more.
        self.admitted = set(narrowed(function) if module.acsl else ())
        alone = [part.core for node in self.admitted for part in (node, *node.args)]
        names = local_names(function, {"s", "i", _SAVED}, alone)
        if function.few_registers and not module.acsl:
            in_place = read_in_place(function, names)
            names = {node: name for node, name in names.items() if node not in in_place}
        self.printer = Printer(module.name, names, function.few_registers, module.portable)
        self.is_crowded = is_crowded(function)
        self.calls = Calls(module, function, self.printer)
        self.printer.given |= {node: self._load(node) for node in function.live if node.op == "load"}
        statements = list(walk(function.body))
        self.merges = {merge for block in statements if isinstance(block, When) for merge in block.merges}
        self.printed = {*self.printer.names, *self.merges, *self.admitted}
        tail = None if module.portable else tail_of(function, names)
        self.lines = list(self._block(function.body[: tail and tail.start], _INDENT))
        #: The signature and the lines of a last path that is a function of its own.
        self.tail = self._outlined(tail) if tail else None
        if any(isinstance(guard, Guard) and guard.restores for guard in statements):
            self.lines[:0] = [f"{_INDENT}const {module.name}_state {_SAVED} = *s;", ""]

    def _outlined(self, tail: Tail) -> tuple[str, list[str]]:
        module, names = self.module.name, self.printer.names
        name = f"{module}_{self.function.name}_step"
        self.lines.append(
            f"{_INDENT}return {name}({', '.join(['s', *map(names.__getitem__, tail.arguments)])});"
        )
        parameters = [f"{module}_state *s", *(f"{node.type.c_name} {names[node]}" for node in tail.arguments)]
        signature = f"static {module}_status {name}({f',{SOFT_SPACE}'.join(parameters)})"
        return "\n".join(_folded(signature, "")), list(self._block(self.function.body[tail.start :], _INDENT))

    def _load(self, node: Node) -> Text:
        assert node.place is not None
        if node.place.slot.type.range in node.type.range and (node.name or node.place.slot.type is node.type):
            return Text(self._place(node.place), ATOM)
        return Text(f"({node.type.c_name}){self._place(node.place)}", UNARY)

    def _place(self, place: Place) -> str:
        slot, element = place
        if slot in self.module.state:
            return f"s->{member(place)}"
        return slot.name if slot.is_scalar and slot in self.function.inputs else f"{slot.name}[{element}]"

    def _status(self, status: Status) -> str:
        return f"{self.module.name.upper()}_{status.name}"

    def _block(self, body: list[Statement], indent: str) -> Iterator[str]:
        printer = self.printer
        shown = [s for s in body if not isinstance(s, Let) or s.node in self.printed]
        for position, statement in enumerate(gathered(shown)):
            match statement:
                case Fill(Place(slot, first), count, node):
                    yield f"{indent}for (uint32_t i = {first}u; i < {first + count}u; i++) {{"
                    element = self._place(Place(slot, 0)).removesuffix("[0]")
                    yield f"{indent}{_INDENT}{element}[i] = {printer.stored(node, slot.type)};"
                    yield f"{indent}}}"
                case IfElse(taken, other):
                    yield from [*self._block([taken], indent)][:-1]
                    yield f"{indent}}} else {{"
                    with self.calls.block():
                        yield from self._block(other.body, indent + _INDENT)
                    yield f"{indent}}}"
                case Comment(text):
                    yield from [""] * bool(position)
                    lines = textwrap.wrap(
                        f"/* {text} */", WIDTH, initial_indent=indent, subsequent_indent=f"{indent} * "
                    )
                    yield from lines
                case Barrier() if not self.module.portable:
                    yield f"{indent}{printer.call('barrier').code};"
                case Let(node) if node in printer.names and node not in self.merges:
                    code = printer.definition(node).code
                    if node in self.pinned:
                        code = printer.call("pin", code).code
                    declaration = f"const {node.type.c_name} {printer.names[node]} = {code};"
                    yield from _folded(declaration, indent, self._remark(node))
                case Store(place, node, _, offset):
                    target = self._place(place)
                    if offset:
                        index = printer.operand(offset).within(UNARY) + f" + {place.element}" * bool(
                            place.element
                        )
                        target = f"s->{place.slot.name}[{index}]"
                    yield from _folded(f"{target} = {printer.stored(node, place.slot.type)};", indent)
                case Call():
                    yield from (line for code in self.calls.code(statement) for line in _folded(code, indent))
                case Assign(merge):
                    yield from _folded(
                        f"{printer.names[merge]} = {printer.operand(merge.args[1]).code};", indent
                    )
                case Guard(condition, status, restores, resets):
                    test = self._test(condition, self.function.takes_samples)
                    *head, leave, end = self._branch(test, [Return(status)], indent)
                    stores = [*[f"*s = {_SAVED};"] * bool(restores), *self._resets(resets)]
                    yield from [*head, *(indent + _INDENT + line for line in stores), leave, end]
                case When(condition, inner, merges):
                    for node in merges:
                        otherwise = printer.operand(node.args[2]).code
                        code = f"{node.type.c_name} {printer.names[node]} = {otherwise};"
                        yield from _folded(code, indent, self._remark(node))
                    yield from self._branch(self._test(condition, condition.is_rare), inner, indent)
                case Return(status, None):
                    yield f"{indent}return {self._status(status)};"
                case Return(status, Node() as condition):
                    choice = f"{self._status(status)} : {self._status(Status.OK)}"
                    yield from _folded(f"return {printer.operand(condition).within(0)} ? {choice};", indent)
            if isinstance(statement, Let) and statement.node in self.admitted:
                yield indent + admitted(statement.node, printer.operand(statement.node).code)

    def _test(self, condition: Node, is_rare: bool) -> str:
        code = self.printer.operand(condition).code
        if not is_rare or self.module.portable or self.function.is_rare:
            return code
        self.printer.helpers.add("rarely")
        return f"{self.module.name.upper()}_RARELY({code})"

    def _resets(self, slots: tuple[Slot, ...]) -> Iterator[str]:
        for slot in slots:
            for element, number in enumerate(slot.initial_values):
                unsigned = "u" * (slot.type.range.lo == 0)
                yield f"{self._place(Place(slot, element))} = {literal(slot.type, number)}{unsigned};"

    def _branch(self, test: str, body: list[Statement], indent: str) -> Iterator[str]:
        yield from _folded(f"if ({test}) {{", indent)
        with self.calls.block():
            yield from self._block(body, indent + _INDENT)
        yield f"{indent}}}"

    def _remark(self, node: Node) -> str:
        """Return a value's scale, proven range and unit. A load's are in the header."""
        if (
            node.op == "load"
            or not node.name
            or node.type.bits == 1
            or node.bounds.range.scaled(1 + node.type.is_float) not in node.type.range
        ):
            return ""
        known = node.bounds.range
        for other in self.function.nodes[node.index : node.index + 4]:
            if other.op == "assume" and other.core is node and other.claim and other.claim.ideal:
                known &= other.bounds.range
        if node.type.is_float:
            return f"{span(known)} {node.unit}".strip()
        return (
            f"{scale_name(node.lsb)}, {span(known.scaled(node.lsb))} {node.unit}".strip() if node.lsb else ""
        )


def _folded(code: str, indent: str, remark: str = "") -> Iterator[str]:
    """Break a statement at its soft spaces, preferring those in the fewest brackets."""
    lines, rest, start = [], code, indent
    while len(start + rest) > WIDTH and SOFT_SPACE in rest:
        breaks = [i for i, letter in enumerate(rest) if letter == SOFT_SPACE]
        fitting = [i for i in breaks if 30 <= len(start) + i <= WIDTH] or breaks[:1]
        at = min(fitting, key=lambda i: (rest.count("(", 0, i) - rest.count(")", 0, i), -i))
        lines.append(start + rest[:at])
        rest, start = rest[at + 1 :], indent + 2 * _INDENT
    lines.append(start + rest)
    if remark:
        lines[-1] += f" /* {remark} */"
    return (line.replace(SOFT_SPACE, " ") for line in lines)
