"""The stages of one run, from the greeting to the record."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime

from strapgen.emit.bench import protocol
from strapgen.emit.bench.layout import Layout
from strapgen.errors import InputError
from strapgen.hil import record as records
from strapgen.hil.bench import Bench, Mismatch
from strapgen.hil.client import Client, Greeting
from strapgen.hil.every_function import every_function
from strapgen.hil.faults import parse_fault
from strapgen.hil.gates import exceeded
from strapgen.hil.link import BenchFailure
from strapgen.hil.options import BAUD, BenchOptions
from strapgen.hil.pace import Pacer, check_pace
from strapgen.hil.qemu import INSTRUCTION_S, START_S
from strapgen.hil.record import BenchRecord, Failure
from strapgen.hil.reference import Reference, Script
from strapgen.hil.statistics import BenchStats, refusals, spread
from strapgen.hil.stimulus import Stimulus, limited
from strapgen.hil.target import prepare
from strapgen.kernels import Design


class BenchRun:
    """Making one finds the user's mistakes. Then come `connect`, `play` and `record`."""

    def __init__(
        self,
        design: Design,
        options: BenchOptions,
        stimulus: Stimulus,
        frames: int | None,
        faults: Sequence[str],
    ) -> None:
        self.design, self.options, self.stimulus = design, options, stimulus
        self.layout, self.rate_hz = Layout(design.module), design.spec.imu.rate_hz
        self.faults = [parse_fault(text, design) for text in faults]
        self._set_batch(options.batch)
        self.reference = Reference(design, self.layout)
        self.opening = self.reference.opening(stimulus.start)
        scripts = self.reference.stream(limited(stimulus, frames), self.faults)
        # In real time there is no pause in which to work out the next batch.
        ready = list(itertools.islice(scripts, None if options.realtime else 1))
        if not ready:
            raise InputError(f"{stimulus.name} is shorter than one frame")
        self.scripts: Iterable[Script] = itertools.chain(ready, scripts)
        if options.max_error_deg is not None and stimulus.start is None:
            raise InputError(
                f"--max-error-deg: {stimulus.name} has no truth for this spec to be compared with"
            )
        self.stats, self.started = BenchStats(), datetime.now(UTC).isoformat(timespec="seconds")
        self.greeting: Greeting | None = None
        self.failure: Failure | None = None
        self.exceeded: dict[str, str] = {}

    def connect(self, stack: ExitStack) -> None:
        self.target = prepare(self.design, self.options)
        self.client = Client(stack.enter_context(self.target.link), self.options.timeout)

    def _set_batch(self, batch: int) -> None:
        self.batch = batch
        if self.options.realtime and not self.options.qemu:
            check_pace(self.layout, self.rate_hz, batch, self.options.baud or BAUD)

    @property
    def _counter_hz(self) -> int:
        return self.greeting.counter_hz if self.greeting else 0

    @property
    def _is_timed(self) -> bool:
        """Whether the target's counter tells how long an update really takes."""
        return bool(self._counter_hz) and not self.options.qemu

    def play(self, progress: Callable[[float], None]) -> None:
        options, stats, stage, when = self.options, self.stats, "greeting", ""
        try:
            self._greet()
            stage = "link"
            clock = Pacer(1 / self.rate_hz, self.batch) if options.realtime else None
            most_cycles = self._counter_hz / self.rate_hz if self._is_timed else math.inf
            bench = Bench(self.client, self.layout, stats, self.batch, clock, most_cycles)
            bench.open(self.opening)
            bench.stream(self.scripts, progress)
            when = "in the cases of every function, "
            if not options.stream_only:
                bench.examine(every_function(self.design, self.layout))
        except Mismatch as error:
            self.failure = Failure("bits", str(error))
        except BenchFailure as error:
            when = when or f"after frame {stats.frames:,}, "
            self.failure = Failure(stage, when * (stage == "link") + str(error))
        else:
            self.exceeded = exceeded(options, stats, bool(self.faults))
            self.failure = next((Failure(*limit) for limit in self.exceeded.items()), None)

    def _greet(self) -> None:
        self.greeting = greeting = self.client.greet(START_S if self.options.qemu else 0)
        if greeting.hash != self.target.hash:
            raise BenchFailure(
                f"the target runs another module: {greeting.name} ({greeting.hash}), where the spec gives "
                f"{self.design.module.name} ({self.target.hash}); generate with --bench again, and rebuild"
            )
        self._set_batch(min(self.batch, greeting.batch))
        if self.options.max_missed is not None and not (self.options.realtime or self._is_timed):
            raise InputError("--max-missed: nothing has a deadline without --realtime or a cycle counter")
        if self.options.max_cycles is not None and not self._is_timed:
            macro = f"{self.design.module.name.upper()}_BENCH_CYCLES_HZ"
            raise InputError(f"--max-cycles: the firmware has no cycle counter; build it with {macro}")

    def _warnings(self) -> list[str]:
        warnings, stats = [*self.design.warnings, *self.stimulus.warnings()], self.stats
        if self.batch < self.options.batch:
            macro = f"{self.design.module.name.upper()}_BENCH_BATCH"
            warnings.append(
                f"the firmware takes {self.batch} frames a request; build it with a larger {macro}"
            )
        if stats.refused and "refused" not in self.exceeded:
            warnings.append(
                f"the kernel refused {stats.refused:,} of {stats.frames:,} frames, as the reference did"
            )
        for name, statuses in stats.measurements.items():
            if refused := refusals(statuses):
                warnings.append(
                    f"{name} refused {refused:,} of {statuses.total():,} calls, as the reference did"
                )
        idle = [fault for fault in self.faults if fault.first_frame is None and not self.failure]
        return warnings + [f"--fault {fault.text}: the run ended before it" for fault in idle]

    def record(self) -> BenchRecord:
        options, stats, failure = self.options, self.stats, self.failure
        a_tick = options.qemu and self._counter_hz and 1 / (self._counter_hz * INSTRUCTION_S)  # instructions
        return BenchRecord(
            version=records.VERSION,
            protocol=protocol.VERSION,
            passed=failure is None,
            frames=stats.frames,
            mismatches=int(failure is not None and failure.stage == "bits"),
            failure=failure,
            started=self.started,
            module=self.design.module.name,
            hash=self.target.hash,
            target=self.target.name,
            emulated=options.qemu,
            compiler=self.target.compiler,
            greeting=self.greeting,
            source=self.stimulus.name,
            faults=tuple(fault.text for fault in self.faults),
            rate_hz=self.rate_hz,
            batch=self.batch,
            realtime=options.realtime,
            elapsed_s=stats.elapsed_s,
            frames_per_s=stats.frames / stats.elapsed_s
            if stats.frames and (self.exceeded or not failure)
            else None,
            statuses=dict(stats.statuses),
            errors=stats.errors,
            error_history=[{"time_s": second, **worst} for second, worst in stats.history.items()],
            latency_ms=spread(stats.latencies_s, 1000),
            update_cycles=spread(stats.cycles) if self._is_timed else None,
            update_instructions=spread(stats.cycles, a_tick) if a_tick else None,
            missed_deadlines=stats.missed if options.realtime or self._is_timed else None,
            missed_frames=tuple(stats.missed_frames),
            max_missed=options.max_missed,
            link=self.client.traffic,
            warnings=tuple(self._warnings()),
            calls=dict(stats.calls),
            measurements={name: dict(statuses) for name, statuses in stats.measurements.items()},
            max_error_deg=options.max_error_deg,
            max_refused=options.max_refused,
            max_cycles=options.max_cycles,
            exceeded=self.exceeded,
        )
