"""The last few blocks of steps, from which the state is traced back to when a measurement held.

Only changes are kept, so no correction makes them stale. Within a block the acceleration and the rate are
taken to be steady.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Slot
from strapgen.kernels.aiding.parts import Parts, store_if_in_range
from strapgen.lower.elementary import rational
from strapgen.lower.extremes import larger, smaller


class Past(NamedTuple):
    """One block."""

    turn: sp.Matrix  #: in body axes
    change: sp.Matrix  #: of the velocity
    time: sp.Expr


class Then(NamedTuple):
    """The state at a measurement's time."""

    change: sp.Matrix  #: of the velocity since
    travel: sp.Matrix  #: of the IMU since
    turn: sp.Matrix  #: of the body since, in its own axes
    rate: sp.Matrix


class History:
    def __init__(self, parts: Parts) -> None:
        self.parts, block, tuning = parts, parts.block, parts.tuning
        # A rate is a mean over a block's length round the measurement's time.
        reach = tuning.max_delay + block.seconds / 2 * any(tuning.lever_arm)
        self.blocks: list[dict[str, Slot]] = [
            {name: self._field(number, name, slot) for name, slot in block.sums.items()}
            for number in range(1, max(1, math.ceil(reach / block.seconds)) + 1)
        ]

    def _field(self, number: int, name: str, like: Slot) -> Slot:
        doc = "of the last whole block" if number == 1 else f"of the block {number - 1} before that"
        return self.parts.field(f"past{number}_{name}", len(like), doc, like.unit, 2 * like.range_of(0).size)

    def _read(self, w: FunctionBuilder, fields: dict[str, Slot]) -> Past:
        turn, change, (time,) = (w.reread(fields[name], named=True) for name in Past._fields)
        return Past(turn, change, w.let("span", larger(time, rational(self.parts.block.seconds / 1024)), "s"))

    def current(self, w: FunctionBuilder) -> Past:
        """Return the steps since the covariance moved."""
        return self._read(w, self.parts.block.sums)

    def last(self, w: FunctionBuilder) -> Past:
        return self._read(w, self.blocks[0])

    @cached_property
    def close_block(self) -> Function:
        w, block = self.parts.function(), self.parts.block
        for older, newer in reversed([*zip(self.blocks, [block.sums, *self.blocks])]):
            for name, slot in older.items():
                w.write(slot, w.reread(newer[name]))
        for slot in (*block.sums.values(), block.counter(w)[0]):
            w.reset(slot)
        return self.parts.subroutine(
            w, "close_block", "Move the steps so far into the past, and start a new block."
        )

    def turn_north(self, w: FunctionBuilder, turn: sp.Matrix) -> None:
        """Turn the whole blocks' level changes of velocity by this matrix."""
        slots = [fields["change"] for fields in self.blocks]
        store_if_in_range(w, "past", {slot: turn * w.reread(slot)[:2, :] for slot in slots})

    def then(self, w: FunctionBuilder, age: sp.Expr) -> Then:
        return Then(*w.call(self._look_back, [age]))

    @cached_property
    def _look_back(self) -> Function:
        parts, w, length = self.parts, self.parts.function(), rational(self.parts.block.seconds)
        (age,) = parts.parameter(
            w, "age", 1, "of the measurement", "s", Interval.of(0, parts.tuning.max_delay)
        )
        edge = w.let("window_end", larger(age - length / 2, 0), "s")
        change = bend = turn = window = sp.zeros(3, 1)
        end = sp.S.Zero  # how long ago each block ended
        for number, fields in enumerate([parts.block.sums, *self.blocks]):
            past = self._read(w, fields)

            def share(name: str, back: sp.Expr, past: Past = past, number: int = number) -> sp.Symbol:
                """How much of the block lies within this long of its end."""
                inside = w.let(f"{name}_time{number}", smaller(larger(back, 0), past.time), "s")
                return w.ratio(f"{name}{number}", inside, past.time, Interval.of(0, 1))

            left = w.let(f"left{number}", age - end, "s")
            since = share("since", left)
            change, turn = change + past.change * since, turn + past.turn * since
            bend += past.change * w.let(f"lead{number}", since * (left - since * past.time / 2), "s")
            window += past.turn * (share("far", edge + length - end) - share("near", edge - end))
            end = w.let(f"end{number + 1}", end + past.time, "s")
        travel = parts.navigator.read_velocity(w) * age - bend
        rate = window / length if any(parts.tuning.lever_arm) else sp.zeros(3, 1)
        for name, doc, unit, values in (
            ("change", "of the velocity since", "m/s", change),
            ("travel", "of the IMU since", "m", travel),
            ("turn", "of the body since, in its own axes", "rad", turn),
            ("rate", "of the body then; zero with no lever arm", "rad/s", rate),
        ):
            parts.result(w, name, doc, unit, values)
        return parts.subroutine(w, "look_back", "Trace the state back to when a measurement held.")


def turned_back(w: FunctionBuilder, name: str, turn: sp.Matrix, vector: sp.Matrix) -> sp.Matrix:
    """Return a vector of the body as it was before a turn, in the body's axes now, to second order."""
    once = w.lets(f"{name}_swept", turn.cross(vector))
    return w.lets(f"{name}_before", vector - once + turn.cross(once) * rational(Fraction(1, 2)))
