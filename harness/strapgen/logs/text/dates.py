"""Dates and times of day, as whole nanoseconds.

Only a date that starts with its year is read. Of 01/02/2024 just the time of day counts, and midnight is a
wrap of the clock, so the order of day and month never has to be guessed.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_STAMP = (
    r"(?i)^(?:(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?)[T _]+|[\w ,./-]{6,30}[ ,T])?"
    r"(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>\d\d?)(?:[.,:](?P<fraction>\d{1,9})\d*)?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$"
)


def looks_like_date(cell: str) -> bool:
    return ":" in cell and len(cell) < 80 and re.match(_STAMP, cell) is not None


def nanoseconds(cells: pl.Series | list[str]) -> pl.Series:
    """Null where a cell is no date or time."""
    import polars as pl

    def whole(group: str) -> pl.Expr:
        return pl.col(group).cast(pl.Int64, strict=False)

    date = pl.col("date").str.replace_all("[/.]", "-").str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)
    # 100,000 days from 1970 is about what 64 bits of nanoseconds hold.
    day = pl.when(pl.col("date").is_null()).then(0).when(date.abs() < 100_000).then(date)
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(whole("hour")).otherwise(whole("hour") % 12 + 12 * (half == "pm"))
    zone = (whole("zone_hour") * 60 + whole("zone_minute").fill_null(0)).fill_null(0)
    east = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone)
    seconds = ((day * 24 + hour.fill_null(0)) * 60 + whole("minute") - east) * 60 + whole("second")
    fraction = pl.col("fraction").str.pad_end(9, "0").cast(pl.Int64, strict=False).fill_null(0)
    # Without a fraction, 12:30 is hours and minutes, which no IMU is stamped in.
    is_stamp = pl.col("hour").is_not_null() | pl.col("fraction").is_not_null()
    parts = pl.Series(cells, dtype=pl.String).str.strip_chars().str.extract_groups(_STAMP).struct.unnest()
    return parts.select(pl.when(is_stamp).then(seconds * 10**9 + fraction)).to_series()
