"""Setting, reading and correcting the velocity and the position."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Claim, Function, Guard, Node, Role, Slot, SlotRole, Status
from strapgen.ir.types import F64, I64
from strapgen.kernels.navigator import Navigator
from strapgen.lower.elementary import PI
from strapgen.lower.scaling import finest_lsb
from strapgen.lower.wide import Wide
from strapgen.lower.writer import AXES

#: A correction, or an offset to a fix, may be this many metres on each axis.
LARGEST_OFFSET = Fraction(100_000)


class NavigationHooks:
    def __init__(self, navigator: Navigator) -> None:
        self.navigator, self.context = navigator, navigator.context
        self.type = F64 if self.context.format.word is F64 else I64
        farthest = navigator.height if navigator.is_geodetic else navigator.radii[1]
        self.lsb = Fraction(1) if self.type is F64 else max(two(-40), finest_lsb(4 * farthest, 64))
        self.context.aliases["position"] = self.type, "one coordinate of a position"
        self.context.scale_macro("POSITION", self.lsb, "rad or m" if navigator.is_geodetic else "m")

    def functions(self) -> Iterator[Function]:
        yield from self._of_velocity()
        yield from (
            self._set_position(),
            self._get_position(),
            self._correct_position(),
            self._position_error(),
        )

    def _velocity(self, name: str, doc: str) -> Slot:
        slot = self.context.like(self.navigator.velocity, name, doc, "VELOCITY")
        slot.labels, slot.role = AXES, SlotRole.VELOCITY if name == "v" else ""
        return slot

    def _of_velocity(self) -> Iterator[Function]:
        navigator, field = self.navigator, self.navigator.velocity
        w = self.context.function()
        v = w.bounded(
            list(w.argument(self._velocity("v", "in the reference frame"))), navigator.speed, Status.BAD_INPUT
        )
        w.write(field, v[: len(field)])
        navigator.slow.refresh(w, navigator.position(w), sp.Matrix([*v[: len(field)], 0][:3]))
        w.finish()
        yield w.build("set_velocity", Role.SET, "Set the velocity.", "hooks")

        w = self.context.function()
        w.result(self._velocity("v", "in the reference frame"), navigator.read_velocity(w))
        yield w.build("get_velocity", Role.READ, "Read the velocity.")

        w = self.context.function()
        error = w.bounded(
            list(w.argument(self._velocity("error", "true less estimated"))),
            navigator.speed,
            Status.BAD_INPUT,
        )
        self._after_a_correction(w, navigator.position(w), navigator.accelerate(w, error)())
        w.finish()
        yield w.build(
            "correct_velocity", Role.MEASUREMENT, "Add a filter's correction to the velocity.", "hooks"
        )

    def _after_a_correction(self, w: FunctionBuilder, position: sp.Matrix, velocity: sp.Matrix) -> None:
        """The corrections of [aiding] are small and many, so they leave the slow terms to their next turn."""
        if not self.context.spec.aiding:
            self.navigator.slow.refresh(w, position, velocity)

    def _position(self, name: str) -> Slot:
        geodetic = ("lat", "lon", "height"), "latitude and longitude in rad, and height in m"
        labels, doc = geodetic if self.navigator.is_geodetic else (AXES, "x, y and z in m")
        role = SlotRole.POSITION_FIX if name == "fix" else SlotRole.POSITION
        return Slot(name, self.type, labels, doc, lsb=self.lsb, alias="position", role=role)

    def _offsets(self, w: FunctionBuilder, name: str, doc: str) -> Slot:
        lsb = w.numbers.resolution(LARGEST_OFFSET)
        slot = self.context.words(name, 3, f"{doc}, in the reference frame; up to 100 km", "m", lsb)
        self.context.scale_macro("OFFSET", slot.lsb, "m")
        return slot

    def _within(
        self, w: FunctionBuilder, node: Node, limit: Fraction, status: Status = Status.BAD_INPUT
    ) -> Node:
        b = w.graph
        bound = b.const(self.type, limit / self.lsb)
        b.add(Guard(b.op("exceeds", node, bound), status))
        return b.assume(node, Claim(range=Interval.around(bound.number)))

    def given(self, w: FunctionBuilder, name: str) -> list[Node]:
        """Read a position. A longitude may be from -2 pi to 2 pi."""
        navigator = self.navigator
        nodes = [w.single(part).node for part in w.argument(self._position(name))]
        limits = (
            (navigator.latitude, 2 * PI, navigator.height)
            if navigator.is_geodetic
            else [navigator.radii[1]] * 3
        )
        return [self._within(w, node, limit) for node, limit in zip(nodes, limits)]

    def _wrapped(self, w: FunctionBuilder, angle: Node, name: str) -> Node:
        """Return an angle of up to 3 pi and a little within half a turn."""
        b = w.graph
        w.rests_on(lemmas.WRAPPED_ANGLE)
        half, whole = (b.const(self.type, turns * PI / self.lsb, f"{turns} pi") for turns in (1, 2))
        over, under = b.op("lt", half, angle), b.op("lt", angle, b.const(self.type, -PI / self.lsb, "-pi"))
        lowered = b.op("select", under, b.op("add", angle, whole), angle)
        reach = max(half.number, angle.bounds.range.size - whole.number) + (
            self.type.ulp(8) if self.type is F64 else 0
        )
        wrapped = b.op(
            "select", over, b.op("sub", angle, whole), lowered, claim=Claim(Interval.around(reach))
        )
        b.name(wrapped, name, "rad", self.lsb)
        return wrapped

    def _set_position(self) -> Function:
        navigator, w = self.navigator, self.context.function()
        nodes, wide = self.given(w, "position"), Wide(w, self.lsb)
        if navigator.is_geodetic:
            nodes[1] = self._wrapped(w, nodes[1], "longitude")
        else:
            navigator.guard_position(w, sp.Matrix([wide.narrowed(node) for node in nodes]))
        position = sp.Matrix([wide.write(*place, node) for place, node in zip(navigator.places, nodes)])
        navigator.slow.refresh(w, position, navigator.read_velocity(w))
        w.finish()
        return w.build("set_position", Role.SET, "Set the position.", "hooks")

    def _get_position(self) -> Function:
        w = self.context.function()
        w.result(
            self._position("position"), [Wide(w, self.lsb).read(*place) for place in self.navigator.places]
        )
        return w.build("get_position", Role.READ, "Read the position.")

    def _correct_position(self) -> Function:
        navigator, w = self.navigator, self.context.function()
        error = w.bounded(
            list(w.argument(self._offsets(w, "error", "true less estimated"))),
            LARGEST_OFFSET,
            Status.BAD_INPUT,
        )
        change = w.lets("change", sp.diag(*navigator.slow.read(w)[2]) * error)
        if navigator.is_geodetic:
            change[1] = w.bounded([change[1]], Fraction(1, 2), Status.BAD_INPUT)[0]
        self._after_a_correction(w, navigator.move(w, change)(), navigator.read_velocity(w))
        w.finish()
        return w.build(
            "correct_position", Role.MEASUREMENT, "Move the position by a filter's correction.", "hooks"
        )

    def _misses(self, w: FunctionBuilder, fix: list[Node]) -> Iterator[Node]:
        """Yield each coordinate of a fix less the state's."""
        for axis, place, node in zip(AXES, self.navigator.places, fix):
            miss = w.graph.op("sub", node, Wide(w, self.lsb).read(*place))
            if place.slot.name == "longitude":
                miss = self._wrapped(w, miss, "miss_longitude")
            w.graph.name(miss, f"miss_{axis}", "", self.lsb)
            yield miss

    def offsets_to(self, w: FunctionBuilder, fix: list[Node]) -> sp.Matrix:
        """In floating point, return the metres to a fix however far it is, with every digit if it is near."""
        pairs = zip(self._misses(w, fix), self.navigator.slow.read(w)[2])
        return w.lets(
            "offset", sp.Matrix([Wide(w, self.lsb).as_float(miss) / gain for miss, gain in pairs]), "m"
        )

    def _position_error(self) -> Function:
        navigator, w = self.navigator, self.context.function()
        wide, offsets = Wide(w, self.lsb), []
        gains, given = navigator.slow.read(w)[2], self.given(w, "fix")
        for miss, gain in zip(self._misses(w, given), gains):
            limit = LARGEST_OFFSET if gain.is_number else Fraction(1, 64)
            offsets.append(wide.narrowed(self._within(w, miss, limit, Status.OUT_OF_RANGE)) / gain)
        offset = w.bounded(
            list(w.lets("offset", sp.Matrix(offsets), "m")), LARGEST_OFFSET, Status.OUT_OF_RANGE
        )
        w.result(self._offsets(w, "error", "the fix less the estimate"), offset)
        w.finish()
        doc = "Give a fix's offset in metres, as a filter's measurement. One too far away is OUT_OF_RANGE."
        return w.build("position_error", Role.READ, doc, "hooks")
