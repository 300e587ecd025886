"""A state field that holds what an earlier call computed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.function import FunctionBuilder
from strapgen.ir.interval import ZERO, Interval
from strapgen.ir.program import Claim, Place, Slot
from strapgen.ir.types import I32, Type, storage_for
from strapgen.lower.writer import labels_for


class History:
    """It starts at zero. Values are kept as a product would take them, or `exactly` as they are.

    A field of several `rows` keeps that many calls' values. Integers are `stored` in the narrowest type
    that holds them, unless one is given.
    """

    def __init__(
        self,
        w: FunctionBuilder,
        name: str,
        doc: str,
        symbols: Sequence[sp.Symbol],
        small: bool = False,
        exactly: bool = False,
        stored: Type | None = None,
        rows: int = 1,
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
        type_ = self._nodes[0].type if self._nodes[0].type.is_float else stored or storage_for(reach)
        labels = labels_for(len(values))
        if rows > 1:
            labels = tuple(f"{row}_{label}" for row in range(1, rows + 1) for label in labels)
        # A second function may keep the same field.
        self.slot = w.state.setdefault(name, Slot(name, type_, labels, doc, values[0].unit, lsb, reach))
        assert self.slot.lsb == lsb

    def read(self, row: int = 0) -> sp.Matrix:
        """Load the earlier values. They are known to be in the slot's range, and to err as these do."""
        nodes = enumerate(self._nodes, row * len(self._nodes))
        return sp.Matrix([self._writer.load(Place(self.slot, i), Claim(like=n)) for i, n in nodes])

    def keep_in(self, row: sp.Symbol) -> None:
        """Store this call's values now, in a row that the caller knows to be one of the field's."""
        w, b, count = self._writer, self._writer.graph, len(self._nodes)
        offset = None
        if len(self.slot) > count:
            known = b.assume(w.single(row).node, Claim(range=Interval.of(0, len(self.slot) // count - 1)))
            offset = b.op("mul", b.const(I32, count), known)
            b.name(offset, f"{self.slot.name}_index", "", None)
        for element, node in enumerate(self._nodes):
            b.store(Place(self.slot, element), node, offset=offset)

    def keep(self) -> None:
        """Store this call's values when the function, or the open block, finishes."""
        self._writer.numbers.deferred += [(Place(self.slot, i), n) for i, n in enumerate(self._nodes)]
