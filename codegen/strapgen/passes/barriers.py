"""Hints to the compiler for a core with few registers. None changes a value."""

from __future__ import annotations

from collections.abc import Collection

from strapgen.ir.program import Call, Function, Let, Node, Store, operands, walk, written_by
from strapgen.ir.types import I32


def pinned(function: Function) -> set[Node]:
    """Return the sums of products, and the sums that end in a store.

    A compiler would otherwise interleave those sums, and keep their parts on the stack.
    """
    carried = {node.args[0].core for node in function.live if node.op == "low"}
    named = (node for node in function.live if node.name and node.type is I32 and node.args)
    return {node for node in named if node.op != "result" and (node in carried or _products_in(node) > 1)}


def _products_in(node: Node) -> int:
    """Count those in the statement that defines a value."""
    return (node.op == "mul") + sum(_products_in(arg.core) for arg in node.args if not arg.core.name)


def is_costly_factor(node: Node) -> bool:
    """Whether GCC would multiply by this constant in shifts and additions that take longer than MULS."""
    factor = node.args[0].core if node.op == "mul" else node
    return node.type is I32 and factor.op == "const" and abs(int(factor.number)).bit_count() > 2


def read_in_place(function: Function, named: Collection[Node]) -> set[Node]:
    """Return the loads of the state that need no local, since nothing overwrites them before their last use.

    Reading a word again costs half as much as keeping it on the stack.
    """
    stale: set[Node] = set()
    loads: set[Node] = set()
    needs_a_local: set[Node] = set()
    pending: dict[Node, set[Node]] = {}  # the loads within each value that has no statement of its own
    for statement in walk(function.body):
        used = {load for node in operands(statement) for load in pending.get(node, ())}
        needs_a_local |= used & stale
        if isinstance(statement, Store | Call):
            written = written_by(statement)
            is_output = any(place.slot in function.outputs for place in written)  # which may lie in the state
            stale |= {load for load in loads if is_output or load.place in written}
        elif isinstance(statement, Let):
            node, place = statement.node, statement.node.place
            if node.op == "load" and place and place.slot not in function.inputs and place.slot.type is I32:
                loads.add(node)
                pending[node] = {node}
            elif node not in named:
                pending[node] = used
    return loads - needs_a_local
