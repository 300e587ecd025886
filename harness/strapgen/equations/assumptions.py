"""Holds the assumptions of a user's own symbols to the declared ranges.

SymPy simplifies by them before the expression arrives: with `positive=True`, sqrt(v**2) is already v.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from typing import Any

import sympy as sp

from strapgen.builder.system import Quantity
from strapgen.equations.scope import Scope
from strapgen.errors import InputError
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.lower.enclosure import UNIT, Enclosure
from strapgen.lower.symbolic import exactly

#: These hold of every value, or fail only at zero, where the simplified expression is the one that is meant.
_HARMLESS = sp.Symbol("any", real=True, nonzero=True).assumptions0
_WHOLE = sp.Symbol("whole", integer=True).assumptions0
_POSITIVE, _NEGATIVE = (sp.Symbol("signed", **{sign: True}).assumptions0 for sign in ("positive", "negative"))


def _objection(symbol: sp.Symbol, assumed: Set[tuple[str, bool]], values: Interval | None) -> str:
    usual = [(name, True) for name in ("positive", "negative", "nonnegative", "nonpositive", "integer")]
    name, truth = next((fact for fact in usual if fact in assumed), min(assumed))
    if name == "integer":
        fact = "has no lsb of 1 or more"
    elif values:
        fact = f"is known only as {float(values.lo):.4g} to {float(values.hi):.4g}"
    else:
        fact = "has no stated range"
    return (
        f"your symbol {symbol} assumes {name}={truth}, and SymPy may have simplified by that, but {symbol} "
        f"{fact}; use the symbol that its declaration returned"
    )


class Assumptions:
    def __init__(self) -> None:
        self._declared: dict[sp.Symbol, tuple[Quantity, int]] = {}

    def declare(self, quantity: Quantity) -> None:
        self._declared |= {symbol: (quantity, i) for i, symbol in enumerate(quantity.symbols)}

    def check(self, parts: Iterable[Any], known: Mapping[str, sp.Symbol], scope: Scope, where: str) -> None:
        """Refuse a symbol that assumes more than is known of the value that it stands for."""
        for symbol in sorted({s for part in parts for s in getattr(part, "free_symbols", ())}, key=str):
            if not symbol.is_Symbol or str(symbol) not in known:
                continue
            if not (assumed := symbol.assumptions0.items() - _HARMLESS.items()):
                continue
            own = known[str(symbol)]
            values = self._range(own, scope)
            if values and values.lo >= 0:
                assumed -= _POSITIVE.items()
            if values and values.hi <= 0:
                assumed -= _NEGATIVE.items()
            if own in self._declared and (self._declared[own][0].lsb or 0) >= 1:
                assumed -= _WHOLE.items()
            if assumed:
                raise InputError(f"{where}: {_objection(symbol, assumed, values)}")

    def _range(self, symbol: sp.Symbol, scope: Scope) -> Interval | None:
        known = Enclosure(dict.fromkeys(scope.directions, UNIT))
        for other, (quantity, i) in self._declared.items():
            if quantity.limits:
                known.ranges[other] = Interval.of(*quantity.limits[i])
        for other, expr in scope.definitions.items():
            if other not in known.ranges:
                with suppress(ProofError):
                    known.ranges[other] = known(exactly(expr))
        return known.ranges.get(symbol)
