"""From the readings of wrapping counters to the counts of one sample, however many readings were lost.

What a step cannot take waits in a backlog, which the next steps work off. One reading cannot tell a long
gap from a glitch, so a wild one is refused, and the reading after it decides.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.interval import Interval
from strapgen.ir.program import Claim, Equation, Node, Place, Slot, Status
from strapgen.ir.types import I32
from strapgen.kernels.sensor import Sensor
from strapgen.lower.numbers import Value
from strapgen.lower.writer import AXES
from strapgen.spec.model import LONGEST_BACKLOG

_WRAP = sp.Function("wrap")


class Counter:
    def __init__(self, w: FunctionBuilder, sensor: Sensor, bits: int) -> None:
        self.w, self.sensor, self.bits = w, sensor, bits
        self.half = 2 ** (bits - 1)

    @property
    def backlog(self) -> Slot:
        doc, reach = "counts that are yet to be integrated", Interval.of(-self.half, self.half - 1)
        slot = Slot(f"{self.sensor.name}_backlog", I32, AXES, doc, range=reach)
        return self.w.state.setdefault(slot.name, slot)

    def _named(self, what: str, nodes: Sequence[Node], shown: Iterable[sp.Expr] = ()) -> sp.Matrix:
        """`shown` are their equations, for the datasheet."""
        names = [f"{self.sensor.name}_{what}_{axis}" for axis in AXES]
        self.w.equations += map(Equation, names, shown)
        for node, name in zip(nodes, names):
            self.w.graph.name(node, name, "", Fraction(1))
        return sp.Matrix([self.w.bind(replace(Value.of(n, 1), name=name)) for n, name in zip(nodes, names)])

    def _nodes(self, counts: sp.Matrix) -> list[Node]:
        return [self.w.single(count).node for count in counts]

    def _wrapped(self, count: Node) -> Node:
        b = self.w.graph
        half = b.const(I32, self.half)
        return b.op("sub", b.op("low", b.op("add", count, half), shift=self.bits), half)

    def change(self, now: sp.Matrix, before: sp.Matrix) -> sp.Matrix:
        pairs = zip(self._nodes(now), self._nodes(before))
        nodes = [self._wrapped(self.w.graph.op("sub", *pair)) for pair in pairs]
        return self._named("change", nodes, map(_WRAP, now - before))

    def with_backlog(self, change: sp.Matrix) -> sp.Matrix:
        backlog = self.w.read(self.backlog)
        pairs = zip(self._nodes(change), self._nodes(backlog))
        nodes = [self._wrapped(self.w.graph.op("add", *pair)) for pair in pairs]
        return self._named("behind", nodes, map(_WRAP, change + backlog))

    def keep(self, counts: sp.Matrix) -> None:
        self.w.numbers.deferred += [(Place(self.backlog, i), n) for i, n in enumerate(self._nodes(counts))]

    def taken(self, change: sp.Matrix, behind: sp.Matrix, is_dropped: sp.Basic) -> sp.Matrix:
        """Return as much of what is due as one step can take, in the same direction, and keep the rest."""
        w, b = self.w, self.w.graph
        due, most = self._nodes(behind), b.const(I32, self.sensor.most)
        if is_dropped is not sp.false:
            choices = zip(self._nodes(change), due)
            due = [b.op("select", w.lowering.condition(is_dropped), *choice) for choice in choices]
        shares = []
        with w.when(w.exceeds(self._named("due", due), self.sensor.most)):
            sizes = self._nodes(self._named("size", [b.op("abs", count) for count in due]))
            largest = reduce(lambda first, second: b.op("max", first, second), sizes, most)
            b.name(largest, f"{self.sensor.name}_largest", "", Fraction(1))
            for axis, count in zip(AXES, due):
                share = b.op("div", b.op("mul", count, most), largest)
                shares.append(b.merge(f"{self.sensor.name}_share_{axis}", share, count))
        least = b.const(I32, -self.sensor.most)
        held = [b.op("max", least, b.op("min", share, most), claim=Claim(restarts=True)) for share in shares]
        taken = self._named("taken", held, map(sp.Function("share_for_one_step"), behind))
        left = self._named("left", [self._wrapped(b.op("sub", *pair)) for pair in zip(due, held)])
        self.keep(left)
        w.report(Status.SATURATED, w.exceeds(left, self.sensor.most))
        return taken


def caught_up(
    w: FunctionBuilder, counters: Sequence[Counter], changes: Sequence[sp.Matrix]
) -> list[sp.Matrix]:
    """Return the counts of this sample, given the change of each counter since the last reading."""
    behind = [counter.with_backlog(change) for counter, change in zip(counters, changes)]

    def any_over(name: str, triads: Sequence[sp.Matrix], limits: Sequence[Fraction]) -> sp.Basic:
        test = sp.Or(*map(w.exceeds, triads, limits))
        return test if test is sp.false else w.test(name, test)

    reaches = [counter.sensor.accepted for counter in counters]
    with w.when(any_over("has_jumped", changes, reaches) & any_over("is_far_behind", behind, reaches)):
        w.comment("A glitch or a long gap. Note the reading, so that the next one can tell which.")
        for counter, counts in zip(counters, behind):
            counter.keep(counts)
        w.finish(Status.BAD_INPUT)
    w.comment("Take what one step can, and leave the rest for the next.")
    is_dropped = any_over("is_lost", behind, [LONGEST_BACKLOG * each.sensor.most for each in counters])
    return [each.taken(change, due, is_dropped) for each, change, due in zip(counters, changes, behind)]
