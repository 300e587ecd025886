"""Fixed point's sums: terms of different scales are aligned, added wide, and rounded once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from strapgen.bounds import lemmas
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real, ceil_log2, floor_log2, two
from strapgen.ir.program import Claim, Node
from strapgen.ir.types import I32
from strapgen.lower.limbs import Signed, chain, chain_by_limbs, without_lowest_limb
from strapgen.lower.nodes import NodeGraph
from strapgen.lower.numbers import Format, Term, Value, describe


def finest_lsb(size: Real, bits: int) -> Fraction:
    """Return the finest power of two at which a signed integer of `bits` holds `size`, with room to round."""
    room = 2 ** (bits - 1) - max(4, 2 ** (bits - 15))
    return two(ceil_log2(Fraction(size) / room)) if size else two(-200)


def reach(value: Value) -> Fraction:
    """Return a size that no partial sum of the value passes."""
    return sum((term.range.size for term in value.terms), abs(value.constant))


def exact_lsb(value: Value) -> Fraction:
    """Return the coarsest scale that loses nothing."""
    constant = value.constant
    weights = [abs(term.weight) for term in value.terms]
    if constant:
        is_dyadic = constant.denominator.bit_count() == 1
        lowest_bit = constant.numerator & -constant.numerator
        weights.append(Fraction(lowest_bit, constant.denominator) if is_dyadic else two(-200))
    return min(weights, default=two(200))


class Scaler:
    def __init__(self, graph: NodeGraph, format_: Format) -> None:
        self.graph, self.format = graph, format_
        self.wide_bits = 2 * format_.word.bits

    def same_scale_sum(self, terms: Sequence[Term]) -> Term:
        add = chain if self.format.wide_multiply else chain_by_limbs
        node, negative = add(self.graph, [(node, weight < 0) for node, weight in terms])
        return Term(node, abs(terms[0].weight) * (-1 if negative else 1))

    def merged(self, terms: Sequence[Term]) -> list[Term]:
        """Add up the terms that share a scale, as far as a wide word holds them."""
        groups: dict[Fraction, list[list[Term]]] = defaultdict(lambda: [[]])
        for term in terms:
            runs = groups[abs(term.weight)]
            size = sum(node.bounds.range.size for node, _ in [*runs[-1], term])
            if runs[-1] and size >= 2 ** (self.wide_bits - 1):
                runs.append([])
            runs[-1].append(term)
        return [self.same_scale_sum(run) for runs in groups.values() for run in runs]

    def shifted(self, node: Node, by: Fraction, down: bool = False) -> Node:
        """Multiply by a power of two; a fraction is rounded to nearest, or `down`."""
        places = floor_log2(by)
        if places > 0 and not node.bounds.range.size:  # no overflow would stop a shift past the word's width
            return self.graph.assume(self.graph.const(I32, 0), Claim(error_gains=((node, by),)))
        if places > 62:
            raise ProofError(f"{self.graph.hint} may overflow 64 bits")
        if places >= 0:
            return self.graph.op("shl", node, shift=places) if places else node
        down |= self.format.rounding == "chop"
        if not self.format.wide_multiply:
            node, dropped = without_lowest_limb(self.graph, node, -places - 1)
            places += dropped
        return self.graph.op("shr" if down else "round", node, shift=min(-places, 62))

    def at_scale(self, value: Value, lsb: Fraction, down: bool = False, claim: Claim | None = None) -> Node:
        """Return the sum in units of `lsb`, each finer term rounded on its own. Terms under half of it go."""
        b = self.graph
        lost = [t for t in value.terms if t.range.size < lsb / 2 and abs(t.weight) < lsb]
        parts: list[Signed] = [
            (self.shifted(node, abs(weight) / lsb, down), weight < 0)
            for node, weight in self.merged([term for term in value.terms if term not in lost])
        ]
        constant = value.constant / lsb
        if not parts:
            parts.append((b.const(I32, constant, self._meaning(value.constant, lsb)), False))
        elif constant:
            parts.append((b.const(I32, abs(constant), self._meaning(abs(value.constant), lsb)), constant < 0))
        node, negative = chain(b, parts, claim)
        node = b.op("neg", node) if negative else node
        return self.allowing_for(node, lost, lsb)

    def allowing_for(self, node: Node, lost: Sequence[Term], lsb: Fraction) -> Node:
        gains = tuple((term.node, abs(term.weight) / lsb) for term in lost)
        return self.graph.assume(node, Claim(error_gains=gains, size_gains=gains)) if lost else node

    @staticmethod
    def _meaning(constant: Fraction, lsb: Fraction) -> str:
        return f"{describe(constant)} in Q{-floor_log2(lsb)}" if constant and lsb != 1 else ""

    def parted(self, value: Value, lsb: Fraction) -> tuple[Value, Value]:
        """Return the terms that `lsb` holds exactly, and the finer ones."""
        coarse = tuple(term for term in value.terms if abs(term.weight) >= lsb)
        fine = tuple(term for term in value.terms if abs(term.weight) < lsb)
        if fine and value.constant % lsb:
            return Value(coarse), Value(fine, value.constant)
        return Value(coarse, value.constant), Value(fine)

    def working_lsb(self, fine: Value, lsb: Fraction, guard_bits: int) -> Fraction:
        """Return the scale at which to add the fine terms. Single words do, if they leave the guard bits."""
        size, exact = reach(fine) + lsb, exact_lsb(fine)
        single = max(exact, finest_lsb(size, 32))
        if single * 2**guard_bits <= lsb and all(term.node.type is I32 for term in fine.terms):
            return single
        return min(lsb, max(exact, finest_lsb(size, self.wide_bits)))

    def rounded(self, value: Value, lsb: Fraction, within: Interval | None = None) -> Node:
        """Return the value in units of `lsb`. `within`, in those units, is a lemma about the result."""
        lost = [t for t in value.terms if t.range.size < lsb / 16 and abs(t.weight) < lsb]
        coarse, fine = self.parted(Value(tuple(t for t in value.terms if t not in lost), value.constant), lsb)
        if fine.terms:
            working = self.working_lsb(fine, lsb, guard_bits=3)
            # One wide term among single words is cheaper to cut than they are to widen.
            single, narrow = finest_lsb(reach(fine) + lsb, 32), sum(t.node.type is I32 for t in fine.terms)
            if 0 < narrow == len(fine.terms) - 1 and single * 256 <= lsb:
                working = max(working, single)
            wide = self.at_scale(fine, working, down=working * 256 <= lsb)
            coarse += Value.of(self.shifted(wide, working / lsb), lsb)
        node = self.at_scale(coarse, lsb, claim=Claim(range=within) if within else None)
        return self.allowing_for(node, lost, lsb)

    def carried(
        self, value: Value, lsb: Fraction, remainder: Term, within: Interval | None = None
    ) -> tuple[Node, Node, Value]:
        """Round down with last step's remainder added. Return the result, the new remainder, and
        the sum that the two hold between them."""
        b = self.graph
        coarse, fine = self.parted(value, lsb)
        if coarse.constant % lsb:
            coarse, fine = Value(coarse.terms), Value(fine.terms, coarse.constant)
        b.lemmas.add(lemmas.CARRIED_REMAINDER)
        working, bits = remainder.weight, floor_log2(lsb / remainder.weight)
        wide = self.at_scale(Value((remainder,)) + fine, working, down=True)
        b.name(wide, f"{b.hint}_sum", "", working)
        top = Value.of(b.op("shr", wide, shift=bits), lsb)
        high = self.at_scale(coarse + top, lsb, claim=Claim(range=within) if within else None)
        held = Value.of(wide, working) + coarse
        return high, b.op("low", wide, shift=bits), held
