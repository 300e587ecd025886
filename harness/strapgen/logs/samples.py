"""A table's raw numbers as samples in SI units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from strapgen.logs.columns import Axes
from strapgen.logs.faults import Faults
from strapgen.logs.table import FIRST_ROWS, Block, Request, Table, first_rows
from strapgen.logs.unsigned import SignRestorer

_LARGEST = 1e30  #: past this a value is no measurement, and its square may not be finite


def usable_blocks(
    sensors: Sequence[Axes], faults: Faults, limit: float = math.inf, others: Sequence[int] = ()
) -> Iterator[Block]:
    """Blocks, none empty, without the rows whose time or first sensor cannot be used.

    The sensors share a table and a clock. The columns `others` follow theirs, as they are.
    """
    first, width = sensors[0], len(sensors[0].columns)
    scales = np.array([scale for axes in sensors for scale in axes.scales] + [1] * len(others))
    columns = tuple(column for axes in sensors for column in axes.columns)
    signs = SignRestorer(sensors, faults)
    for block in first.table.read(Request(first.time.column, (*columns, *others), faults)):
        if not len(block):
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            signs.restore(block)
            block = replace(block, values=block.values * (scales if len({*scales}) > 1 else scales[0]))
        sizes = np.abs(block.values[:, : len(columns)])
        if not (sizes.max() < _LARGEST and sizes[:, :width].max() <= limit):
            size = sizes[:, :width].max(axis=1)
            readable = size < _LARGEST
            faults.add_where("unreadable", ~readable, block.places)
            faults.add_where("out_of_range", readable & (size > limit), block.places)
            block.values[:, : len(columns)][~(sizes < _LARGEST)] = np.nan
            block = block[readable & (size <= limit)]
        if len(block):
            yield block


def start_time(axes: Axes) -> float | None:
    """The first usable stamp in seconds, where there is a clock."""
    if axes.time.column is None or axes.time.seconds is None:
        return None
    first = next(usable_blocks([axes], Faults()), None)
    return float(first.stamps[0]) * axes.time.seconds if first else None


def usable_start(table: Table, columns: Sequence[int], time: int) -> Block | None:
    """The first rows that have a stamp and finite values, as raw numbers."""
    blocks = table.read(Request(time, tuple(columns), Faults(), FIRST_ROWS))
    return first_rows(block[(np.abs(block.values) < _LARGEST).all(axis=1)] for block in blocks)
