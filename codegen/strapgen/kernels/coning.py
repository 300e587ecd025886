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
from strapgen.ir.interval import Interval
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
            sums, terms = now, [weight * term for term in self._crossed(w, previous, now)]
        else:
            now = [w.quantize(y, w.word_lsb(*y), carry=s.increment_name) for s, y in zip(self.sensors, now)]
            sums, terms = (self._running if method == "running" else self._in_samples)(w, now, front_end)
        phi = w.lets("phi", sums[0] + terms[0], "rad", small=True)
        if method == "previous" and (square := w.known_square(now[0])):
            # The coning term is at right angles to the sample, so it adds only its own square.
            added = square * previous[0].dot(previous[0]) * weight**2
            if w.is_negligible(added / 8):  # as it enters the step's cosine
                w.note_square(phi, w.claim(square, omits=added))
        u = self._compensated(w, sums[0], sums[1], terms[1]) if len(now) > 1 else None
        return Step(phi, u, front_end.clock.seconds * self.settings.samples)

    def _comment(self, w: FunctionBuilder, formula: str) -> None:
        w.comment(f"Coning: {formula}." + " Sculling likewise." * (len(self.sensors) > 1))

    @staticmethod
    def _crossed(w: FunctionBuilder, lever: Triads, now: Triads) -> Triads:
        products = [
            lever[0].cross(now[0]),
            *(lever[0].cross(dv) + arm.cross(now[0]) for arm, dv in zip(lever[1:], now[1:])),
        ]
        return [w.lets(name, product, small=True) for name, product in zip(_TERMS, products)]

    def _compensated(
        self, w: FunctionBuilder, alpha: sp.Matrix, nu: sp.Matrix, sculling: sp.Matrix
    ) -> sp.Matrix:
        w.comment(
            "The body turns while it senses: u = nu + a alpha x nu + b alpha x (alpha x nu) + sculling."
        )
        square = w.let("alpha2", w.known_square(alpha) or alpha.dot(alpha), "rad^2")
        series = navigation.rotation_compensation(max(1, self.settings.order - 2))
        a, b = (w.let(f"turning_{name}", nested(part, square)) for name, part in zip("ab", series))
        once = w.lets("turned", alpha.cross(nu), "m/s")
        twice = w.lets("turned_twice", alpha.cross(once), "m/s", small=True)
        return w.lets("u", nu + a * once + b * twice + sculling, "m/s")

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

    def _in_samples(self, w: FunctionBuilder, now: Triads, front_end: FrontEnd) -> tuple[Triads, Triads]:
        weights = coning.sample_weights(self.settings.samples)
        slot, count = self._count(w)
        buffers = [
            [
                History(w, f"{s.increment_name}{n}", f"of sample {n} of this step", list(y))
                for s, y in zip(self.sensors, now)
            ]
            for n in range(1, self.settings.samples)
        ]
        for number, histories in enumerate(buffers):
            with w.when(w.equals(count, number)):
                for history in histories:
                    history.keep()
                w.defer(slot, number + 1)
                front_end.finish()
        w.defer(slot, 0)
        self._comment(
            w, f"phi = sum(dtheta_i) + sum(k_i dtheta_i) x dtheta_N, k = {', '.join(map(str, weights))}"
        )
        sums, levers = [], []
        for name, sensor, y, kept in zip(_SUMS, self.sensors, now, zip(*buffers)):
            earlier, unit = [history.read() for history in kept], sensor.integral_unit
            lever = sum((k * sample for k, sample in zip(weights, earlier)), sp.zeros(3, 1))
            levers.append(w.lets(f"{name}_lever", lever, unit, small=True))
            sums.append(w.lets(name, sum(earlier, y), unit))
        return sums, self._crossed(w, levers, now)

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
