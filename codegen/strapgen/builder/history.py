"""A state field that holds what an earlier call computed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.function import FunctionBuilder
from strapgen.ir.interval import ZERO, Interval
from strapgen.ir.program import Claim, Place, Slot
from strapgen.ir.types import I32, storage_for
from strapgen.lower.writer import labels_for


class History:
    """It starts at zero. Values are kept as a product would take them, or `exactly` as they are."""

    def __init__(
        self,
        w: FunctionBuilder,
        name: str,
        doc: str,
        symbols: Sequence[sp.Symbol],
        small: bool = False,
        exactly: bool = False,
    ) -> None:
        w.numbers.small = small
        values = [w.value(symbol) for symbol in symbols]
        terms = [w.single(s) if exactly else w.numbers.word(v) for s, v in zip(symbols, values)]
        w.numbers.small = False
        lsb = max(abs(weight) for _, weight in terms)
        w.rests_on(lemmas.EARLIER_VALUE)
        self._writer = w
        self._nodes = [
            t.node if t.weight == lsb else w.numbers.stored(v, Slot("", I32, (), lsb=lsb))
            for t, v in zip(terms, values)
        ]
        reach = reduce(Interval.__or__, (node.bounds.range for node in self._nodes), ZERO)
        type_ = self._nodes[0].type if self._nodes[0].type.is_float else storage_for(reach)
        # A second function may keep the same field.
        self.slot = w.state.setdefault(
            name, Slot(name, type_, labels_for(len(values)), doc, values[0].unit, lsb, reach)
        )
        assert self.slot.lsb == lsb

    def read(self) -> sp.Matrix:
        """Load the earlier values. They are known to be in the slot's range, and to err as these do."""
        return sp.Matrix(
            [self._writer.load(Place(self.slot, i), Claim(like=n)) for i, n in enumerate(self._nodes)]
        )

    def keep(self) -> None:
        """Store this call's values when the function, or the open block, finishes."""
        self._writer.numbers.deferred += [(Place(self.slot, i), n) for i, n in enumerate(self._nodes)]
