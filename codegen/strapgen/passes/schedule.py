"""Orders a function's nodes: dead ones go, each is computed just before its first use, and state is
stored as soon as it is known, so that few values wait in registers."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from strapgen.ir.program import (
    Assign,
    Call,
    Comment,
    Guard,
    Let,
    Node,
    Return,
    Slot,
    Statement,
    Store,
    When,
    operands,
    walk,
    written_by,
)


def schedule(body: list[Statement], state: Collection[Slot]) -> list[Statement]:
    """Return the body with one `Let` for every node that is computed."""
    # A block's condition is needed only if the block has an effect, or a merge that is needed.
    effects = [s for s in walk(body) if not isinstance(s, Let | When) or (isinstance(s, When) and _acts(s))]
    live = _needed(effects, set())
    return _block(body, live, set(), state)


def _acts(block: When) -> bool:
    return any(isinstance(s, Store | Guard | Return | Call) for s in walk(block.body))


def _is_dead(statement: Statement, live: set[Node]) -> bool:
    return isinstance(statement, When) and not (_acts(statement) or live.intersection(statement.merges))


def _needed(statements: Sequence[Statement], seen: set[Node]) -> set[Node]:
    """Return what these statements depend on, apart from what was `seen`; and add it to that."""
    needed: set[Node] = set()
    pending = [node for statement in statements for node in operands(statement)]
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            needed.add(node)
            pending.extend(node.args)
    return needed


def _block(
    body: list[Statement], live: set[Node], done: set[Node], state: Collection[Slot]
) -> list[Statement]:
    ordered: list[Statement] = []

    def compute(node: Node) -> None:
        if node not in done:
            done.add(node)
            for arg in node.args:
                compute(arg)
            ordered.append(Let(node))

    # Each load that the block needs, with the position of the last statement that needs it.
    last_use: dict[Node, int] = {}
    # What a merge is made from is needed at its block, however late the merge itself is used.
    seen = done | {merge for block in walk(body) if isinstance(block, When) for merge in block.merges}
    for position in reversed(range(len(body))):
        users: list[Statement] = [
            s for s in walk([body[position]]) if not isinstance(s, Let) and not _is_dead(s, live)
        ]
        users += [Let(merge) for s in users if isinstance(s, When) for merge in s.merges if merge in live]
        last_use.update({node: position for node in _needed(users, seen) if node.op == "load"})
    loads = sorted(last_use, key=lambda node: node.index)

    for position, statement in enumerate(body):
        if isinstance(statement, Let):
            if statement.node in live:
                compute(statement.node)
            continue
        merges = (
            tuple(node for node in statement.merges if node in live) if isinstance(statement, When) else ()
        )
        if _is_dead(statement, live):
            continue
        for node in (*operands(statement), *(merge.args[2] for merge in merges)):
            compute(node)
        if isinstance(statement, Store | When | Call):
            # What is read from here on, and may be overwritten here, is read first.
            stored = written_by(statement)
            ends = isinstance(statement, When) and any(isinstance(s, Return) for s in statement.body)
            made = _made(statement)
            loads = [node for node in loads if node not in done]
            for node in () if ends else loads:
                assert node.place is not None
                is_at_risk = node.place.slot not in state or node.place in stored
                if is_at_risk and last_use[node] > position and node.index < made:
                    compute(node)
        if isinstance(statement, When):
            inner = _block([*statement.body, *map(Assign, merges)], live, set(done), state)
            statement = When(statement.condition, inner, merges)
        ordered += [statement, *map(Let, merges)]
        done.update([statement.node] if isinstance(statement, Call) else merges)
    return _without_empty_comments(_stores_raised(ordered, state))


def _made(statement: Statement) -> int:
    """The number of nodes that existed when the statement's last store or call was made."""
    acts = (s for s in walk([statement]) if isinstance(s, Store | Call))
    return max((s.witness.index if isinstance(s, Store) else s.node.index for s in acts), default=0)


def _stores_raised(body: list[Statement], state: Collection[Slot]) -> list[Statement]:
    raised: list[Statement] = []
    for statement in body:
        position, moving = len(raised), [statement]
        if isinstance(statement, Store) and statement.place.slot in state and statement.node.op != "const":
            # The unnamed steps that were computed just for this store go up with it.
            while isinstance(last := raised[-1] if raised else None, Let) and _only_feeds(last, moving):
                moving.insert(0, raised.pop())
            position = len(raised)
            reads = {node for part in moving for node in operands(part)}
            while position and not _must_precede(raised[position - 1], statement, reads, state):
                position -= 1
            while position < len(raised) and isinstance(raised[position], Store):
                position += 1
        raised[position:position] = moving
    return raised


def _only_feeds(step: Let, statements: list[Statement]) -> bool:
    return (
        not step.node.name
        and not step.node.place
        and any(step.node in operands(statement) for statement in statements)
    )


def _must_precede(earlier: Statement, store: Store, reads: set[Node], state: Collection[Slot]) -> bool:
    if isinstance(earlier, Let):
        node, place = earlier.node, earlier.node.place
        return node in reads or (
            node.op == "load" and place is not None and (place == store.place or place.slot not in state)
        )
    if isinstance(earlier, Store):
        return earlier.place == store.place
    return isinstance(earlier, Guard | When | Return | Call)


def _without_empty_comments(body: list[Statement]) -> list[Statement]:
    def is_silent(statement: Statement) -> bool:
        return isinstance(statement, Let) and statement.node.op in ("assume", "const")

    kept: list[Statement] = []
    has_work = False
    for statement in reversed(body):
        if isinstance(statement, Comment):
            if has_work:
                kept.append(statement)
            has_work = False
        else:
            has_work |= not is_silent(statement) and not isinstance(statement, Return)
            kept.append(statement)
    return kept[::-1]
