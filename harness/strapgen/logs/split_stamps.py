"""A stamp in two columns, seconds and nanoseconds, as a ROS header is flattened."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from strapgen.logs.column_headers import squeezed
from strapgen.logs.table import Block, Request, Table


def with_joined_stamps(table: Table) -> Table:
    """Reading the nanoseconds as the time then gives the whole stamp."""
    names = [squeezed(name) for name in table.names]
    pairs = [
        (names.index(whole), position)
        for position, name in enumerate(names)
        if (match := re.fullmatch(r"(\w*)n(?:ano)?(secs?)", name)) and (whole := match[1] + match[2]) in names
    ]
    if not pairs:
        return table
    seconds, nanoseconds = pairs[0]

    def read(request: Request) -> Iterator[Block]:
        if request.time != nanoseconds:
            yield from table.read(request)
            return
        for block in table.read(replace(request, values=(*request.values, seconds))):
            values, whole = block.values[:, :-1], block.values[:, -1]
            is_sound = (np.abs(whole) < 2**32) & (np.abs(block.stamps) < 10**9)
            values[~is_sound] = np.nan
            high, low = (np.where(is_sound, part, 0).astype(np.int64) for part in (whole, block.stamps))
            yield replace(block, stamps=high * 10**9 + low, values=values)

    return replace(table, read=read, time=nanoseconds, units={**table.units, nanoseconds: "ns"})
