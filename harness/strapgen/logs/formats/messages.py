"""What the formats of named messages share: their tables follow from the table of sensors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from strapgen.logs.faults import Faults
from strapgen.logs.sensor_names import SENSORS, Message
from strapgen.logs.table import BLOCK_ROWS, FIRST_ROWS, Block, Request, Select, Table, make_block

#: Given a clock and some fields, each message's whole stamp and then those fields
Rows = Callable[[str, Sequence[str], Faults], Iterable[Sequence[float]]]


def known_messages(format: str) -> dict[str, list[tuple[str, Message]]]:
    """The sensors that each message of a format may hold."""
    found: dict[str, list[tuple[str, Message]]] = {}
    for sensor, names in SENSORS.items():
        for message in names.messages.get(format, ()):
            found.setdefault(message.name, []).append((sensor, message))
    return found


def sensor_tables(format: str, select: Select, frame: str) -> list[Table]:
    """A table for each instance of each message that holds a sensor, and for each clock in it."""
    tables = []
    for name, held in known_messages(format).items():
        fields = [field for _, message in held for field in (*message.fields, message.lag) if field]
        for table in select(name, fields):
            for lag in dict.fromkeys(message.lag for _, message in held):
                sensors, units = {}, dict(table.units)
                for sensor, message in held:
                    if message.lag == lag and {*message.fields} <= {*table.names}:
                        sensors[sensor] = tuple(map(table.names.index, message.fields))
                        units |= dict.fromkeys(sensors[sensor], message.unit)
                read = partial(_lagged, table, table.names.index(lag)) if lag in table.names else table.read
                if sensors:
                    tables.append(replace(table, read=read, sensors=sensors, units=units, frame=frame))
    return tables


def _lagged(table: Table, lag: int, request: Request) -> Iterator[Block]:
    for block in table.read(replace(request, values=(*request.values, lag))):
        block = block[np.abs(block.values[:, -1]) < 2**31 - 1]  # the largest lag means no sample
        stamps = block.stamps + block.values[:, -1].astype(np.int64)
        yield replace(block, stamps=stamps, values=block.values[:, :-1])


def streamed_table(
    record: str, clocks: Mapping[str, str], fields: Sequence[str], rows: Rows, total: int
) -> Table:
    """A table of about `total` messages. `clocks` has the unit of each, best first."""
    names, units = clocked(clocks, fields)

    def read(request: Request) -> Iterator[Block]:
        layout = np.dtype([("stamp", np.int64), ("values", np.float64, (len(request.values),))])
        messages = rows(names[request.time or 0], [names[k] for k in request.values], request.faults)
        stream, done, size = ((stamp, values) for stamp, *values in messages), 0, request.rows or FIRST_ROWS
        while len(batch := np.array(list(islice(stream, size)), layout)):
            stamps = None if request.time is None else batch["stamp"]
            yield make_block(done, stamps, [*batch["values"].T], min(1, (done + len(batch)) / max(total, 1)))
            done, size = done + len(batch), BLOCK_ROWS

    return Table(names, read, units, time=0, record=record)


def clocked(clocks: Mapping[str, str], fields: Sequence[str]) -> tuple[list[str], dict[int, str]]:
    """The names of a message's columns, with its best clock first and its others last, and their units."""
    best, *others = clocks
    names = [best, *fields, *others]
    return names, {names.index(clock): unit for clock, unit in clocks.items()}
