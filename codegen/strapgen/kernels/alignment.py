"""Finding the first attitude: levelling, and gyrocompassing at rest or on a base that rocks."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.derive import alignment, earth, rotations
from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Function, Role, Slot, Status
from strapgen.kernels import convert
from strapgen.kernels.calibration import mounting
from strapgen.kernels.coning import Coning
from strapgen.kernels.corrections import store_product
from strapgen.kernels.front_end import FrontEnd
from strapgen.kernels.navigator import ROOM, Navigator
from strapgen.kernels.representation import Representation
from strapgen.lower.elementary import PI, polar, rational, sine_and_cosine
from strapgen.lower.expressions import fraction
from strapgen.lower.unit import UNIT, Gains, Unit, normalised, over_largest, renormalised

SHORTEST_S = 10

_GRAVITY = fraction(earth.EQUATORIAL_GRAVITY)


class Level(NamedTuple):
    """North, east and down where the body is."""

    turn: sp.Matrix | None  #: from those axes to the reference frame, where they differ
    latitude: sp.Expr | None


class Alignment:
    def __init__(self, attitude: Representation, navigator: Navigator | None) -> None:
        self.attitude, self.navigator, self.context = attitude, navigator, attitude.context
        self.is_on_earth = navigator is None or navigator.settings.frame != "inertial"
        self.sums: list[Slot] = []
        if navigator and self.is_on_earth:
            self.longest = Fraction(navigator.settings.max_align_s)
            self.limits = (2 * _GRAVITY * self.longest, _GRAVITY * self.longest, self.longest * ROOM)
            fields = (
                ("align_v", 3, "alignment: the integral of specific force, in frozen axes", "m/s"),
                ("align_p", 3, f"alignment: the integral of that, over {float(self.longest):g} s", "m/s"),
                ("align_time", 1, "alignment: so far", "s"),
            )
            for field, limit in zip(fields, self.limits):
                self.sums.append(self.context.add_field(*field, limit * ROOM))
                self.context.function().numbers.declare_carry(self.sums[-1])

    def functions(self, coning: Coning) -> Iterator[Function]:
        if self.is_on_earth:
            yield self._level()
        if self.sums:
            yield from (self._gyrocompass(), self._start(), self._sample(coning), self._finish())

    def _direction(self, w: FunctionBuilder, name: str, doc: str) -> tuple[sp.Matrix, Fraction]:
        """Read a vector of any scale, and return it with a size that its largest component passes."""
        word = self.context.format.word
        least, most = (two(-40), two(40)) if word.is_float else (Fraction(1), two(word.bits - 3))
        imu, axes = self.context.spec.imu, "in body axes"
        if imu.mounting != "frd" or imu.mounting_deg:
            parts = (
                sp.N(part, 6) if imu.mounting_deg else part
                for part in mounting(imu) * sp.Matrix(sp.symbols("x y z"))
            )
            axes += f": ({', '.join(map(str, parts))}) of the sensor's"
        slot = self.context.words(name, 3, f"{doc}, {axes}; at any scale, up to {float(most):.3g}", lsb=1)
        v = w.bounded(list(w.argument(slot)), most, Status.BAD_INPUT)
        w.refuse(~w.exceeds(v, least), Status.BAD_INPUT)
        return v, least

    def _local_level(self, w: FunctionBuilder) -> Level:
        if self.navigator is None:
            return Level(None, None)
        if self.navigator.is_geodetic:
            return Level(None, self.navigator.position(w)[0])
        w.comment("North, east and down here, from the direction of gravity.")
        up = -self.navigator.slow.read(w)[1]
        w.refuse(~w.exceeds(w.lets("up", up), 1), Status.SINGULAR)
        longitude = polar(w, "longitude", up[1], up[0])
        latitude = polar(w, "latitude", up[2], longitude.length, shortest=Fraction(9, 10)).angle
        turns = []
        for name, axis, angle in (("east", 2, longitude.angle), ("south", 1, -latitude - sp.pi / 2)):
            turns.append(rotations.turn_about(axis, *sine_and_cosine(w, f"half_{name}", angle / 2)[::-1]))
        w.rests_on(lemmas.ROTATION)
        return Level(w.lets("local", rotations.product(*turns), within=UNIT), latitude)

    def _store(self, w: FunctionBuilder, level: Level, q: sp.Matrix, gains: Gains) -> None:
        if level.turn is not None:
            q = w.lets("global", rotations.product(level.turn, q), within=UNIT)
        self.attitude.assign(w, renormalised(w, q, Fraction(0), gains))
        w.finish()

    def _level(self) -> Function:
        w = self.context.function()
        force, least = self._direction(w, "force", "the mean specific force at rest")
        (yaw,) = w.bounded(
            list(w.argument(self.context.words("yaw", 1, "the heading to take", "rad"))),
            PI * ROOM,
            Status.BAD_INPUT,
        )
        level = self._local_level(w)
        x, y, z = over_largest(w, force, least).whole(w)
        w.comment("roll = atan2(-fy, -fz), pitch = atan2(fx, hypot(fy, fz))")
        roll = polar(w, "roll", -force[1], -force[2]).angle
        pitch = polar(w, "pitch", x, polar(w, "across", y, z).length, shortest=Fraction(9, 10)).angle
        self._store(w, level, convert.quaternion_of_angles(w, sp.Matrix([yaw, pitch, roll]), "zyx"), {})
        doc = (
            "Set roll and pitch from gravity, and the heading as given. A level body, z down, senses "
            "(0, 0, -g)."
        )
        return w.build("level", Role.MEASUREMENT, doc, "align")

    def _triad(self, w: FunctionBuilder, down: Unit, eastward: sp.Matrix, least: Fraction) -> Unit:
        """Return the turn from the vectors' axes to north, east and down.

        It is SINGULAR unless the level part of `eastward` passes `least` on some axis.
        """
        w.comment("North is east x down, and east is down x north.")
        northward = w.lets("northward", eastward.cross(down.whole(w))).applyfunc(w.claim)
        w.refuse(~w.exceeds(northward, least), Status.SINGULAR)
        north = normalised(w, northward, least * Fraction(15, 16), "north_")
        w.rests_on(lemmas.ROTATION)
        east = w.lets("east", down.near.cross(north.near), within=UNIT)
        skew = 16 * w.numbers.resolution(w.range(*northward).size) / least
        c = sp.Matrix.hstack(north.near, east, down.near).T
        q = normalised(
            w, convert.quaternion_of_matrix(w, c, 6 * w.error(*c) + 2 * skew), Fraction(2, 5), "triad_"
        )
        return Unit(q.near, q.gains | {unit.whole(w)[0]: Fraction(8) for unit in (north, down)})

    def _gyrocompass(self) -> Function:
        w = self.context.function()
        force, least = self._direction(w, "force", "the mean specific force at rest")
        rate, _ = self._direction(w, "rate", "the mean rate at rest")
        level, down = self._local_level(w), normalised(w, -force, least, "down_")
        pole = normalised(w, rate, least, "pole_").whole(w)
        q = self._triad(w, down, w.lets("eastward", down.whole(w).cross(pole)), Fraction(1, 128))
        self._store(w, level, *q)
        doc = (
            "Set the attitude from gravity and the Earth's rate, on a base that stands still. It is SINGULAR "
            "where the two are parallel, as near a pole."
        )
        return w.build("gyrocompass", Role.MEASUREMENT, doc, "align")

    def _clear(self, w: FunctionBuilder) -> None:
        for slot in self.sums:
            w.write(slot, [0] * len(slot))

    def _start(self) -> Function:
        w = self.context.function()
        self._clear(w)
        return w.build(
            "align_start",
            Role.RESET,
            "Start to align on a base that may rock. Set the position first.",
            "align",
        )

    def _sample(self, coning: Coning) -> Function:
        w = self.context.function(each_sample=True)
        front_end = FrontEnd(self.context, w, coning.sensors)
        phi, u, h = coning.step(w, front_end)
        gained = w.lets("gained", self.attitude.quick_matrix(w) * u, "m/s")
        mean = w.lets("mean", w.read(self.sums[0]) + gained / 2, "m/s")
        changes = gained, w.lets("travelled", mean * h / rational(self.longest), "m/s"), sp.Matrix([h])
        for slot, change, limit in zip(self.sums, changes, self.limits):
            sums = [w.let(f"next_{slot.element_name(i)}", x) for i, x in enumerate(w.read(slot) + change)]
            w.refuse(w.exceeds(sums, limit), Status.OUT_OF_RANGE)

        def rest() -> None:
            for slot, change in zip(self.sums, changes):
                w.accumulate(slot, w.read(slot), change)
            front_end.finish()

        self.attitude.step(w, phi, rest)
        doc = f"Take one sample, in place of update, for {SHORTEST_S} to {float(self.longest):g} s."
        return w.build("align", Role.SAMPLE, doc, "align")

    def _finish(self) -> Function:
        w, level_guard = self.context.function(), Fraction(1, 32)
        v, p, (seconds,) = (w.read(slot) for slot in self.sums)
        w.refuse(seconds < SHORTEST_S, Status.BAD_INPUT)
        seconds = w.claim(seconds, computed=Interval.of(SHORTEST_S, w.range(seconds).hi))
        w.comment("The mean specific force must be about gravity's.")
        force = w.bounded(
            list(w.lets("force", v / seconds, "m/s^2")), 2 * _GRAVITY, Status.BAD_INPUT
        ).applyfunc(w.claim)
        w.refuse(~w.exceeds(force, _GRAVITY * Fraction(9, 20)), Status.BAD_INPUT)
        level = self._local_level(w)
        sine, cosine = sine_and_cosine(w, "latitude", level.latitude)
        cosine = w.claim(cosine)
        w.refuse(cosine < rational(level_guard), Status.SINGULAR)
        cosine = w.claim(cosine, computed=Interval.of(level_guard * Fraction(63, 64), w.range(cosine).hi))

        w.comment("A mean that favours the start leans west of the even one, as the Earth has turned since.")
        early = w.lets("spread", p / seconds, "m/s^2") * w.let(
            "stretch", 2 * rational(self.longest) / seconds
        )
        lean = w.bounded(list(w.lets("lean", early - force, "m/s^2")), 2, Status.SINGULAR)
        angle = w.let("earth_turn", earth.RATE * seconds, "rad")
        expected = w.let(
            "expected", alignment.east_gain() * earth.EQUATORIAL_GRAVITY * angle * cosine, "m/s^2"
        )
        eastward = w.bounded(list(w.lets("eastward", lean / expected)), 2, Status.SINGULAR)
        triad = self._triad(
            w, normalised(w, -force, _GRAVITY * Fraction(2, 5), "down_"), eastward, Fraction(3, 10)
        )

        w.comment("That is north, east and down at half time. Bring them to now.")
        since = w.lets("since", alignment.rotation_since_half_time(angle, sine, cosine), "rad")
        turn = convert.quaternion_of_vector(w, since, 2 * w.range(*since).size, "since_turn")
        q = w.lets("frozen", rotations.product(turn, triad.near), within=UNIT)
        if level.turn is not None:
            q = w.lets("global", rotations.product(level.turn, q), within=UNIT)
        store_product(w, self.attitude, q, self.attitude.quaternion(w), triad.gains)
        self._clear(w)
        w.finish()
        doc = (
            "Set the attitude from the samples that align took. BAD_INPUT: too few, or not under gravity. "
            "SINGULAR: the gyro did not see about the Earth's rate, or a pole is within 2 deg; use level."
        )
        return w.build("align_finish", Role.RESET, doc, "align")
