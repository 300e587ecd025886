"""What the next call will start from: a function's updates, until they are proven in range and stored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.clamps import held_in_range, outside
from strapgen.builder.function import FunctionBuilder
from strapgen.builder.system import StateField
from strapgen.ir.interval import Interval
from strapgen.ir.program import Claim, Slot, Status
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.limits import clamped, covering, guarded

#: A field with a carry is tested on a sum that is rounded otherwise than the stored one, by under this many
#: units of its word, so its range in the C is that much wider.
CARRY_ROOM = 8


def declared_range(slot: Slot, field: StateField, element: int) -> Interval:
    """Return an element's range out to whole words, but without the room for a carry."""
    return covering(slot.type, Interval.of(*field.quantity.limits[element]).scaled(1 / slot.lsb)).scaled(
        slot.lsb
    )


class Pending(NamedTuple):
    """One element's next value."""

    base: sp.Expr
    increment: sp.Expr | None  #: None without a carry
    exact: Interval  #: holds the exact sum of the two

    @property
    def value(self) -> sp.Expr:
        return self.base + (self.increment or 0)


class NextState:
    def __init__(self, w: FunctionBuilder) -> None:
        self.w = w
        self.pending: dict[StateField, list[Pending]] = {}
        self.guarded: set[StateField] = set()  #: those that no proof keeps in range

    def slot(self, field: StateField) -> Slot:
        return self.w.state[field.quantity.name]

    def of(self, field: StateField) -> list[Pending]:
        """Return the elements as they are pending, or else as they are stored."""
        if field in self.pending:
            return self.pending[field]
        slot, zero = self.slot(field), sp.S.Zero if field.carry else None
        stored = self.w.reread(slot, named=True)
        return [Pending(x, zero, slot.range_of(i).scaled(slot.lsb)) for i, x in enumerate(stored)]

    def replacement(self, field: StateField, element: int, value: sp.Expr, exact: Interval) -> Pending:
        """Return a value that replaces an element. With a carry, its increment cancels the low word."""
        w, slot = self.w, self.slot(field)
        if slot.carry is None:
            return Pending(value, None, exact)
        value = w.bind_node(*w.numbers.word(w.value(value)))
        # Like any base, it is off by the low word that is still stored.
        base = w.claim(value, error=w.numbers.carry_error(slot) * slot.lsb)
        return Pending(base, w.claim(-self._low_word(slot, element), gains={value: 1}), exact)

    def _low_word(self, slot: Slot, element: int) -> sp.Expr:
        assert slot.carry is not None
        return self.w.reread(slot.carry)[element] - rational(slot.carry.offset * slot.carry.lsb)

    def merge(self, before: dict[StateField, list[Pending]]) -> None:
        """At the end of a block, keep its updates where it ran, and those from `before` it elsewhere."""
        w, inside, self.pending = self.w, self.pending, dict(before)
        for field, elements in inside.items():
            if elements is before.get(field):
                continue
            merged, unit = [], field.quantity.unit
            for i, (symbol, new, old) in enumerate(zip(field.quantity.symbols, elements, self.of(field))):
                base = w.merge(f"{symbol}_next", new.base, old.base, unit)
                step = new.increment
                if step is not None:
                    step = w.merge(f"{symbol}_increment", step, old.increment, unit)
                    # Where the block is skipped, a value in the carry's room is still held to the limit.
                    slot = self.slot(field)
                    room = (slot.range_of(i).size * slot.lsb) - declared_range(slot, field, i).size
                    step = w.claim(step, error=room, gains={base: 1} if new.base != old.base else {})
                merged.append(Pending(base, step, new.exact | old.exact))
            self.pending[field] = merged

    def checked(self) -> Callable[[], None]:
        """Write the guards and clamps of every update, and return what then stores them."""
        stores = [
            (self._sums if f.carry else self._words)(f, elements) for f, elements in self.pending.items()
        ]
        self.pending = {}

        def store() -> None:
            for each in stores:
                each()

        return store

    def needs_guard(self, field: StateField, element: Pending, limits: Interval) -> bool:
        w = self.w
        over = max(element.exact.hi - limits.hi, limits.lo - element.exact.lo)
        slack = 0 if field.carry else w.numbers.resolution(limits.size)  # a carry would gather what is over
        if field.clamp or (over <= slack and w.error(element.value) <= limits.size):
            return False
        self.guarded.add(field)
        return True

    def _words(self, field: StateField, elements: Sequence[Pending]) -> Callable[[], object]:
        w, slot, found = self.w, self.slot(field), {}
        w.comment(f"The next {slot.name}.")
        for i, element in enumerate(elements):
            name, words = slot.element_name(i), slot.range_of(i)
            w.graph.hint, value, limits = f"{name}_next", element.base, words.scaled(slot.lsb)
            over = max(element.exact.hi - limits.hi, limits.lo - element.exact.lo, Fraction(0))
            if self.needs_guard(field, element, limits):
                value, over = guarded(w, w.bind(w.value(value)), limits, Status.OUT_OF_RANGE), Fraction(0)
            node = w.numbers.stored(w.value(value), slot)
            w.graph.name(node, f"{name}_next", slot.unit, slot.lsb)
            if (
                not field.clamp
            ):  # what is left outside is round-off, and a clamp brings it nearer to the exact value
                node = w.graph.assume(clamped(w, node, words), Claim(error=over / slot.lsb))
            found[f"{name}_held"] = node, words
        return partial(w.write, slot, held_in_range(w, slot.name, found))

    def _sums(self, field: StateField, elements: Sequence[Pending]) -> Callable[[], object]:
        w, b, slot = self.w, self.w.graph, self.slot(field)
        w.comment(f"The next {slot.name}, which keeps what rounding its sum drops.")
        w.rests_on(lemmas.CARRY_ROOM)
        bases, steps = [], []
        for i, element in enumerate(elements):
            name, wide = slot.element_name(i), slot.range_of(i).scaled(slot.lsb)
            b.hint = f"{name}_step"
            limits = declared_range(slot, field, i)
            assert element.increment is not None
            base, step = element.base, w.claim(w.let(f"{name}_increment", element.increment, slot.unit))
            # The test sees the low word too, or a field at its limit could refuse every small step back.
            total = w.let(
                f"{name}_next", base + w.let(f"{name}_moved", step + self._low_word(slot, i)), slot.unit
            )
            node = w.numbers.stored(w.value(total), slot)
            is_out = outside(w, f"{name}_is_outside", [(node, limits.scaled(1 / slot.lsb))])
            if is_out is not sp.false:
                # Where the test may tip, the exact sum may be clamped and this one not, or the reverse.
                doubt = {w.bind_node(w.lowering.condition(is_out), 1): (wide.hi - limits.hi) + w.error(total)}
                if self.needs_guard(field, element, wide):
                    w.refuse(is_out, Status.OUT_OF_RANGE)
                else:
                    w.report(Status.SATURATED, is_out if field.clamp else sp.false)
                    with w.when(is_out, rarely=True):
                        end = larger(rational(limits.lo), smaller(total, rational(limits.hi)))
                        held = self.replacement(field, i, w.let(f"{name}_end", end), limits)
                        assert held.increment is not None
                        base = w.merge(f"{name}_base", held.base, base, is_continuous=True)
                        step = w.merge(f"{name}_step", held.increment, step, is_continuous=True)
                    step = w.claim(step, gains=doubt)
            bases.append(base)
            steps.append(step)
        return partial(w.accumulate, slot, bases, steps)
