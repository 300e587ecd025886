"""Calls a compiled module's functions on one state, in the order of their samples' times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array
from strapgen.ir.interpret import Memory
from strapgen.ir.program import DONE, Function, Module, Role, Slot, SlotRole
from strapgen.ir.words import blank, decode, encode
from strapgen.runtime.batch import ImuBatch
from strapgen.targets.host import Host

ATTITUDE = (SlotRole.QUATERNION,)
NAVIGATION = (SlotRole.QUATERNION, SlotRole.POSITION, SlotRole.VELOCITY)  #: the parts of a `NavState`

#: In the driver's order of calls, this stands for a copy of the state.
_SAVE = 255


def is_accepted(status: Array) -> Array:
    return np.isin(status, DONE)


@dataclass
class Track:
    """What a run recorded after each sample, in real units; empty where it was not asked for."""

    status: Array
    quaternion: Array
    euler: Array
    position: Array
    velocity: Array
    outputs: dict[str, Array] = field(default_factory=dict)  #: all that was recorded, by role
    #: For each further stream, such as "mag", the status of each of its samples.
    stream_status: dict[str, Array] = field(default_factory=dict)

    @property
    def state(self) -> NavState:
        return NavState(self.quaternion, self.position, self.velocity)


class Calls(NamedTuple):
    """Calls of one function, a row for each."""

    function: Function
    arguments: Sequence[Array]  #: the words of each input
    after: Array  #: how many of the main function's calls come before each


class Runner:
    """One state of a module, stepped by its compiled C."""

    def __init__(self, module: Module, host: Host | None = None) -> None:
        self.module, self.host = module, host or Host(module)
        self._numbers = {name: number for number, name in enumerate(self.host.module.functions)}
        self.reset()

    def reset(self) -> None:
        self.state: Memory = blank(self.module.state, 1)
        for function in self.module.with_role(Role.INIT):
            self.call(function.name)

    def call(self, name: str, *arguments: Any) -> tuple[int, list[Array]]:
        """Call any function on this state with arguments in real units; return its status and outputs."""
        function = self.module.functions[name]
        memory = {**self.state, **blank(function.outputs, 1)}
        for slot, argument in zip(function.inputs, arguments, strict=True):
            memory.update(encode(slot, np.asarray(argument, float).reshape(1, len(slot))))
        run = self.host.call(function, memory)
        self.state = {slot: run.memory[slot] for slot in self.module.state}
        return int(run.status[0]), [decode(slot, run.memory)[0] for slot in function.outputs]

    def set(self, role: str, value: Any) -> int:
        """Set the quantity with this role, and return the status."""
        setter = self.module.setter(role)
        assert setter is not None, role
        return self.call(setter.name, value)[0]

    def read(self, role: str) -> Array:
        reader = self.module.reader(role)
        assert reader is not None, role
        return self.call(reader.name)[1][0]

    def place(self, start: NavState) -> str | None:
        """Set each part of a state that the module can take. Return the role of the first that it refuses."""
        parts = ((role, part) for role, part in zip(NAVIGATION, start) if part.size)
        return next((role for role, part in parts if self.module.setter(role) and self.set(role, part)), None)

    def words(self, slot: Slot, values: Array) -> Array:
        """Return values in real units as an input takes them."""
        return encode(slot, np.asarray(values, float).reshape(-1, len(slot)))[slot]

    def calls(self, batch: ImuBatch, function: Function | None = None) -> list[Calls]:
        """Return a call of the main function, or else of `function`, for each row; then the calls that take
        the other streams. A stream that nothing takes is left out.
        """
        function = function or self.module.main
        rows = {name: stream.values for name, stream in batch.streams.items()} | {
            SlotRole.INTERVAL: batch.step
        }
        arguments = [self.words(slot, rows[slot.role]) for slot in function.inputs]
        found = [Calls(function, arguments, np.empty(0))]
        for name, stream in batch.streams.items():
            taker = self.module.taker(name)
            if taker and len(batch) and all(slot.role != name for slot in function.inputs):
                arrivals = batch.arrivals(name)
                # A measurement ages while it waits for the next row.
                waited = (batch.time[arrivals] - stream.time).clip(0)
                age = np.ravel(stream.extras.get(SlotRole.AGE, 0)) + waited
                given = {**stream.extras, name: stream.values, SlotRole.AGE: age}
                arguments = [self.words(slot, given[slot.role or slot.name]) for slot in taker.inputs]
                found.append(Calls(taker, arguments, arrivals + 1))
        return found

    def feed(
        self,
        batch: ImuBatch,
        record: Sequence[str] = ATTITUDE,
        at: Array | None = None,
        function: Function | None = None,
    ) -> Track:
        """Take a batch that is in the sensors' own axes. The other arguments are those of `run`."""
        main, *others = self.calls(batch, function)
        return self.run(*main.arguments, record=record, at=at, function=main.function, others=others)

    def run(
        self,
        *inputs: Array,
        record: Sequence[str] = ATTITUDE,
        at: Array | None = None,
        function: Function | None = None,
        others: Sequence[Calls] = (),
    ) -> Track:
        """Call the main function, or else `function`, for each row of its inputs' words; `others` between.

        `record` has the roles to read, where the module has them, or the names of readers. They are read
        after every row, or else once `at` rows are done, for each number there: `range(n, count + 1, n)`
        is every nth.
        """
        main, count = Calls(function or self.module.main, inputs, np.empty(0)), len(inputs[0])
        readers = {
            key: f for key in record if (f := self.module.reader(key) or self.module.functions.get(key))
        }
        after = np.arange(1, count + 1) if at is None else np.asarray(at)
        calls = [main, *others, *(Calls(reader, (), after) for reader in readers.values())]
        if at is None and not others:
            order = np.tile(self._numbers_of(calls), count)
        else:
            order = self._numbers_of(calls)[self.order(calls)]
        tables = {each.function: _table(each, count if each is main else len(each.after)) for each in calls}
        self._execute(order, {self._numbers[f.name]: table for f, table in tables.items()})
        outputs = {key: tables[f][-1] for key, f in readers.items()}
        named = (SlotRole.QUATERNION, SlotRole.EULER, SlotRole.POSITION, SlotRole.VELOCITY)
        quaternion, euler, position, velocity = (outputs.get(role, np.empty((0, 3))) for role in named)
        statuses = {each.function.inputs[0].role: tables[each.function][-2] for each in others}
        return Track(tables[main.function][-2], quaternion, euler, position, velocity, outputs, statuses)

    def order(self, calls: Sequence[Calls]) -> Array:
        """Return, for each call in its turn, its index in `calls`. The main function's come first."""
        main, *others = calls
        places = [np.arange(1, len(main.arguments[0]) + 1), *(other.after for other in others)]
        return np.arange(len(calls)).repeat([*map(len, places)])[
            np.concatenate(places).argsort(kind="stable")
        ]

    def trace(self, calls: Sequence[Calls], order: Array) -> Memory:
        """Make calls in this `order`, and return the state after each."""
        states, numbers = blank(self.module.state, len(order)), self._numbers_of(calls)
        counts = np.bincount(order, minlength=len(calls))
        tables = {int(number): _table(each, n) for number, each, n in zip(numbers, calls, counts)}
        steps = np.column_stack([numbers[order], np.full(len(order), _SAVE, np.uint8)])
        self._execute(steps.ravel(), tables | {_SAVE: list(states.values())})
        return states

    def _numbers_of(self, calls: Sequence[Calls]) -> Array:
        return np.array([self._numbers[each.function.name] for each in calls], np.uint8)

    def _execute(self, order: Array, tables: dict[int, list[Array]]) -> None:
        host, ffi = self.host, self.host.ffi
        columns, index = [host.pointers(table) for table in tables.values()], ffi.new("void **[]", _SAVE + 1)
        for number, pointers in zip(tables, columns):
            index[number] = pointers
        fields = host.pointers([self.state[slot] for slot in self.module.state])
        host.library.sg_run(fields, len(order), ffi.from_buffer(order), index)


def _table(calls: Calls, count: int) -> list[Array]:
    """Return the driver's columns: the inputs, the status, and the outputs side by side in real units."""
    function = calls.function
    inputs = [
        np.ascontiguousarray(rows, slot.type.dtype).reshape(count, len(slot))
        for slot, rows in zip(function.inputs, calls.arguments, strict=True)
    ]
    return [*inputs, np.zeros(count, np.int32), np.empty((count, sum(map(len, function.outputs))))]
