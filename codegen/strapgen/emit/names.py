"""Decides which values get a local variable in the C, and what each is called."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count

from strapgen.emit.calls import copied
from strapgen.emit.expressions import REPEATS_OPERANDS
from strapgen.ir.program import (
    Call,
    Function,
    Let,
    Node,
    Place,
    Statement,
    Store,
    When,
    operands,
    walk,
    written_by,
)

_LONGEST = 40

_CONSTANTS = {0.0: "zero", 1.0: "one", math.pi: "pi", -math.pi: "minus_pi", math.pi / 2: "half_pi"}

#: A name for an operation on one named value, and on two.
_OF_ONE = {
    "neg": "minus_{}",
    "abs": "abs_{}",
    "convert": "{}_{type}",
    "add": "{}_offset",
    "sub": "{}_offset",
    "mul": "{}_scaled",
    "shl": "{}_scaled",
    "shr": "{}_high",
    "low": "{}_low",
    "round": "{}_rounded",
    "min": "{}_capped",
    "max": "{}_floored",
}
_OF_TWO = {
    "add": "{}_plus_{}",
    "sub": "{}_minus_{}",
    "mul": "{}_times_{}",
    "div": "{}_over_{}",
    "min": "min_{}_{}",
    "max": "max_{}_{}",
}

#: What an operation is within its equation.
_PARTS = {
    **dict.fromkeys(("add", "sub", "fma"), "partial_sum"),
    **{op: op for op in ("abs", "min", "max")},
    "mul": "product",
    "div": "quotient",
    "select": "choice",
    "neg": "negated",
}


def _needs_a_name(node: Node, user: Statement) -> bool:
    if node.op in ("const", "convert", "neg", "fma", "round", "low", "load", "result") or node.type.bits == 1:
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


def local_names(function: Function, reserved: Iterable[str], also: Iterable[Node] = ()) -> dict[Node, str]:
    """Name each value that has a name of its own, that is used more than once, or that is in `also`."""
    uses: Counter[Node] = Counter(2 * [*also])
    merges = {merge for block in walk(function.body) if isinstance(block, When) for merge in block.merges}
    for statement in walk(function.body):
        node = statement.node if isinstance(statement, Let) else None
        if node and node in merges:
            uses[node.args[2].core] += 1
            continue
        if isinstance(statement, Let) and statement.alone:
            uses[statement.node] += 1
        if isinstance(statement, Call):
            uses.update(operand.core for operand in copied(function, statement))
        elif node is None or node.op != "assume":
            repeats = (
                node
                and node.op in REPEATS_OPERANDS
                and not (node.op == "exceeds" and node.args[0].type.is_float)
            )
            uses.update([operand.core for operand in operands(statement)] * (2 if repeats else 1))
        # A compound is named before it changes type. So are a choice, which then has a type
        # even where int is short, and its branches.
        uses.update(operand.core for operand in operands(statement) if _needs_a_name(operand.core, statement))
    uses.update(_read_early(function, {node for node in function.live if node.name or uses[node] > 1}))
    taken = {*reserved, *(slot.name for slot in (*function.inputs, *function.outputs))}
    names: dict[Node, str] = {}
    for node in function.live:
        is_trivial = node.op in ("const", "assume", "result") or (
            node.op == "neg" and node.args[0].core in names
        )
        if node.op == "load" and not uses[node]:  # a call is given its array
            continue
        if node not in names and (node.name or (uses[node] > 1 and not is_trivial)):
            names[node] = next(name for name in _candidates(node, names) if name not in taken)
            taken.add(names[node])
    return names


def _read_early(function: Function, named: set[Node]) -> Iterator[Node]:
    """Yield each load whose place may be overwritten before the statement that would print it."""
    statements = list(walk(function.body))
    stores: dict[Place, list[int]] = defaultdict(list)
    printed: dict[Node, int] = {}
    for position, statement in reversed(list(enumerate(statements))):
        at = position
        if isinstance(statement, Let) and statement.node not in named:
            node, at = statement.node, printed.get(statement.node, position)
            if node.op == "load" and node.place and any(store < at for store in stores[node.place]):
                yield node
        elif isinstance(statement, Store | Call):
            for place in written_by(statement):
                stores[place].append(position)
        for operand in operands(statement):
            printed[operand] = max(at, printed.get(operand, at))


def _candidates(node: Node, names: Mapping[Node, str]) -> Iterator[str]:
    """Yield its name in the equations, what it does to its operands, and its part in its equation."""
    if node.name:
        yield node.name
    elif node.place:
        yield node.place.slot.element_name(node.place.element)
    words = [_word(arg.core, names) for arg in node.args]
    is_partial_sum = node.op in ("add", "sub") and not all(a.core.name or not a.core.args for a in node.args)
    if all(words) and not is_partial_sum and (phrase := _phrase(node, words)) and len(phrase) <= _LONGEST:
        yield phrase
    stem = node.name or f"{node.hint}_{_PARTS.get(node.op, 'test' if node.type.bits == 1 else 'scaled')}"
    yield stem
    yield from (f"{stem}_{number}" for number in count(2))


def _word(node: Node, names: Mapping[Node, str]) -> str:
    if node.op != "const":
        return names.get(node, "")
    # In fixed point a constant's number does not show its scale.
    known = _CONSTANTS.items() if node.type.is_float else ()
    return next((word for value, word in known if math.isclose(node.number, value, rel_tol=1e-6)), "constant")


def _phrase(node: Node, words: list[str]) -> str:
    variables = [word for word, arg in zip(words, node.args) if arg.core.op != "const"]
    if node.op == "sub" and words[0] == "zero":
        return f"minus_{words[1]}"
    if node.op == "mul" and words[0] == words[1]:
        return f"{words[0]}_squared"
    if len(variables) == 1 and node.op in _OF_ONE and not (node.op in _OF_TWO and "constant" not in words):
        return _OF_ONE[node.op].format(variables[0], type=node.type.dtype)
    return _OF_TWO[node.op].format(*words) if variables and node.op in _OF_TWO else ""
