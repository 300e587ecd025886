"""The heading: a scalar Kalman filter that weighs each sample of the field by how usual it is."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import ahrs
from strapgen.ir.interval import Interval, sqrt_up
from strapgen.ir.program import Function, Role
from strapgen.kernels.ahrs import start
from strapgen.kernels.ahrs.norm import NORM2
from strapgen.kernels.ahrs.state import CLEAN_FIELD, DISTURBED_FIELD, NO_FIELD, Filter
from strapgen.kernels.ahrs.words import (
    LOW_PASS_ROOM,
    THREE_SQUARES,
    add_clipped,
    any_over,
    at_scale,
    clipped,
    is_over,
    low_pass,
)
from strapgen.lower.elementary import pick, rational
from strapgen.lower.extremes import larger, smaller

_UNIT = Interval.of(0, 1)


class _Judgement(NamedTuple):
    disturbance: sp.Symbol  #: the recent peak of the field's squared miss, in tolerances
    trust: sp.Symbol  #: in the usual field, from 0 to 1


class HeadingFilter:
    def __init__(self, state: Filter) -> None:
        assert state.heading is not None
        self.state, self.tuning, self.heading = state, state.tuning, state.heading
        t = state.tuning
        lsb = state.field(
            "field", "x y z", "lately: north, east and down", "uT", t.most_field * LOW_PASS_ROOM
        ).lsb
        state.field(
            "anchor", "x y z", "where a new field has held steady", "uT", t.most_field * LOW_PASS_ROOM
        )
        state.field(
            "usual", "level down", "the field that is taken for the Earth's", "uT", 2 * t.most_field, lsb
        )
        state.positive("steady", "how long that new field has lasted", "s", t.new_field_time + 3)
        state.positive("credit", "earned by a clean field, and spent by a disturbed one", "s", t.most_credit)
        most = t.least_disturbance_cap + t.trusted_disturbance_cap
        state.positive("disturbance", "the recent peak of the squared miss, in tolerances", "", most + 1)
        state.positive("variance", "of the heading, over a clean sample's", "", t.most_variance)
        state.field("drift", "", "what the heading needs to keep up with the gyro", "rad/s", t.most_drift)

    def correct(self, w: FunctionBuilder, sample: sp.Matrix) -> None:
        state, t = self.state, self.tuning
        is_first = state.holds(w, "field_state", NO_FIELD)
        with w.when(is_first):
            w.write(state["field"], sample)
        with w.when(is_first | is_over(w, "is_new", w.read(state["steady"])[0], t.new_field_time)):
            w.call(self._adopt())
            w.finish()
        (age,) = w.read(state["age"])
        w.rests_on(lemmas.LOW_PASS)
        age = w.let("blocks", w.claim(age, computed=Interval.of(1, t.oldest_field)))
        seconds = w.claim(w.let("seconds", age * rational(t.block_time), "s"))
        gain = clipped(w, "field_gain", age * rational(t.field_gain), 1)
        field, _ = low_pass(w, state["field"], w.read(state["field"]), sample, gain, t.field_gain)
        self._turn(w, sample, self._judge(w, field, seconds), age, seconds)
        state.set(w, age=0)
        w.finish()

    @staticmethod
    def _level_part(w: FunctionBuilder, field: sp.Matrix) -> tuple[sp.Symbol, sp.Symbol, sp.Symbol]:
        """Return the sizes of a field's north and east parts, and the length of the two."""
        north, east = w.let("north_size", abs(field[0])), w.let("east_size", abs(field[1]))
        longer, shorter = w.let("longer", larger(north, east)), w.let("shorter", smaller(north, east))
        return north, east, w.let("level", ahrs.rough_length(longer, shorter), "uT")

    def _judge(self, w: FunctionBuilder, field: sp.Matrix, seconds: sp.Symbol) -> _Judgement:
        state, t = self.state, self.tuning
        w.comment(
            "How far the field is from the usual one: in its shape, and to the side, which counts half."
        )
        north, east, level = self._level_part(w, field)
        usual = w.read(state["usual"])
        gaps = sp.Matrix([w.let("level_gap", level - usual[0]), w.let("down_gap", field[2] - usual[1])])
        side = w.let("side_gap", east + pick(is_over(w, "is_behind", -field[0], 0), north, 0))
        misses = []
        for name, gap in zip(("level", "down", "side"), (abs(gaps[0]), abs(gaps[1]), side / 2)):
            held = w.claim(clipped(w, f"{name}_held", gap, t.most_miss * t.tolerance))
            misses.append(w.let(f"{name}_miss", held / rational(t.tolerance)))
        misses = list(w.shortened(sp.Matrix(misses), THREE_SQUARES))
        shape = w.let("shape_miss2", misses[0] ** 2 + misses[1] ** 2)
        miss = w.let("miss2", shape + misses[2] ** 2)
        is_disturbed = is_over(w, "is_disturbed", miss, 1)
        w.write(
            state["field_state"], [w.number_by({is_disturbed: DISTURBED_FIELD - CLEAN_FIELD}, CLEAN_FIELD)]
        )
        self._time_new_field(w, field, seconds, shape, is_disturbed)

        w.comment("Until the usual field has earned trust, it follows the samples, and none is rejected.")
        earned = pick(is_disturbed, -seconds * rational(t.credit_drain), seconds)
        ends = Interval.of(0, t.most_credit)
        (credit,) = add_clipped(w, state["credit"], w.read(state["credit"]), [earned], ends)
        trust = w.claim(
            clipped(w, "trust", (credit - rational(t.trust_from)) / rational(t.trust_over), _UNIT)
        )
        pace = w.claim(w.let("distrust", 1 - trust)) / rational(t.untrusted_reference_time)
        pace += pick(is_disturbed, 0, rational(1 / t.reference_time))
        share = w.let("usual_gain", seconds * w.let("usual_pace", pace))
        add_clipped(w, state["usual"], usual, share * gaps, 2 * t.most_field)

        (before,) = w.read(state["disturbance"])
        faded = w.let("faded", before - before * w.let("fading", seconds / rational(t.disturbance_time)))
        cap = w.let("cap", rational(t.least_disturbance_cap) + rational(t.trusted_disturbance_cap) * trust)
        ends = Interval.of(0, t.least_disturbance_cap + t.trusted_disturbance_cap)
        disturbance = clipped(w, "peak", larger(faded, w.let("capped", smaller(miss, cap))), ends)
        w.write(state["disturbance"], [disturbance])
        return _Judgement(disturbance, trust)

    def _time_new_field(
        self,
        w: FunctionBuilder,
        field: sp.Matrix,
        seconds: sp.Symbol,
        shape: sp.Symbol,
        is_disturbed: sp.Symbol,
    ) -> None:
        state, t = self.state, self.tuning
        w.comment("A field that differs but holds steady is a new place, or a turn that the gyro missed.")
        wanders = any_over(w, "wanders", w.lets("from_anchor", field - w.read(state["anchor"])), t.tolerance)
        is_steady, steady = w.test("is_steady", is_disturbed & ~wanders), w.read(state["steady"])
        with w.when(is_steady):
            turned, moving, otherwise = map(rational, t.ageing)
            is_moving = is_over(w, "is_moving", w.read(state["activity"])[0], t.moving_activity)
            pace = w.let("usual_ageing", pick(is_moving, moving, otherwise))
            pace = w.let("ageing", pick(is_over(w, "is_reshaped", shape, t.matching_shape), pace, turned))
            add_clipped(w, state["steady"], steady, [pace * seconds], Interval.of(0, t.new_field_time + 2))
        with w.when(~is_steady):
            w.write(state["anchor"], field)
            state.set(w, steady=0)

    def _direction(self, w: FunctionBuilder, name: str, field: sp.Matrix, axis: int) -> sp.Symbol:
        """Return the north or the east part of a field, over the sum of the two sizes."""
        w.rests_on(lemmas.SHARE_OF_SIZES)
        level = w.shortened(field[:2, 0], Fraction(2**15))
        sizes = w.let("sizes", larger(abs(level[0]) + abs(level[1]), rational(self.tuning.least_field)))
        return w.ratio(name, level[axis], sizes, Interval.around(Fraction(17, 16)))

    def _turn(
        self, w: FunctionBuilder, sample: sp.Matrix, judgement: _Judgement, age: sp.Symbol, seconds: sp.Symbol
    ) -> None:
        state, t = self.state, self.tuning
        w.comment("The sample's bearing, which would be 0 if the heading were right.")
        east = self._direction(w, "east_share", sample, 1)
        behind = w.let("behind", pick(is_over(w, "is_east", sample[1], 0), 2, -2) - east)
        quarters = w.claim(w.let("quarter_turns", pick(is_over(w, "is_south", -sample[0], 0), behind, east)))
        bearing = w.claim(w.let("bearing", ahrs.BEARING_SCALE * quarters, "rad"))

        w.comment("The Kalman gain. The sample's noise rises with disturbance, distrust and fast turns.")
        activity, doubt = (w.claim(w.read(state[name])[0]) for name in ("activity", "doubt"))
        noise = 1 + judgement.disturbance + rational(t.untrusted_noise) * (1 - judgement.trust)
        noise = w.let("noise", noise + rational(t.noise_per_activity2) * activity**2)
        quality = w.let("quality", 1 / clipped(w, "held_noise", noise, Interval.of(1, 31)))
        is_at_rest = state.is_at_rest(w)
        wander = pick(is_at_rest, rational(t.heading_wander * t.wander_at_rest), rational(t.heading_wander))
        wander += rational(t.wander_per_doubt) * doubt + rational(t.wander_per_activity) * activity
        growth = w.claim(w.let("wander", wander)) * w.claim(
            w.let("seconds2", seconds * rational(t.block_time))
        )
        ends, (variance,) = Interval.of(0, t.most_variance), w.read(state["variance"])
        variance = clipped(
            w, "prior", variance + w.quantize([w.let("growth", growth)], state["variance"].lsb)[0], ends
        )
        weight = w.let("weight", w.claim(w.let("aged_quality", age * quality)) * quality)
        with w.short_products(False):  # the variance spans more than a half word
            gain = w.claim(w.let("full_gain", variance * weight))
            (gain,) = w.shortened(sp.Matrix([clipped(w, "gain", gain, Interval.of(0, t.most_gain))]))
            add_clipped(w, state["variance"], sp.Matrix([variance]), [-gain * variance], ends)

        w.comment("A bearing that lasts is the gyro's drift about down. At rest the bias takes that over.")
        (drift,) = w.read(state["drift"])
        share = w.let("drift_weight", smaller(gain, seconds * rational(t.most_drift_weight)))
        evidence = clipped(w, "drift_evidence", bearing, t.most_drift_evidence) * rational(t.drift_gain)
        doubted = w.let("drift_doubt", doubt + rational(t.least_drift_doubt)) * share
        (step,) = at_scale(
            w, state["drift"], "change", [-w.let("doubted", doubted) * w.let("evidence", evidence)]
        )
        step = w.exact_choice("drift_move", is_at_rest, -drift, step)
        add_clipped(w, state["drift"], sp.Matrix([drift]), [step], t.most_drift)

        half = clipped(w, "half_turn", (drift * seconds - gain * bearing) / 2, t.most_heading_turn / 2)
        half = w.shortened(sp.Matrix([half]), 2**15)
        self.heading.correct(w, half, lambda h, pair: ahrs.heading_product(sp.Matrix([0, *h]), pair))

    def _adopt(self) -> Function:
        state, t, w = self.state, self.tuning, self.state.function()
        with w.short_products():
            field = w.read(state["field"])
            *_, level = self._level_part(w, field)
            state.set(w, age=0, steady=0)
            with w.when(is_over(w, "has_bearing", level, 2 * t.least_field)):
                north, east = (self._direction(w, name, field, n) for n, name in enumerate(("north", "east")))
                arc, gains = start.arc_of(state, w, sp.Matrix([north, -east, 0]))
                far = ahrs.arc_past_a_right_angle(ahrs.about_down(arc), 2)[::3, 0]
                is_south = is_over(w, "is_south", -field[0], 0)
                choices = zip(("turn_cos", "turn_sin"), far, arc)
                turn = sp.Matrix([w.let(name, pick(is_south, *pair)) for name, *pair in choices])
                w.rests_on(lemmas.ROTATION)
                product = ahrs.heading_product(turn, w.shortened(w.read(self.heading.slot)))
                within = Interval.around(sqrt_up(NORM2.hi))
                self.heading.replace(
                    w,
                    sp.Matrix(
                        [w.let(f"product_{n}", p, within=within) for n, p in zip(("cos", "sin"), product)]
                    ),
                    gains,
                )
                level = clipped(w, "usual_level", level, t.most_field)
                w.write(state["usual"], [level, field[2]])
                for name in ("field", "anchor"):
                    w.write(state[name], [level, sp.S.Zero, field[2]])
                w.comment("A field that has already lasted is trusted at once.")
                earned = rational(t.trust_from + t.trust_over)
                w.write(state["credit"], [pick(state.holds(w, "field_state", NO_FIELD), 0, earned)])
                state.set(w, variance=1, disturbance=0, drift=0, field_state=CLEAN_FIELD)
        return w.build("adopt_field", Role.SUBROUTINE, "Take the recent field for the Earth's, and face it.")
