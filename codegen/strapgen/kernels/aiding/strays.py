"""Measurements that fail the gate. If they keep agreeing with each other, it is the state that is wrong."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Place, Slot
from strapgen.kernels.aiding.parts import FARTHEST, VAGUEST, Parts
from strapgen.lower.elementary import pick, rational
from strapgen.lower.extremes import larger, smaller

KINDS = ("position", "velocity", "height", "heading")

#: Two residuals closer together in time than this count as this far apart, in s.
_SHORTEST = Fraction(1, 100)

#: Times are counted up to this, in s.
_LONGEST = Fraction(2**12)


class Strays:
    def __init__(self, parts: Parts) -> None:
        self.parts, self.runs = parts, {}
        for kind in KINDS:
            slot = parts.field(f"stray_{kind}", 8, f"a run of rejected {kind}s that agree", "", FARTHEST)
            slot.labels = ("first_x", "first_y", "first_z", "last_x", "last_y", "last_z", "span", "since")
            slot.initial = (Fraction(0),) * 6 + (Fraction(-1), Fraction(0))
            self.runs[kind] = slot

    def age(self, w: FunctionBuilder, time: sp.Expr) -> None:
        for slot in self.runs.values():
            self._store(w, slot, "since", smaller(w.reread(slot)[-1] + larger(time, 0), rational(_LONGEST)))

    def forget(self, w: FunctionBuilder, *kinds: str) -> None:
        for kind in kinds:
            self._store(w, self.runs[kind], "span", sp.S.NegativeOne)

    @staticmethod
    def _store(w: FunctionBuilder, slot: Slot, label: str, value: sp.Expr) -> None:
        w.graph.hint = f"{slot.name}_{label}"
        w.graph.store(Place(slot, slot.labels.index(label)), w.numbers.stored(w.value(value), slot))

    def have_won(
        self, w: FunctionBuilder, kind: str, residual: sp.Matrix, variance: sp.Expr, lag: sp.Expr
    ) -> tuple[sp.Basic, sp.Matrix]:
        """Add a residual to its kind's run. Return whether the run is long enough, and how fast it drifts."""
        slot, t = self.runs[kind], self.parts.tuning
        slack = t.least_heading if kind == "heading" else t.stray_acceleration
        run, drift = w.call(self._extend, w.reread(slot), residual, [variance], [lag], [rational(slack)])
        w.write(slot, run)
        return run[-2] >= rational(t.reset_time), drift

    @cached_property
    def _extend(self) -> Function:
        parts, w, gate = self.parts, self.parts.function(), rational(self.parts.tuning.gate)
        doc = (
            "the first and last residuals, the time between them or -1, and from the last to the covariance's"
        )
        run = parts.parameter(w, "run", 8, doc, "", self.runs["position"].range_of(0))
        residual = parts.parameter(w, "residual", 3, "measured less expected", "", FARTHEST)
        (variance,) = parts.parameter(
            w, "variance", 1, "of the measurement, on its axes together", "", Interval.of(0, 4 * VAGUEST)
        )
        (lag,) = parts.parameter(
            w, "lag", 1, "from the covariance's time to the measurement's", "s", _LONGEST
        )
        (slack,) = parts.parameter(w, "slack", 1, "how fast the residuals' drift may change", "", 2**4)
        first, last, span, since = run[:3, :], run[3:6, :], run[6], run[7]
        gap = w.let("gap", smaller(larger(since + lag, rational(_SHORTEST)), rational(_LONGEST)), "s")
        w.comment("Any two agree. A third must lie on the line through the first and the last.")
        w.graph.may_overflow = True  # then it does not agree
        reach = w.let("reach", gap / larger(span, rational(_SHORTEST)))
        miss = w.lets("miss", residual - last - (last - first) * reach)
        bent = w.let("bent", slack * gap * (span + gap))
        allowed = w.let(
            "allowed",
            2 * gate**2 * variance * (1 + reach + reach**2) + bent**2 + residual.dot(residual) / 2**32,
        )
        is_soon = (span >= 0) & (gap < 4 * rational(parts.tuning.reset_time))
        agrees = w.test("agrees", is_soon & ((span <= 0) | (miss.dot(miss) < allowed)))
        w.graph.may_overflow = False
        start = w.lets("start", sp.Matrix([pick(agrees, old, new) for old, new in zip(first, residual)]))
        length = w.let("length", pick(agrees, smaller(larger(span, 0) + gap, rational(_LONGEST)), 0), "s")
        parts.result(
            w, "longer", "the run with this residual, or a new one", "", [*start, *residual, length, -lag]
        )
        rate = w.let("per_length", 1 / larger(length, rational(_SHORTEST)), "1/s")
        parts.result(
            w,
            "drift",
            "of the residuals, in a second",
            "",
            [(new - old) * rate for old, new in zip(start, residual)],
        )
        return parts.subroutine(w, "extend_run", "Add a rejected measurement to the run of those before it.")
