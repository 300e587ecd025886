"""Works out, ahead of the target, the reply that each call must get."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from strapgen.check.bits import differences
from strapgen.errors import InputError, ToolError
from strapgen.hil.course import SETTERS, Course
from strapgen.hil.faults import Fault, inject
from strapgen.hil.layout import Layout, packed, unpacked
from strapgen.hil.stimulus import Stretch
from strapgen.ir.interpret import Memory, Run, interpret
from strapgen.ir.program import Function, Status
from strapgen.ir.words import blank, decode, encode
from strapgen.kernels import Design
from strapgen.runtime.imu_runner import ImuRunner


@dataclass(frozen=True)
class Script:
    """Consecutive calls of one function, a row for each."""

    function: Function
    before: Memory  #: the state that the first starts from
    arguments: np.ndarray  #: bytes
    results: np.ndarray  #: bytes: the status, the snapshot's CRC and the shown words
    time: np.ndarray  #: s
    errors: np.ndarray | None = None  #: against the truth; NaN without one, or between steps
    progress: float = 0


class Reference:
    """The interpreter judges. The host's C only supplies states, so that all steps are taken at once."""

    def __init__(self, design: Design, layout: Layout) -> None:
        self._design, self._layout, self._module = design, layout, design.module
        self._kernel = ImuRunner(design)
        self._state = blank(design.module.state, 1)
        self._accepted = 0

    def opening(self, start: Course | None) -> list[Script]:
        """Return the calls that put a target at the start."""
        scripts = [self._advance(self._module.functions["init"], {}, np.zeros(1))[0]]
        for name, part in zip(SETTERS, start.parts if start else ()):
            setter = self._module.functions[name]
            script, run = self._advance(setter, encode(setter.inputs[0], part), np.zeros(1))
            if not run.accepted.all():
                raise InputError(
                    f"the scenario starts outside the spec's ranges: {name} returns "
                    f"{Status(run.status[0]).name}; see navigation.max_height_m, max_speed_mps and "
                    "max_latitude_deg"
                )
            scripts.append(script)
        return scripts

    def updates(self, stretches: Iterable[Stretch], faults: Sequence[Fault]) -> Iterator[Script]:
        spec, update, done = self._design.spec, self._module.functions["update"], 0
        for stretch in stretches:
            readings = inject(faults, stretch.time, stretch.readings, done)
            done += len(readings)
            script, run = self._advance(
                update, dict(zip(update.inputs, self._words(readings, stretch))), stretch.time
            )
            accepted = self._accepted + run.accepted.cumsum()
            self._accepted, errors = accepted[-1], None
            if stretch.course:
                errors = stretch.course.errors(
                    [decode(slot, run.memory) for slot in self._layout.shown_slots]
                )
                errors[(accepted - spec.imu.lead_in) % spec.attitude.samples != 0] = np.nan
            yield replace(script, errors=errors, progress=stretch.progress)

    def snapshots(self, script: Script, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the bytes of the state before one call, and of the snapshot after it."""
        arguments = unpacked(script.function.inputs, script.arguments[: row + 1])
        run, before = self._run(script.function, script.before, arguments, row + 1)
        state, snapshot = self._module.state, self._layout.snapshot
        return packed(state, before, row + 1)[row], packed(snapshot, run.memory, row + 1)[row]

    def _words(self, readings: np.ndarray, stretch: Stretch) -> list[np.ndarray]:
        imu, triads = self._design.spec.imu, np.hsplit(readings, len(self._design.sensors))
        words = self._kernel.inputs(*triads, dt=stretch.dt)
        for sensor, values, counts in zip(self._design.sensors, triads, words):
            marker = imu.invalid_count if sensor.integer and imu.input != "counter" else None
            if marker is not None and sensor.type.range.lo <= marker <= sensor.type.range.hi:
                counts[np.isnan(values)] = marker
        return words

    def _advance(self, function: Function, arguments: Memory, time: np.ndarray) -> tuple[Script, Run]:
        layout, count, before = self._layout, len(time), self._state
        run, _ = self._run(function, before, arguments, count)
        self._state = {slot: run.memory[slot][-1:].copy() for slot in self._module.state}
        snapshots = packed(layout.snapshot, run.memory, count)
        digests = np.fromiter(map(zlib.crc32, snapshots), "<u4", count).reshape(-1, 1).view(np.uint8)
        results = np.hstack(
            [run.status.astype(np.uint8)[:, None], digests, snapshots[:, -layout.shown_bytes :]]
        )
        return Script(function, before, packed(function.inputs, arguments, count), results, time), run

    def _run(self, function: Function, start: Memory, arguments: Memory, count: int) -> tuple[Run, Memory]:
        """Return chained calls with each getter's output after them, and the state before each."""
        state = self._module.state
        memory = {slot: start[slot].repeat(count, axis=0) for slot in state}
        memory |= {slot: arguments[slot] for slot in function.inputs}
        hosted = self._kernel.host.call(function, memory, chain=True)
        before = {slot: np.concatenate([start[slot], hosted.memory[slot][:-1]]) for slot in state}
        run = interpret(function, memory | before)
        if differences(run, hosted).any():
            raise ToolError(
                "this machine's own build of the C differs from the reference: run strapgen check"
            )
        after = {slot: run.memory[slot] for slot in state}
        for getter in self._layout.getters:
            after |= interpret(getter, after | blank(getter.outputs, count)).memory
        return Run(after, run.status), before
