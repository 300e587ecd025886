"""From the increments of single samples to the rotation vector of one attitude step."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.derive import coning
from strapgen.ir.interval import Interval
from strapgen.ir.program import Slot
from strapgen.ir.writer import Writer
from strapgen.kernels.context import Context
from strapgen.kernels.representation import Finish


class Coning:
    def __init__(self, context: Context) -> None:
        self.state, self.settings = context.state, context.spec.attitude
        self.pending: list[Slot] = []  #: what holds the samples of a step that is not complete

    def rotation_vector(self, w: Writer, dtheta: sp.Matrix, finish: Finish) -> sp.Matrix:
        """Return phi. A sample that does not complete a step is stored, and ends with `finish`."""
        method = self.settings.coning
        if method == "none":
            return dtheta
        if method == "previous":
            previous = self._previous(w, dtheta)
            w.comment(f"Coning: phi = dtheta + (previous x dtheta) * {coning.previous_weight()}.")
            cross = w.lets("coning", previous.cross(dtheta), "rad^2", small=True)
            return w.lets("phi", dtheta + coning.previous_weight() * cross, "rad", small=True)
        dtheta = w.settle(dtheta, w.word_lsb(*dtheta), carry="dtheta")
        return (
            self._running(w, dtheta, finish) if method == "running" else self._in_samples(w, dtheta, finish)
        )

    @staticmethod
    def _previous(w: Writer, dtheta: sp.Matrix) -> sp.Matrix:
        history = w.history(
            "previous", "the last sample's angle, for the coning term", list(dtheta), small=True
        )
        history.keep()
        return history.read()

    def _count(self, w: Writer) -> tuple[Slot, sp.Symbol]:
        slot, count = w.counter("count", "samples gathered for the next step", self.settings.samples - 1)
        self.pending.append(slot)
        return slot, count

    def _in_samples(self, w: Writer, dtheta: sp.Matrix, finish: Finish) -> sp.Matrix:
        weights = coning.sample_weights(self.settings.samples)
        slot, count = self._count(w)
        buffers = [
            w.history(f"sample{n + 1}", f"angle of sample {n + 1} of this step", list(dtheta))
            for n in range(len(weights))
        ]
        for number, buffer in enumerate(buffers):
            with w.when(w.equals(count, number)):
                buffer.keep()
                w.defer(slot, number + 1)
                finish()
        w.defer(slot, 0)
        earlier = [buffer.read() for buffer in buffers]
        w.comment(
            f"Coning: phi = sum(dtheta_i) + sum(k_i dtheta_i) x dtheta_N, k = {', '.join(map(str, weights))}."
        )
        lever = w.lets(
            "lever",
            sum((k * sample for k, sample in zip(weights, earlier)), sp.zeros(3, 1)),
            "rad",
            small=True,
        )
        cross = w.lets("coning", lever.cross(dtheta), "rad", small=True)
        return w.lets("phi", w.lets("alpha", sum(earlier, dtheta), "rad") + cross, "rad")

    def _running(self, w: Writer, dtheta: sp.Matrix, finish: Finish) -> sp.Matrix:
        samples = self.settings.samples
        previous = self._previous(w, dtheta)
        slot, count = self._count(w)
        # The sums start from zero at each step, so `samples` terms bound them. The margin covers round-off.
        margin = 1 + max(Fraction(1, 64), 4 * samples * w.numbers.resolution(1))
        alpha_slot = self._sum(
            w, "alpha", "the angles of this step's samples so far", samples * w.range(*dtheta).size * margin
        )
        dtheta = w.settle(dtheta, max(alpha_slot.lsb, w.word_lsb(*dtheta)), carry="summand")
        alpha = w.read(alpha_slot)
        w.comment("Coning, as a running sum: beta += (alpha / 2 + previous / 12) x dtheta.")
        lever = w.lets("lever", coning.running_lever(alpha, previous), "rad", small=True)
        cross = w.lets("coning", lever.cross(dtheta), "rad", small=True)
        beta_slot = self._sum(
            w, "beta", "the coning term of those samples", samples * w.range(*cross).size * margin
        )
        totals = [
            w.lets(f"{field.name}_new", old + more, "rad").applyfunc(
                lambda e, field=field: w.claim(e, computed=Interval.around(field.range.size * field.lsb))
            )
            for field, old, more in ((alpha_slot, alpha, dtheta), (beta_slot, w.read(beta_slot), cross))
        ]
        with w.when(~w.equals(count, samples - 1)):
            for field, total in zip((alpha_slot, beta_slot), totals):
                w.write(field, total)
            w.count(slot, count)
            finish()
        for field in self.pending:
            w.defer(field, 0)
        return w.lets("phi", totals[0] + totals[1], "rad")

    def _sum(self, w: Writer, name: str, doc: str, size: Fraction) -> Slot:
        slot = self.state[name] = w.slot(name, 3, doc, "rad", size)
        self.pending.append(slot)
        return slot
