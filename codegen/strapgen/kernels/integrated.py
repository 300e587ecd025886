"""The attitudes that follow a differential equation: Euler angles and the rotation vector."""

from __future__ import annotations

from abc import abstractmethod
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import euler, kinematics
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real, sqrt_up
from strapgen.ir.program import Status
from strapgen.kernels import convert
from strapgen.kernels.context import Context
from strapgen.kernels.design import STEEPEST_CORRECTION
from strapgen.kernels.representation import Finish, Representation
from strapgen.lower.elementary import PI, chebyshev_approximation, reciprocal_root, sine_and_cosine, turns_in
from strapgen.lower.unit import Unit

#: An angle is wrapped at pi. What is left up to this is for round-off, and `_require_room` checks it.
WRAPPED = Fraction(33, 10)


def _require_room(round_off: Fraction) -> None:
    if round_off > (WRAPPED - PI) / 4:
        raise ProofError("the word is too short to wrap an angle")


class Integrated(Representation):
    @abstractmethod
    def slope(self, w: FunctionBuilder, name: str, at: sp.Matrix, turn: sp.Matrix) -> sp.Matrix:
        """Return the change of the parameters for a small body rotation, to first order."""

    def integrate(self, w: FunctionBuilder, old: sp.Matrix, phi: sp.Matrix) -> sp.Matrix:
        """Return the change over one step, with the rate held at phi / h."""
        method = kinematics.method(self.settings.integrator)
        # With the least weight taken into phi, the slopes add up with no further rounding.
        least = min(method.weights)
        turn = w.lets("turn", least * phi, "rad")
        turn = w.quantize(turn, w.numbers.resolution(w.range(*turn).size), carry=self.carry("stage"))
        slopes: list[sp.Matrix] = []
        for number, advance in enumerate((0, *method.advances), 1):
            w.comment(f"Stage {number} of {len(method.weights)}.")
            at = w.lets(f"at{number}", old + advance / least * slopes[-1], "rad") if slopes else old
            slopes.append(self.slope(w, f"k{number}", at, turn))
        w.comment("The weighted sum of the stages.")
        total = sum((weight / least * slope for weight, slope in zip(method.weights, slopes)), sp.zeros(3, 1))
        return w.lets("change", total, "rad")


class EulerAngles(Integrated):
    title = "Euler angles"

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        super().__init__(context, normalize, norm_error)
        self.sequence = self.settings.euler_sequence
        self.declare("angles", 3, f"attitude: turns about {', '.join(self.sequence)}", "rad", WRAPPED)
        self.slot.labels = ("1", "2", "3")
        self.centre = sp.pi / 2 if euler.is_proper(self.sequence) else sp.S.Zero
        self.reach = PI / 2 - Fraction(self.settings.singular_margin_deg) * PI / 180

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        return convert.quaternion_of_angles(w, self.read(w), self.sequence)

    def matrix(self, w: FunctionBuilder) -> sp.Matrix:
        return convert.matrix_of_angles(w, self.read(w), self.sequence)

    def angles(self, w: FunctionBuilder) -> sp.Matrix:
        return self.read(w)

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        w.write(self.slot, convert.angles_of_quaternion(w, q.whole(w), self.sequence, Interval.point(1)))

    def _off_centre(self, w: FunctionBuilder, name: str, middle: sp.Expr, slack: Real = 0) -> sp.Symbol:
        return w.bounded([w.let(name, middle - self.centre, "rad")], self.reach + slack, Status.SINGULAR)[0]

    def is_regular(self, w: FunctionBuilder) -> sp.Basic:
        tilt = w.let("tilt", self.read(w)[1] - self.centre, "rad")
        return ~w.exceeds([tilt], min(STEEPEST_CORRECTION, self.reach))

    def slope(self, w: FunctionBuilder, name: str, at: sp.Matrix, turn: sp.Matrix) -> sp.Matrix:
        # The carry may take the stored angle a last place past what the guard on the step allowed.
        last_place = self.slot.lsb if self.context.spec.arithmetic.is_fixed else w.numbers.resolution(WRAPPED)
        slack = min(2 * last_place, (PI / 2 - self.reach) / 8)
        tilt, tilt_source = w.taken_as_exact(self._off_centre(w, f"{name}_tilt", at[1], slack))
        sine, cosine = sine_and_cosine(w, f"{name}_tilt", tilt)
        sine, cosine = (w.claim(part, gains={tilt_source: 1}) for part in (sine, cosine))
        middle = (cosine, -sine) if self.centre else (sine, cosine)
        known = dict(
            zip(
                (euler.s[1], euler.c[1], euler.s[2], euler.c[2]),
                (*middle, *sine_and_cosine(w, f"{name}_third", at[2])),
            )
        )
        rates, last_axis = euler.rates(self.sequence), euler.axes(self.sequence)[2]
        level = w.let(
            f"{name}_level",
            (rates[0, :] * euler.gimbal_lock_factor(self.sequence)).dot(turn).xreplace(known),
            "rad",
        )
        first = w.let(f"{name}_1", level * w.let(f"{name}_secant", 1 / cosine), "rad")
        second = w.let(f"{name}_2", rates[1, :].dot(turn).xreplace(known), "rad")
        coupling = euler.body_rate(self.sequence)[last_axis, 0].xreplace(known)
        return sp.Matrix([first, second, w.let(f"{name}_3", turn[last_axis] - coupling * first, "rad")])

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        old = self.read(w)
        change = self.integrate(w, old, phi)
        w.comment("Stop short of gimbal lock, and keep the outer angles within half a turn.")
        self._off_centre(w, "next_tilt", old[1] + change[1])
        w.rests_on(lemmas.WRAPPED_ANGLE)
        for n in (0, 2):
            turns, slack = turns_in(w, f"wrap_{n + 1}", w.claim(old[n] + change[n], restart=True))
            _require_room(slack + 8 * w.numbers.resolution(w.range(old[n] + change[n]).size + 2 * PI))
            change[n] -= 2 * sp.pi * turns
        _require_room(w.numbers.resolution(1) * 8 + self.slot.lsb * self.context.spec.arithmetic.is_fixed)
        w.accumulate(self.slot, old, change)
        finish()


class RotationVector(Integrated):
    title = "a rotation vector"

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        super().__init__(context, normalize, norm_error)
        self.declare("r", 3, "attitude: the axis times the angle, which is at most pi", "rad", WRAPPED)
        self.longest = 3 * PI / 2

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        return convert.quaternion_of_vector(w, self.read(w), WRAPPED)

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        phi = convert.vector_of_quaternion(w, q.whole(w))
        _require_room(w.error(*phi))
        w.write(self.slot, phi)

    def _square(self, w: FunctionBuilder, name: str, at: sp.Matrix) -> sp.Symbol:
        """Bortz's equation is singular at a whole turn. Only a step of about a radian gets near it."""
        return w.bounded([w.let(name, at.dot(at), "rad^2")], self.longest**2, Status.SINGULAR)[0]

    def slope(self, w: FunctionBuilder, name: str, at: sp.Matrix, turn: sp.Matrix) -> sp.Matrix:
        square = self._square(w, f"{name}_angle2", at)
        at = at.applyfunc(
            lambda part: w.claim(part, computed=Interval.around(self.longest * Fraction(65, 64)))
        )
        square = w.claim(square, computed=Interval.of(0, w.range(square).hi))
        d = chebyshev_approximation(
            w, f"{name}_bortz", kinematics.BORTZ, square, Interval.of(0, Fraction(1, 4))
        )
        cross = w.lets(f"{name}_cross", at.cross(turn))
        double = w.lets(f"{name}_double", at.cross(cross))
        return w.lets(name, kinematics.rotation_vector_rate(turn, cross, double, d), "rad")

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        old = self.read(w)
        # No slope is over (t / 2) / sin(t / 2) times the rate, which is under 3.4 up to three quarter turns.
        w.rests_on(lemmas.BORTZ_SLOPE)
        self.longest = min(self.longest, WRAPPED + 6 * w.range(*phi).size)
        change = self.integrate(w, old, phi)
        new, _ = convert.restarted(w, w.lets("next", old + change, "rad"))
        square = self._square(w, "next_angle2", new)
        _require_room(w.error(square) + 8 * w.numbers.resolution(w.range(*new).size))
        _require_room(self.slot.lsb * self.context.spec.arithmetic.is_fixed)
        with w.when(square > sp.pi**2):
            w.comment("Past half a turn, go the other way round: r <- r (1 - 2 pi / |r|).")
            square = w.claim(square, computed=Interval.of(9, w.range(square).hi))
            gain = w.let("way_back", 2 * sp.pi * reciprocal_root(w, "per_angle", square))
            new = new.applyfunc(
                lambda part: w.claim(part, computed=Interval.around(sqrt_up(w.range(square).hi + 1)))
            )
            _require_room(w.error(gain) * 5)
            brought = w.error(*change) + w.numbers.resolution(WRAPPED) * 2 + w.error(*old)
            back = w.lets("back", gain * new, "rad").applyfunc(lambda part: w.claim(part, error=6 * brought))
            w.accumulate(self.slot, old, change - back)
            finish()
        w.accumulate(self.slot, old, change)
        finish()
