"""What ends each block: finding rest, correcting the tilt, and learning the gyro's bias."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import ahrs, rotations
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role
from strapgen.ir.types import I16
from strapgen.kernels.ahrs import start
from strapgen.kernels.ahrs.norm import NORM2
from strapgen.kernels.ahrs.state import Filter
from strapgen.kernels.ahrs.words import (
    LOW_PASS_ROOM,
    add_clipped,
    any_over,
    at_scale,
    clipped,
    each_clipped,
    is_over,
    low_pass,
    matrix,
    reach,
    turning_gain,
)
from strapgen.kernels.calibration import loaded
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger
from strapgen.spec.units import GRAVITY


class TiltLoop:
    def __init__(self, state: Filter) -> None:
        self.state, self.tuning = state, state.tuning
        t, room = state.tuning, LOW_PASS_ROOM
        self.seconds = rational(t.block_time)
        #: One unit of the force's sum, in g s.
        self.velocity_unit = state.force_unit / GRAVITY
        #: No block's mean force, in g, is taken as larger.
        self.most_force = max(reach(state["force_sum"]).size * self.velocity_unit / t.block_time, start.MOST)
        turn = reach(state["turn_sum"]).size
        state.field("mean_turn", "x y z", "the recent mean of turn_sum", "rad", turn * room)
        state.field("mean_force", "x y z", "recently, in the level frame", "g", self.most_force * room)
        state.field("velocity", "x y", "horizontal, and leaking", "g s", t.most_velocity)
        state.field("activity", "", "the recent sum of the rates' sizes", "rad/s", t.most_activity * room)
        state.positive("boost", "the least bandwidth, which falls after a start", "rad/s", t.first_boost)
        loaded(state.field("doubt", "", "of the bias: 1 at first, 0 after rest", "", room), [1])
        if state.settings.motion_bias:
            doc, labels = "the level frame's x and y in body axes, lately", "11 12 13 21 22 23"
            state.field("mean_axes", labels, doc, "", turning_gain(NORM2) * room)
        if state.heading and t.mag_delay:
            lsb = state.function().factor_lsb(rational(turn))
            last = state.field("last_turn", "x y z", "the last block's turn_sum", "rad", turn, lsb)
            if state.context.format.half_corrections:
                last.type, last.alias = I16, ""

    def end_block(self) -> Function:
        state, w = self.state, self.state.function()
        level = start.level(state)
        with w.short_products():
            with w.when(w.test("is_lost", state.holds(w, "lost", state.lost_blocks))):
                with w.when(state.holds(w, "started", 0)):
                    w.comment("Before the start, the mean force is this one sample's.")
                    w.write(state["mean_force"], self._mean_force(w, 1, start.MOST))
                self._clear_sums(w)
                w.call(level)
                w.finish()
            mean_turn, activity = self._watch(w)
            turn = self._correct_tilt(w, activity)
            self._learn_bias(w, mean_turn, turn)
        if "last_turn" in state.context.state:
            w.write(state["last_turn"], w.read(state["turn_sum"]))
        if state.heading:
            state.count_up(w, "age")
        self._clear_sums(w)
        state.set(w, count=0)
        w.finish()
        return w.build("end_block", Role.SUBROUTINE, "Correct the tilt and the bias by one block's sums.")

    def _clear_sums(self, w: FunctionBuilder) -> None:
        self.state.set(w, turn_sum=0, force_sum=0, elapsed=0)

    def _mean_force(self, w: FunctionBuilder, samples: int, most: Fraction) -> sp.Matrix:
        """Return the mean of the force, in g, over a block of this many samples."""
        state, seconds = self.state, samples * self.state.imu.period
        total = w.read(state["force_sum"])
        if not state.imu.variable_dt:
            per_unit = self.velocity_unit / seconds
            if samples < self.tuning.samples or most < self.most_force:
                total = each_clipped(w, "sensed", total, most / per_unit)
            return w.lets("force", w.shortened(total) * rational(per_unit), "g")
        ends = Interval.of(seconds / 16, samples * state.imu.longest_period * 2)
        with w.short_products(False):
            elapsed = clipped(w, "interval", w.read(state["elapsed"])[0], ends)
            per_unit = w.let("per_unit", rational(self.velocity_unit) / elapsed)
            return each_clipped(w, "force", total * per_unit, most)

    def _watch(self, w: FunctionBuilder) -> tuple[sp.Matrix, sp.Symbol]:
        """Follow the motion. Return the recent mean of the blocks' turns, and the activity."""
        state, t = self.state, self.tuning
        per_rate = t.block_time / 2
        w.comment("The body is still if the rate and the force stay near their means, and the rate is small.")
        turn = w.read(state["turn_sum"])
        mean_turn, gaps = low_pass(w, state["mean_turn"], w.read(state["mean_turn"]), turn, t.mean_gain)
        force = self._mean_force(w, t.samples, self.most_force)
        mean_force, jolts = low_pass(w, state["mean_force"], w.read(state["mean_force"]), force, t.mean_gain)
        if t.rest_rate:
            shakes = any_over(w, "shakes", gaps, t.rest_gyro * per_rate)
            jolted = any_over(w, "is_jolted", jolts, t.rest_accel)
            w.comment("It may be small as it reads, or once the bias is off, so a wrong bias cannot last.")
            bias = w.shortened(w.read(state["bias"])) * rational(Fraction(t.samples, 2))
            as_read = mean_turn + at_scale(w, state["mean_turn"], "bias", bias)
            turns = any_over(w, "turns", mean_turn, t.rest_rate * per_rate)
            turns &= any_over(w, "turns_as_read", w.lets("as_read", as_read), t.rest_rate * per_rate)
            self._count_unless(w, "still", w.test("moves", shakes | jolted | turns))
        w.comment("Acceleration soon averages out, so a mean force that does not point up is a wrong tilt.")
        self._count_unless(w, "lost", is_over(w, "is_upright", -mean_force[2], t.least_upward_force))

        sizes = w.let("turn_sizes", sum(abs(part) for part in turn))
        rate = w.claim(clipped(w, "busy_turn", sizes, t.most_activity * per_rate)) / rational(per_rate)
        activity = state["activity"]
        return mean_turn, low_pass(w, activity, w.read(activity), sp.Matrix([rate]), t.activity_gain)[0][0]

    def _count_unless(self, w: FunctionBuilder, name: str, condition: sp.Symbol) -> None:
        (count,) = w.read(self.state[name])
        with w.when(~condition):
            if name == "lost":  # at its limit, the block has already ended
                w.count(self.state[name], count)
            else:
                self.state.count_up(w, name)
        with w.when(condition):
            self.state.set(w, **{name: 0})

    def _correct_tilt(self, w: FunctionBuilder, activity: sp.Symbol) -> sp.Matrix:
        """Return half the turn that is made about north and east."""
        state, t = self.state, self.tuning
        leak, gain = ahrs.tilt_loop()
        w.comment("The bandwidth W is higher after a start, and in fast motion, where the gyro errs more.")
        (boost,) = w.read(state["boost"])
        rise = rational(t.bandwidth * t.bandwidth_per_activity) * w.shortened(sp.Matrix([activity]))[0]
        usual = w.let("usual_bandwidth", rational(t.bandwidth) + rise, "rad/s")
        bandwidth = w.claim(clipped(w, "bandwidth", larger(usual, boost), t.most_bandwidth))
        fall = -w.claim(w.let("boost2", boost**2)) * rational(t.block_time / t.boost_time)
        add_clipped(w, state["boost"], sp.Matrix([boost]), [fall], Interval.of(0, t.first_boost))

        w.comment("dv/dt = force - 2 W v. The attitude turns at W^2 v, about the axis that lifts the force.")
        velocity = w.read(state["velocity"])
        leaked = w.let("leak", leak * self.seconds * bandwidth) * velocity
        sensed = w.read(state["force_sum"])[:2, 0] * rational(self.velocity_unit)
        velocity = add_clipped(w, state["velocity"], velocity, sensed - leaked, t.most_velocity)
        pull = each_clipped(w, "pull", bandwidth * velocity, t.most_pull)
        weight = w.let("turn_weight", gain * self.seconds / 2 * bandwidth)
        turn = w.shortened(
            sp.Matrix([*map(w.let, ("turn_x", "turn_y"), weight * ahrs.tilt_axis(pull))]), Fraction(32_000)
        )
        state.q.correct(w, turn, lambda half, q: rotations.product(sp.Matrix([0, *half, 0]), q))
        return turn

    def _learn_bias(self, w: FunctionBuilder, mean_turn: sp.Matrix, turn: sp.Matrix) -> None:
        state, t = self.state, self.tuning
        bias, doubt, most = w.read(state["bias"]), w.read(state["doubt"]), t.max_bias * t.period
        is_at_rest = state.is_at_rest(w)
        with w.when(is_at_rest):
            w.comment("At rest, whatever rate is left is bias.")
            share = t.block_time / t.rest_bias_time * 2 / t.samples
            add_clipped(w, state["bias"], bias, mean_turn * rational(share), most)
            low_pass(w, state["doubt"], doubt, sp.zeros(1, 1), t.rest_doubt_gain)
        if not state.settings.motion_bias:
            return
        axes = matrix(w, w.read(state.q.slot), NORM2)[:2, :].reshape(6, 1)
        axes, _ = low_pass(w, state["mean_axes"], w.read(state["mean_axes"]), axes, t.axes_gain)
        with w.when(~is_at_rest & ~is_over(w, "is_starting", w.read(state["boost"])[0], t.started_boost)):
            w.comment("In motion, a turn that the loop keeps making undoes a bias that is not yet learnt.")
            per_turn = 2 * t.period
            gain = rational(t.bias_gain * per_turn) + rational(t.bias_gain_per_doubt * per_turn) * w.claim(
                doubt[0]
            )
            evidence = each_clipped(w, "evidence", turn, t.most_bias_evidence * t.block_time / 2)
            weighted = sp.Matrix(
                [*map(w.let, ("weighted_x", "weighted_y"), w.let("bias_gain", gain) * evidence)]
            )
            add_clipped(w, state["bias"], bias, ahrs.bias_evidence(axes.reshape(2, 3), weighted), most)
            low_pass(w, state["doubt"], doubt, sp.Matrix([rational(t.moving_doubt)]), t.moving_doubt_gain)
