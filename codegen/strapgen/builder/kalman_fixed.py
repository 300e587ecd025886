"""The Kalman update in fixed point: a subroutine for each kind of measurement, scaled to suit its noise."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.covariance import Covariance
from strapgen.builder.function import FunctionBuilder
from strapgen.builder.kalman import KalmanUpdate, Row
from strapgen.ir.interval import Interval, sqrt_down
from strapgen.ir.program import Function, Role
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger, smaller


class FixedUpdate(KalmanUpdate):
    def __init__(self, covariance: Covariance) -> None:
        super().__init__(covariance)
        self._subroutines: dict[object, Function] = {}

    def _update(
        self, w: FunctionBuilder, name: str, rows: Sequence[Row], gate: Fraction | None
    ) -> list[sp.Expr]:
        columns = sorted({column for row in rows for column in row.h})
        h = [[row.h.get(column, sp.S.Zero) for column in columns] for row in rows]
        entries = [w.range(*column) for column in zip(*h)]
        residuals, noises = w.range(*(row.residual for row in rows)), w.range(*(row.noise for row in rows))
        key = (*columns, *entries, residuals, noises, gate)
        if key not in self._subroutines:
            self._subroutines[key] = self._scalar_update(name, columns, entries, residuals, noises, gate)
        x = [sp.S.Zero] * self.size
        for values, row in zip(h, rows):
            x = list(w.call(self._subroutines[key], values, [row.residual], [row.noise], x)[0])
        return x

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
        row = Row(dict(zip(columns, h)), residual, noise)
        u = [w.let(f"u_{i}", row.times(p[i, :])) for i in range(self.size)]
        variance = self._variance(w, "", row.times(u), noise)
        unit = w.numbers.resolution(w.range(variance).size)
        if noises.lo < 256 * unit:
            c.warnings.append(
                f"{name}: the noise is under 256 units of the word that must also hold the largest h P h', "
                "so the gain is coarse; lower the largest standard deviations, or choose a wider format"
            )
        if w.range(noise).lo < 4 * unit:
            variance = w.claim(larger(variance, rational(4 * unit)), error=4 * unit)
        innovation = w.let("innovation", residual - row.times(x))
        with w.when(~self._is_gated(w, "", innovation, variance, gate)):
            k = self._downdate(w, p, u, w.claim(variance), noises.lo)
            moved = self._held(w, "errors", [old + gain * innovation for old, gain in zip(x, k)])
            x = [w.merge(f"after_{i}", new, old) for i, (new, old) in enumerate(zip(moved, x))]
        w.result(self._errors_slot("after"), x)
        w.finish()
        doc = f"Update {c.name} and the estimate of its errors by one scalar measurement."
        suffix = f"_{len(self._subroutines) + 1}" * bool(self._subroutines)
        return w.build(f"{c.name}_scalar_update{suffix}", Role.SUBROUTINE, doc)

    def _downdate(
        self, w: FunctionBuilder, p: sp.Matrix, u: Sequence[sp.Expr], variance: sp.Symbol, noise: Fraction
    ) -> list[sp.Expr]:
        """Take k u' from the covariance, and return the gain k."""
        w.comment(
            "While P is positive definite, no gain passes 1 / (2 sqrt(R)). Holding to that sets its scale."
        )
        w.rests_on(lemmas.LARGEST_GAIN)
        c, least, size = self.covariance, w.range(variance).lo, w.range(*u).size
        most = 1 / sqrt_down(3 * max(noise, least))
        limit = w.claim(w.let("limit", smaller(variance * rational(most), rational(size))))
        u = [w.claim(w.let(f"u_{i}_held", larger(-limit, smaller(part, limit)))) for i, part in enumerate(u)]
        slack = 4 * w.numbers.resolution(max(w.range(variance).hi * most, size))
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
        self._start_again(w, is_indefinite)
        return kept
