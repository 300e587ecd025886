"""Orders float steps against an FPU's stalls.

On such a core an instruction waits a cycle if it reads the result of the one before, as every step of a
long sum does. Clang keeps the order of the source, so independent sums are written two abreast, with one
operation to a statement.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import groupby, zip_longest

from strapgen.ir.program import Barrier, Function, Let, Node, Slot, Statement, Store, When, operands, walk

#: Shorter chains of operations save too little to be worth a line for each, unless most have one already.
_SHORTEST_CHAIN = 7

#: A function may overwrite this many of the FPU's registers without saving them.
_FREE_REGISTERS = 16


def interleaved(body: list[Statement], state: Collection[Slot]) -> list[Statement]:
    """Return the same steps, with the long chains of each paragraph taking turns."""
    ordered: list[Statement] = []
    for is_straight, run in groupby(body, key=lambda statement: isinstance(statement, Let | Store)):
        if is_straight:
            ordered += _paragraph(list(run), state)
        else:
            ordered += [
                replace(s, body=interleaved(s.body, state)) if isinstance(s, When) else s for s in run
            ]
    return ordered


def is_crowded(function: Function) -> bool:
    """Whether it has so many floats in hand that a compiler should not hoist any more of them."""
    if not function.fpu_stalls:
        return False
    last_use = {
        operand.core: position
        for position, statement in enumerate(walk(function.body))
        for operand in operands(statement)
    }
    ends: list[int] = []
    for position, statement in enumerate(walk(function.body)):
        if isinstance(statement, Let) and statement.node.type.is_float and statement.node.op != "const":
            ends = [end for end in (*ends, last_use.get(statement.node, 0)) if end > position]
        if len(ends) > _FREE_REGISTERS:
            return True
    return False


def _is_operation(node: Node) -> bool:
    return node.op not in ("load", "result", "const", "assume")


def _chains(nodes: list[Node]) -> list[list[Node]]:
    """Part the operations into chains that read no result of one another's."""
    joined: dict[Node, Node] = {}  # each to a later one of its chain

    def last(node: Node) -> Node:
        while joined[node] is not node:
            node = joined[node]
        return node

    for node in nodes:
        joined[node] = node
        joined |= {last(arg.core): node for arg in node.args if arg.core in joined}
    chains: dict[Node, list[Node]] = defaultdict(list)
    for node in nodes:
        chains[last(node)].append(node)
    return list(chains.values())


def _is_worth_it(chain: list[Node]) -> bool:
    more_lines = sum(not node.name for node in chain)
    return len(chain) >= _SHORTEST_CHAIN or (len(chain) > 2 and more_lines <= 1)


def _paragraph(run: list[Statement], state: Collection[Slot]) -> list[Statement]:
    lets = {statement.node: statement for statement in run if isinstance(statement, Let)}
    chains = _chains([node for node in lets if _is_operation(node)])
    long = [c for c in chains if _is_worth_it(c) and all(node.type.is_float for node in c)]
    if len(long) < 2 or _reads_what_it_stored(run):
        return run
    groups = [long[first : first + 2] for first in range(0, len(long) - 1, 2)]
    groups[-1] += long[2 * len(groups) :]
    ordered: list[Statement] = []
    stores = [statement for statement in run if isinstance(statement, Store)]

    def compute(node: Node) -> None:
        if let := lets.pop(node, None):
            for arg in node.args:
                compute(arg)
            ordered.append(let)

    for group in groups:
        ordered += [Barrier()] * (len(groups) > 1)
        in_turn = [node for row in zip_longest(*group) for node in row if node]
        lets |= {node: Let(node, alone=True) for node in in_turn}
        for node in in_turn:
            compute(node)
        while stores and stores[0].node.core in in_turn:
            store = stores.pop(0)
            # An argument may be the very memory that is stored to.
            at_risk = [n for n in lets if n.place and (n.place == store.place or n.place.slot not in state)]
            for node in (*at_risk, store.node):
                compute(node)
            ordered.append(store)
    for node in list(lets):
        compute(node)
    return [*ordered, *stores]


def _reads_what_it_stored(run: list[Statement]) -> bool:
    stored = set()
    for statement in run:
        if isinstance(statement, Store):
            stored.add(statement.place)
        elif isinstance(statement, Let) and statement.node.place in stored:
            return True
    return False
