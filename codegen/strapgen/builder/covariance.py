"""A Kalman filter's covariance: how it is stored, kept in range, and moved on in time.

The state holds the upper triangle by rows. In fixed point each element is divided by the largest standard
deviations of its two errors, so one scale serves them all. Intervals cannot see that a covariance is positive
definite, so safety rests on tests and clamps alone, and accuracy over many steps is tested.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, reduce

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.clamps import narrowed, outside
from strapgen.builder.function import FunctionBuilder
from strapgen.builder.module import ModuleBuilder
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, ceil_log2, two
from strapgen.ir.program import Claim, Function, Node, Place, Role, Slot, SlotRole, Status
from strapgen.lower.elementary import pick, rational
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.limits import at_least, at_most, clamped

Pair = tuple[int, int]

#: A variance that passes its limit by this factor in one step has lost its correlations.
LOST = Fraction(127, 64)

#: A covariance of more errors than this is moved on one row at a time.
_MOST_IN_REGISTERS = 6


class Covariance:
    def __init__(
        self,
        module: ModuleBuilder,
        name: str,
        sigma: Sequence[Fraction],
        initial: Sequence[Fraction] | None = None,
        doc: str = "the errors' covariance",
    ) -> None:
        """Add the state field. `sigma` and `initial` are the largest and the first standard deviations."""
        self.module, self.name, self.size, word = module, name, len(sigma), module.format.word
        self.pairs = [(i, j) for i in range(self.size) for j in range(i, self.size)]
        self.is_float = word.is_float
        self.lsb = Fraction(1) if word.is_float else two(2 - word.bits)
        #: What one stands for in each error as it is stored, and its largest standard deviation there.
        self.units = [Fraction(1) if word.is_float else most for most in sigma]
        self.most = [most / unit for most, unit in zip(sigma, self.units)]
        self.warnings: list[str] = []
        if word.is_float and not all(two(-30) <= most <= two(24) for most in sigma):
            raise ProofError(f"each sigma of {name} must be from 1e-9 to 1e7; choose other units")

        ranges = {pair: self._range(*pair) for pair in self.pairs}
        starts = [
            word.nearest((start / unit) ** 2 / self.lsb) for start, unit in zip(initial or sigma, self.units)
        ]
        scaled = "" if word.is_float else ", each element over its two largest standard deviations"
        self.slot = module.state[name] = Slot(
            name,
            word,
            tuple(f"{i}_{j}" for i, j in self.pairs),
            f"{doc}: the upper triangle by rows{scaled}",
            lsb=self.lsb,
            range=reduce(Interval.__or__, ranges.values()),
            ranges=tuple(ranges.values()),
            initial=tuple(min(max(starts[i], r.lo), r.hi) * (i == j) for (i, j), r in ranges.items()),
            alias="word",
            role=SlotRole.COVARIANCE,
        )

    def _range(self, i: int, j: int) -> Interval:
        word, most = self.module.format.word, self.most[i] * self.most[j] / self.lsb
        if i == j:  # in fixed point, the least variance stays clear of one step's round-off
            return Interval(
                at_least(word, most * two(-60)) if word.is_float else Fraction(8), at_most(word, most)
            )
        # A float this large is not moved by adding `most`, so a measurement needs no test off the diagonal.
        return Interval.around(two(ceil_log2(most) + word.digits + 2) if word.is_float else LOST * most)

    def place(self, i: int, j: int) -> Place:
        return Place(self.slot, self.pairs.index((min(i, j), max(i, j))))

    def range(self, i: int, j: int) -> Interval:
        """Return the words that an element may hold."""
        return self.slot.range_of(self.place(i, j).element)

    def stored(self, w: FunctionBuilder) -> sp.Matrix:
        """Return the whole matrix as it is stored now."""
        words = dict(zip(self.pairs, w.reread(self.slot)))
        return sp.Matrix(self.size, self.size, lambda i, j: words[min(i, j), max(i, j)])

    def read(self, w: FunctionBuilder) -> sp.Matrix:
        """Return the whole matrix in the errors' own units."""
        p = self.stored(w)
        return sp.Matrix(*p.shape, lambda i, j: p[i, j] * rational(self.units[i] * self.units[j]))

    def restart(self, w: FunctionBuilder, variances: Mapping[int, sp.Expr]) -> None:
        """Give some errors a variance that is over zero, and no correlation with any other."""
        p, new = (
            self.stored(w),
            {i: -variance / rational(self.units[i] ** 2) for i, variance in variances.items()},
        )
        w.call(self._limit, [new.get(i, p[i, i]) for i in range(self.size)])

    def variances(self, w: FunctionBuilder, name: str, jacobian: sp.Matrix) -> list[sp.Expr]:
        """Return the diagonal of H P H', which only an indefinite matrix makes negative."""
        p, found = self.read(w), []
        for number in range(jacobian.rows):
            h = [(j, entry) for j, entry in enumerate(jacobian[number, :]) if entry != 0]
            rows = (
                first * sp.Add(p[i, i] * first, *(p[i, j] * 2 * second for j, second in h if j > i))
                for i, first in h
            )
            found.append(w.let(f"{name}_{number}", sp.Add(*rows)))
        return found

    def word(self, w: FunctionBuilder, name: str, value: sp.Expr) -> Node:
        """Return an element as a named node, at the scale of the state."""
        w.graph.hint = name
        node = w.numbers.stored(w.value(value), self.slot)
        w.graph.name(node, name, "", self.lsb)
        return node

    def coefficients(
        self, w: FunctionBuilder, name: str, entries: Mapping[Pair, sp.Expr]
    ) -> dict[Pair, sp.Expr]:
        """Name the entries of a Jacobian that are not constant. Two that differ in sign share a name."""
        named: dict[sp.Expr, sp.Expr] = {}
        found = {}
        for (i, j), entry in entries.items():
            sign = -1 if entry.could_extract_minus_sign() else 1
            if sign * entry not in named:
                is_plain = entry.is_number or (sign * entry).is_Symbol
                named[sign * entry] = sign * entry if is_plain else w.let(f"{name}_{i}_{j}", sign * entry)
            found[i, j] = sign * named[sign * entry]
        return found

    def propagate(self, w: FunctionBuilder, transition: sp.Matrix, noise: sp.Matrix) -> None:
        """P <- F P F' + Q, in the errors' own units. Zeros and ones of F cost nothing."""
        n, units, name = self.size, [*map(rational, self.units)], self.name
        w.comment(f"{name} <- F {name} F' + Q")
        entries = {
            (i, j): entry * units[j] / units[i] for (i, j), entry in sorted(transition.todok().items())
        }
        f, left = self.coefficients(w, "f", entries), list(range(n))
        # A row goes when no other that is left needs it, so a large matrix can change in place, row by row.
        order = []
        while left:
            order.append(min(left, key=lambda row: sum((other, row) in f for other in left if other != row)))
            left.remove(order[-1])
        pairs = [[(i, j) for j in order[number:]] for number, i in enumerate(order)]
        is_in_place = n > _MOST_IN_REGISTERS and all(
            (j, i) not in f for row in pairs for i, j in row if i != j
        )
        variances, is_lost = dict[int, Node](), sp.false
        for group in pairs if is_in_place else [self.pairs]:
            new = self._moved(w, f, noise, group)
            variances |= {i: node for (i, j), node in new.items() if i == j}
            across = {(i, j): node for (i, j), node in new.items() if i != j}
            fails = self._is_lost(w, across) if self.is_float else sp.false
            with w.when(~fails):
                for (i, j), node in across.items():
                    known = w.graph.assume(node, Claim(range=self.range(i, j))) if self.is_float else node
                    self.store_across(w, i, j, known)
            if is_in_place and across:
                w.barrier()
            is_lost |= fails
        w.report(Status.SATURATED, is_lost)
        with w.when(~is_lost):
            self.store_diagonal(w, variances)
        with w.when(is_lost):
            self.start_again(w)

    def _moved(
        self, w: FunctionBuilder, f: Mapping[Pair, sp.Expr], noise: sp.Matrix, pairs: Sequence[Pair]
    ) -> dict[Pair, Node]:
        """Return those of these elements of F P F' + Q that change."""
        p, columns, new = self.stored(w), range(self.size), {}

        @cache
        def left(i: int, j: int) -> sp.Expr:
            """One element of F P."""
            total = sp.Add(*(f[i, k] * p[k, j] for k in columns if (i, k) in f))
            return total if total.is_Atom else w.let(f"f{self.name}_{i}_{j}", total)

        for i, j in pairs:
            added = noise[min(i, j), max(i, j)] / rational(self.units[i] * self.units[j])
            if i == j and not self.is_float and 0 < w.range(added).hi < 4 * self.lsb:
                self.warnings.append(
                    f"{self.name}: the noise of error {i} is under 4 units of the word, so rounding changes "
                    "it by much; lower that error's sigma, propagate less often, or choose a wider format"
                )
            total = sp.Add(added, *(left(i, k) * f[j, k] for k in columns if (j, k) in f))
            if total != p[i, j]:
                new[i, j] = self.word(w, f"{self.name}_{min(i, j)}_{max(i, j)}_new", total)
        return new

    def _is_lost(self, w: FunctionBuilder, across: Mapping[Pair, Node]) -> sp.Basic:
        """One test of all the floats off the diagonal. No correlation passes 1 unless P is indefinite."""
        doubtful = {pair: node for pair, node in across.items() if node.bounds.range not in self.range(*pair)}
        if not doubtful:
            return sp.false
        w.rests_on(lemmas.SUM_OF_SQUARES)
        w.graph.may_overflow = True
        squares = (
            w.bind_node(node, 1) ** 2 * rational(two(-2 * ceil_log2(self.most[i] * self.most[j])))
            for (i, j), node in doubtful.items()
        )
        total = w.single(w.let("correlations_squared", sp.Add(*squares))).node
        w.graph.may_overflow = False
        within = w.graph.op("le", total, w.graph.const(total.type, 4 * len(doubtful)))
        return w.flag(w.graph.op("not", within), f"{self.name}_is_lost")

    def store_across(self, w: FunctionBuilder, i: int, j: int, node: Node) -> None:
        """Store an element off the diagonal. Only an indefinite matrix has one out of range."""
        w.graph.store(self.place(i, j), narrowed(w, clamped(w, node, self.range(i, j))))

    def store_diagonal(self, w: FunctionBuilder, variances: Mapping[int, Node]) -> None:
        """Store new variances. If one is out of range, the function reports SATURATED."""
        b, tests = w.graph, [(node, self.range(i, i)) for i, node in variances.items()]
        is_out = outside(w, f"{self.name}_is_at_limit", tests)
        w.report(Status.SATURATED, is_out)
        with w.when(is_out, rarely=True):
            p, (given,) = self.stored(w), self._limit.inputs
            held = {i: narrowed(w, clamped(w, node, given.range_of(i))) for i, node in variances.items()}
            w.call(
                self._limit,
                [w.bind_node(held[i], self.lsb) if i in held else p[i, i] for i in range(self.size)],
            )
        with w.when(~is_out):
            for i, node in variances.items():
                b.store(self.place(i, i), narrowed(w, b.assume(node, Claim(range=self.range(i, i)))))

    def start_again(self, w: FunctionBuilder) -> None:
        """Go back to the largest standard deviations, with no correlation."""
        self.restart(
            w, {i: rational((most * unit) ** 2) for i, (most, unit) in enumerate(zip(self.most, self.units))}
        )

    @cached_property
    def _limit(self) -> Function:
        """Scaling a row and its column alike keeps the matrix positive definite, where a clamp would not."""
        w, labels = self.module.function(), tuple(map(str, range(self.size)))
        reach = self.slot.type.range if self.is_float else Interval.around(LOST / self.lsb)
        given = w.parameter(Slot("variance", self.slot.type, labels, "the new diagonal", "", self.lsb, reach))
        p, b, scales = self.stored(w), w.graph, []
        for i, variance in enumerate(given):
            least, most = (rational(end * self.lsb) for end in (self.range(i, i).lo, self.range(i, i).hi))
            (kept,), (scale,) = w.call(self._limit_one, [variance], [least], [most])
            b.store(self.place(i, i), w.numbers.stored(w.value(kept), self.slot))
            scales.append(scale)
        for i, j in self.pairs:
            if i != j:
                b.hint = f"{self.name}_{i}_{j}"
                self.store_across(
                    w, i, j, w.numbers.stored(w.value(scales[i] * scales[j] * p[i, j]), self.slot)
                )
        doc = "Store these variances within their limits."
        return replace(w.build(f"{self.name}_limit", Role.SUBROUTINE, doc), is_rare=True)

    @cached_property
    def _limit_one(self) -> Function:
        w, word = self.module.function(), self.slot.type
        diagonal = [self.range(i, i) for i in range(self.size)]
        variance, least, most = (
            w.parameter(Slot(name, word, ("",), doc, "", self.lsb, reach))[0]
            for name, doc, reach in (
                (
                    "variance",
                    "the new one",
                    word.range if self.is_float else Interval.around(LOST / self.lsb),
                ),
                ("least", "its least", Interval.of(min(r.lo for r in diagonal), max(r.lo for r in diagonal))),
                (
                    "most",
                    "its largest",
                    Interval.of(min(r.hi for r in diagonal), max(r.hi for r in diagonal)),
                ),
            )
        )
        lost = w.let("lost", most * rational(LOST))
        over = w.let("over", smaller(larger(variance, most), lost))
        shrink = w.ratio("shrink", 2 * most, most + over, Interval.of(0, 1))
        w.result(
            Slot("kept", word, ("",), "to store", "", self.lsb), [smaller(larger(abs(variance), least), most)]
        )
        scale = pick((variance < 0) | (variance >= lost), 0, shrink)
        w.result(Slot("scale", word, ("",), "for its row and its column", "", self.lsb), [scale])
        doc = (
            "For a variance that is v times its largest, the row and the column shrink by 2 / (1 + v). One "
            "that is negative, or about twice its largest or more, loses its correlations. A negative one "
            "keeps its size."
        )
        return replace(w.build(f"{self.name}_limit_one", Role.SUBROUTINE, doc, callable=True), is_rare=True)
