"""Parts a function that mostly returns early from its long last path.

On a core with few registers, GCC saves all that the long path needs before anything else, so every call
would pay for it.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from strapgen.ir.program import Function, Guard, Let, Node, Return, Statement, When, operands, walk

#: With the state's address, these fill the registers that pass arguments.
_MOST_ARGUMENTS = 3


class Tail(NamedTuple):
    start: int  #: its position in the function's body
    arguments: list[Node]


def tail_of(function: Function, named: Collection[Node]) -> Tail | None:
    """Return the path that one call in each cycle takes, if it can stand as a function of its own."""
    body = function.body
    exits = [n for n, s in enumerate(body) if isinstance(s, When) and isinstance(s.body[-1], Return)]
    if not (function.few_registers and function.cycle > 1 and exits) or function.outputs:
        return None
    start = exits[-1] + 1
    arguments = sorted(_brought_in(body[start:], named), key=lambda node: node.index)
    places = (s.node.place for s in walk(body[start:]) if isinstance(s, Let))
    reads_input = any(place and place.slot in function.inputs for place in places)
    restores = any(isinstance(s, Guard) and s.restores for s in walk(body))
    can_pass = len(arguments) <= _MOST_ARGUMENTS and all(node in named for node in arguments)
    return Tail(start, arguments) if can_pass and not (reads_input or restores) else None


def _brought_in(statements: list[Statement], named: Collection[Node]) -> set[Node]:
    """Return the earlier local variables that these statements read."""
    seen = {s.node for s in walk(statements) if isinstance(s, Let)}
    pending = [node for statement in walk(statements) for node in operands(statement)]
    found = set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            if node in named or node.op in ("load", "call"):
                found.add(node)
            else:
                pending += node.args
    return found
