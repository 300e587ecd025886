"""A Kalman filter's measurement update, one scalar at a time, so that no matrix is inverted.

For a row h with residual r and noise variance R, and the errors x estimated from the rows before it:

    u = P h'    S = h u + R    k = u / S    x <- x + k (r - h x)    P <- P - k u'
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import sympy as sp

from strapgen.builder.clamps import held_in_range, outside
from strapgen.builder.covariance import Covariance
from strapgen.builder.function import FunctionBuilder
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, ceil_log2, two
from strapgen.ir.program import Node, Slot, Status
from strapgen.ir.types import Type
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger
from strapgen.lower.limits import covering

#: Where no gate bounds it, one measurement moves an error by at most this many of its largest sigmas.
LARGEST_CORRECTION = 10


def underweighting(word: Type) -> Fraction:
    """Return the share of h P h' that is added to R, so that round-off cannot take a variance below zero."""
    return two(-(2 * word.digits // 3 if word.is_float else word.bits // 2))


class Row(NamedTuple):
    h: dict[int, sp.Expr]  #: by column, for the errors as they are stored
    residual: sp.Expr
    noise: sp.Expr

    def times(self, vector: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(*(vector[column] * entry for column, entry in self.h.items()))


class KalmanUpdate(ABC):
    """Writes the measurements of one covariance, which share its subroutines."""

    def __init__(self, covariance: Covariance) -> None:
        self.covariance, self.module, self.size = covariance, covariance.module, covariance.size

    def measure(
        self,
        w: FunctionBuilder,
        name: str,
        jacobian: sp.Matrix,
        residuals: Sequence[sp.Expr],
        noise: Sequence[sp.Expr],
        gate: Fraction | None = None,
    ) -> sp.Matrix:
        """Update the covariance by each row, and return the errors that they estimate together.

        A row whose innovation passes `gate` standard deviations is left out, and reported as REJECTED.
        """
        c = self.covariance
        w.comment(f"The Kalman update of {c.name}, one row at a time.")
        scaled = {(i, j): entry * rational(c.units[j]) for (i, j), entry in sorted(jacobian.todok().items())}
        h, rows = c.coefficients(w, "h", scaled), []
        for i, (residual, variance) in enumerate(zip(residuals, noise)):
            if w.range(variance).lo <= 0:
                raise ProofError(f"the noise of {name} may be zero or negative in row {i}")
            columns = {column: entry for (row, column), entry in h.items() if row == i}
            rows.append(Row(columns, w.let(f"residual_{i}", residual), variance))
        return sp.Matrix([x * rational(unit) for x, unit in zip(self._update(w, name, rows, gate), c.units)])

    @abstractmethod
    def _update(
        self, w: FunctionBuilder, name: str, rows: Sequence[Row], gate: Fraction | None
    ) -> list[sp.Expr]:
        """Return the errors as they are stored."""

    def _variance(self, w: FunctionBuilder, tag: str, predicted: sp.Expr, noise: sp.Expr) -> sp.Symbol:
        """Return S from h P h' and R."""
        inflation = 1 + rational(underweighting(w.format.word))
        return w.let(f"variance{tag}", larger(w.let(f"predicted{tag}", predicted), 0) * inflation + noise)

    def _is_gated(
        self, w: FunctionBuilder, tag: str, innovation: sp.Expr, variance: sp.Expr, gate: Fraction | None
    ) -> sp.Basic:
        if gate is None:
            return sp.false
        is_gated = w.test(
            f"is_gated{tag}", sp.Gt(innovation**2, rational(gate**2) * variance, evaluate=False)
        )
        w.report(Status.REJECTED, is_gated)
        return is_gated

    def _is_indefinite(self, w: FunctionBuilder, variances: Sequence[Node]) -> sp.Basic:
        c = self.covariance
        floors = [c.range(i, i).lo if c.is_float else 0 for i in range(self.size)]
        tests = [
            (node, Interval.of(low, max(low, node.bounds.range.hi))) for node, low in zip(variances, floors)
        ]
        is_indefinite = outside(w, "is_indefinite", tests)
        w.report(Status.SATURATED, is_indefinite)
        return is_indefinite

    def _start_again(self, w: FunctionBuilder, is_indefinite: sp.Basic) -> None:
        with w.when(is_indefinite, rarely=True):
            w.comment("Round-off has left the covariance indefinite. Drop the measurement, and start again.")
            self.covariance.start_again(w)

    def _held(self, w: FunctionBuilder, name: str, x: Sequence[sp.Expr]) -> list[sp.Expr]:
        slot, values = self._errors_slot("errors"), {}
        for i, value in enumerate(x):
            w.graph.hint = f"{name}_{i}"
            values[f"{name}_{i}_held"] = w.numbers.stored(w.value(value), slot), slot.range_of(i)
        return [w.bind_node(node, slot.lsb) for node in held_in_range(w, name, values)]

    def _slot(self, name: str, labels: Sequence[object], doc: str, ranges: Sequence[Interval]) -> Slot:
        word, whole = self.module.format.word, reduce(Interval.__or__, ranges)
        # A word of its own rounds once more, so the range takes a little room.
        lsb = Fraction(1) if word.is_float else self.module.function().numbers.resolution(whole.size or 1)
        words = [covering(word, part.scaled(1 / lsb).widened(2 * (not word.is_float))) for part in ranges]
        reach = reduce(Interval.__or__, words)
        return Slot(name, word, tuple(map(str, labels)), doc, "", lsb, reach, ranges=tuple(words))

    def _errors_slot(self, name: str, sigmas: Fraction | int = LARGEST_CORRECTION) -> Slot:
        word = self.module.format.word
        lsb = Fraction(1) if word.is_float else two(ceil_log2(sigmas) + 1 - word.bits)
        ranges = tuple(covering(word, Interval.around(sigmas * most / lsb)) for most in self.covariance.most)
        labels, reach = tuple(map(str, range(self.size))), reduce(Interval.__or__, ranges)
        return Slot(name, word, labels, "the errors as estimated so far", "", lsb, reach, ranges=ranges)
