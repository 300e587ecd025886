"""What to tell a user of a kernel's accuracy. It never fails a build: that is for what is unsafe."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from strapgen.builder.recursion import RunBounds
from strapgen.check.cases import Cases
from strapgen.equations.module import Built, Recursion
from strapgen.ir.program import Slot
from strapgen.ir.words import decode

#: A bound gets a warning from this share of a value's size, and a limit cycle from the second.
_LOOSE, _LASTING = 0.05, 0.01


class Caution(NamedTuple):
    slot: Slot
    finding: str
    advice: str
    is_of_a_run: bool = False  #: and not of one call

    def text(self, measured: float | None = None) -> str:
        over = "over a run" if self.is_of_a_run else "in one call"
        beside = "" if measured is None else f" (check measured up to {_amount(measured, self.slot)} {over})"
        return f"{self.finding}{beside}: {self.advice}"


def _amount(size: float, slot: Slot) -> str:
    return f"{size:.3g} {slot.unit}".rstrip()


def _size(slot: Slot) -> float:
    return float(slot.range.size * slot.lsb) if slot.range else math.inf


def usual_sizes(cases: list[Cases]) -> dict[Slot, float]:
    """Return the median size of each output over random calls, leaving out its zeros."""
    sizes = {
        slot: abs(decode(slot, case.expected.memory)[case.expected.accepted])
        for case in cases
        for slot in case.function.outputs
    }
    return {slot: float(np.median(values[values > 0])) for slot, values in sizes.items() if values.any()}


def of_one_call(
    bounds: Mapping[Slot, float], usual: Mapping[Slot, float], has_covariance: bool
) -> Iterator[Caution]:
    cause = "a rounding may tip it over a jump, or its ranges come too near a singularity for this format"
    if has_covariance:
        cause = "where a Kalman update feeds it, its accuracy can only be tested"
    for slot, bound in bounds.items():
        finding = f"the round-off of {slot.name} is bounded only by {_amount(bound, slot)}"
        if math.isinf(bound):
            yield Caution(slot, f"the round-off of {slot.name} has no bound", cause)
        elif bound > _LOOSE * _size(slot):
            yield Caution(slot, finding, cause)
        elif bound > _LOOSE * usual.get(slot, math.inf):
            scale = f"it is usually about {usual[slot]:.2g}, but is scaled to reach {_size(slot):.2g}"
            yield Caution(slot, finding, f"{scale}; narrow the steps behind it with within=, or use a float")


def _is_coarse(bounds: RunBounds, slot: Slot) -> bool:
    size = min(bounds.size, _size(slot))
    return bounds.round_off > _LOOSE * size or bounds.limit_cycle > _LASTING * size


def of_a_run(built: Built) -> Iterator[Caution]:
    """Yield at most one for each recursion, of an output before a state."""
    for recursion in built.recursions:
        yield from _of_recursion(recursion)


def _of_recursion(recursion: Recursion) -> Iterator[Caution]:
    coarse = (item for item in reversed(recursion.bounds.items()) if _is_coarse(item[1], item[0].slot))
    if first := next(coarse, None):
        (slot, _), bounds = first
        finding = f"{slot.name} comes from a recursive filter whose round-off " + (
            "has no bound"
            if math.isinf(bounds.round_off)
            else f"may add up to {_amount(bounds.round_off, slot)}"
        )
        rest = (
            f"at rest it may stick in a dead band of {_amount(bounds.dead_band, slot)}, or swing in a limit "
            f"cycle of up to {_amount(bounds.limit_cycle, slot)}, where its range is {bounds.size:.3g}; "
        )
        advice = "use a wider format" + ", or carry=True" * recursion.has_sums
        if any(place.slot.carry for place in recursion.bounds):
            advice = "use a wider format, or leave the state room beyond that range"
        yield Caution(slot, finding, rest * math.isfinite(bounds.limit_cycle) + advice, is_of_a_run=True)
