"""Works out, ahead of the target, the reply that each call must get."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from strapgen.check.bits import differences
from strapgen.check.cases import rows_of
from strapgen.emit.bench.layout import Layout, packed, width
from strapgen.errors import InputError, ToolError
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array
from strapgen.hil.faults import SensorFault, inject
from strapgen.ir.interpret import Memory, Run, interpret
from strapgen.ir.program import Function, Role, SlotRole, Status
from strapgen.ir.words import blank, decode
from strapgen.kernels import Design
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.filters import Claims, is_filter
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import NAVIGATION, Calls, is_accepted
from strapgen.runtime.statistics import attitude_parts, navigation_frame, state_errors


@dataclass(frozen=True)
class Script:
    """Calls in their order, a row for each. All but the numbers, times and errors are bytes."""

    functions: Array  #: each one's number in the layout
    arguments: Array  #: padded to the longest
    before: Array  #: the state
    after: Array  #: the snapshot
    results: Array  #: the status, the snapshot's CRC, the shown words and any outputs; padded likewise
    time: Array  #: s
    errors: Mapping[str, Array] = field(default_factory=dict)  #: against the truth; NaN between steps
    progress: float = 0


class Reference:
    """The interpreter judges. The host's C only supplies states, so that all steps are taken at once."""

    def __init__(self, design: Design, layout: Layout) -> None:
        self._design, self._layout, self._module = design, layout, design.module
        self._runner = ImuRunner(design)
        self._accepted, self._claims = 0, Claims(design.module)

    def opening(self, start: NavState | None) -> list[Script]:
        """Return the calls that put a target at the start. A filter finds that by itself."""
        calls = [Calls(function, (), np.zeros(1)) for function in self._module.with_role(Role.INIT)]
        for role, part in zip(NAVIGATION, start or ()):
            if len(part) and not is_filter(self._module) and (setter := self._module.setter(role)):
                calls.append(Calls(setter, [self._runner.words(setter.inputs[0], part)], np.zeros(1)))
        scripts = [self._script([call], np.zeros(1, int))[0] for call in calls]
        for call, script in zip(calls, scripts):
            if not is_accepted(status := script.results[0, 0]):
                raise InputError(
                    f"the scenario starts outside the spec's ranges: {call.function.name} returns "
                    f"{Status(status).name}; see navigation.max_height_m, max_speed_mps and max_latitude_deg"
                )
        return scripts

    def stream(self, batches: Iterable[ImuBatch], faults: Sequence[SensorFault]) -> Iterator[Script]:
        done = 0
        for batch in batches:
            batch, done = inject(faults, batch, done), done + len(batch)
            calls = self._marked(batch, self._runner.calls(batch))
            order = self._runner.order(calls)
            script, after = self._script(calls, order)
            is_frame = order == 0
            accepted = self._accepted + (is_accepted(script.results[:, 0]) & is_frame).cumsum()
            self._accepted, rows = accepted[-1], is_frame.cumsum() - 1
            errors = self._errors(batch, rows, after) if batch.truth else {}
            is_due = is_frame & (
                (accepted - self._runner.imu.lead_in) % self._design.spec.attitude.samples == 0
            )
            errors = {name: np.where(is_due, sizes, np.nan) for name, sizes in errors.items()}
            yield replace(script, time=batch.time[rows], errors=errors, progress=batch.progress)

    def _errors(self, batch: ImuBatch, rows: Array, after: Memory) -> dict[str, Array]:
        """Return how far the state after each call is from the truth of its row."""
        module, shown = self._module, {slot.role: decode(slot, after) for slot in self._layout.shown_slots}
        found, true = (
            NavState(
                *(
                    parts.get(role, np.full((len(rows), size), np.nan))
                    for role, size in zip(NAVIGATION, (4, 3, 3))
                )
            )
            for parts in (shown, {role: column[rows] for role, column in batch.truth.items()})
        )
        errors = state_errors(found, true, navigation_frame(self._design.spec))
        if flags := module.reader(SlotRole.FLAGS):
            words = with_readings([flags], after, len(rows))[flags.outputs[0]]
            errors |= attitude_parts(found.attitude, true.attitude)
            return self._claims.judged(errors, words)
        return errors

    def _marked(self, batch: ImuBatch, calls: list[Calls]) -> list[Calls]:
        """Give a reading that has dropped out the sensor's own marker, where it has one."""
        imu, main = self._design.spec.imu, calls[0]
        marker = None if imu.input == "counter" else imu.invalid_count
        for slot, counts in zip(main.function.inputs, main.arguments):
            is_count = slot in main.function.sensors and not slot.type.is_float
            if is_count and marker is not None and slot.type.range.lo <= marker <= slot.type.range.hi:
                counts[np.isnan(batch.streams[slot.role].values)] = marker
        return calls

    def _script(self, calls: Sequence[Calls], order: Array) -> tuple[Script, Memory]:
        """Make calls from the present state. Return them, and the words of the snapshot after each."""
        layout, state = self._layout, self._module.state
        first = {slot: words.copy() for slot, words in self._runner.state.items()}
        after = self._runner.trace(calls, order)
        before = {slot: np.concatenate([first[slot], after[slot][:-1]]) for slot in state}
        status = np.zeros(len(order), np.uint8)
        arguments = np.zeros((len(order), max(layout.input_widths)), np.uint8)
        outputs = np.zeros((len(order), max(width(call.function.outputs) for call in calls)), np.uint8)
        for number, (function, words, _) in enumerate(calls):
            if len(rows := np.flatnonzero(order == number)):
                given = dict(zip(function.inputs, words))
                run = interpret(function, rows_of(before, rows) | given | blank(function.outputs, len(rows)))
                if differences(run, Run(rows_of(after, rows), run.status)).any():
                    raise ToolError(
                        "this machine's own build of the C differs from the reference: run strapgen check"
                    )
                packet = packed(function.inputs, given, len(rows))
                status[rows], arguments[rows, : packet.shape[1]] = run.status, packet
                outputs[rows, : width(function.outputs)] = packed(function.outputs, run.memory, len(rows))
        functions = np.array([layout.calls.index(call.function) for call in calls])[order]
        after = with_readings(layout.getters, after, len(order))
        snapshots = packed(layout.snapshot, after, len(order))
        results, times = replies(layout, status, snapshots, outputs), np.zeros(len(order))
        script = Script(functions, arguments, packed(state, before, len(order)), snapshots, results, times)
        return script, after


def replies(layout: Layout, status: Array, snapshots: Array, outputs: Array) -> Array:
    digests = np.fromiter(map(zlib.crc32, snapshots), "<u4", len(status)).reshape(-1, 1).view(np.uint8)
    shown = snapshots[:, layout.snapshot_bytes - layout.shown_bytes :]
    return np.hstack([status[:, None].astype(np.uint8), digests, shown, outputs])


def with_readings(readers: Sequence[Function], states: Memory, count: int) -> Memory:
    for reader in readers:
        states = interpret(reader, states | blank(reader.outputs, count)).memory
    return states
