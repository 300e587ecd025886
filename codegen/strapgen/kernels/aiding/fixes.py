"""The functions that take a position, a velocity, a height and a heading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import aiding
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role, SlotRole, Status
from strapgen.kernels.aiding.history import Then, turned_back
from strapgen.kernels.aiding.kalman import NavigationFilter
from strapgen.kernels.aiding.parts import FARTHEST, POSITION, TILT, VAGUEST, VELOCITY, Parts
from strapgen.kernels.aiding.search import HeadingSearch
from strapgen.kernels.aiding.strays import Strays
from strapgen.kernels.navigation_hooks import NavigationHooks
from strapgen.lower.elementary import PI, pick, polar, rational, sine_and_cosine
from strapgen.lower.extremes import larger, smaller
from strapgen.lower.limits import guarded

_LARGEST_SIGMA = Fraction(10**9)

#: The variance of an axis that is not measured.
_UNMEASURED = rational(VAGUEST)

#: Within about 10 degrees of the vertical, the body's x axis has no useful heading.
_LEAST_LEVEL2 = Fraction(3, 100)


class Fixes:
    def __init__(self, parts: Parts, kalman: NavigationFilter, search: HeadingSearch, strays: Strays) -> None:
        self.parts, self.kalman, self.search, self.strays = parts, kalman, search, strays
        self.history, self.tuning, self.hooks = kalman.history, parts.tuning, NavigationHooks(parts.navigator)

    def functions(self) -> list[Function]:
        return [self._fuse_position(), self._fuse_velocity(), self._fuse_height(), self._fuse_heading()]

    # Arguments

    def _measured(
        self, w: FunctionBuilder, name: str, count: int, doc: str, unit: str, most: Fraction
    ) -> sp.Matrix:
        slot = replace(self.parts.context.words(name, count, doc, unit), role=f"{name}_fix")
        return w.bounded(list(w.argument(slot)), most, Status.BAD_INPUT)

    def _sigma_and_age(
        self, w: FunctionBuilder, count: int, unit: str, least: Fraction
    ) -> tuple[list[sp.Symbol], sp.Symbol]:
        """Read and guard both. Return the variances, and the age."""
        words, oldest = self.parts.context.words, self.tuning.max_delay
        doc = f"its standard deviation{'s' * (count > 1)}, over zero; under {float(least):g} counts as that"
        slot = replace(
            words("sigma", count, doc, unit),
            role=SlotRole.SIGMA,
            usual=(Interval.of(0, 100 * least),) * count,
        )
        sigma = w.bounded(list(w.argument(slot)), _LARGEST_SIGMA, Status.BAD_INPUT)
        w.refuse(sp.Or(*(part <= 0 for part in sigma)), Status.BAD_INPUT)
        doc = f"from when it held to the last sample; 0 to {float(oldest):g} s"
        slot = replace(words("age", 1, doc, "s"), role=SlotRole.AGE, usual=(Interval.of(0, oldest),))
        age = guarded(w, w.argument(slot)[0], Interval.of(0, oldest), Status.BAD_INPUT)
        floored = (w.let(f"sigma_{n}_floored", larger(part, rational(least))) for n, part in enumerate(sigma))
        return [w.let(f"variance_{n}", part**2) for n, part in enumerate(floored)], age

    def _build(self, w: FunctionBuilder, what: str, doc: str) -> Function:
        w.finish()
        return w.build(f"fuse_{what}", Role.MEASUREMENT, doc)

    # The antenna

    def _antenna(self, w: FunctionBuilder, age: sp.Expr) -> tuple[Then, sp.Matrix, sp.Matrix, sp.Symbol]:
        """Return the past; the antenna's offset and swing then; and the lag from the covariance's time."""
        then = self.history.then(w, age)
        c = self.parts.matrix(w) if any(self.tuning.lever_arm) else sp.eye(3)
        lever = sp.Matrix([*map(rational, self.tuning.lever_arm)])
        offset = w.lets("lever", c * turned_back(w, "lever", then.turn, lever), "m")
        swing = w.lets(
            "swing", c * turned_back(w, "swing", then.turn, w.lets("sweep", then.rate.cross(lever))), "m/s"
        )
        return then, offset, swing, w.let("lag", self.history.current(w).time - age, "s")

    def _gained(self, w: FunctionBuilder, then: Then) -> sp.Matrix:
        """Return the change of velocity from the covariance's time to the measurement's."""
        return w.lets("gained", self.history.current(w).change - then.change, "m/s")

    def _position_row(
        self, w: FunctionBuilder, age: sp.Expr
    ) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix, sp.Symbol]:
        """Return the antenna then, from the IMU now; and the measurement's `arm`, `per` and lag."""
        then, offset, _, lag = self._antenna(w, age)
        arm = self._held(w, "arm", offset + self._gained(w, then) * lag / 2)
        return w.lets("antenna", offset - then.travel, "m"), arm, sp.Matrix([1, lag, lag**2 / 2]), lag

    @staticmethod
    def _held(
        w: FunctionBuilder, name: str, vector: sp.Matrix, most: Fraction = Fraction(2**20)
    ) -> sp.Matrix:
        """The limit is far beyond any real use, so that this costs nothing with most specs."""
        return w.lets(name, vector.applyfunc(lambda x: larger(-rational(most), smaller(x, rational(most)))))

    def _is_wild(self, w: FunctionBuilder, *measurement: Sequence[sp.Expr]) -> sp.Basic:
        return w.call(self._excess, *measurement)[0][0] > 0

    @cached_property
    def _excess(self) -> Function:
        parts, w = self.parts, self.parts.function()
        residual, variance, arm, per = self.kalman.point_parameters(w)
        w.graph.may_overflow = True  # then the measurement passes, and its rows have gates of their own
        expected = parts.covariance.variances(w, "expected", aiding.point(per[0], per[1], arm))
        azimuth = w.let("azimuth_doubt", pick(parts.lacks(w, "heading"), self.search.doubt(w, arm, per), 0))
        gate2 = rational(self.tuning.gate**2)
        tests = [
            miss**2 > gate2 * w.let(f"spread_{axis}", own + noise + (azimuth if axis != "z" else 0))
            for axis, miss, own, noise in zip("xyz", residual, expected, variance)
        ]
        is_wild = w.test("is_wild", sp.Or(*tests))
        w.graph.may_overflow = False
        parts.result(w, "wild", "1 if any axis fails the gate, and else 0", "", [pick(is_wild, 1, 0)])
        return parts.subroutine(
            w, "gate_point", "Test a position or a velocity against the gate, as a whole."
        )

    @cached_property
    def _take(self) -> Function:
        parts, w = self.parts, self.parts.function()
        residual, variance, arm, per = self.kalman.point_parameters(w)
        is_searching = w.test(
            "is_searching", parts.lacks(w, "heading") & ~w.test("is_at_rest", parts.is_at_rest(w))
        )
        noise = [pick(is_searching, _UNMEASURED, part) for part in variance[:2]]
        w.call(self.kalman.measure_point, residual, [*noise, variance[2]], arm, per)
        with w.when(is_searching):
            w.call(self.search.measure, residual, variance, arm, per)
        return parts.subroutine(
            w, "take_point", "Give a position or a velocity to the filter, or to the search."
        )

    def _reject_unless_won(
        self,
        w: FunctionBuilder,
        kind: str,
        residual: Sequence[sp.Expr],
        variance: Sequence[sp.Expr],
        lag: sp.Expr,
    ) -> sp.Matrix:
        """Return REJECTED from the function, unless such measurements have won. Return their drift."""
        padded = sp.Matrix([0] * (3 - len(residual)) + list(residual))
        has_won, drift = self.strays.have_won(w, kind, padded, sp.Add(*variance), lag)
        with w.when(~has_won):
            w.finish(Status.REJECTED)
        self.strays.forget(w, kind)
        return drift

    def _reject_while_starting(self, w: FunctionBuilder) -> None:
        with w.when(self.parts.lacks(w, "level")):
            w.finish(Status.REJECTED)

    # The four kinds

    def _fuse_position(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        fix = self.hooks.given(w, "fix")
        variance, age = self._sigma_and_age(w, 3, "m", t.least_position)
        antenna, arm, per, lag = self._position_row(w, age)
        is_new = w.test("is_new", parts.lacks(w, "position") | parts.lacks(w, "level"))
        with w.when(~is_new):
            residual = self._held(w, "residual", self.hooks.offsets_to(w, fix) - antenna, FARTHEST)
            with w.when(~w.test("is_wild", self._is_wild(w, residual, variance, arm, per))):
                self.strays.forget(w, "position", "velocity", "height")
                w.call(self._take, residual, variance, arm, per)
                w.finish()
            w.fill(parts.calm_time, Fraction(0))
            w.call(self._follow_drift, self._reject_unless_won(w, "position", residual, variance, lag))
        w.comment("Start the position from this fix.")
        w.attempt(parts.strapdown["set_position"], fix)
        w.attempt(parts.strapdown["correct_position"], -antenna)
        speed_doubt = w.let("speed_doubt", parts.variances(w)[VELOCITY[0]] * (age**2 + lag**2))
        parts.covariance.restart(w, {i: own + speed_doubt for i, own in zip(POSITION, variance)})
        w.call(self.search.start)
        parts.set_known(w, "position")
        return self._build(w, "position", "Take the antenna's position. The first sets the state's.")

    @cached_property
    def _follow_drift(self) -> Function:
        parts, w = self.parts, self.parts.function()
        drift = parts.parameter(w, "drift", 3, "the error of the velocity", "m/s", 2**42)
        size2 = w.let("drift2", drift.dot(drift), "m^2/s^2")
        w.attempt(parts.strapdown["correct_velocity"], drift)
        parts.covariance.restart(
            w,
            dict.fromkeys(
                VELOCITY, w.let("doubt", smaller(1 + size2, rational(self.tuning.unknown_velocity**2)))
            ),
        )
        w.comment(
            "A position may jump by itself, but a velocity is this far off only through a wrong attitude."
        )
        with w.when(size2 > rational(self.tuning.stray_speed**2)):
            parts.restart(w, (TILT, self.tuning.moving_tilt))
            w.call(self.search.lose_heading)
        return parts.subroutine(w, "follow_drift", "Start the velocity again, once rejected fixes have won.")

    def _fuse_velocity(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        velocity = self._measured(w, "velocity", 3, "north, east and down", "m/s", parts.navigator.speed)
        variance, age = self._sigma_and_age(w, 3, "m/s", t.least_velocity)
        with w.when(velocity.dot(velocity) > 9 * sum(variance)):
            w.fill(parts.calm_time, Fraction(0))
        self._reject_while_starting(w)
        _, change, time = self.history.last(w)
        lagging = self._held(w, "lagging", change * w.let("lag_share", rational(t.velocity_lag) / time))
        variance = [
            w.let(f"noise_{axis}", smaller(own + more**2, _UNMEASURED))
            for axis, own, more in zip("xyz", variance, lagging)
        ]
        then, _, swing, lag = self._antenna(w, age)
        residual = self._held(
            w, "residual", velocity - parts.navigator.read_velocity(w) + then.change - swing, FARTHEST
        )
        arm, per = self._held(w, "arm", swing + self._gained(w, then)), sp.Matrix([0, 1, lag])
        with w.when(self._is_wild(w, residual, variance, arm, per)):
            self._reject_unless_won(w, "velocity", residual, variance, lag)
            w.call(self._follow_drift, residual)
            w.call(self.search.start)
            w.finish()
        self.strays.forget(w, "velocity")
        w.call(self._take, residual, variance, arm, per)
        return self._build(w, "velocity", "Take the antenna's velocity.")

    def _fuse_height(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        (height,) = self._measured(w, "height", 1, "over the ellipsoid", "m", parts.navigator.height)
        (variance,), age = self._sigma_and_age(w, 1, "m", t.least_position)
        self._reject_while_starting(w)
        antenna, arm, per, lag = self._position_row(w, age)
        slot = parts.navigator.places[2].slot
        assert slot.carry is not None
        down = w.let("over", w.read(slot)[0] - height, "m") + w.read(slot.carry)[0] - antenna[2]
        measurement = (
            self._held(w, "residual", sp.Matrix([0, 0, down]), FARTHEST),
            [_UNMEASURED] * 2 + [variance],
            arm,
            per,
        )
        with w.when(self._is_wild(w, *measurement)):
            self._reject_unless_won(w, "height", measurement[0][2:], [variance], lag)
            parts.restart(w, (POSITION[2:], t.lost_position / 2), (VELOCITY[2:], t.given_velocity))
        self.strays.forget(w, "height")
        w.call(self.kalman.measure_point, *measurement)
        return self._build(
            w, "height", "Take the antenna's height, as from a barometer whose offset is known."
        )

    def _fuse_heading(self) -> Function:
        parts, t, w = self.parts, self.tuning, self.parts.function()
        doc = "of the body's x axis, clockwise from true north; up to 2 pi in size"
        (heading,) = self._measured(w, "heading", 1, doc, "rad", 2 * PI + Fraction(1, 1000))
        (variance,), age = self._sigma_and_age(w, 1, "rad", t.least_heading)
        self._reject_while_starting(w)
        turn, c = self.history.then(w, age).turn, parts.matrix(w)
        forward = self._held(
            w, "forward", c * turned_back(w, "forward", turn, sp.Matrix([1, 0, 0])), Fraction(2)
        )
        level2 = w.let("level2", forward[0] ** 2 + forward[1] ** 2)
        w.refuse(level2 < rational(_LEAST_LEVEL2), Status.SINGULAR)
        per_level2 = w.let("per_level2", 1 / larger(level2, rational(_LEAST_LEVEL2)))
        sine, cosine = sine_and_cosine(w, "heading", heading)
        along = w.let("along", cosine * forward[0] + sine * forward[1])
        across = w.let("across", sine * forward[0] - cosine * forward[1])
        residual, length = polar(w, "residual", across, along)
        jacobian = aiding.heading(forward, per_level2)
        (expected,) = parts.covariance.variances(w, "expected", jacobian)
        is_known = w.test("is_known", ~parts.lacks(w, "heading"))
        with w.when(is_known):
            with w.when(residual**2 <= rational(t.gate**2) * (expected + variance)):
                self.strays.forget(w, "heading")
                self.kalman.measure(w, jacobian, [residual], [variance])
                w.finish()
            lag = w.let("lag", self.history.current(w).time - age, "s")
            self._reject_unless_won(w, "heading", [along, across], [variance], lag)
            w.call(self.search.lose_heading)
        direction = w.lets("direction", sp.Matrix([along, across]) / larger(length, rational(_LEAST_LEVEL2)))
        self.search.give(
            w, direction, w.let("weight", 1 / (variance + pick(is_known, 0, larger(expected, 0))))
        )
        doc = "Take a heading, as from a compass or two antennas. With x near the vertical it is SINGULAR."
        return self._build(w, "heading", doc)
