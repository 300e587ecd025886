"""Chooses the values that a compiler should compute just where the program does."""

from __future__ import annotations

from collections import Counter

from strapgen.ir.program import Function, Node
from strapgen.ir.types import I32


def pinned(function: Function) -> set[Node]:
    """Return the inputs, the values that many products share, and the sums that end in a store.

    A compiler would otherwise interleave those sums, and keep their parts on the stack.
    """
    factors = Counter(arg.core for node in function.live if node.op == "mul" for arg in node.args)
    sums = {node.args[0].core for node in function.live if node.op == "low" and node.args[0].core.name}
    shared = {node for node, uses in factors.items() if uses > 3}
    inputs = {node for node in function.live if node.place and node.place.slot in function.inputs}
    return {node for node in sums | shared | inputs if node.type is I32}
