"""Decides which values get a local variable in the C, and what each is called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from strapgen.emit.expressions import REPEATS_OPERANDS
from strapgen.ir.program import Function, Let, Node, Statement, Store, operands, walk


def _needs_a_name(node: Node, user: Statement) -> bool:
    if node.op in ("const", "convert", "neg", "fma", "round", "low") or node.type.bits == 1:
        return False
    if isinstance(user, Store):
        return user.place.slot.type.range.lo == 0
    if not isinstance(user, Let) or user.node.op == "assume":
        return False
    is_choice = (
        node.op in ("select", "min", "max", "abs") if user.node.op != "select" else node.op != "select"
    )
    is_wider = user.node.type.bits > node.type.bits or any(
        a.type.bits > node.type.bits for a in user.node.args
    )
    return (
        is_choice or is_wider or (user.node.op == "convert" and user.node.type.is_float != node.type.is_float)
    )


def local_names(function: Function, reserved: Iterable[str]) -> dict[Node, str]:
    """Name each value that has a name of its own, or that is used more than once."""
    uses: Counter[Node] = Counter()
    for statement in walk(function.body):
        node = statement.node if isinstance(statement, Let) else None
        if node is None or node.op != "assume":
            repeats = (
                node
                and node.op in REPEATS_OPERANDS
                and not (node.op == "exceeds" and node.args[0].type.is_float)
            )
            uses.update([operand.core for operand in operands(statement)] * (2 if repeats else 1))
        # A compound is named before it changes type. So are a choice, which then has a type
        # even where int is short, and its branches.
        uses.update(operand.core for operand in operands(statement) if _needs_a_name(operand.core, statement))
    taken = {*reserved, *(slot.name for slot in (*function.inputs, *function.outputs))}
    names: dict[Node, str] = {}
    for node in function.live:
        is_trivial = node.op in ("const", "assume") or (node.op == "neg" and node.args[0].core in names)
        if node not in names and (node.name or (uses[node] > 1 and not is_trivial)):
            stem = node.name or f"{node.hint}_term"
            candidates = (
                stem if n == 1 else f"{stem}_{chr(96 + n) if n < 27 else n}" for n in range(1, 10**6)
            )
            names[node] = next(name for name in candidates if name not in taken)
            taken.add(names[node])
    return names
