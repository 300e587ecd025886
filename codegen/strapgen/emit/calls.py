"""Prints one function's calls of others, with the arrays that go in and come out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count

from strapgen.emit.expressions import ATOM, RELATION, SOFT_SPACE, UNARY, Printer, Text
from strapgen.ir.program import Call, Function, Module, Node, Place, Slot, Status, walk

_COMMA = f",{SOFT_SPACE}"


def _by_input(call: Call) -> Iterator[tuple[Slot, list[Node]]]:
    nodes = iter(call.node.args)
    return ((slot, [next(nodes) for _ in slot.labels]) for slot in call.callee.inputs)


def lie_together(function: Function, like: Slot, nodes: Sequence[Node]) -> bool:
    """Whether these are consecutive elements of an input, or of a call's output, so that no copy is needed.

    An output of the function may share its memory with an input, but outputs are stored last.
    """
    first = nodes[0].core
    if like.is_scalar or first.place is None or first.place.slot.type is not like.type:
        return False
    slot, start = first.place
    is_in_order = all(
        (n.core.place, n.core.args) == (Place(slot, i), first.args) for i, n in enumerate(nodes, start)
    )
    return is_in_order and (first.op == "result" or (slot in function.inputs and not slot.is_scalar))


def copied(function: Function, call: Call) -> list[Node]:
    """Return the arguments of a call that are printed one by one."""
    return [n for slot, nodes in _by_input(call) if not lie_together(function, slot, nodes) for n in nodes]


class Calls:
    """Names each call's status and outputs, and tells the printer how to read them."""

    def __init__(self, module: Module, function: Function, printer: Printer) -> None:
        self.module, self.function, self.printer = module, function, printer
        self._taken = {*printer.names.values(), *(s.name for s in (*function.inputs, *function.outputs))}
        self._outputs: dict[tuple[Node, Slot], str] = {}
        self._arrays: dict[tuple[object, ...], str] = {}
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

    @contextmanager
    def block(self) -> Iterator[None]:
        """An array that is made for a call serves the later calls of its block too."""
        outer = dict(self._arrays)
        yield
        self._arrays = outer

    def _array(self, slot: Slot, nodes: Sequence[Node]) -> tuple[str, str | None]:
        """Return what passes these values, and any declaration that it needs."""
        if lie_together(self.function, slot, nodes):
            first = nodes[0].core
            assert first.place is not None
            source, start = first.place
            name = self._outputs[first.args[0], source] if first.op == "result" else source.name
            return f"&{name}[{start}]" if start else name, None
        key = (slot.type, *(node.core.number if node.core.op == "const" else node.core for node in nodes))
        if key in self._arrays:
            return self._arrays[key], None
        name = self._arrays[key] = self._name(slot.name)
        values = _COMMA.join(self.printer.stored(node, slot.type) for node in nodes)
        return name, f"const {slot.type.c_name} {name}[{len(slot)}] = {{{values}}};"

    def code(self, call: Call) -> Iterator[str]:
        callee = call.callee
        arguments = ["s"] * (callee.state != "none")
        for slot, nodes in _by_input(call):
            if slot.is_scalar:
                arguments.append(self.printer.stored(nodes[0], slot.type))
                continue
            array, declaration = self._array(slot, nodes)
            arguments.append(array)
            yield from [declaration] if declaration else []
        for slot in callee.outputs:
            arguments.append(self._outputs[call.node, slot])
            yield f"{slot.type.c_name} {arguments[-1]}[{len(slot)}];"
        name, status = self.module.name, self._statuses.get(call.node)
        start = f"const {name}_status {status} = " if status else "(void)" * callee.has_status
        yield f"{start}{name}_{callee.name}({_COMMA.join(arguments)});"
