"""What the filter's functions share: its settings, its fields, and the strapdown functions under it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.builder.clamps import outside
from strapgen.builder.covariance import Covariance
from strapgen.builder.kalman_float import FloatUpdate
from strapgen.ir.interval import Interval, Real
from strapgen.ir.program import Claim, Function, Place, Role, Slot
from strapgen.kernels.update import CandidateBuild
from strapgen.lower.elementary import rational
from strapgen.lower.limits import covering
from strapgen.lower.writer import labels_for
from strapgen.spec.aiding import Tuning

#: The indices of the errors.
TILT, HEADING, VELOCITY, POSITION = range(2), 2, range(3, 6), range(6, 9)
ATTITUDE, GYRO_BIAS, ACCEL_BIAS = range(3), range(9, 12), range(12, 15)

#: No residual is larger, in metres, and no measurement's variance.
FARTHEST, VAGUEST = Fraction(2**32), Fraction(2**60)


class Parts:
    def __init__(self, candidate: CandidateBuild, strapdown: Mapping[str, Function]) -> None:
        context, navigator, block = candidate.context, candidate.navigator, candidate.block
        assert context.spec.aiding and navigator and block
        self.context, self.navigator, self.block, self.strapdown = context, navigator, block, strapdown
        self.attitude, self.tuning = candidate.attitude, Tuning(context.spec.aiding)
        t = self.tuning
        # The heading's error is of the frame that the filter works in, so until north is found it is small.
        first = [t.moving_tilt] * 2 + [t.least_heading] + [t.unknown_velocity] * 3 + [t.unknown_position] * 3
        largest = [Fraction(1)] * 3 + [2 * t.lost_velocity] * 3 + [2 * t.unknown_position] * 3
        for bias, walk in ((t.gyro_bias, t.gyro_walk), (t.accel_bias, t.accel_walk)):
            first, largest = first + [bias] * 3, largest + [4 * bias + 100 * walk] * 3
        doc = "the covariance of the errors of attitude, velocity, position and the two biases"
        self.covariance = Covariance(context, "P", largest, first, doc)
        self.kalman = FloatUpdate(self.covariance)

    def function(self) -> FunctionBuilder:
        return self.context.function()

    def field(self, name: str, count: int, doc: str, unit: str, size: Real) -> Slot:
        return self.context.add_field(name, count, doc, unit, size)

    def parameter(
        self, w: FunctionBuilder, name: str, count: int, doc: str, unit: str, reach: Interval | Real
    ) -> sp.Matrix:
        word, ends = w.format.word, reach if isinstance(reach, Interval) else Interval.around(reach)
        return w.parameter(Slot(name, word, labels_for(count), doc, unit, range=covering(word, ends)))

    def result(self, w: FunctionBuilder, name: str, doc: str, unit: str, values: Sequence[sp.Expr]) -> None:
        w.result(Slot(name, w.format.word, labels_for(len(values)), doc, unit), values)

    def subroutine(self, w: FunctionBuilder, name: str, doc: str) -> Function:
        """None runs for each sample, so each is compiled for size."""
        return replace(w.build(name, Role.SUBROUTINE, doc), is_rare=True)

    # What is known so far

    def _known(self, w: FunctionBuilder, what: str) -> Slot:
        return w.counter(f"has_{what}", f"1 once the {what} is known", 1)[0]

    def lacks(self, w: FunctionBuilder, what: str) -> sp.Symbol:
        """Return the condition that the level, the position or the heading is unknown now."""
        return w.equals(w.reread(self._known(w, what))[0], 0)

    def set_known(self, w: FunctionBuilder, what: str, is_known: bool = True) -> None:
        w.fill(self._known(w, what), Fraction(is_known))

    @property
    def calm_time(self) -> Slot:
        return self.field("calm_time", 1, "how long nothing has shown motion", "s", 2 * self.tuning.rest_time)

    def is_at_rest(self, w: FunctionBuilder) -> sp.Basic:
        return w.reread(self.calm_time)[0] >= rational(self.tuning.rest_time - self.block.seconds / 2)

    # Geometry and sigmas

    def matrix(self, w: FunctionBuilder) -> sp.Matrix:
        """Return the attitude as it is now."""
        return w.call(self._matrix)[0].reshape(3, 3)

    @cached_property
    def _matrix(self) -> Function:
        w = self.function()
        self.result(w, "c", "by rows, body to reference", "", self.attitude.quick_matrix(w))
        return self.subroutine(w, "attitude_matrix", "Give the attitude as a matrix.")

    def lever_arm(self, w: FunctionBuilder, c: sp.Matrix) -> sp.Matrix:
        """Return the antenna from the IMU, in north, east and down."""
        return w.lets("lever", c * sp.Matrix([*map(rational, self.tuning.lever_arm)]), "m")

    def variances(self, w: FunctionBuilder) -> list[sp.Expr]:
        return list(self.covariance.stored(w).diagonal())

    def restart(self, w: FunctionBuilder, *groups: tuple[Iterable[int], Fraction]) -> None:
        """Give each group of errors a sigma, and no correlation with any other."""
        self.covariance.restart(w, {i: rational(sigma**2) for errors, sigma in groups for i in errors})


def store_if_in_range(w: FunctionBuilder, name: str, values: Mapping[Slot, Iterable[sp.Expr]]) -> None:
    """Store all of these, or none. The ranges are far beyond any real use, and serve the proofs alone."""
    nodes = {
        Place(slot, i): w.numbers.stored(w.value(w.let(f"{slot.element_name(i)}_new", value)), slot)
        for slot, parts in values.items()
        for i, value in enumerate(parts)
    }
    tests = [(node, place.slot.range_of(place.element)) for place, node in nodes.items()]
    with w.when(~outside(w, f"{name}_is_out_of_range", tests)):
        for place, (node, reach) in zip(nodes, tests):
            w.graph.store(place, w.graph.assume(node, Claim(range=reach)))
