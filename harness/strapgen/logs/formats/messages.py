"""What the formats of named messages share: their tables follow from the table of sensors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from strapgen.logs.faults import Faults
from strapgen.logs.sensor_names import SENSORS, Message
from strapgen.logs.table import BLOCK_ROWS, Block, Request, Select, Table, make_block

#: Given some fields, each message's whole stamp and then those fields
Rows = Callable[[Sequence[str], Faults], Iterable[Sequence[float]]]


def known_messages(format: str) -> dict[str, list[tuple[str, Message]]]:
    """The sensors that each message of a format may hold."""
    found: dict[str, list[tuple[str, Message]]] = {}
    for sensor, names in SENSORS.items():
        for message in names.messages.get(format, ()):
            found.setdefault(message.name, []).append((sensor, message))
    return found


def sensor_tables(format: str, select: Select) -> list[Table]:
    """A table for each instance of each message that holds a sensor."""
    tables = []
    for name, held in known_messages(format).items():
        for table in select(name, [field for _, message in held for field in message.fields]):
            sensors, units = {}, dict(table.units)
            for sensor, message in held:
                if sensor not in sensors and {*message.fields} <= {*table.names}:
                    sensors[sensor] = tuple(map(table.names.index, message.fields))
                    units |= dict.fromkeys(sensors[sensor], message.unit)
            if sensors:
                tables.append(replace(table, sensors=sensors, units=units))
    return tables


def streamed_table(record: str, names: Sequence[str], time_unit: str, rows: Rows, total: int) -> Table:
    """A table of about `total` messages. The first name is the clock's."""

    def read(request: Request) -> Iterator[Block]:
        columns = sorted({*request.values, request.time or 0} - {0})
        layout = np.dtype([("0", np.int64), *((str(k), np.float64) for k in columns)])
        stream, done = map(tuple, rows([names[k] for k in columns], request.faults)), 0
        while len(batch := np.array(list(islice(stream, BLOCK_ROWS)), layout)):
            stamps = None if request.time is None else batch[str(request.time)]
            values = [batch[str(k)] for k in request.values]
            yield make_block(done, stamps, values, min(1, (done + len(batch)) / max(total, 1)))
            done += len(batch)

    return Table(names, read, {0: time_unit}, time=0, record=record)
