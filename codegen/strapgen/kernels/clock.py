"""The interval of one sample: fixed, trimmed at run time, or passed with each sample."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.builder.history import History
from strapgen.derive import coning, rates
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role, Slot, SlotRole, Status
from strapgen.kernels.context import Context
from strapgen.lower.elementary import rational

LARGEST_TRIM = Fraction(1, 16)

_ratio = sp.Symbol("ratio", positive=True)


def _trim_field(context: Context) -> Slot:
    return context.add_field("trim", 1, "the sensor's period over its nominal one, less 1", "", LARGEST_TRIM)


class Clock:
    """Reads and guards the interval, as the last argument."""

    def __init__(self, context: Context, w: FunctionBuilder) -> None:
        imu = context.spec.imu
        self.seconds: sp.Expr = rational(imu.period)
        self.ratio: sp.Expr = sp.S.One  #: of this interval to the one before
        if imu.variable_dt:
            self.seconds = self._argument(context, w)
        if imu.period_trim:
            (trim,) = w.read(_trim_field(context))
            self.seconds = w.claim(w.let("period", self.seconds + self.seconds * trim, "s"))
        self.curvature = rates.curvature_weight(_ratio).subs(_ratio, 1)
        self.coning_weight = coning.previous_weight()
        if imu.variable_dt:
            self._compare_with_the_last(w, imu.period)

    @staticmethod
    def _argument(context: Context, w: FunctionBuilder) -> sp.Symbol:
        longest = context.spec.imu.longest_period
        doc = f"the time since the last sample, above 0 and up to {float(longest):g} s"
        slot = context.words("dt", 1, doc, "s", w.numbers.resolution(longest * (1 + 2 * LARGEST_TRIM)))
        slot.alias, slot.usual = "dt", (Interval.of(0, longest / slot.lsb),)
        slot.role = SlotRole.INTERVAL
        context.aliases["dt"] = slot.type, "the interval of a sample"
        context.scale_macro("DT", slot.lsb, "s")
        (dt,) = w.bounded(
            list(w.argument(slot)), longest + slot.lsb * (not slot.type.is_float), Status.BAD_INPUT
        )
        w.refuse(dt <= 0, Status.BAD_INPUT)
        return w.claim(dt, computed=Interval.of(0, w.range(dt).hi))

    def _compare_with_the_last(self, w: FunctionBuilder, period: Fraction) -> None:
        history = History(w, "interval", "of the last sample", [self.seconds])
        history.keep()
        w.comment("Weights for unequal intervals. A last one under a quarter of this counts as a quarter.")
        before = w.let("before", sp.Max(history.read()[0], self.seconds / 4, rational(period / 16)), "s")
        # The quarter is rounded, which counts most where the divisor is least.
        w.rests_on(lemmas.UNEQUAL_INTERVALS)
        least = w.range(before).lo
        slack = (4 * w.error(before) + w.error(self.seconds)) / least if least > 0 else 0
        self.ratio = w.ratio("ratio", self.seconds, before, Interval.of(0, 4 + max(Fraction(1, 20), slack)))
        curvature = rates.curvature_weight(_ratio)
        self.curvature = w.let(
            "curvature", curvature.subs(_ratio, self.ratio), within=Interval.of(0, Fraction(1, 6))
        )
        per_curvature = sp.cancel(coning.previous_weight(1 / _ratio) / curvature)
        self.coning_weight = w.let("coning_weight", self.curvature * per_curvature.subs(_ratio, self.ratio))


def set_period_trim(context: Context) -> Function:
    w = context.function()
    doc = "the true period over the nominal one, less 1; up to 1/16 in size"
    given = w.bounded(list(w.argument(context.words("trim", 1, doc))), LARGEST_TRIM, Status.BAD_INPUT)
    w.write(_trim_field(context), given)
    w.finish()
    return w.build(
        "set_period_trim", Role.SET, "Correct for a sensor whose clock runs fast or slow.", "hooks"
    )
