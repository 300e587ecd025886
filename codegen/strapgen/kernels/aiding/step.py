"""What `update` does at the end of each block: start, find rest, move the covariance, and measure."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import sympy as sp

from strapgen.derive import aiding, earth
from strapgen.ir.program import Function
from strapgen.kernels.aiding.kalman import NavigationFilter
from strapgen.kernels.aiding.parts import (
    GYRO_BIAS,
    HEADING,
    POSITION,
    TILT,
    VELOCITY,
    Parts,
    store_if_in_range,
)
from strapgen.kernels.aiding.search import HeadingSearch
from strapgen.kernels.aiding.strays import Strays
from strapgen.lower.elementary import pick, rational
from strapgen.lower.extremes import larger, smaller

#: A block's mean rate is known no better than this, in rad/s, however quiet the gyro is.
_QUIETEST = Fraction(1, 10**4)

#: The most level acceleration, in m/s^2, that is put down to a tilt in one block.
_LARGEST_PULL = 10


class BlockStep:
    def __init__(self, parts: Parts, kalman: NavigationFilter, search: HeadingSearch, strays: Strays) -> None:
        self.parts, self.kalman, self.search, self.strays = parts, kalman, search, strays
        self.history, self.tuning = kalman.history, parts.tuning
        self.mean_rate = parts.field(
            "mean_rate", 3, "of the last second, with the gyro's bias", "rad/s", 2**20
        )
        self.mean_force = parts.field("mean_force", 3, "of the last second, in body axes", "m/s^2", 2**30)
        self.averaged = parts.field(
            "averaged", 1, "the time that those means cover", "s", self.tuning.rest_time
        )

    @cached_property
    def end_block(self) -> Function:
        parts, w = self.parts, self.parts.function()
        w.call(self.history.close_block)
        self.strays.age(w, self.history.last(w).time)
        w.call(self._watch_for_rest)
        is_starting = w.test("is_starting", parts.lacks(w, "level"))
        with w.when(is_starting):
            w.call(self._start)
        with w.when(~is_starting):
            w.call(self.kalman.propagate)
            is_at_rest, is_searching = (
                w.test("is_at_rest", parts.is_at_rest(w)),
                w.test("is_searching", parts.lacks(w, "heading")),
            )
            with w.when(is_at_rest):
                w.call(self._use_rest)
            with w.when(is_searching):
                w.call(self.search.propagate)
                with w.when(is_at_rest):
                    w.call(self.search.start)
                with w.when(~is_at_rest):
                    w.call(self._hold_level)
                w.call(self.search.conclude)
            if self.tuning.settings.vehicle == "wheeled":
                with w.when(~is_searching & ~is_at_rest):
                    w.call(self._use_wheels)
            w.call(self._watch_sigmas)
        return parts.subroutine(w, "end_block", "Do the filter's work for the steps since it last did.")

    @cached_property
    def _watch_for_rest(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        c, (turn, change, time), p = parts.matrix(w), self.history.last(w), parts.variances(w)
        per_time, bias = w.let("per_time", 1 / time, "1/s"), w.read(w.state["gyro_bias"])
        force = w.lets(
            "force", c.T * w.lets("level_force", change * per_time - parts.navigator.slow.read(w)[1]), "m/s^2"
        )
        averaged = w.let(
            "averaged_new", smaller(larger(w.read(self.averaged)[0], 0) + time, rational(t.rest_time)), "s"
        )
        gain = w.let("gain", smaller(time / averaged, 1))
        rate_gap = w.lets("rate_gap", turn * per_time + bias - w.read(self.mean_rate), "rad/s")
        force_gap = w.lets("force_gap", force - w.read(self.mean_force), "m/s^2")
        w.comment("The means take this block first, so the first block has no gap from them.")
        left2 = w.let("left2", (1 - gain) ** 2)
        rate2, force2 = (
            w.let(name, gap.dot(gap) * left2) for name, gap in (("rate2", rate_gap), ("force2", force_gap))
        )
        mean_rate, (spread,) = (
            w.lets("rate", w.read(self.mean_rate) + rate_gap * gain, "rad/s"),
            w.read(self.kalman.gyro_spread),
        )
        is_steady = (rate2 < rational(t.rest_gyro**2)) & (force2 < rational(t.rest_accel**2))

        w.comment("A steady turn or a steady speed is no rest, if the filter knows enough to tell.")
        turning, v = w.lets("turning", mean_rate - bias, "rad/s"), parts.navigator.read_velocity(w)
        speed_doubt = w.let("speed_doubt", 9 * sum(p[i] for i in VELOCITY) / 3)
        speed_doubt = pick(parts.lacks(w, "position"), speed_doubt, smaller(speed_doubt, 1))
        is_slow = turning.dot(turning) < rational((t.rest_gyro / 4) ** 2) + 9 * sum(p[i] for i in GYRO_BIAS)
        is_slow &= v.dot(v) < rational(t.fastest_rest**2) + w.let("speed_allowed", speed_doubt)
        w.comment("Nor is a gentle acceleration, which taken for rest would pass into the tilt.")
        mean_force = w.lets("mean_force_new", w.read(self.mean_force) + force_gap * gain, "m/s^2")
        level = w.lets("level", c[:2, :] * mean_force, "m/s^2")
        (doubt,) = w.call(self.search.acceleration_doubt)[0]
        is_level = level.dot(level) < rational((t.rest_accel / 5) ** 2) + 9 * doubt
        is_calm = w.test("is_calm", is_steady & is_slow & is_level)
        calm_time = smaller(larger(w.read(parts.calm_time)[0], 0) + time, rational(t.rest_time))
        w.write(parts.calm_time, [pick(is_calm, calm_time, 0)])
        w.write(self.averaged, [averaged])
        means = {
            self.mean_rate: mean_rate,
            self.mean_force: mean_force,
            self.kalman.gyro_spread: [
                spread + (smaller(rate2, rational(t.rest_gyro**2)) / 2 - spread) * gain
            ],
        }
        store_if_in_range(w, "mean", means)
        return parts.subroutine(w, "watch_for_rest", "Count how long the last blocks have shown no motion.")

    @cached_property
    def _start(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        for _ in range(3):
            w.call(self._level)
        w.write(parts.navigator.velocity, [0, 0, 0])
        with w.when(w.read(self.averaged)[0] >= rational(t.rest_time - parts.block.seconds / 2)):
            tilt = w.let(
                "tilt2", pick(parts.is_at_rest(w), rational(t.resting_tilt**2), rational(t.moving_tilt**2))
            )
            parts.covariance.restart(
                w, dict.fromkeys(TILT, tilt) | dict.fromkeys(VELOCITY, rational(t.unknown_velocity**2))
            )
            w.call(self.search.start)
            parts.set_known(w, "level")
        return parts.subroutine(
            w, "start", "Level by the mean force so far. After a second, start the filter."
        )

    @cached_property
    def _level(self) -> Function:
        """A tilt t becomes t - sin(t), so three calls take a quarter turn to under 0.001 deg."""
        parts, w = self.parts, self.parts.function()
        north, east, down = w.lets(
            "force", parts.matrix(w) * w.read(self.mean_force) / earth.EQUATORIAL_GRAVITY
        )
        is_inverted = w.test("is_inverted", down > 0)
        w.attempt(
            parts.strapdown["correct_attitude"],
            [pick(is_inverted, sp.pi, -east), pick(is_inverted, 0, north), 0],
        )
        return parts.subroutine(w, "level", "Turn the mean force nearer to up, or turn the body over.")

    @cached_property
    def _use_rest(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        c, (turn, _, time) = parts.matrix(w), self.history.last(w)
        w.comment("The gyro should read the Earth's rate. Its level part is in doubt while north is.")
        rate = w.lets("rate", turn / time - c.T * parts.navigator.slow.read(w)[0], "rad/s")
        doubt = pick(parts.lacks(w, "heading"), rational(Fraction(float(4 * earth.RATE**2))), 0)
        noise = w.let(
            "rate_noise", sp.Abs(w.read(self.kalman.gyro_spread)[0]) + rational(_QUIETEST**2) + doubt
        )
        self.kalman.measure(w, aiding.resting_rate(), rate, [noise] * 3)
        stillness = [rational(t.rest_speed**2)] * 3
        w.call(self.kalman.measure_point, -w.reread(parts.navigator.velocity), stillness, [0] * 3, [0, 1, 0])
        return parts.subroutine(w, "use_rest", "Measure the gyro's bias, and a velocity of zero.")

    @cached_property
    def _hold_level(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        p, (_, change, time) = parts.variances(w), self.history.last(w)
        with w.when(sum(p[i] for i in TILT) > rational(2 * t.free_tilt**2)):
            level = [smaller(larger(-part / time, -_LARGEST_PULL), _LARGEST_PULL) for part in change[:2]]
            variance = rational(t.free_acceleration**2 * Fraction(1, 10) / parts.block.seconds)
            w.call(
                self.kalman.measure_point,
                [*level, 0],
                [variance] * 3,
                [0, 0, -earth.EQUATORIAL_GRAVITY],
                [0] * 3,
            )
        doc = "No fix holds the tilt while north is unknown. If it is in doubt, take no acceleration."
        return parts.subroutine(w, "hold_level", doc)

    @cached_property
    def _use_wheels(self) -> Function:
        parts, w = self.parts, self.parts.function()
        c, v = parts.matrix(w), parts.navigator.read_velocity(w)
        variance = rational(self.tuning.wheel_slip**2 * Fraction(1, 10) / parts.block.seconds)
        self.kalman.measure(w, aiding.body_velocity(c, v)[1:, :], (-c.T * v)[1:], [variance] * 2)
        return parts.subroutine(w, "use_wheels", "Measure no speed to the right, and none downwards.")

    @cached_property
    def _watch_sigmas(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        p = parts.variances(w)

        def passes(name: str, errors: range, limit: Fraction) -> sp.Symbol:
            return w.test(name, sp.Or(*(p[i] > rational(limit**2) for i in errors)))

        is_fast = passes("lost_velocity", VELOCITY, t.lost_velocity)
        is_turned = passes("lost_heading", range(HEADING, HEADING + 1), t.lost_heading)
        with w.when(passes("lost_position", POSITION, t.lost_position)):
            parts.set_known(w, "position", False)
        with w.when(is_fast):
            w.write(parts.navigator.velocity, [0, 0, 0])
            parts.restart(w, (VELOCITY, t.unknown_velocity))
        with w.when(is_fast | is_turned):
            w.call(self.search.lose_heading)
        return parts.subroutine(
            w, "watch_sigmas", "Take what has drifted too far for a linear filter as unknown."
        )
