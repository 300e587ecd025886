"""Fixed point: each value takes the finest scale that its proven range allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real, ceil_log2, floor_log2, is_power_of_two, two
from strapgen.ir.program import Claim, Node, Place, Slot, SlotRole
from strapgen.ir.types import I32, U16, U32
from strapgen.lower.nodes import NodeGraph
from strapgen.lower.numbers import Accumulated, Format, Numbers, Product, Term, Value, describe
from strapgen.lower.scaling import Scaler, exact_lsb, finest_lsb, reach
from strapgen.lower.short_products import HALF_WORD, MOST_SLICED, ShortProducts


class Fixed(Numbers):
    def __init__(self, graph: NodeGraph, format_: Format, state: dict[str, Slot]) -> None:
        super().__init__(graph, format_, state)
        self.scaler = Scaler(graph, format_)
        self.narrow = ShortProducts(self.scaler)
        self.bits = format_.word.bits

    def resolution(self, size: Real) -> Fraction:
        return finest_lsb(size, self.bits)

    @property
    def _halved(self) -> bool:
        return self.short or (self.small and self.format.half_corrections)

    def word(self, value: Value) -> Term:
        return self._cut(value, HALF_WORD if self._halved else self.bits)

    def _cut(self, value: Value, bits: int) -> Term:
        if (
            len(value.terms) == 1
            and not value.constant
            and value.terms[0].node.bounds.range.size < 2 ** (bits - 1)
        ):
            return value.terms[0]
        key = ("cut", value.terms, value.constant, bits)
        if key not in self.graph.memo:
            lsb = (
                max(exact_lsb(value), finest_lsb(value.range.size, bits)) if value.range.size else Fraction(1)
            )
            node = self._rounded(value, lsb, "" if bits == self.bits else "_half")
            self.graph.memo[key] = Term(node, lsb)
        return self.graph.memo[key]

    def _rounded(self, value: Value, lsb: Fraction, suffix: str = "") -> Node:
        b = self.graph
        hint, b.hint = b.hint, value.name or b.hint
        node = self.scaler.rounded(value, lsb)
        if value.name:
            b.name(node, value.name + suffix, value.unit, lsb, value.at)
        b.hint = hint
        return node

    def shortened(self, values: Sequence[Value], most: Real) -> list[Value]:
        if not self.format.half_corrections:
            return list(values)
        size = max(value.range.size for value in values)
        lsb = max(min(map(exact_lsb, values)), two(ceil_log2(size / most)))
        short = []
        for value in values:
            key = ("shortened", value.terms, value.constant, lsb)
            if key not in self.graph.memo:
                self.graph.memo[key] = Term(self._rounded(value, lsb, "_half"), lsb)
            short.append(replace(value, terms=(self.graph.memo[key],), constant=Fraction(0)))
        return short

    def whole(self, value: Value) -> Term:
        if len(value.terms) == 1 and not value.constant:
            return value.terms[0]
        # A constant that no scale holds exactly is no reason to go wide.
        bits = 32 if all(term.node.type is I32 for term in value.terms) else self.scaler.wide_bits
        lsb = max(exact_lsb(value), finest_lsb(reach(value), bits)) if reach(value) else Fraction(1)
        return Term(self.scaler.at_scale(value, lsb), lsb)

    def total(self, products: Sequence[Product]) -> Value:
        return sum((self._product(*product) for product in products), Value())

    def _product(self, coefficient: Fraction, factors: Sequence[Value]) -> Value:
        if not factors:
            return Value(constant=coefficient)
        result = factors[0]
        for factor in factors[1:]:
            result = self._times(result, factor)
        return self._times_constant(result, coefficient)

    def _times(self, a: Value, b: Value) -> Value:
        for near_constant, other in ((a, b), (b, a)):
            # (c + d) * y = c * y + d * y keeps the digits of a small d, and c * y is only a shift.
            offset = near_constant.constant
            name = near_constant.name and f"{near_constant.name}_offset"
            excess = replace(near_constant, constant=Fraction(0), name=name)
            if not excess.terms:
                return self._times_constant(other, offset)
            if is_power_of_two(offset) and excess.range.size <= abs(offset) / 2:
                return other.scaled(offset) + self._times(excess, other)
        return self._words_times(self.word(a), self.word(b))

    def _times_constant(self, value: Value, constant: Fraction) -> Value:
        if constant == 1:
            return value
        if not constant:
            return Value()
        if is_power_of_two(constant) or not value.terms:
            return value.scaled(constant)
        b, size = self.graph, abs(constant)
        lsb = max(exact_lsb(Value(constant=size)), finest_lsb(size, HALF_WORD if self._halved else self.bits))
        meaning = "" if lsb >= 1 else f"{describe(size)} in Q{-floor_log2(lsb)}"
        word = self._cut(value, self.bits)
        is_long = word.node.bounds.range.size * size / lsb > I32.range.hi
        is_small = word.node.bounds.range.size <= MOST_SLICED
        if is_long and is_small and not (self._halved or self.format.wide_multiply):
            return self.narrow.by_slices(word, constant)
        factor = Term(b.const(I32, size / lsb, meaning), lsb if constant > 0 else -lsb)
        if constant < 0 and not self.format.wide_multiply and size / lsb > 255:  # loaded, so its sign is free
            factor = Term(b.const(I32, constant / lsb, meaning and f"-{meaning}"), lsb)
        # Only the constant is cut short. Cutting the variable too would leave an error that does not
        # shrink with the signal.
        return self.narrow.by_halves(factor, word) if self._halved else self._words_times(factor, word)

    def _words_times(self, x: Term, y: Term) -> Value:
        if x.node.bounds.range * y.node.bounds.range in I32.range:
            return self.narrow.times(x, y)
        short, word = sorted((x, y), key=lambda term: term.node.bounds.range.size)
        if not self.format.wide_multiply and short.node.bounds.range.size < 2 ** (HALF_WORD - 1):
            return self.narrow.by_halves(short, word, centred=self.format.multiplies_in_three)
        if self.small and self.format.multiplies_in_three:
            return self.narrow.by_three(x, y)
        return self.narrow.times(x, y)

    def cut(self, value: Value, lsb: Fraction, down: bool) -> Value:
        return self.narrow.cut(value, lsb, down)

    def divide(self, numerator: Value, denominator: Value, within: Interval | None = None) -> Value:
        b = self.graph
        bits = HALF_WORD if self.short else self.bits
        top, bottom = self._cut(numerator, bits), self._cut(denominator, bits)
        if not bottom.range.least:
            raise ProofError(f"{b.hint} may divide by zero")
        quotient = within or top.range * bottom.range.reciprocal()
        ratio = top.weight / bottom.weight
        room = floor_log2(Fraction(2 ** (2 * bits - 1) - 1, max(1, int(top.node.bounds.range.size))))
        size = min(quotient.size, self.guarded_size or quotient.size)
        places = max(0, min(room, floor_log2(abs(ratio) / finest_lsb(size, bits))))
        weight = ratio / 2**places
        claim = Claim(range=within.scaled(1 / weight)) if within else None
        raised = self.scaler.shifted(top.node, two(places))
        return Value.of(b.op("div", raised, bottom.node, claim=claim), weight)

    def nearest_integer(self, value: Value) -> Value:
        node, weight = self.whole(value)
        whole = self.graph.op("round", node, shift=-floor_log2(abs(weight))) if abs(weight) < 1 else node
        return Value.of(
            self.graph.assume(whole, Claim(restarts=True)), weight / min(abs(weight), Fraction(1))
        )

    def together(self, values: Sequence[Value], exactly: bool = False) -> tuple[list[Node], Fraction]:
        size = max(value.range.size for value in values)
        if not any(value.terms or value.constant for value in values):
            lsb = Fraction(1)
        elif exactly:
            variables = [Value(value.terms) for value in values if value.terms]
            finest = min(map(exact_lsb, variables or values))
            bits = 32 if all(t.node.type is I32 for v in values for t in v.terms) else self.scaler.wide_bits
            lsb = max(finest, finest_lsb(size, bits) / (1 if bits > 32 else 2))
        else:
            lsb = max(min(exact_lsb(value) for value in values), finest_lsb(size, self.bits))
        return [self._shared(value, lsb) for value in values], lsb

    def _shared(self, value: Value, lsb: Fraction) -> Node:
        key = ("rounded", value.terms, value.constant, lsb)
        if key not in self.graph.memo:
            self.graph.memo[key] = self._rounded(value, lsb)
        return self.graph.memo[key]

    def named(self, value: Value, name: str, unit: str) -> Value:
        b = self.graph
        old = [term for term in value.terms if term.node.core.name]
        terms = self.scaler.merged([term for term in value.terms if term not in old])
        value = Value((*old, *terms), value.constant)
        if len(value.terms) > 1 and finest_lsb(reach(value), 32) <= exact_lsb(value) and not value.constant:
            value = Value((self.whole(value),))
        if len(value.terms) == 1:
            node, weight = value.terms[0]
            is_word = node.bounds.range.size < 2 ** (self.bits - 1)
            suffix = ("_varying" if value.constant else "" if is_word else "_wide") + "_neg" * (weight < 0)
            b.name(node, name + suffix, unit, abs(weight))
        return replace(value, name=name, unit=unit, at=b.now())

    def stored(self, value: Value, slot: Slot) -> Node:
        return self.scaler.rounded(value, slot.lsb)

    def carry_error(self, slot: Slot) -> Fraction:
        return Fraction(1, 2)

    def _remainders(self, like: Slot, name: str, values: Sequence[Value], lsb: Fraction) -> Slot | None:
        """Return the state field for what rounding these values drops, unless they drop nothing."""
        fine = [self.scaler.parted(value, lsb)[1] for value in values]
        if name in self.state or self.format.rounding != "carry" or not any(part.terms for part in fine):
            return self.state.get(name)
        working = max(self.scaler.working_lsb(part, lsb, guard_bits=10) for part in fine if part.terms)
        bits = min(floor_log2(lsb / working), 32 if self.bits == 32 else 29)
        if bits < 1:
            raise ProofError(f"one step of {like.name} is too large for a wide word")
        return self._remainder_field(like, name, lsb, bits)

    def declare_carry(self, slot: Slot) -> None:
        slot.carry = self._remainder_field(slot, f"{slot.name}_carry", slot.lsb, self.bits)

    def _remainder_field(self, like: Slot, name: str, lsb: Fraction, bits: int) -> Slot:
        # A remainder starts at one half, so that rounding down gives the nearest.
        half = two(bits - 1)
        slot = Slot(name, U16 if bits <= 16 else U32, like.labels, f"what rounding {like.name} has dropped")
        slot.unit, slot.lsb, slot.range = like.unit, lsb / 2**bits, Interval.of(0, 2**bits - 1)
        slot.offset, slot.initial, slot.role = half, (half,) * len(like), SlotRole.CARRY
        self.state[name] = slot
        return slot

    def quantize(self, values: Sequence[Value], lsb: Fraction, carry: str | None) -> list[Value]:
        b = self.graph
        labels = tuple(value.name.rpartition("_")[2] for value in values)
        like = Slot(carry or "", self.format.word, labels, unit=values[0].unit)
        slot = self._remainders(like, f"{carry}_carry", values, lsb) if carry else None
        settled = []
        for element, value in enumerate(values):
            b.hint = value.name
            if slot is None:
                node = self._rounded(value, lsb)
            else:
                place = Place(slot, element)
                high, low, held = self.scaler.carried(value, lsb, Term(b.load(place), slot.lsb))
                b.name(high, value.name, value.unit, lsb)
                self.deferred.append((place, low))
                paid_back = Claim(
                    restarts=True, error=Fraction(1), error_gains=held.error_gains(1 / lsb), effect="carried"
                )
                node = b.assume(high, paid_back)
            settled.append(replace(value, terms=(Term(node, lsb),), constant=Fraction(0)))
        return settled

    def add_to(
        self, slot: Slot, old: Sequence[Value], increments: Sequence[Sequence[Product]]
    ) -> list[Accumulated]:
        b = self.graph
        steps = []
        for element, increment in enumerate(increments):
            b.hint = slot.element_name(element)
            steps.append(self.total(increment))
        slot.carry = self._remainders(slot, f"{slot.name}_carry", steps, slot.lsb)
        sums = [before + step for before, step in zip(old, steps)]
        # Where both halves of the words have products, all the high ones come first, to need fewer registers.
        wholes = [self._whole_part(slot, element, total) for element, total in enumerate(sums)]
        results = []
        for element, (step, total) in enumerate(zip(steps, wholes)):
            b.hint = slot.element_name(element)
            if slot.carry is None:
                high, low = self.scaler.rounded(total, slot.lsb, slot.range), None
                gains: tuple[tuple[Node, Fraction], ...] = ((high, slot.lsb),)
            else:
                remainder = Term(b.load(self.carry_place(slot, element)), slot.carry.lsb)
                high, low, held = self.scaler.carried(total, slot.lsb, remainder, slot.range)
                # The old high word's error is the remainder, which the sum has just taken in.
                gains = (Value(held.terms[:1]) + self.scaler.parted(step, slot.lsb)[0]).error_gains()
            b.name(high, f"{b.hint}_new", slot.unit, slot.lsb)
            results.append(Accumulated(high, low, b.witness(Claim(error_gains=gains))))
        return results

    def _whole_part(self, slot: Slot, element: int, total: Value) -> Value:
        """Return the same sum, with its many terms of whole units added up already."""
        coarse, fine = self.scaler.parted(total, slot.lsb)
        if self.format.wide_multiply or len(coarse.terms) < 3 or not fine.terms or coarse.constant:
            return total
        self.graph.hint = slot.element_name(element)
        node = self.scaler.at_scale(coarse, slot.lsb)
        self.graph.name(node, f"{self.graph.hint}_whole", slot.unit, slot.lsb)
        return Value.of(node, slot.lsb) + fine
