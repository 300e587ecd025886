"""Parquet, through Polars."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from strapgen.logs.column_headers import SENSOR_COLUMN, squeezed
from strapgen.logs.devices import with_device
from strapgen.logs.formats.arrays import component_name
from strapgen.logs.formats.guard import reading
from strapgen.logs.source import check_expansion
from strapgen.logs.table import BLOCK_ROWS, FIRST_ROWS, Block, Request, Table, make_block
from strapgen.logs.text.kinds import MAX_KINDS, name_sensors, names_gyro, take_turns

_SLICE_ROWS = 8 * BLOCK_ROWS


def parquet_tables(path: Path) -> list[Table]:
    """One, or one for each value of a column of text that tells sensors apart."""
    with reading("Parquet"):
        frame = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
        check_expansion(frame.select(pl.len()).collect().item(), path.stat().st_size)
        first = frame.head(FIRST_ROWS).collect()
        numbers = first.select(pl.selectors.numeric())
        for k, (name, kind) in enumerate(first.schema.items()):
            is_tag = bool(SENSOR_COLUMN.fullmatch(squeezed(name)))
            if kind in (pl.String, pl.Categorical, pl.Enum) and not is_tag:
                tags = first[name].cast(pl.String).fill_null("").to_list()
                is_tag = name_sensors(tags) and not names_gyro(first.columns)
                is_tag |= numbers.width > 0 and take_turns(
                    tags, numbers.to_numpy().astype(float), numbers.columns
                )
            if is_tag:
                column = pl.nth(k).cast(pl.String)
                tags = frame.select(column.drop_nulls().unique().sort()).collect().to_series().to_list()
                if 1 < len(tags) <= MAX_KINDS:
                    return [_table(frame.filter(column == tag), tag) for tag in tags]
        return [_table(frame, None)]


def _table(frame: pl.LazyFrame, record: str | None) -> Table:
    schema = frame.collect_schema()
    total = frame.select(pl.len()).collect().item()
    found = [c for k, name in enumerate(schema) for c in _columns(name, pl.nth(k), schema[name])]

    def read(request: Request) -> Iterator[Block]:
        wanted = [found[k][1].cast(pl.Float64).alias(str(k)) for k in request.values]
        if request.time is not None:
            wanted.append(found[request.time][1].alias("time"))
        for start in range(0, total, _SLICE_ROWS):
            with reading("Parquet"):
                part = frame.slice(start, _SLICE_ROWS).select(wanted).collect()
            stamps = None if request.time is None else part["time"].fill_null(0).to_numpy()
            columns = [part[str(k)].to_numpy() for k in request.values]
            block = make_block(start, stamps, columns, (start + len(part)) / total)
            if request.time is not None:
                block.values[part["time"].is_null().to_numpy()] = np.nan
            yield block

    dates = frozenset(k for k, (_, _, is_date) in enumerate(found) if is_date)
    return with_device(Table([name for name, _, _ in found], read, dates=dates, record=record))


def _columns(name: str, column: pl.Expr, kind: object) -> Iterator[tuple[str, pl.Expr, bool]]:
    """Each column of numbers, also within a struct or a vector, and whether it is a date."""
    if isinstance(kind, pl.Struct):
        for index, field in enumerate(kind.fields):
            yield from _columns(f"{name}.{field.name}", column.struct[index], field.dtype)
    elif isinstance(kind, pl.List | pl.Array) and kind.inner.is_numeric():
        items = column.cast(pl.List(pl.Float64)).list
        for index in range(3):
            yield (
                component_name(name, index),
                pl.when(items.len() == 3).then(items.get(index, null_on_oob=True)),
                False,
            )
    elif isinstance(kind, pl.Datetime):
        yield name, column.dt.epoch("ns"), True
    elif isinstance(kind, pl.Duration):
        yield name, column.dt.total_nanoseconds(), True
    elif isinstance(kind, pl.Time):
        yield name, column.cast(pl.Int64), True
    elif isinstance(kind, pl.DataType) and kind.is_integer():
        yield name, column.cast(pl.Int64, strict=False), False
    else:  # keeps its position, and is NaN where it holds no number
        is_plain = isinstance(kind, pl.DataType) and (kind.is_numeric() or kind == pl.String)
        yield name, column.cast(pl.Float64, strict=False) if is_plain else column.is_null() * np.nan, False
