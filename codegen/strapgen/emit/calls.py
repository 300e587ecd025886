"""Prints one function's calls of others, with the arrays that go in and come out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count

from strapgen.emit.expressions import ATOM, RELATION, SOFT_SPACE, UNARY, Printer, Text
from strapgen.ir.program import Call, Function, Module, Node, Place, Slot, Status, walk

_COMMA = f",{SOFT_SPACE}"


class Calls:
    """Names each call's status and outputs, and tells the printer how to read them."""

    def __init__(self, module: Module, function: Function, printer: Printer) -> None:
        self.module, self.function, self.printer = module, function, printer
        self._taken = {*printer.names.values(), *(s.name for s in (*function.inputs, *function.outputs))}
        self._outputs: dict[tuple[Node, Slot], str] = {}
        self._statuses: dict[Node, str] = {}
        for call in (statement for statement in walk(function.body) if isinstance(statement, Call)):
            self._outputs |= {(call.node, slot): self._name(slot.name) for slot in call.callee.outputs}
        for node in function.live:
            if node.op == "result":
                assert node.place is not None
                slot, element = node.place
                code = f"{self._outputs[node.args[0], slot]}[{element}]"
                is_same = slot.type is node.type
                printer.given[node] = (
                    Text(code, ATOM) if is_same else Text(f"({node.type.c_name}){code}", UNARY)
                )
            elif node.op == "returned":
                (call_node,), status = node.args, Status(int(node.number))
                assert call_node.callee is not None
                if call_node not in self._statuses:
                    self._statuses[call_node] = self._name(f"{call_node.callee.name}_status")
                test = f"{self._statuses[call_node]} == {module.name.upper()}_{status.name}"
                printer.given[node] = Text(test, RELATION)

    def _name(self, stem: str) -> str:
        names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return name

    def _whole_array(self, nodes: Sequence[Node], like: Slot) -> str | None:
        """Return the array that holds just these values already, if it is an input or a call's output."""
        first = nodes[0].core
        if (
            first.place is None
            or first.place.slot.type is not like.type
            or len(first.place.slot) != len(nodes)
        ):
            return None
        slot = first.place.slot
        if any((n.core.place, n.core.args) != (Place(slot, i), first.args) for i, n in enumerate(nodes)):
            return None
        if first.op == "result":
            return self._outputs[first.args[0], slot]
        # An output may share its memory with an input, but outputs are stored last.
        return slot.name if slot in self.function.inputs else None

    def code(self, call: Call) -> Iterator[str]:
        callee, nodes = call.callee, list(call.node.args)
        arguments = ["s"] * (callee.state != "none")
        for slot in callee.inputs:
            given, nodes = nodes[: len(slot)], nodes[len(slot) :]
            values = [self.printer.stored(node, slot.type) for node in given]
            array = values[0] if slot.is_scalar else self._whole_array(given, slot)
            if array is None:
                array = self._name(slot.name)
                yield f"const {slot.type.c_name} {array}[{len(slot)}] = {{{_COMMA.join(values)}}};"
            arguments.append(array)
        for slot in callee.outputs:
            arguments.append(self._outputs[call.node, slot])
            yield f"{slot.type.c_name} {arguments[-1]}[{len(slot)}];"
        name, status = self.module.name, self._statuses.get(call.node)
        start = f"const {name}_status {status} = " if status else "(void)" * callee.has_status
        yield f"{start}{name}_{callee.name}({_COMMA.join(arguments)});"
