"""Plays the reference's scripts to a target, and stops at the first reply that differs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from strapgen.emit.bench.layout import Layout
from strapgen.emit.bench.protocol import Kind
from strapgen.hil.client import Client
from strapgen.hil.link import BenchFailure
from strapgen.hil.mismatch import first_difference, reply_difference
from strapgen.hil.pace import Pacer
from strapgen.hil.reference import Script
from strapgen.hil.statistics import BenchStats


class Mismatch(BenchFailure):
    """The target's bits are not the reference's."""


@dataclass
class Bench:
    client: Client
    layout: Layout
    stats: BenchStats
    batch: int
    clock: Pacer | None  #: in real time
    most_cycles: float  #: an update that takes more has overrun its period

    def open(self, scripts: Iterable[Script]) -> None:
        for script in scripts:
            self._single(script, 0, "before frame 1")

    def stream(self, scripts: Iterable[Script], progress: Callable[[float], None]) -> None:
        stats, began, share, script = self.stats, perf_counter(), 0.0, None
        try:
            for script in scripts:
                first, is_frame = stats.frames, script.functions == self.layout.frame
                try:
                    for start, stop in self._requests(script):
                        if not is_frame[start]:
                            self._single(script, start, f"after frame {stats.frames:,}")
                            stats.measured(
                                self.layout.calls[script.functions[start]], script.results[start, 0]
                            )
                            continue
                        self._frames(script, start, stop)
                        if stats.frames % 128 < self.batch:
                            progress(share + (script.progress - share) * start / len(is_frame))
                except Mismatch:
                    first += is_frame[start]  # the last frame that was compared did not match
                    raise
                finally:
                    stats.matched(script, np.flatnonzero(is_frame)[: stats.frames - first])
                share = script.progress
        finally:
            stats.elapsed_s = perf_counter() - began
        if script and (detail := self._inspect(script.after[-1])):
            raise Mismatch(f"after the last frame: {detail}")

    def examine(self, scripts: Iterable[Script]) -> None:
        """Make each call from its own state."""
        # A state is slow to send, and many calls keep it.
        by_state: dict[bytes, list[tuple[Script, int]]] = {}
        for script in scripts:
            for row, state in enumerate(script.before):
                by_state.setdefault(state.tobytes(), []).append((script, row))
        held = b""
        for before, calls in by_state.items():
            for script, row in calls:
                if before != held:
                    self.client.ask(Kind.LOAD, before, 1)
                self._single(script, row, f"in its case {row + 1}")
                held = script.after[row, : len(before)].tobytes()

    def _requests(self, script: Script) -> Iterator[tuple[int, int]]:
        """Yield the rows of each request: a batch of consecutive frames, or one other call."""
        others, start = np.flatnonzero(script.functions != self.layout.frame).tolist(), 0
        for other in (*others, len(script.functions)):
            yield from ((row, min(row + self.batch, other)) for row in range(start, other, self.batch))
            start = other + 1
            if other < len(script.functions):
                yield other, start

    def _single(self, script: Script, row: int, when: str) -> None:
        (found,) = self._call(script, row, row + 1)["result"]
        name = self.layout.calls[script.functions[row]].name
        self.stats.calls[name] += 1
        if (found != script.results[row, : len(found)]).any():
            raise Mismatch(f"{name}, {when}: {self._explain(script, row, found)}")

    def _frames(self, script: Script, start: int, stop: int) -> None:
        stats, frames = self.stats, self.stats.frames + stop - start
        deadline = self.clock.wait_for(frames) if self.clock else np.inf
        sent = perf_counter()
        replies = self._call(script, start, stop)
        answered = perf_counter()
        stats.latencies_s.append(answered - sent)
        wanted = script.results[start:stop, : replies["result"].shape[1]]
        wrong = np.flatnonzero((replies["result"] != wanted).any(axis=1))
        cycles = replies["cycles"][: wrong[0] + 1 if len(wrong) else None].tolist()
        stats.cycles.extend(cycles)
        is_late = answered > deadline
        stats.miss(
            [n for n, took in enumerate(cycles, stats.frames + 1) if is_late or took > self.most_cycles]
        )
        stats.frames += len(cycles)
        stats.calls[self.layout.module.main.name] += len(cycles)
        if len(wrong):
            row = start + int(wrong[0])
            detail = self._explain(script, row, replies["result"][wrong[0]])
            raise Mismatch(f"frame {stats.frames:,}, at {script.time[row]:.6g} s: {detail}")

    def _call(self, script: Script, start: int, stop: int) -> np.ndarray:
        number = script.functions[start]
        reply = self.layout.reply(number)
        arguments = script.arguments[start:stop, : self.layout.input_widths[number]]
        payload = bytes([number, stop - start]) + arguments.tobytes()
        return np.frombuffer(self.client.ask(Kind.CALL, payload, (stop - start) * reply.itemsize), reply)

    def _inspect(self, wanted: np.ndarray) -> str:
        found = np.frombuffer(self.client.ask(Kind.SNAPSHOT, b"", len(wanted)), np.uint8)
        return first_difference(self.layout, self.layout.snapshot, found, wanted)

    def _explain(self, script: Script, row: int, found: np.ndarray) -> str:
        """A reply has only a CRC of the state, so the call is made again and the state is read."""
        wanted = script.results[row, : len(found)]
        detail = reply_difference(self.layout, self.layout.calls[script.functions[row]], found, wanted)
        before, after = script.before[row], script.after[row]
        with suppress(BenchFailure):  # the mismatch is the news
            self.client.ask(Kind.RESTORE, before.tobytes(), len(after))
            (again,) = self._call(script, row, row + 1)["result"]
            if (again != found).any():
                return f"{detail}; the same call then gave other bits, so something disturbs the target"
            if found[0] == wanted[0]:
                return self._inspect(after) or detail
        return detail
