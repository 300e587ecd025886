"""Clocks that no one column holds: a stamp in two parts, and the intervals between rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from strapgen.logs.column_headers import is_interval, squeezed
from strapgen.logs.table import Block, Request, Table


def with_joined_stamps(table: Table) -> Table:
    """Seconds, and their nanoseconds or microseconds. Reading the latter as the time gives the whole."""
    names = [squeezed(name) for name in table.names]
    pairs = [
        (names.index(whole), position, match[2][0] == "n")
        for position, name in enumerate(names)
        if (match := re.fullmatch(r"(\w*?)(n|nano|u|micro)(secs?)", name))
        and (whole := match[1] + match[3]) in names
    ]
    if not pairs:
        return table
    seconds, fraction, is_nano = pairs[0]
    per_second, unit = (10**9, "ns") if is_nano else (10**6, "us")

    def read(request: Request) -> Iterator[Block]:
        if request.time != fraction:
            yield from table.read(request)
            return
        for block in table.read(replace(request, values=(*request.values, seconds))):
            values, whole = block.values[:, :-1], block.values[:, -1]
            is_sound = (np.abs(whole) < 2**32) & (np.abs(block.stamps) < per_second)
            values[~is_sound] = np.nan
            high, low = (np.where(is_sound, part, 0).astype(np.int64) for part in (whole, block.stamps))
            yield replace(block, stamps=high * per_second + low, values=values)

    is_whole = {seconds, fraction} <= table.counts or not table.has_lines  # else each is a whole time
    return (
        replace(table, read=read, time=fraction, units={**table.units, fraction: unit}) if is_whole else table
    )


def with_summed_intervals(table: Table) -> Table:
    """Reading a column such as "dt" as the time gives its running sum."""
    columns = {k for k, name in enumerate(table.names) if is_interval(name)}

    def read(request: Request) -> Iterator[Block]:
        total = 0
        for block in table.read(request):
            if request.time in columns and len(block):
                block = replace(block, stamps=total + np.nan_to_num(block.stamps).cumsum())
                total = block.stamps[-1]
            yield block

    return replace(table, read=read) if columns else table
