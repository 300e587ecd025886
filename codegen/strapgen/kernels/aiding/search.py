"""Finds north from the changes of velocity that both the IMU and the fixes see, whichever way the body faces.

Until then the filter works in a level frame whose azimuth is unknown, and a linear filter cannot take level
fixes. Write level vectors as complex numbers. The true acceleration is z f + a, where f is the computed one,
z = exp(i azimuth), and a is the slow error that a tilt leaves. That is linear in z. So a small Kalman filter
of position, velocity and a is run twice, as in Friedland's two-stage filter: on the fixes, with the
innovations v, and on the computed motion, with the innovations s. Then v = z s plus white noise, and the
evidence, the sum of conj(s) v / variance, points along z. Its length is one over the azimuth's variance.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.builder.covariance import Covariance
from strapgen.builder.kalman_float import FloatUpdate
from strapgen.derive import aiding, earth
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function
from strapgen.kernels.aiding.kalman import NavigationFilter
from strapgen.kernels.aiding.parts import GYRO_BIAS, HEADING, POSITION, VELOCITY, Parts, store_if_in_range
from strapgen.lower.elementary import polar, rational
from strapgen.lower.extremes import larger

_GRAVITY = earth.EQUATORIAL_GRAVITY
_LEVEL = ("p_north", "p_east", "v_north", "v_east", "a_north", "a_east")


class HeadingSearch:
    def __init__(self, parts: Parts, kalman: NavigationFilter) -> None:
        self.parts, self.kalman, self.history, most = parts, kalman, kalman.history, parts.covariance.most
        sigma, doc = (
            [most[POSITION[0]], most[VELOCITY[0]], Fraction(20)],
            "the covariance of a track, on one axis",
        )
        self.covariance = Covariance(parts.context, "track_P", sigma, doc=doc)
        self.fixed = parts.field("fixed_track", 6, "what the fixes add to the computed motion", "", 2**30)
        self.sensed = parts.field(
            "sensed_track", 6, "the computed motion that the fixes have yet to show", "", 2**30
        )
        self.fixed.labels = self.sensed.labels = _LEVEL
        self.evidence = parts.field(
            "evidence", 3, "for the azimuth: cosine, sine, and the expected length", "", 2**30
        )

    def _tracks(self, w: FunctionBuilder) -> tuple[sp.Matrix, sp.Matrix]:
        """Each has a row for the position, the velocity and the acceleration."""
        return w.read(self.fixed).reshape(3, 2), w.read(self.sensed).reshape(3, 2)

    @cached_property
    def acceleration_doubt(self) -> Function:
        parts, w = self.parts, self.parts.function()
        w.comment("The errors of a tilt and of the accelerometer's bias mostly cancel, so take their sum.")
        rates = aiding.transition(parts.matrix(w), sp.Matrix([0, 0, -_GRAVITY]), sp.S.Zero) - sp.eye(15)
        doubt = parts.covariance.variances(w, "drift", rates[VELOCITY[0], :])
        parts.result(w, "doubt", "on one axis", "m^2/s^4", doubt)
        return parts.subroutine(w, "acceleration_doubt", "Give the variance of the level acceleration.")

    @cached_property
    def start(self) -> Function:
        parts, w = self.parts, self.parts.function()
        c, p = parts.matrix(w), parts.variances(w)
        (drift,) = w.call(self.acceleration_doubt)[0]
        w.reset(self.fixed)
        w.write(self.sensed, [*-parts.lever_arm(w, c)[:2, :], 0, 0, 0, 0])
        least = rational(parts.tuning.accel_noise**2 / parts.tuning.lasting)
        self.covariance.restart(w, dict(enumerate((p[POSITION[0]], p[VELOCITY[0]], larger(drift, least)))))
        return parts.subroutine(w, "start_search", "Start both tracks from the state as it is.")

    @cached_property
    def propagate(self) -> Function:
        parts, t, w = self.parts, self.parts.tuning, self.parts.function()
        (_, change, time), (fixed, sensed) = self.history.last(w), self._tracks(w)
        f = aiding.track_transition(time)
        moved = sp.Matrix([time / 2, 1, 0]) * change[:2, :].T
        fading = w.let("fading", larger(1 - time / rational(t.memory), 0))
        tracks = {
            self.fixed: f * fixed,
            self.sensed: f * sensed + moved,
            self.evidence: w.read(self.evidence) * fading,
        }
        store_if_in_range(w, "track", tracks)
        tilting = rational(t.gyro_noise**2) + rational(t.lasting / 3) * sum(
            parts.variances(w)[i] for i in GYRO_BIAS
        )
        self.covariance.propagate(
            w,
            f,
            sp.diag(0, rational(t.accel_noise**2) * time, _GRAVITY**2 * w.let("tilting", tilting) * time),
        )
        return parts.subroutine(w, "propagate_search", "Move both tracks over the last whole block.")

    def doubt(self, w: FunctionBuilder, arm: sp.Matrix, per: sp.Matrix) -> sp.Expr:
        """Return the variance that the unknown azimuth adds to each level part of a residual."""
        sensed = w.lets("sensed", (per.T * self._tracks(w)[1]).T + arm[:2, :])
        return sensed.dot(sensed)

    @cached_property
    def measure(self) -> Function:
        parts, w = self.parts, self.parts.function()
        residual, variance, arm, per = self.kalman.point_parameters(w)
        (fixed, sensed), noise = self._tracks(w), w.let("noise", larger(variance[0], variance[1]))
        (spread,) = self.covariance.variances(w, "spread", per.T)
        weight = w.let("weight", 1 / (larger(spread, 0) + noise))
        gain = w.lets("gain", FloatUpdate(self.covariance).measure(w, "gain", per.T, [sp.S.One], [noise]))
        own = w.lets("unexplained", residual[:2, :] - (per.T * fixed).T)
        s = w.lets("sensed", (per.T * sensed).T + arm[:2, :])
        w.graph.may_overflow = True  # each value that is stored is tested
        v = w.lets("seen", own + s)
        more = sp.Matrix([s.dot(v), s[0] * v[1] - s[1] * v[0], s.dot(s)]).applyfunc(lambda x: x * weight)
        tracks = {
            self.fixed: fixed + gain * own.T,
            self.sensed: sensed - gain * s.T,
            self.evidence: w.read(self.evidence) + more,
        }
        store_if_in_range(w, "track", tracks)
        w.graph.may_overflow = False
        w.call(self._follow, [1, 0], [1])
        return parts.subroutine(w, "measure_search", "Take the level part of a fix, while north is unknown.")

    @cached_property
    def _follow(self) -> Function:
        parts, w = self.parts, self.parts.function()
        cosine, sine = parts.parameter(w, "z", 2, "the azimuth's cosine and sine", "", 1)
        (doubt,) = parts.parameter(w, "doubt", 1, "the azimuth's variance", "rad^2", Interval.of(0, 1))
        (fixed, sensed), (_, change, time), p = (
            self._tracks(w),
            self.history.current(w),
            self.covariance.stored(w),
        )
        more = sp.Matrix([[cosine - 1, -sine], [sine, cosine - 1]])
        speed = w.lets("speed", fixed[1, :].T + more * (sensed[1, :].T + change[:2, :]), "m/s")
        offset = fixed[0, :].T + more * sensed[0, :].T + speed * time
        w.attempt(parts.strapdown["correct_velocity"], [*speed, 0])
        w.attempt(parts.strapdown["correct_position"], [*offset, 0])
        w.write(self.fixed, [0] * 4)
        variances = [
            w.let(name, p[n, n] + doubt * sensed[n, :].dot(sensed[n, :]))
            for n, name in enumerate(("offset2", "speed2"))
        ]
        parts.covariance.restart(
            w, dict.fromkeys(POSITION[:2], variances[0]) | dict.fromkeys(VELOCITY[:2], variances[1])
        )
        doc = "Move the state to where the tracks put it for this azimuth, and take their variances."
        return parts.subroutine(w, "follow_search", doc)

    def give(self, w: FunctionBuilder, direction: sp.Matrix, weight: sp.Expr) -> None:
        """Add a direct measurement of the azimuth's cosine and sine to the evidence."""
        store_if_in_range(
            w, "evidence", {self.evidence: w.read(self.evidence) + sp.Matrix([*direction, 1]) * weight}
        )
        w.call(self.conclude)

    @cached_property
    def conclude(self) -> Function:
        parts, w, enough = self.parts, self.parts.function(), self.parts.tuning.enough_evidence
        cosine, sine, expected = w.read(self.evidence)
        square = w.let("evidence2", cosine**2 + sine**2)
        w.comment("Both sensors must have seen about as much motion, or it was noise or a wild fix.")
        agrees = (square > w.let("least", expected**2 / 4)) & (square < w.let("most", 4 * expected**2))
        with w.when(agrees & (square > rational(enough**2))):
            angle, length = polar(w, "azimuth", sine, cosine)
            doubt = w.let("doubt", 1 / larger(length, rational(enough)), "rad^2")
            z = [
                w.let(name, larger(-1, sp.Min(part * doubt, 1, evaluate=False)))
                for name, part in (("z_cosine", cosine), ("z_sine", sine))
            ]
            w.attempt(parts.strapdown["correct_attitude"], [0, 0, angle])
            w.call(self._turn_errors, z)
            w.call(self._follow, z, [doubt])
            parts.covariance.restart(w, {HEADING: doubt})
            w.reset(self.evidence)
            parts.set_known(w, "heading")
        return parts.subroutine(
            w, "conclude_search", "Turn to north, if there is evidence enough of where it is."
        )

    @cached_property
    def _turn_errors(self) -> Function:
        parts, w = self.parts, self.parts.function()
        cosine, sine = parts.parameter(w, "z", 2, "the azimuth's cosine and sine", "", 1)
        turn = sp.Matrix([[cosine, -sine], [sine, cosine]])
        self.history.turn_north(w, turn)
        parts.covariance.propagate(w, sp.diag(turn, sp.eye(13)), sp.zeros(15))
        return parts.subroutine(
            w, "turn_errors", "Express the past, and the tilt's errors, in axes that point north."
        )

    @cached_property
    def lose_heading(self) -> Function:
        parts, w = self.parts, self.parts.function()
        parts.set_known(w, "heading", False)
        parts.restart(w, ([HEADING], parts.tuning.least_heading))
        w.call(self.start)
        return parts.subroutine(w, "lose_heading", "Take the frame's azimuth as unknown, and search for it.")
