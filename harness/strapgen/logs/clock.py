"""Turns a log's stamps into steps of time, through wraps, strays, restarts and gaps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from strapgen.logs.faults import Faults
from strapgen.logs.table import Block

GAP_FACTOR = 1.5  #: a step this many times the usual one is a gap

_COUNTER_BITS = (8, 16, 24, 31, 32)
_CLOCK_PERIODS = (3600, 86_400, 604_800)  # minutes and seconds, a time of day, GPS time of week


def usual_step(stamps: np.ndarray) -> float:
    """The mean step, in the stamps' unit, without gaps and restarts. 0 where time never advances.

    A median would be 5% out for a log at 150 Hz that is stamped in whole milliseconds.
    """
    steps = np.diff(stamps).astype(float)
    if not (steps > 0).any():
        return 0.0
    median = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    near = steps[np.abs(steps - median) <= median / 2]
    if len(near) >= 0.8 * len(steps) or len(steps) < 20:
        return float(near.mean())
    # Stamps in bursts: only the long steps between the bursts show the rate.
    longest = 3 * np.quantile(steps[steps > 0], 0.98, method="lower")
    return float(steps[(steps >= 0) & (steps <= longest)].mean())


def unwrapped(
    blocks: Iterable[Block], origin: float, step: float, seconds: float, faults: Faults
) -> Iterator[Block]:
    """Stamps from `origin` on, without wraps. `step` is the usual one; both are in units of `seconds`."""
    counters = [2**bits for bits in _COUNTER_BITS if 2**bits >= 16 * step]
    periods = [round(period / seconds) for period in _CLOCK_PERIODS if 16 * step <= period / seconds < 2**62]
    last, offset, wrapped = None, 0, set[int]()
    for block in blocks:
        last = block.stamps[0].item() if last is None else last
        # As integers where they are, since a float would lose the last digits of nanoseconds.
        stamps = block.stamps.astype(float) if isinstance(origin, float) else block.stamps
        steps = np.diff(stamps, prepend=last)
        added = np.zeros(len(block), np.int64)
        if wrapped or (steps < 0).any():
            for period in periods + ([] if (stamps % 1).any() else counters):
                slack = max(4 * step, period / 1024 if period in counters else 0)
                fits = (steps < 0) & (steps > -period) & (steps <= slack - period)
                added[fits & (stamps - steps <= period)] = period
                if period in wrapped or (added == period).any():
                    wrapped.add(period)
                    # A late row from before a wrap that has just passed
                    added[(steps < period) & (steps >= period - 8 * step)] = -period
            faults.add_where("wrap", added > 0, block.places)
            added = added.cumsum()
        yield replace(block, stamps=(stamps - origin) + (added + offset))
        last, offset = stamps[-1].item(), offset + int(added[-1])


def doubt(start: Block, seconds: float | None) -> str | None:
    """What shows, in a log's first rows, that its stamps are not those of one sensor's samples."""
    step = usual_step(start.stamps)
    if len(start) < 2:
        return None
    steps = np.diff(next(unwrapped([start], start.stamps[0].item(), step, seconds or 1, Faults())).stamps)
    back, still, changes = steps < 0, steps == 0, np.diff(start.values, axis=0).any(axis=1)
    counted = f"of the first {len(steps)} steps"
    if (np.diff(start.stamps) < 0).mean() > 0.6:
        return "runs backward; sort the rows oldest first"
    if len(steps) >= 10 and (back.mean() >= 0.2 or _is_regular(back)):
        return f"runs backward on {back.sum()} {counted}, as if it were a part of a time, or several sensors'"
    hidden = still & changes  # a row that is merely written twice hides nothing
    is_coarse = hidden.mean() > 0.6 or (hidden.mean() >= 0.2 and _is_regular(still))
    is_coarse = is_coarse or still.mean() > (0.95 if changes.any() else 0.7)
    if not step or (len(steps) >= 10 and is_coarse):
        return f"stands still on {still.sum()} {counted}, so it is too coarse, or several sensors share it"
    return None


def _is_regular(events: np.ndarray) -> bool:
    spacings = np.diff(np.flatnonzero(events))
    return len(spacings) >= 3 and (np.abs(spacings / np.median(spacings) - 1) < 0.1).mean() >= 0.9


def without_strays(blocks: Iterable[Block], faults: Faults) -> Iterator[Block]:
    """Drop a row whose stamp alone is out of order. Otherwise the step back to the clock would be a gap."""
    held = None
    for block in blocks:
        block = block if held is None else held + block
        stamps = block.stamps
        back = np.flatnonzero(stamps[2:-1] < stamps[1:-2]) + 2
        if len(back):
            is_early = stamps[back + 1] > stamps[back - 1]
            is_late = ~is_early & (stamps[back] > stamps[back - 2])
            stray = np.zeros(len(block), bool)
            stray[back[is_early]] = stray[back[is_late] - 1] = True
            faults.add_where("out_of_order", stray, block.places)
            block = block[~stray]
        held = block[-3:]
        if len(block) > 3:
            yield block[:-3]
    if held is not None:
        yield held


class Stepper:
    """Gives the seconds to integrate before each row: 0 for the first, and for a step that is left out."""

    def __init__(self, step: float, seconds: float, max_gap: float, faults: Faults) -> None:
        self._seconds, self._faults = seconds, faults
        self._gap = GAP_FACTOR * step * seconds * (1 + 1e-9)
        self._longest = max(max_gap * (1 + 1e-9), self._gap)
        self._last: float | None = None

    def steps(self, block: Block) -> np.ndarray:
        is_first = self._last is None
        before = block.stamps[0] if self._last is None else self._last
        steps = np.diff(block.stamps, prepend=before) * self._seconds
        self._last = block.stamps[-1].item()
        if steps.min() <= 0 or steps.max() > self._gap:
            repeated, too_long = steps == 0, steps > self._longest
            repeated[0] &= not is_first
            self._faults.add_where("repeated", repeated, block.places)
            self._faults.add_where("backward", steps < 0, block.places)
            self._faults.add_where("gap", (steps > self._gap) & ~too_long, block.places)
            self._faults.add_where("long_gap", too_long, block.places)
            steps[too_long | (steps < 0)] = 0
        return steps
