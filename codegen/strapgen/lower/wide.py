"""Between a state field's two words and one 64-bit integer, with no double and no 64-bit conversion.

In float64 there is no need: the value itself is returned.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.interval import Interval, ceil_log2, floor_log2, two
from strapgen.ir.program import Claim, Node, Place, Slot
from strapgen.ir.types import F32, F64, I32
from strapgen.lower.fixed import Fixed
from strapgen.lower.numbers import Format, Value
from strapgen.lower.writer import Writer


class Wide:
    """Writes 64-bit integers of one scale into a function of any number format."""

    def __init__(self, w: Writer, lsb: Fraction) -> None:
        self.w, self.lsb, self.is_needed = w, lsb, w.format.word is not F64
        self._integers = Fixed(w.graph, Format(I32), w.state)

    def read(self, slot: Slot, element: int) -> Node:
        """Return the sum of a field's high and low words."""
        assert slot.carry is not None and slot.range is not None
        b, name = self.w.graph, slot.element_name(element)
        b.hint = name
        high, low = b.load(Place(slot, element)), b.load(Place(slot.carry, element))
        if not self.is_needed:
            return b.op("add", high, low)
        if not slot.type.is_float:
            total = Value.of(high, slot.lsb) + Value.of(low, slot.carry.lsb)
            return self._whole(total + Value(constant=-slot.carry.offset * slot.carry.lsb))
        # Scaled by a power of two, the high word parts exactly into an integer and a fraction.
        b.lemmas.add(lemmas.FLOAT_SPLIT)
        unit = two(ceil_log2(slot.range.size) - 30)
        scaled = b.op("mul", b.const(F32, 1 / unit), high)
        whole = b.convert(scaled, I32)
        rest = b.op("sub", scaled, b.convert(whole, F32), claim=Claim(Interval.around(1), restarts=True))
        rest = b.op("add", rest, b.op("mul", b.const(F32, 1 / unit), low))
        fine = max(self.lsb / unit, two(-22))
        part = b.convert(b.op("mul", b.const(F32, 1 / fine), rest), I32)
        for node, suffix in ((scaled, "scaled"), (whole, "whole"), (rest, "rest"), (part, "part")):
            b.name(node, f"{name}_{suffix}", "", None)
        return self._whole(
            Value.of(b.assume(whole, Claim(restarts=True)), unit) + Value.of(part, unit * fine)
        )

    def _whole(self, value: Value) -> Node:
        return self._integers.scaler.rounded(value, self.lsb)

    def write(self, slot: Slot, element: int, node: Node) -> sp.Symbol:
        """Store an integer as a field's two words, and return its high word."""
        assert slot.carry is not None and slot.range is not None
        b, name = self.w.graph, slot.element_name(element)
        b.hint = name
        if not self.is_needed:
            high, low, lost = node, b.const(F64, 0), Fraction(0)
        elif slot.type.is_float:
            unit = F32.ulp(slot.range.size)
            top, bottom, lost = self._parts(node, unit, 24)
            high = b.op("mul", b.const(F32, unit), b.convert(top, F32))
            low = b.op("mul", b.const(F32, unit / 2**24), b.convert(bottom, F32))
        else:
            half = b.const(I32, slot.lsb / self.lsb / 2)
            high, low, lost = self._parts(
                b.op("add", node, half), slot.lsb, floor_log2(slot.lsb / slot.carry.lsb)
            )
        b.name(high, f"{name}_new", slot.unit, slot.lsb)
        b.store(Place(slot.carry, element), low)
        b.store(Place(slot, element), high, b.witness(Claim(error=lost, error_gains=((node, self.lsb),))))
        return self.w.bind(replace(Value.of(high, slot.lsb), name=name))

    def _parts(self, node: Node, unit: Fraction, bits: int) -> tuple[Node, Node, Fraction]:
        """Return the whole units, the rest as a fraction of `bits`, and the most that the two lose."""
        b, places = self.w.graph, floor_log2(unit / self.lsb)
        if places <= 0:
            return self._integers.scaler.shifted(node, two(-places)), b.const(I32, 0), Fraction(0)
        rest = self._integers.scaler.shifted(b.op("low", node, shift=places), two(bits - places), down=True)
        return b.op("shr", node, shift=places), rest, unit / 2**bits * (places > bits)

    def narrowed(self, node: Node) -> sp.Symbol:
        """Return a small difference of two such integers as an ordinary value."""
        if not self.is_needed:
            return self.w.bind_node(node, 1)
        short, weight = self._integers.word(Value.of(node, self.lsb))
        if not self.w.format.word.is_float:
            return self.w.bind_node(short, weight)
        b = self.w.graph
        return self.w.bind_node(b.op("mul", b.const(F32, weight), b.convert(short, F32)), 1)

    def as_float(self, node: Node) -> sp.Expr:
        """Return an integer of any size as a float. Its two parts convert exactly where it is small."""
        if not self.is_needed:
            return self.w.bind_node(node, 1)
        b, unit = self.w.graph, self.lsb * two(max(24, ceil_log2(node.bounds.range.size) - 30))
        top, bottom, _ = self._parts(node, unit, 24)
        high, low = (self.w.bind_node(b.convert(part, F32), 1) for part in (top, bottom))
        return (high + low / 2**24) * sp.Rational(unit.numerator, unit.denominator)
