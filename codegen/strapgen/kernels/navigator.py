"""Velocity and position: their state, their ranges and their step."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import earth, navigation
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import sqrt_up
from strapgen.ir.program import Equation, Place, Slot, Status
from strapgen.kernels.coning import Step
from strapgen.kernels.context import Context
from strapgen.kernels.representation import Finish, Representation
from strapgen.kernels.slow_terms import SlowTerms
from strapgen.lower.elementary import PI, pick, rational, turns_in
from strapgen.lower.expressions import fraction

#: A field holds this much of its limit, since a guard tests a sum that is rounded otherwise than
#: the stored one.
ROOM = Fraction(1025, 1024)

_DEEPEST = Fraction(10**6)  #: m


class Navigator:
    def __init__(self, context: Context) -> None:
        spec = context.spec
        assert spec.navigation is not None
        self.context, self.settings = context, spec.navigation
        self.is_geodetic = self.settings.frame == "ned"
        self.speed, self.height = spec.max_speed, spec.max_height
        self.latitude = Fraction(self.settings.max_latitude_deg) * PI / 180
        polar_radius = fraction(earth.RADIUS * (1 - earth.FLATTENING))
        self.radii = polar_radius - min(self.height, _DEEPEST), fraction(earth.RADIUS) + self.height

        count = 2 if self.settings.hold_altitude else 3
        doc = "in the reference frame" + ", north and east" * (count == 2)
        self.velocity = self._field("velocity", ("x", "y", "z")[:count], doc, "m/s", self.speed * ROOM)
        if spec.arithmetic.rounding == "carry":
            context.function().numbers.declare_carry(self.velocity)
        self.places = self._position_fields()
        self.frame = self._frame()
        self.slow = SlowTerms(context, self.frame, self.velocity)
        trial = context.function()
        start = sp.zeros(3, 1) if self.is_geodetic else sp.Matrix([earth.RADIUS, 0, 0])
        self.slow.declare(trial, self.position(trial), self.read_velocity(trial), start)

    def _field(self, name: str, labels: tuple[str, ...], doc: str, unit: str, size: Fraction) -> Slot:
        slot = self.context.add_field(name, len(labels), doc, unit, size)
        slot.labels = labels
        return slot

    def _position_fields(self) -> list[Place]:
        if self.is_geodetic:
            slots = [
                self._field("latitude", ("",), "geodetic", "rad", self.latitude + Fraction(1, 10**5)),
                self._field("longitude", ("",), "east", "rad", PI * ROOM),
                self._field("height", ("",), "over the ellipsoid", "m", self.height * ROOM),
            ]
        else:
            slots = [
                self._field("position", ("x", "y", "z"), "from the Earth's centre", "m", self.radii[1] * ROOM)
            ]
            slots[0].initial = (fraction(earth.RADIUS) / slots[0].lsb, Fraction(0), Fraction(0))
        for slot in slots:  # one word alone would lose a slow motion, whatever the rounding
            self.context.function().numbers.declare_carry(slot)
        return [Place(slot, element) for slot in slots for element in range(len(slot))]

    def _frame(self) -> navigation.NavigationEquations:
        if self.is_geodetic:
            return navigation.ned()
        spec = self.context.spec
        ahead = sqrt_up(3) * self.speed * ROOM * spec.slow_steps * spec.step_period / 2
        nearest, farthest = (
            sp.Integer(int(r)) for r in (self.radii[0] / ROOM - ahead, self.radii[1] * ROOM + ahead)
        )
        if nearest < earth.RADIUS / 2:
            raise ProofError("the body may travel too far between two refreshes of gravity")
        iterations = 4 if spec.arithmetic.format == "float64" else 2
        return navigation.cartesian(
            self.settings.frame == "ecef", self.settings.gravity_model, nearest, farthest, iterations
        )

    def read_velocity(self, w: FunctionBuilder) -> sp.Matrix:
        return sp.Matrix([*w.read(self.velocity), 0][:3])

    def position(self, w: FunctionBuilder) -> sp.Matrix:
        """Return the high words."""
        return sp.Matrix([w.read(slot)[element] for slot, element in self.places])

    def guard_position(self, w: FunctionBuilder, position: sp.Matrix) -> None:
        if self.is_geodetic:
            w.refuse(w.exceeds([w.let("next_latitude", position[0], "rad")], self.latitude), Status.SINGULAR)
            if position[2] != self.position(w)[2]:
                w.refuse(
                    w.exceeds([w.let("next_height", position[2], "m")], self.height), Status.OUT_OF_RANGE
                )
            return
        r = w.lets("next_position", position, "m")
        square = w.let("next_distance2", r.dot(r), "m^2")
        nearest, farthest = (rational(radius**2) for radius in self.radii)
        w.refuse((square < nearest) | (square > farthest), Status.OUT_OF_RANGE)

    def accelerate(self, w: FunctionBuilder, change: sp.Matrix) -> Callable[[], sp.Matrix]:
        """Guard a change of velocity, and return what stores it and gives the new velocity."""
        old, change = w.read(self.velocity), change[: len(self.velocity), 0]
        moved = [w.let(f"next_velocity_{axis}", part, "m/s") for axis, part in zip("xyz", old + change)]
        w.refuse(w.exceeds(moved, self.speed), Status.OUT_OF_RANGE)
        if w.error(*moved) + 4 * w.numbers.resolution(w.range(*moved).size) > self.speed * (ROOM - 1) / 2:
            raise ProofError("one step of the velocity is too large for navigation.max_speed_mps")
        return lambda: sp.Matrix([*w.accumulate(self.velocity, old, change).values, 0][:3])

    def move(self, w: FunctionBuilder, change: sp.Matrix) -> Callable[[], sp.Matrix]:
        """Guard a change of the coordinates, and return what stores it and gives the new high words."""
        old = self.position(w)
        self.guard_position(w, old + change)

        def store() -> sp.Matrix:
            if not self.is_geodetic:
                return w.accumulate(self.places[0].slot, old, change).values
            before, steps = list(old), list(change)
            before[1], steps[1] = self._wrapped(w, old[1], change[1])
            return sp.Matrix(
                [
                    w.accumulate(slot, [x], [step]).values[0] if step != 0 else x
                    for (slot, _), x, step in zip(self.places, before, steps)
                ]
            )

        return store

    def _wrapped(self, w: FunctionBuilder, longitude: sp.Symbol, step: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """At the date line, the high word of a whole turn comes off the longitude exactly, and the
        rest off the step.
        """
        if w.range(step).size > 1:
            raise ProofError("one step may change the longitude by over a radian near the pole")
        w.comment("Wrap at the date line.")
        moved = w.let("next_longitude", longitude + step, "rad")
        unit = 2 * w.numbers.resolution(2 * PI)
        whole = rational(round(2 * PI / unit) * unit)
        rest = (2 * sp.pi - whole).evalf(40)
        if not w.format.word.is_float:
            turns, _ = turns_in(w, "date_line", moved)
            return w.let("longitude_wrapped", longitude - whole * turns, "rad"), step - rest * turns
        # Either side of the test is the same meridian, so a rounding that tips it is no error.
        with w.when(w.exceeds([moved], PI)):
            w.comment("Only past it are there any turns to take off.")
            turns = w.let("date_line_turns", pick(moved < 0, -1, 1))
            wrapped = w.let("longitude_less_turns", longitude - whole * turns, "rad")
            change = w.let("change_less_turns", step - rest * turns, "rad")
            w.equations += [Equation("longitude_wrapped", wrapped), Equation("longitude_change", change)]
            return (
                w.merge("longitude_wrapped", wrapped, longitude, "rad", is_continuous=True),
                w.merge("longitude_change", change, step, "rad", is_continuous=True),
            )

    def step(
        self,
        w: FunctionBuilder,
        attitude: Representation,
        step: Step,
        finish: Finish,
        gather: Callable[[sp.Matrix], None],
    ) -> None:
        """Advance the attitude, the velocity and the position. `gather` is given the change of velocity,
        and writes what else each step does.
        """
        (phi, u, h), c = step, attitude.quick_matrix(w)
        assert u is not None
        rate, acceleration, gains = self.slow.read(w)
        half = None
        if any(part != 0 for part in rate):
            w.comment("The frame turns too. Take its turn, seen from the body, out of u.")
            half = w.lets("half_frame_turn", w.lets("frame_rate_seen", c.T * rate, "rad/s") * h / 2, "rad")
            u = w.lets("u_relative", u - half.cross(u), "m/s")
        w.comment("The step's change of velocity, and of position by the trapezoid rule.")
        change = w.lets("velocity_change", c * u + acceleration * h, "m/s")
        if self.settings.hold_altitude:
            change[2] = 0
        velocity = self.read_velocity(w)
        if w.format.word.is_float:  # the guard needs the new velocity anyway
            mean = (
                w.lets("both_velocities", velocity + w.lets("next_velocity", velocity + change, "m/s"), "m/s")
                / 2
            )
        else:
            mean = w.lets("mean_velocity", velocity + change / 2, "m/s")
        store_velocity = self.accelerate(w, change)
        store_position = self.move(w, w.lets("position_change", sp.diag(*gains) * mean * h))

        def stored() -> tuple[sp.Matrix, sp.Matrix]:
            w.comment("The velocity and the position.")
            w.flush()
            return store_velocity(), store_position()

        # A quaternion's or a matrix's step refuses nothing, so these can leave their registers before it.
        early = stored() if attitude.is_redundant else None
        if half is not None:
            w.comment("Take the frame's turn out of phi too.")
            skew = w.lets("phi_skew", phi.cross(half), "rad", small=True)
            phi = w.lets("phi_relative", phi + skew - 2 * half, "rad")

        def rest() -> None:
            velocity, position = early or stored()
            gather(change)
            if self.slow.steps > 1:
                counter, age = self.slow.age(w)
                with w.when(~w.equals(age, self.slow.steps - 1)):
                    w.count(counter, age)
                    finish()
            self.slow.refresh(w, position, velocity, is_step=True)
            finish()

        attitude.step(w, phi, rest)
