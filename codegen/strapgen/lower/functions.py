"""Lowers expressions that hold roots and trigonometry, by writing each as steps of the program."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from strapgen.lower.elementary import reciprocal_root, sine_and_cosine
from strapgen.lower.writer import Writer


def expanded(w: Writer, name: str, expr: sp.Expr, known: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Return `expr` in the writer's own symbols, with nothing left but arithmetic."""
    if expr in known:
        return known[expr]
    if not expr.free_symbols:
        return expr
    args = [expanded(w, name, arg, known) for arg in expr.args]
    if isinstance(expr, sp.sin | sp.cos):
        key = ("sine and cosine", args[0])
        if key not in w.graph.memo:
            w.graph.memo[key] = sine_and_cosine(w, name.removeprefix("sin_").removeprefix("cos_"), args[0])
        return w.graph.memo[key][isinstance(expr, sp.cos)]
    if expr.is_Pow and expr.exp == -sp.S.Half:
        return reciprocal_root(w, name, args[0] if args[0].is_Symbol else w.let(f"{name}_of", args[0]))
    return expr.func(*args)
