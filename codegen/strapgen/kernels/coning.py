"""From the increments of single samples to the rotation vector and the velocity increment of one step.

Sculling mirrors coning: each cross product of two angles becomes two, of an angle and a velocity.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.builder.history import History
from strapgen.derive import coning, navigation
from strapgen.derive.series import nested
from strapgen.ir.interval import Interval, ceil_log2
from strapgen.ir.program import Slot
from strapgen.kernels.calibration import previous_name
from strapgen.kernels.context import Context
from strapgen.kernels.front_end import FrontEnd
from strapgen.kernels.sensor import Sensor

Triads = list[sp.Matrix]  #: the angle's, then any velocity's

_SUMS = ("alpha", "nu")
_TERMS = ("coning", "sculling")


class Step(NamedTuple):
    phi: sp.Matrix
    u: sp.Matrix | None  #: the integral of specific force, in the body's axes at the step's start
    seconds: sp.Expr


def sum_margin(w: FunctionBuilder, terms: int) -> Fraction:
    """Return a factor that covers the round-off of a sum of this many terms."""
    w.rests_on(lemmas.COUNTED_SUM)
    return 1 + max(Fraction(1, 64), 4 * terms * w.numbers.resolution(1))


def _sum_by_pairs(w: FunctionBuilder, name: str, terms: Sequence[sp.Matrix], unit: str) -> sp.Matrix:
    """Floats of like size add up with the least round-off."""
    if len(terms) > 3 and w.format.word.is_float:
        halves = {"early": terms[: len(terms) // 2], "late": terms[len(terms) // 2 :]}
        terms = [_sum_by_pairs(w, f"{name}_{word}", half, unit) for word, half in halves.items()]
    return w.lets(name, sum(terms[1:], terms[0]), unit) if len(terms) > 1 else terms[0]


class Coning:
    def __init__(self, context: Context, sensors: Sequence[Sensor]) -> None:
        self.context, self.sensors, self.settings = context, sensors, context.spec.attitude
        self.pending: dict[str, Slot] = {}  #: what holds the samples of a step that is not complete

    def step(self, w: FunctionBuilder, front_end: FrontEnd) -> Step:
        """A sample that does not complete a step is stored, and ends the function."""
        now, method, weight = front_end.increments(), self.settings.coning, front_end.clock.coning_weight
        if method == "none":
            sums, terms = now, [sp.zeros(3, 1)] * len(now)
        elif method == "previous":
            previous = self._previous(w, now)
            shown = weight if weight.is_number else "weight"
            self._comment(w, f"phi = dtheta + (previous x dtheta) * {shown}")
            if len(now) > 1 and w.format.word.is_float:
                return self._in_shared_products(w, previous, now, weight, front_end.clock.seconds)
            sums, terms = now, [weight * term for term in self._crossed(w, previous, now)]
        else:
            now = [self._summable(w, sensor, y) for sensor, y in zip(self.sensors, now)]
            sums, terms = (self._running if method == "running" else self._in_intervals)(w, now, front_end)
        phi = w.lets("phi", sums[0] + terms[0], "rad", small=True)
        if method == "previous" and (square := w.known_square(now[0])):
            # The coning term is at right angles to the sample, so it adds only its own square.
            added = square * previous[0].dot(previous[0]) * weight**2
            if w.is_negligible(added / 8):  # as it enters the step's cosine
                w.note_square(phi, w.omitting(square, added))
        u = self._compensated(w, sums[0], sums[1], terms[1]) if len(now) > 1 else None
        return Step(phi, u, front_end.clock.seconds * self.settings.samples)

    def _summable(self, w: FunctionBuilder, sensor: Sensor, y: sp.Matrix) -> sp.Matrix:
        """Round a sample to a scale at which one word holds a step's sum."""
        lsb = max(w.word_lsb(*y), w.numbers.resolution(w.range(*y).size * self.settings.samples))
        return w.quantize(y, lsb, carry=sensor.increment_name)

    def _comment(self, w: FunctionBuilder, formula: str) -> None:
        w.comment(f"Coning: {formula}." + " Sculling likewise." * (len(self.sensors) > 1))

    @staticmethod
    def _crossed(w: FunctionBuilder, lever: Triads, now: Triads) -> Triads:
        products = [
            lever[0].cross(now[0]),
            *(lever[0].cross(dv) + arm.cross(now[0]) for arm, dv in zip(lever[1:], now[1:])),
        ]
        return [w.lets(name, product, small=True) for name, product in zip(_TERMS, products)]

    def _turning(self, w: FunctionBuilder, alpha: sp.Matrix) -> tuple[sp.Symbol, sp.Symbol]:
        w.comment(
            "The body turns while it senses: u = nu + a alpha x nu + b alpha x (alpha x nu) + sculling."
        )
        square = w.let("alpha2", w.known_square(alpha) or alpha.dot(alpha), "rad^2")
        series = navigation.rotation_compensation(max(1, self.settings.order - 2))
        a, b = (w.let(f"turning_{name}", nested(part, square)) for name, part in zip("ab", series))
        return a, b

    def _compensated(
        self, w: FunctionBuilder, alpha: sp.Matrix, nu: sp.Matrix, sculling: sp.Matrix
    ) -> sp.Matrix:
        a, b = self._turning(w, alpha)
        once = w.lets("turned", alpha.cross(nu), "m/s")
        twice = w.lets("turned_twice", alpha.cross(once), "m/s", small=True)
        return w.lets("u", nu + a * once + b * twice + sculling, "m/s")

    def _in_shared_products(
        self, w: FunctionBuilder, previous: Triads, now: Triads, weight: sp.Expr, seconds: sp.Expr
    ) -> Step:
        """The same step in one cross product fewer. It sums terms of unlike size, which suits only floats."""
        (alpha, nu), lever = now, w.lets("lever", weight * previous[0], "rad")
        phi = w.lets("phi", alpha + lever.cross(alpha), "rad")
        a, b = self._turning(w, alpha)
        once = w.lets("turned", alpha.cross(nu), "m/s")
        crossed = w.lets("to_turn_again", b * once - weight * previous[1], "m/s")
        return Step(phi, w.lets("u", nu + a * once + alpha.cross(crossed) + lever.cross(nu), "m/s"), seconds)

    def _previous(self, w: FunctionBuilder, now: Triads) -> Triads:
        histories = [
            History(
                w, previous_name(sensor), f"the last sample's {sensor.increment_name}", list(y), small=True
            )
            for sensor, y in zip(self.sensors, now)
        ]
        for history in histories:
            history.keep()
        return [history.read() for history in histories]

    def _count(self, w: FunctionBuilder) -> tuple[Slot, sp.Symbol]:
        slot, count = w.counter("count", "samples gathered for the next step", self.settings.samples - 1)
        self.pending[slot.name] = slot
        return slot, count

    def _in_intervals(self, w: FunctionBuilder, now: Triads, front_end: FrontEnd) -> tuple[Triads, Triads]:
        samples, each = self.settings.samples, self.settings.samples_per_interval
        weights = coning.sample_weights(samples // each)
        slot, count = self._count(w)
        buffers = [
            History(w, f"{s.increment_name}_samples", "those of this step so far", list(y), rows=samples - 1)
            for s, y in zip(self.sensors, now)
        ]
        with w.when(~w.equals(count, samples - 1)):
            for buffer in buffers:
                buffer.keep_in(count)
            w.count(slot, count)
            front_end.finish()
        w.defer(slot, 0)
        self._comment(
            w, f"phi = sum(dtheta_i) + sum(k_i dtheta_i) x dtheta_N, k = {', '.join(map(str, weights))}"
        )
        # With no long multiply, small whole weights make a product of one word each.
        is_whole = w.format.multiplies_in_three
        common = sp.gcd(weights) if is_whole else 1
        sums, levers, lasts = [], [], []
        for name, sensor, y, buffer in zip(_SUMS, self.sensors, now, buffers):
            rows, unit = [*map(buffer.read, range(samples - 1)), y], sensor.integral_unit
            intervals = [
                _sum_by_pairs(w, f"{sensor.increment_name}{n + 1}", rows[n * each : (n + 1) * each], unit)
                for n in range(samples // each)
            ]
            earlier = intervals[:-1]
            if is_whole:  # less the last, which has no cross product with itself, a steady turn gives zero
                earlier = [
                    w.cuts(
                        f"{name}_change{n}",
                        part - intervals[-1],
                        unit,
                        bits=32 - ceil_log2(int(sum(weights) / common)),
                    )
                    for n, part in enumerate(earlier, 1)
                ]
            lever = sum((k / common * interval for k, interval in zip(weights, earlier)), sp.zeros(3, 1))
            levers.append(w.lets(f"{name}_lever", lever, unit, small=True))
            sums.append(_sum_by_pairs(w, name, intervals, unit))
            lasts.append(intervals[-1])
        return sums, [common * term for term in self._crossed(w, levers, lasts)]

    def _running(self, w: FunctionBuilder, now: Triads, front_end: FrontEnd) -> tuple[Triads, Triads]:
        previous = self._previous(w, now)
        slot, count = self._count(w)
        fields = [self._sum(w, name, sensor, y) for name, sensor, y in zip(_SUMS, self.sensors, now)]
        now = [
            w.quantize(y, max(f.lsb, w.word_lsb(*y)), carry=f"{f.name}_summand") for f, y in zip(fields, now)
        ]
        self._comment(w, "a running sum of (alpha / 2 + previous / 12) x dtheta")
        levers = [
            w.lets(f"{field.name}_lever", coning.running_lever(w.read(field), before), field.unit, small=True)
            for field, before in zip(fields, previous)
        ]
        terms = self._crossed(w, levers, now)
        fields += [
            self._sum(w, f"{name}_sum", sensor, y) for name, sensor, y in zip(_TERMS, self.sensors, terms)
        ]
        totals = []
        for field, more in zip(fields, now + terms):
            assert field.range is not None
            reach = Interval.around(field.range.size * field.lsb)
            total = w.lets(f"{field.name}_new", w.read(field) + more, field.unit)
            totals.append(sp.Matrix([w.claim(part, computed=reach) for part in total]))
        with w.when(~w.equals(count, self.settings.samples - 1)):
            for field, total in zip(fields, totals):
                w.write(field, total)
            w.count(slot, count)
            front_end.finish()
        for field in self.pending.values():
            w.defer(field, 0)
        return totals[: len(now)], totals[len(now) :]

    def _sum(self, w: FunctionBuilder, name: str, sensor: Sensor, term: sp.Matrix) -> Slot:
        """A sum starts from zero at each step, so the step's samples bound it."""
        size = self.settings.samples * w.range(*term).size * sum_margin(w, self.settings.samples)
        self.pending[name] = self.context.add_field(
            name, 3, "over this step's samples so far", sensor.integral_unit, size
        )
        return self.pending[name]
