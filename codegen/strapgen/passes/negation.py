"""Keeps compilers from changing the sign of a zero.

They fold -(a * b + c) into one fused instruction that computes -(a * b) - c, and the two differ when the
result is zero. Subtracting from zero costs the same, and cannot be folded.
"""

from __future__ import annotations

from collections import defaultdict

from strapgen.ir.program import Let, Node, Statement, operands, walk


def protect_negations(body: list[Statement]) -> bool:
    """Rewrite each negation that is at risk, and return whether there was one.

    One that a fused instruction absorbs is safe, unless nothing else needs the value itself.
    """
    users: dict[Node, list[Statement]] = defaultdict(list)
    for statement in walk(body):
        if not (isinstance(statement, Let) and statement.node.op == "assume"):
            for operand in operands(statement):
                users[operand.core].append(statement)

    def only(node: Node, op: str) -> bool:
        return all(isinstance(user, Let) and user.node.op == op for user in users[node])

    negations = [node for node in users if node.op == "neg" and node.args[0].core.op == "fma"]
    at_risk = [node for node in negations if not only(node, "fma") or only(node.args[0].core, "neg")]
    for node in at_risk:
        node.op, node.args = "sub", (Node("const", node.type, index=node.index), *node.args)
    return bool(at_risk)
