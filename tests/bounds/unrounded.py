"""A function's nodes in long doubles with no rounding to words: a quick guide to where round-off is large.

It shares the program's equations and polynomials, so it only steers a search. The textbook judges.
"""

import numpy as np
from bounds.allowed_calls import LONG, decoded, long

from strapgen.ir.types import BOOL

_OPERATIONS = {
    "assume": lambda a: a,
    "convert": lambda a: a,
    "add": np.add,
    "sub": np.subtract,
    "neg": np.negative,
    "mul": np.multiply,
    "div": np.divide,
    "fma": lambda a, b, c: a * b + c,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "select": np.where,
    "low": np.zeros_like,
}


def unrounded(function, state, memory, run):
    """Return each node's value, with every choice made as in `run`."""
    low_words, values = {slot.carry for slot in state}, {}
    with np.errstate(all="ignore"):
        for node in function.live:
            args = [values[arg] for arg in node.args]
            if node.type is BOOL:
                values[node] = run.values[node]
            elif node.op == "const":
                values[node] = long(node.exact)
            elif node.op == "load":
                slot, element = node.place
                is_remainder = slot.offset or slot in low_words
                values[node] = LONG(0) if is_remainder else decoded(slot, memory)[:, element] / long(slot.lsb)
            elif node.op in ("shl", "shr", "round"):
                values[node] = np.ldexp(args[0], node.shift if node.op == "shl" else -node.shift)
            else:
                values[node] = _OPERATIONS[node.op](*args)
    return values
