"""Gives a `System`'s quantities their words: the fields of its state, and the scales of its arguments."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from strapgen.builder.covariance import Covariance
from strapgen.builder.kalman import KalmanUpdate
from strapgen.builder.kalman_fixed import FixedUpdate
from strapgen.builder.kalman_float import FloatUpdate
from strapgen.builder.module import ModuleBuilder
from strapgen.builder.next_state import CARRY_ROOM
from strapgen.builder.system import CovarianceField, Limits, Quantity, StateField, System
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.program import Slot
from strapgen.lower.limits import covering


def element_ranges(quantity: Quantity) -> list[Interval]:
    return [Interval.of(*limits) for limits in quantity.limits]


def limits_text(quantity: Quantity, limits: Limits | None = None) -> str:
    ranges = [limits] if limits else quantity.limits if len(set(quantity.limits)) > 1 else quantity.limits[:1]
    spans = ", ".join(f"{float(low):.9g} to {float(high):.9g}" for low, high in ranges)
    return f"{spans} {quantity.unit}".strip()


class Fields:
    def __init__(self, system: System, module: ModuleBuilder) -> None:
        self.module, self._numbers = module, module.function().numbers
        self._updates: dict[CovarianceField, KalmanUpdate] = {}
        kind = FloatUpdate if module.format.word.is_float else FixedUpdate
        for field in system.state:
            if isinstance(field, StateField):
                self._add(field)
            else:
                name, doc = field.quantity.name, field.quantity.doc
                self._updates[field] = kind(Covariance(module, name, field.sigma, field.initial, doc))

    def covariance(self, field: CovarianceField) -> Covariance:
        return self._updates[field].covariance

    def kalman_update(self, field: CovarianceField) -> KalmanUpdate:
        return self._updates[field]

    @property
    def warnings(self) -> list[str]:
        return list(
            dict.fromkeys(text for update in self._updates.values() for text in update.covariance.warnings)
        )

    def slot(
        self, quantity: Quantity, ranges: Sequence[Interval], room: int = 0
    ) -> tuple[Slot, tuple[Interval, ...]]:
        """Return a quantity's words, and the ranges of them that hold these with `room` units to spare."""
        word, lsb, size = self.module.format.word, Fraction(1), max(values.size for values in ranges)
        unit = word.ulp(size) if word.is_float else Fraction(1)
        if not word.is_float and (size or quantity.lsb):
            lsb = quantity.lsb or self._numbers.resolution(size + 2 * room * self._numbers.resolution(size))
        words = tuple(covering(word, values.scaled(1 / lsb).widened(room * unit)) for values in ranges)
        if any(part not in word.range for part in words):
            scale = "" if word.is_float else f" with lsb {float(lsb):g}"
            raise ProofError(f"{quantity.name} may reach {float(size):.6g}, past a {word.c_name}{scale}")
        return Slot(
            quantity.name, word, quantity.labels, quantity.doc, quantity.unit, lsb, alias="word"
        ), words

    def _add(self, field: StateField) -> None:
        slot, words = self.slot(field.quantity, element_ranges(field.quantity), CARRY_ROOM * field.carry)
        slot.range, slot.ranges = reduce(Interval.__or__, words), words if len(set(words)) > 1 else ()
        slot.initial = tuple(slot.type.nearest(number / slot.lsb) for number in field.initial)
        self.module.state[slot.name] = slot
        if field.carry:
            self._numbers.declare_carry(slot)
