"""The lemmas as ACSL, for a prover such as Frama-C's Eva, whose intervals cannot find them either."""

from __future__ import annotations

import math
from dataclasses import replace

from strapgen.bounds.propagation import bounds_of_node
from strapgen.ir.program import Function, Node


def narrowed(function: Function) -> list[Node]:
    """Return the values whose range rests on a lemma. A guard's work on an argument is left to the prover."""

    def is_argument(node: Node) -> bool:
        return node.core.place is not None and node.core.place.slot in function.inputs

    claimed = (
        node for node in function.live if node.claim and node.core.op != "const" and not is_argument(node)
    )
    return [
        node for node in claimed if bounds_of_node(replace(node, claim=None)).range not in node.bounds.range
    ]


def admitted(node: Node, name: str) -> str:
    lo, hi = node.bounds.range.lo, node.bounds.range.hi
    least, most = (
        (float(lo).hex(), float(hi).hex()) if node.type.is_float else (math.ceil(lo), math.floor(hi))
    )
    return f"/*@ admit lemma_on_{name}: {least} <= {name} <= {most}; */"
