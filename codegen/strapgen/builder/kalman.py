"""A Kalman filter's measurement update, one scalar at a time, so that no matrix is inverted.

For a row h with residual r and noise variance R, and the errors x estimated from the rows before it:

    u = P h'    S = h u + R    k = u / S    x <- x + k (r - h x)    P <- P - k u'
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.clamps import held_in_range, outside
from strapgen.builder.covariance import Covariance
from strapgen.builder.function import FunctionBuilder
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, ceil_log2, sqrt_down, two
from strapgen.ir.program import Claim, Function, Node, Role, Slot, Status
from strapgen.ir.types import Type
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.limits import covering

#: One measurement moves an error by at most this many of its largest standard deviations.
LARGEST_CORRECTION = 10

#: Up to this many elements times rows, floats stay in registers. Past it, each row calls a subroutine.
_MOST_INLINE = 100


def underweighting(word: Type) -> Fraction:
    """Return the share of h P h' that is added to R, so that round-off cannot take a variance below zero."""
    return two(-(2 * word.digits // 3 if word.is_float else word.bits // 2))


class Correction(NamedTuple):
    errors: sp.Matrix  #: the estimate, in the errors' own units
    is_rejected: sp.Basic  #: some row failed its gate, and was left out


class _Row(NamedTuple):
    h: dict[int, sp.Expr]  #: by column, for the errors as they are stored
    residual: sp.Expr
    noise: sp.Expr

    def times(self, vector: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(*(vector[column] * entry for column, entry in self.h.items()))


class _Innovation(NamedTuple):
    u: list[sp.Expr]
    variance: sp.Expr
    value: sp.Expr
    is_rejected: sp.Basic


class KalmanUpdate:
    """Writes the measurements of one covariance, which share its subroutines."""

    def __init__(self, covariance: Covariance) -> None:
        self.covariance, self.module, self.size = covariance, covariance.module, covariance.size
        self._subroutines: dict[object, Function] = {}

    def measure(
        self,
        w: FunctionBuilder,
        name: str,
        jacobian: sp.Matrix,
        residuals: Sequence[sp.Expr],
        noise: Sequence[sp.Expr],
        gate: Fraction | None = None,
    ) -> Correction:
        """Update the covariance by each row, and return the errors that they estimate together.

        A row whose innovation passes `gate` standard deviations is left out, and reported as REJECTED.
        """
        c = self.covariance
        w.comment(f"The Kalman update of {c.name}, one row at a time.")
        scaled = {(i, j): entry * rational(c.units[j]) for (i, j), entry in sorted(jacobian.todok().items())}
        h = c.coefficients(w, "h", scaled)
        rows = []
        for i, (residual, variance) in enumerate(zip(residuals, noise)):
            if w.range(variance).lo <= 0:
                raise ProofError(f"the noise of {name} may be zero or negative in row {i}")
            columns = {column: entry for (row, column), entry in h.items() if row == i}
            rows.append(_Row(columns, w.let(f"residual_{i}", residual), variance))
        is_small = c.is_float and len(rows) * len(c.pairs) <= _MOST_INLINE
        errors, is_rejected = (self._inline if is_small else self._by_calls)(w, name, rows, gate)
        return Correction(sp.Matrix([x * rational(s) for x, s in zip(errors, c.units)]), is_rejected)

    # The equations

    def _innovation(
        self,
        w: FunctionBuilder,
        tag: str,
        row: _Row,
        u: Sequence[sp.Expr],
        expected: sp.Expr,
        gate: Fraction | None,
    ) -> _Innovation:
        """`u` is P h', and `expected` is h x."""
        inflation = 1 + rational(underweighting(w.format.word))
        u = [w.let(f"u{tag}_{i}", part) for i, part in enumerate(u)]
        predicted = w.let(f"predicted{tag}", row.times(u))
        variance = w.let(f"variance{tag}", larger(predicted, 0) * inflation + row.noise)
        if not self.covariance.is_float:  # the noise may be under one unit of the word
            least = 4 * w.numbers.resolution(w.range(variance).size)
            if w.range(row.noise).lo < least:
                variance = w.claim(larger(variance, rational(least)), error=least)
        value = w.let(f"innovation{tag}", row.residual - expected)
        if gate is None:
            return _Innovation(u, variance, value, sp.false)
        is_rejected = w.test(f"is_gated{tag}", sp.Gt(value**2, rational(gate**2) * variance, evaluate=False))
        return _Innovation(u, variance, value, is_rejected)

    def _is_indefinite(self, w: FunctionBuilder, variances: Sequence[Node]) -> sp.Basic:
        c = self.covariance
        floors = [c.range(i, i).lo if c.is_float else 0 for i in range(self.size)]
        tests = [
            (node, Interval.of(low, max(low, node.bounds.range.hi))) for node, low in zip(variances, floors)
        ]
        return outside(w, "is_indefinite", tests)

    def _store_float(self, w: FunctionBuilder, i: int, j: int, value: sp.Expr) -> None:
        """Where no variance has gone below zero, no element needs a test."""
        c, b = self.covariance, w.graph
        w.rests_on(lemmas.DOWNDATE)
        b.hint = f"{c.name}_{i}_{j}"
        b.store(c.place(i, j), b.assume(w.numbers.stored(w.value(value), c.slot), Claim(range=c.range(i, j))))

    def _held(self, w: FunctionBuilder, name: str, x: Sequence[sp.Expr]) -> list[sp.Expr]:
        slot, values = self._errors_slot("errors"), {}
        for i, value in enumerate(x):
            w.graph.hint = f"{name}_{i}"
            values[f"{name}_{i}_held"] = w.numbers.stored(w.value(value), slot), slot.range_of(i)
        return [w.bind_node(node, slot.lsb) for node in held_in_range(w, name, values)]

    def _start_again(self, w: FunctionBuilder, is_indefinite: sp.Basic) -> None:
        with w.when(is_indefinite):
            w.comment("Round-off has left the covariance indefinite. Drop the measurement, and start again.")
            self.covariance.start_again(w)

    # A few floats, written in place

    def _inline(
        self, w: FunctionBuilder, name: str, rows: Sequence[_Row], gate: Fraction | None
    ) -> tuple[list[sp.Expr], sp.Basic]:
        """What each row takes from P is carried into the next rows' u, so that P is stored only once."""
        c, p, rejections = self.covariance, self.covariance.stored(w), []
        taken: list[tuple[list[sp.Expr], sp.Expr, sp.Expr]] = []  # each row's u, 1 / S, and innovation / S
        w.graph.may_overflow = True  # only from an indefinite matrix, and then the tests below drop it all
        for number, row in enumerate(rows, 1):
            tag = str(number) * (len(rows) > 1)
            u, expected = [row.times(p[i, :]) for i in range(self.size)], sp.S.Zero
            for earlier, (other, weight, pull) in enumerate(taken, 1):
                shared = w.let(f"h{tag}_u{earlier}", row.times(other))
                share = w.let(f"overlap{tag}_{earlier}", shared * weight)
                u, expected = [own - share * part for own, part in zip(u, other)], expected + shared * pull
            u, variance, value, is_rejected = self._innovation(w, tag, row, u, expected, gate)
            weight = w.let(f"weight{tag}", 1 / variance)
            if gate is not None:
                jump = {w.bind_node(w.lowering.condition(is_rejected), 1): w.range(weight).hi}
                weight = w.claim(
                    w.exact_choice(f"gated_weight{tag}", is_rejected, sp.S.Zero, weight), gains=jump
                )
            taken.append((u, weight, w.let(f"pull{tag}", weight * value)))
            rejections.append(is_rejected)
        new = sp.zeros(self.size)
        for i in range(self.size):
            less = sp.Add(*(weight * w.let(f"u_{i}_squared", u[i] ** 2) for u, weight, _ in taken))
            new[i, i] = w.let(f"{c.name}_{i}_{i}_new", p[i, i] - less)
        is_indefinite = self._is_indefinite(w, [w.single(new[i, i]).node for i in range(self.size)])
        w.report(Status.SATURATED, is_indefinite)
        with w.when(~is_indefinite):
            for i in range(self.size):
                self._store_float(w, i, i, new[i, i])
            for i in reversed(range(self.size - 1)):  # short rows first, which GCC keeps in registers best
                gains = [
                    (w.let(f"gain{n}_{i}", u[i] * weight), u) for n, (u, weight, _) in enumerate(taken, 1)
                ]
                for j in range(i + 1, self.size):
                    self._store_float(w, i, j, p[i, j] - sp.Add(*(gain * u[j] for gain, u in gains)))
            x = [sp.Add(*(u[i] * pull for u, _, pull in taken)) for i in range(self.size)]
            x = [w.merge(f"{name}_{i}", part, sp.S.Zero) for i, part in enumerate(x)]
        self._start_again(w, is_indefinite)
        if gate is not None and gate**2 * len(rows) < (LARGEST_CORRECTION * Fraction(63, 64)) ** 2:
            w.rests_on(lemmas.GATED_CORRECTION)
            x = [w.claim(part, computed=reach) for part, reach in zip(x, self._errors_slot(name).ranges)]
        else:
            x = self._held(w, name, x)
        w.graph.may_overflow = False
        w.report(Status.REJECTED, sp.Or(*rejections))
        return x, sp.Or(*rejections)

    # Through subroutines

    def _by_calls(
        self, w: FunctionBuilder, name: str, rows: Sequence[_Row], gate: Fraction | None
    ) -> tuple[list[sp.Expr], sp.Basic]:
        columns = sorted({column for row in rows for column in row.h}) or [0]
        h = [[row.h.get(column, sp.S.Zero) for column in columns] for row in rows]
        ranges = (
            [w.range(*column) for column in zip(*h)],
            w.range(*(row.residual for row in rows)),
            w.range(*(row.noise for row in rows)),
        )
        if self.covariance.is_float:  # so that other measurements of these columns can share it
            entries = [Interval.around(two(12)) | part for part in ranges[0]]
            ranges = entries, Interval.around(two(32)) | ranges[1], Interval.of(two(-60), two(60)) | ranges[2]
        key = (*columns, *ranges[0], *ranges[1:], gate)
        if key not in self._subroutines:
            self._subroutines[key] = self._scalar_update(name, columns, *ranges, gate)
        x, rejections = [sp.S.Zero] * self.size, []
        for entries, row in zip(h, rows):
            (x,), reports = w.call(self._subroutines[key], entries, [row.residual], [row.noise], x)
            rejections.append(reports.get(Status.REJECTED, sp.false))
        return list(x), sp.Or(*rejections)

    def _slot(self, name: str, labels: Sequence[object], doc: str, ranges: Sequence[Interval]) -> Slot:
        word, whole = self.module.format.word, reduce(Interval.__or__, ranges)
        # A word of its own rounds once more, so the range takes a little room.
        lsb = Fraction(1) if word.is_float else self.module.function().numbers.resolution(whole.size or 1)
        words = [covering(word, part.scaled(1 / lsb).widened(2 * (not word.is_float))) for part in ranges]
        reach = reduce(Interval.__or__, words)
        return Slot(name, word, tuple(map(str, labels)), doc, "", lsb, reach, ranges=tuple(words))

    def _errors_slot(self, name: str) -> Slot:
        word = self.module.format.word
        lsb = Fraction(1) if word.is_float else two(ceil_log2(LARGEST_CORRECTION) + 1 - word.bits)
        ranges = tuple(
            covering(word, Interval.around(LARGEST_CORRECTION * most / lsb)) for most in self.covariance.most
        )
        labels, reach = tuple(map(str, range(self.size))), reduce(Interval.__or__, ranges)
        return Slot(name, word, labels, "the errors as estimated so far", "", lsb, reach, ranges=ranges)

    def _scalar_update(
        self,
        name: str,
        columns: Sequence[int],
        entries: Sequence[Interval],
        residuals: Interval,
        noises: Interval,
        gate: Fraction | None,
    ) -> Function:
        c, w = self.covariance, self.module.function(each_sample=True)
        h = w.parameter(
            self._slot("h", columns, f"the row's entries in the columns {list(columns)}", entries)
        )
        (residual,) = w.parameter(self._slot("residual", [""], "measured less expected", [residuals]))
        (noise,) = w.parameter(self._slot("noise", [""], "the measurement's variance", [noises]))
        x, p = list(w.parameter(self._errors_slot("before"))), c.stored(w)
        row = _Row(dict(zip(columns, h)), residual, noise)
        u = [row.times(p[i, :]) for i in range(self.size)]
        innovation = self._innovation(w, "", row, u, row.times(x), gate)
        w.report(Status.REJECTED, innovation.is_rejected)
        with w.when(~innovation.is_rejected):
            if c.is_float:
                (k,), _ = w.call(self._downdate, innovation.u, [innovation.variance])
            else:
                k = self._downdate_words(w, name, p, innovation, noises.lo)
            w.graph.may_overflow = True  # the clamp takes it
            moved = self._held(w, "errors", [x[i] + k[i] * innovation.value for i in range(self.size)])
            w.graph.may_overflow = False
            x = [w.merge(f"after_{i}", new, old) for i, (new, old) in enumerate(zip(moved, x))]
        w.result(self._errors_slot("after"), x)
        w.finish()
        doc = f"Update {c.name} and the estimate of its errors by one scalar measurement."
        suffix = f"_{len(self._subroutines) + 1}" * bool(self._subroutines)
        return w.build(f"{c.name}_scalar_update{suffix}", Role.SUBROUTINE, doc)

    @cached_property
    def _downdate(self) -> Function:
        """In float, every measurement shares it."""
        c, w, labels = self.covariance, self.module.function(each_sample=True), range(self.size)
        word = w.format.word
        u = list(w.parameter(self._slot("u", labels, "P h'", [word.range] * self.size)))
        (variance,) = w.parameter(
            self._slot("variance", [""], "h u + R", [Interval.of(two(-120), word.range.hi)])
        )
        p, weight = c.stored(w), w.let("weight", 1 / variance)
        w.graph.may_overflow = True  # only from an indefinite matrix, and then the test below drops it all
        k = [w.let(f"gain_{i}", part * weight) for i, part in enumerate(u)]
        new = sp.Matrix(self.size, self.size, lambda i, j: p[i, j] - k[min(i, j)] * u[max(i, j)])
        for i in labels:
            new[i, i] = w.let(f"{c.name}_{i}_{i}_new", new[i, i])
        is_indefinite = self._is_indefinite(w, [w.single(new[i, i]).node for i in labels])
        w.report(Status.SATURATED, is_indefinite)
        with w.when(~is_indefinite):
            for i, j in c.pairs:
                self._store_float(w, i, j, new[i, j])
            k = [w.merge(f"gain_{i}_kept", part, sp.S.Zero) for i, part in enumerate(k)]
        self._start_again(w, is_indefinite)
        # k_i u_i <= P_ii and u_i = k_i S, so k_i^2 <= P_ii / S.
        largest = [Interval.around(2 * most / sqrt_down(w.range(variance).lo)) for most in c.most]
        gains = [w.claim(part, computed=reach) for part, reach in zip(k, largest)]
        w.result(self._slot("gain", labels, "u / S", largest), gains)
        w.graph.may_overflow = False
        w.finish()
        return w.build(
            f"{c.name}_downdate", Role.SUBROUTINE, f"Take u u' / S from {c.name}, and give the gain."
        )

    def _downdate_words(
        self, w: FunctionBuilder, name: str, p: sp.Matrix, innovation: _Innovation, noise: Fraction
    ) -> list[sp.Expr]:
        """In fixed point, the gain's scale suits one measurement's noise."""
        c, variance = self.covariance, w.claim(innovation.variance)
        if noise < 256 * w.numbers.resolution(w.range(variance).size):
            c.warnings.append(
                f"{name}: the noise is under 256 units of the word that must also hold the largest h P h', "
                "so the gain is coarse; lower the largest standard deviations, or choose a wider format"
            )
        w.comment(
            "While P is positive definite, no gain passes 1 / (2 sqrt(R)). Holding to that sets its scale."
        )
        w.rests_on(lemmas.LARGEST_GAIN)
        least, most = w.range(variance).lo, 1 / sqrt_down(3 * max(noise, w.range(variance).lo))
        limit = w.claim(
            w.let("limit", smaller(variance * rational(most), rational(w.range(*innovation.u).size)))
        )
        u = [
            w.claim(w.let(f"u_{i}_held", larger(-limit, smaller(part, limit))))
            for i, part in enumerate(innovation.u)
        ]
        slack = 4 * w.numbers.resolution(max(w.range(variance).hi * most, w.range(*innovation.u).size))
        within = Interval.around(most * Fraction(65, 64) + slack / least)
        k = [w.ratio(f"gain_{i}", part, variance, within) for i, part in enumerate(u)]
        variances = {i: c.word(w, f"{c.name}_{i}_{i}_new", p[i, i] - k[i] * u[i]) for i in range(self.size)}
        is_indefinite = self._is_indefinite(w, list(variances.values()))
        with w.when(~is_indefinite):
            for i, j in c.pairs:
                if i != j:
                    c.store_across(w, i, j, c.word(w, f"{c.name}_{i}_{j}_new", p[i, j] - k[i] * u[j]))
            c.store_diagonal(w, variances)
            kept = [w.merge(f"gain_{i}_kept", part, sp.S.Zero) for i, part in enumerate(k)]
        w.report(Status.SATURATED, is_indefinite)
        self._start_again(w, is_indefinite)
        return kept
