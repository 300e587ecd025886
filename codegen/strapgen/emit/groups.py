"""Finds the runs of statements that read better as one: a fill of an array, and two ifs on one condition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from strapgen.ir.program import Node, Place, Statement, Store, When

_SHORTEST_FILL = 12


class Fill(NamedTuple):
    """One constant, stored into consecutive elements."""

    first: Place
    length: int
    node: Node


class IfElse(NamedTuple):
    taken: When
    otherwise: When


def _constants(body: Sequence[Statement]) -> list[Store]:
    """Return the first statements, as far as they store constants into consecutive elements."""
    run: list[Store] = []
    for statement in body:
        if not isinstance(statement, Store) or statement.node.op != "const" or statement.offset:
            break
        if run and statement.place != (run[-1].place.slot, run[-1].place.element + 1):
            break
        run.append(statement)
    return run


def _are_opposite(first: Node, second: Node) -> bool:
    return any(a.op == "not" and a.args[0] is b and not a.name for a, b in ((first, second), (second, first)))


def _joined(first: When, second: When) -> When | IfElse | None:
    if second.merges:
        return None
    if first.condition is second.condition:
        return When(first.condition, [*first.body, *second.body], first.merges)
    return IfElse(first, second) if _are_opposite(first.condition, second.condition) else None


def gathered(body: Sequence[Statement]) -> Iterator[Statement | Fill | IfElse]:
    at = 0
    while at < len(body):
        (statement, following, *_), run = (*body[at : at + 2], None), _constants(body[at:])
        zeros = [store for store in run if not store.node.number]
        if len(zeros) >= _SHORTEST_FILL:
            yield Fill(run[0].place, len(run), zeros[0].node)
            yield from (store for store in run if store.node.number)
            at += len(run)
        elif (
            isinstance(statement, When)
            and isinstance(following, When)
            and (both := _joined(statement, following))
        ):
            yield both
            at += 2
        else:
            yield body[at]
            at += 1
