"""The larger and the smaller of some expressions, without SymPy's slow search for an order among symbols."""

from __future__ import annotations

import sympy as sp


def larger(*args: sp.Expr | int) -> sp.Expr:
    return sp.Max(*args, evaluate=_are_numbers(args))


def smaller(*args: sp.Expr | int) -> sp.Expr:
    return sp.Min(*args, evaluate=_are_numbers(args))


def _are_numbers(args: tuple[sp.Expr | int, ...]) -> bool:
    return all(isinstance(arg, int) or arg.is_number for arg in args)
