"""Plays the reference's scripts to a target, and stops at the first reply that differs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from strapgen.hil.client import Client
from strapgen.hil.layout import Layout
from strapgen.hil.link import BenchFailure
from strapgen.hil.mismatch import first_difference, reply_difference
from strapgen.hil.pace import Clock
from strapgen.hil.protocol import Kind
from strapgen.hil.reference import Reference, Script
from strapgen.hil.tally import Tally


class Mismatch(BenchFailure):
    """The target's bits are not the reference's."""


@dataclass
class Bench:
    client: Client
    layout: Layout
    reference: Reference
    tally: Tally
    batch: int
    clock: Clock | None  #: in real time
    most_cycles: float  #: an update that takes more has overrun its period

    def open(self, scripts: Iterable[Script]) -> None:
        for script in scripts:
            (found,) = self._call(script, 0, 1)["result"]
            if (found != script.results[0]).any():
                raise Mismatch(f"{script.function.name}, before frame 1: {self._explain(script, 0, found)}")

    def stream(self, scripts: Iterable[Script], progress: Callable[[float], None]) -> None:
        tally, began, share, script = self.tally, perf_counter(), 0.0, None
        try:
            for script in scripts:
                first, count = tally.frames, len(script.results)
                try:
                    for row in range(0, count, self.batch):
                        self._play(script, row, min(row + self.batch, count))
                        if row % 128 < self.batch:
                            progress(share + (script.progress - share) * row / count)
                except Mismatch:
                    first += 1  # the last frame that was compared did not match
                    raise
                finally:
                    tally.matched(script, tally.frames - first)
                share = script.progress
        finally:
            tally.elapsed_s = perf_counter() - began
        if script and (detail := self._inspect(self.reference.snapshots(script, len(script.results) - 1)[1])):
            raise Mismatch(f"after the last frame: {detail}")

    def _play(self, script: Script, start: int, stop: int) -> None:
        tally, frames = self.tally, self.tally.frames + stop - start
        deadline = self.clock.wait_for(frames) if self.clock else np.inf
        sent = perf_counter()
        replies = self._call(script, start, stop)
        answered = perf_counter()
        tally.latencies_s.append(answered - sent)
        wrong = np.flatnonzero((replies["result"] != script.results[start:stop]).any(axis=1))
        cycles = replies["cycles"][: wrong[0] + 1 if len(wrong) else None].tolist()
        tally.cycles.extend(cycles)
        is_late = answered > deadline
        tally.miss(
            [n for n, took in enumerate(cycles, tally.frames + 1) if is_late or took > self.most_cycles]
        )
        tally.frames += len(cycles)
        if len(wrong):
            row = start + int(wrong[0])
            detail = self._explain(script, row, replies["result"][wrong[0]])
            raise Mismatch(f"frame {tally.frames:,}, at {script.time[row]:.6g} s: {detail}")

    def _call(self, script: Script, start: int, stop: int) -> np.ndarray:
        head, reply = bytes([self.layout.calls.index(script.function), stop - start]), self.layout.reply
        payload = head + script.arguments[start:stop].tobytes()
        return np.frombuffer(self.client.ask(Kind.CALL, payload, (stop - start) * reply.itemsize), reply)

    def _inspect(self, wanted: np.ndarray) -> str:
        found = np.frombuffer(self.client.ask(Kind.SNAPSHOT, b"", len(wanted)), np.uint8)
        return first_difference(self.layout, self.layout.snapshot, found, wanted)

    def _explain(self, script: Script, row: int, found: np.ndarray) -> str:
        """A reply has only a CRC of the state, so the call is made again and the state is read."""
        wanted = script.results[row]
        detail = reply_difference(self.layout, found, wanted)
        before, after = self.reference.snapshots(script, row)
        with suppress(BenchFailure):  # the mismatch is the news
            self.client.ask(Kind.RESTORE, before.tobytes(), len(after))
            (again,) = self._call(script, row, row + 1)["result"]
            if (again != found).any():
                return f"{detail}; the same call then gave other bits, so something disturbs the target"
            if found[0] == wanted[0]:
                return self._inspect(after) or detail
        return detail
