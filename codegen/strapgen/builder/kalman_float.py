"""The Kalman update in floating point: written in place for a few errors, and as subroutines for many.

A value overflows only from an indefinite matrix. The test of the new variances then drops the whole update.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder.covariance import Covariance
from strapgen.builder.function import FunctionBuilder
from strapgen.builder.kalman import LARGEST_CORRECTION, KalmanUpdate, Row
from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Claim, Function, Role

#: Up to this many elements times rows, an update is written in place.
_MOST_INLINE = 100

_MOST_ROWS = 1024
_ROUNDING = Fraction(65, 64)


class FloatUpdate(KalmanUpdate):
    def __init__(self, covariance: Covariance) -> None:
        super().__init__(covariance)
        self._products: list[Function] = []
        self._scalar_updates: dict[Fraction | None, Function] = {}

    def _update(
        self, w: FunctionBuilder, name: str, rows: Sequence[Row], gate: Fraction | None
    ) -> list[sp.Expr]:
        if len(rows) * len(self.covariance.pairs) <= _MOST_INLINE:
            w.graph.may_overflow = True
            x = self._in_place(w, name, rows, gate)
            x = self._held(w, name, x) if gate is None else self._bounded(w, x, gate, len(rows))
            w.graph.may_overflow = False
            return x
        x = [sp.S.Zero] * self.size
        for number, row in enumerate(rows, 1):
            u = self._times_covariance(w, row)
            given = u, [row.times(u)], [row.noise], [row.residual - row.times(x)], x
            x = list(w.call(self._scalar_update(gate), *given)[0])
            x = x if gate is None else self._bounded(w, x, gate, number)
        return x

    def _bounded(self, w: FunctionBuilder, x: Sequence[sp.Expr], gate: Fraction, rows: int) -> list[sp.Expr]:
        w.rests_on(lemmas.GATED_CORRECTION)
        sigmas = gate * rows * _ROUNDING
        return [
            w.claim(part, computed=Interval.around(sigmas * most))
            for part, most in zip(x, self.covariance.most)
        ]

    def _weight(
        self,
        w: FunctionBuilder,
        tag: str,
        predicted: sp.Expr,
        noise: sp.Expr,
        innovation: sp.Expr,
        gate: Fraction | None,
    ) -> sp.Symbol:
        """Return 1 / S, or zero for a row that fails its gate."""
        variance = self._variance(w, tag, predicted, noise)
        is_gated, weight = (
            self._is_gated(w, tag, innovation, variance, gate),
            w.let(f"weight{tag}", 1 / variance),
        )
        return weight if gate is None else self._zero_if(w, f"gated_weight{tag}", is_gated, weight)

    @staticmethod
    def _zero_if(w: FunctionBuilder, name: str, condition: sp.Basic, value: sp.Symbol) -> sp.Symbol:
        if condition is sp.false:
            return value
        b, node = w.graph, w.single(value).node
        return w.let(
            name, w.bind_node(b.choice(w.lowering.condition(condition), b.const(node.type, 0), node), 1)
        )

    def _store(self, w: FunctionBuilder, i: int, j: int, value: sp.Expr) -> None:
        """Where no variance has gone below zero, no element needs a test."""
        c, b = self.covariance, w.graph
        w.rests_on(lemmas.DOWNDATE)
        b.hint = f"{c.name}_{i}_{j}"
        b.store(c.place(i, j), b.assume(w.numbers.stored(w.value(value), c.slot), Claim(range=c.range(i, j))))

    def _in_place(
        self, w: FunctionBuilder, name: str, rows: Sequence[Row], gate: Fraction | None
    ) -> list[sp.Expr]:
        """What each row takes from P is carried into the next rows' u, so that P is stored only once."""
        c, p = self.covariance, self.covariance.stored(w)
        taken: list[tuple[list[sp.Expr], sp.Expr, sp.Expr]] = []  # each row's u, 1 / S, and innovation / S
        for number, row in enumerate(rows, 1):
            tag = str(number) * (len(rows) > 1)
            u, expected = [row.times(p[i, :]) for i in range(self.size)], sp.S.Zero
            for earlier, (other, weight, pull) in enumerate(taken, 1):
                shared = w.let(f"h{tag}_u{earlier}", row.times(other))
                share = w.let(f"overlap{tag}_{earlier}", shared * weight)
                u, expected = [own - share * part for own, part in zip(u, other)], expected + shared * pull
            u = [w.let(f"u{tag}_{i}", part) for i, part in enumerate(u)]
            innovation = w.let(f"innovation{tag}", row.residual - expected)
            weight = self._weight(w, tag, row.times(u), row.noise, innovation, gate)
            taken.append((u, weight, w.let(f"pull{tag}", weight * innovation)))
        variances = []
        for i in range(self.size):
            less = sp.Add(*(weight * w.let(f"u_{i}_squared", u[i] ** 2) for u, weight, _ in taken))
            variances.append(w.let(f"{c.name}_{i}_{i}_new", p[i, i] - less))
        is_indefinite = self._is_indefinite(w, [w.single(variance).node for variance in variances])
        with w.when(~is_indefinite):
            for i, variance in enumerate(variances):
                self._store(w, i, i, variance)
            for i in reversed(range(self.size - 1)):  # short rows first, which GCC keeps in registers best
                gains = [
                    (w.let(f"gain{n}_{i}", u[i] * weight), u) for n, (u, weight, _) in enumerate(taken, 1)
                ]
                for j in range(i + 1, self.size):
                    self._store(w, i, j, p[i, j] - sp.Add(*(gain * u[j] for gain, u in gains)))
            x = [sp.Add(*(u[i] * pull for u, _, pull in taken)) for i in range(self.size)]
            x = [w.merge(f"{name}_{i}", part, sp.S.Zero) for i, part in enumerate(x)]
        self._start_again(w, is_indefinite)
        return x

    def _times_covariance(self, w: FunctionBuilder, row: Row) -> list[sp.Expr]:
        """Return P h'. Rows share a subroutine wherever it has their columns and takes their ranges."""
        c = self.covariance
        if len(row.h) < 2:
            p = c.stored(w)
            return [row.times(p[i, :]) for i in range(self.size)]

        def suits(product: Function) -> bool:
            ranges = dict(zip(map(int, product.inputs[0].labels), product.inputs[0].ranges))
            return all(
                column in ranges and w.range(entry) in ranges[column] for column, entry in row.h.items()
            )

        product = next(filter(suits, self._products), None)
        if product is None:
            v, columns = self.module.function(), list(row.h)
            ranges = [Interval.around(16 * max(Fraction(1), w.range(entry).size)) for entry in row.h.values()]
            h = v.parameter(self._slot("h", columns, f"the row's entries in the columns {columns}", ranges))
            p, given = c.stored(v), row._replace(h=dict(zip(columns, h)))
            u = [given.times(p[i, :]) for i in range(self.size)]
            v.result(self._slot("u", range(self.size), "P h'", [*map(v.range, u)]), u)
            name = f"{c.name}_times_{len(self._products) + 1}"
            self._products.append(
                product := v.build(name, Role.SUBROUTINE, f"Multiply {c.name} by a sparse row.")
            )
        return list(
            w.call(product, [row.h.get(int(label), sp.S.Zero) for label in product.inputs[0].labels])[0]
        )

    def _scalar_update(self, gate: Fraction | None) -> Function:
        """Every measurement with this gate shares it."""
        if gate in self._scalar_updates:
            return self._scalar_updates[gate]
        c, w, labels = self.covariance, self.module.function(), range(self.size)
        anything = w.format.word.range
        u = list(w.parameter(self._slot("u", labels, "P h'", [anything] * self.size)))
        predicted, noise, innovation = (
            w.parameter(self._slot(name, [""], doc, [reach]))[0]
            for name, doc, reach in (
                ("predicted", "h P h'", anything),
                ("noise", "the measurement's variance", Interval.of(two(-120), anything.hi)),
                ("innovation", "measured less expected", Interval.around(two(60))),
            )
        )
        sigmas = LARGEST_CORRECTION if gate is None else _MOST_ROWS * gate * _ROUNDING
        x, p = w.parameter(self._errors_slot("before", sigmas)), c.stored(w)
        w.graph.may_overflow = True
        weight = self._weight(w, "", predicted, noise, innovation, gate)
        k = [w.let(f"gain_{i}", part * weight) for i, part in enumerate(u)]
        variances = [w.let(f"{c.name}_{i}_{i}_new", p[i, i] - k[i] * u[i]) for i in labels]
        is_indefinite = self._is_indefinite(w, [w.single(variance).node for variance in variances])
        with w.when(~is_indefinite):
            for i, j in c.pairs:
                self._store(w, i, j, variances[i] if i == j else p[i, j] - k[i] * u[j])
        self._start_again(w, is_indefinite)
        pull = self._zero_if(w, "pull", is_indefinite, w.let("weighted", weight * innovation))
        steps = [part * pull for part in u]
        moved = [
            old + step for old, step in zip(x, steps if gate is None else self._bounded(w, steps, gate, 1))
        ]
        w.result(
            self._errors_slot("after", sigmas), self._held(w, "errors", moved) if gate is None else moved
        )
        w.graph.may_overflow = False
        w.finish()
        doc = f"Update {c.name} and the estimate of its errors by one scalar measurement."
        suffix = f"_{len(self._scalar_updates) + 1}" * bool(self._scalar_updates)
        self._scalar_updates[gate] = w.build(f"{c.name}_scalar_update{suffix}", Role.SUBROUTINE, doc)
        return self._scalar_updates[gate]
