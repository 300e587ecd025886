"""Fixed point on a core with no long multiply: products that fit 32 bits, and roundings that suit them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from strapgen.bounds import lemmas
from strapgen.ir.interval import Interval, ceil_log2, floor_log2, two
from strapgen.ir.program import Claim, Node
from strapgen.ir.types import I32
from strapgen.lower.numbers import Term, Value, describe
from strapgen.lower.scaling import Scaler, exact_lsb, finest_lsb, reach

HALF_WORD = 16

#: Up to this size a variable takes a whole constant in three products of 32 bits, where halves take four.
MOST_SLICED = 2**21

#: The bits of each part in `by_three`, which leaves a word room for the sum of seven products.
_PART = 15

#: A term of more units than this is parted at the unit, so that the sum of the fractions stays fine.
_LARGE = 32


class ShortProducts:
    def __init__(self, scaler: Scaler) -> None:
        self.scaler, self.graph = scaler, scaler.graph

    def parted(self, word: Term, bits: int, centred: bool = False) -> tuple[Term, Term]:
        """Return what lies above the lowest `bits`, and those. Between them the two lose nothing.

        A `centred` low part has either sign. It costs three more operations, and is half as large.
        """
        (node, weight), b = word, self.graph
        key = ("parted", node, bits, centred)
        if key not in b.memo:
            b.lemmas.add(lemmas.LIMBS)
            exactly = Claim(restarts=True, error_gains=((node, two(-bits)),))
            high = b.assume(b.op("round" if centred else "shr", node, shift=bits), exactly)
            if centred:
                half = Claim(range=Interval.of(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1), restarts=True)
                low = b.op("sub", node, b.op("shl", high, shift=bits), claim=half)
                low.name = f"{node.core.name or node.hint}_low"
                high.core.name = high.core.name or f"{node.core.name or node.hint}_high"
            else:
                low = b.op("low", node, shift=bits)
            b.memo[key] = high, low
        high, low = b.memo[key]
        return Term(high, weight * 2**bits), Term(low, weight)

    def times(self, x: Term, y: Term) -> Value:
        nodes = sorted((x.node, y.node), key=lambda node: (node.op != "const", node.index))
        return Value.of(self.graph.op("mul", *nodes), x.weight * y.weight)

    def by_halves(self, short: Term, word: Term, centred: bool = False) -> Value:
        """Multiply a half word by a word exactly."""
        if short.node.bounds.range * word.node.bounds.range in I32.range:
            return self.times(short, word)
        high, low = self.parted(word, HALF_WORD, centred)
        return self.times(short, high) + self.times(short, low)

    def by_three(self, x: Term, y: Term) -> Value:
        """Multiply two words to about 28 bits, by leaving out the product of their low parts."""
        (x_high, x_low), (y_high, y_low) = self._two_parts(x), self._two_parts(y)
        (top,), (omitted,) = self.times(x_high, y_high).terms, self.times(x_low, y_low).terms
        top = Term(self.scaler.allowing_for(top.node, [omitted], abs(top.weight)), top.weight)
        if x == y:
            return Value((top,)) + self.times(x_high, x_low).scaled(2)
        return Value((top,)) + self.times(x_high, y_low) + self.times(x_low, y_high)

    def _two_parts(self, word: Term) -> tuple[Term, Term]:
        """Return two signed parts that hold a word's first 29 bits."""
        b, node = self.graph, word.node
        bits = max(_PART, ceil_log2(node.bounds.range.size) + 1 - _PART)
        if node.op == "const":
            top = round(node.number / 2**bits)
            high = Term(b.const(I32, top, node.hint and f"{node.hint}, high part"), word.weight * 2**bits)
            rest = (node.exact - top * 2**bits) / 2 ** (bits - _PART)
            return high, Term(b.const(I32, rest, "its low part"), word.weight * 2 ** (bits - _PART))
        high, low = self.parted(word, bits, centred=True)
        if bits > _PART:
            low = Term(b.op("shr", low.node, shift=bits - _PART), low.weight * 2 ** (bits - _PART))
        return high, low

    def by_slices(self, word: Term, constant: Fraction) -> Value:
        """Multiply by a constant a few of its bits at a time, so that each product fits 32 bits."""
        total, rest = Value(), constant
        most = I32.range.hi // word.node.bounds.range.size
        while rest:
            lsb = max(two(ceil_log2(abs(rest) / most)), exact_lsb(Value(constant=rest)))
            part = round(rest / lsb) * lsb
            if abs(rest - part) <= abs(constant) * two(-2 * HALF_WORD):
                part = rest  # the last, whose rounding the bounds count
            meaning = f"{describe(abs(part))} in Q{-floor_log2(lsb)}" if lsb < 1 else ""
            factor = Term(self.graph.const(I32, abs(part) / lsb, meaning), lsb if part > 0 else -lsb)
            total, rest = total + self.times(factor, word), rest - part
        return total

    def cut(self, value: Value, lsb: Fraction, down: bool) -> Value:
        """Round to a multiple of `lsb`, to nearest or `down`, in as few operations as may be."""
        lsb, scaler = max(lsb, exact_lsb(value)), self.scaler
        if not value.terms:
            return Value.of(scaler.at_scale(value, lsb), lsb)
        kept = Value(tuple(t for t in value.terms if t.range.size >= lsb / 16), value.constant)
        lost = [term for term in value.terms if term not in kept.terms]
        coarsest = max((abs(term.weight) for term in kept.terms), default=lsb)
        # The terms are added a few bits below the result's last place, so that it is rounded once.
        working = max(min(coarsest, lsb / 16), min(lsb, exact_lsb(kept)), finest_lsb(reach(kept), 32))
        node = scaler.shifted(scaler.at_scale(kept, working, down=True), working / lsb, down)
        return Value.of(scaler.allowing_for(node, lost, lsb), lsb)

    @staticmethod
    def remainder_lsb(values: Sequence[Value], lsb: Fraction, more: Fraction) -> Fraction:
        """Return the finest scale at which `with_remainder` can add up one of these, and `more`."""
        sizes = (
            sum((t.range.size if t.range.size <= _LARGE * lsb else lsb for t in value.terms), more + lsb)
            for value in values
        )
        return finest_lsb(max(sizes), 32)

    def with_remainder(self, value: Value, lsb: Fraction, fine_lsb: Fraction) -> tuple[Node, Node]:
        """Return the nearest multiple of `lsb`, and what is left in units of `fine_lsb`.

        The first counts as exact, and the second has all the value's error.
        """
        b, coarse, fine = self.graph, Value(), Value(constant=value.constant)
        name, places = b.hint, floor_log2(lsb / fine_lsb)
        for term in self.scaler.merged(value.terms):
            if abs(term.weight) >= lsb:
                coarse += Value((term,))
            elif term.range.size > _LARGE * lsb:
                high, low = self.parted(term, floor_log2(lsb / abs(term.weight)))
                coarse, fine = coarse + Value((high,)), fine + Value((low,))
            else:
                fine += Value((term,))
        total = self.scaler.at_scale(fine, fine_lsb, down=True)
        b.name(total, f"{name}_fraction", "", fine_lsb)
        more = b.op("round", total, shift=places)
        b.name(more, f"{name}_more", "", lsb)
        gains = ((total, Fraction(1)), *coarse.error_gains(1 / fine_lsb))
        left = Claim(Interval.around(2 ** (places - 1)), restarts=True, error_gains=gains)
        rest = b.op("sub", total, b.op("shl", more, shift=places), claim=left)
        whole = self.scaler.at_scale(coarse + Value.of(more, lsb), lsb)
        b.name(whole, name, value.unit, lsb)
        return b.assume(whole, Claim(restarts=True)), rest
