"""What every format's reader gives: named columns of raw numbers, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from strapgen.logs.faults import Faults

BLOCK_ROWS = 32_768
FIRST_ROWS = 5000  #: what a log is like is judged on this many rows at its start
MAX_COLUMNS = 4096


def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The rows of one and then the other, stored by columns."""
    rows = np.empty((len(first) + len(second), first.shape[1]), first.dtype, order="F")
    return np.concatenate([first, second], out=rows)


@dataclass(frozen=True)
class Block:
    places: np.ndarray  #: [n, 2]: the data row from 1, and the line in a text file or else 0
    stamps: np.ndarray  #: [n], int64 where they are whole, so that nanoseconds keep their digits
    values: np.ndarray  #: [n, k] float64. A row without a readable stamp is all NaN
    progress: float  #: the share of the file that has been read

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: slice | np.ndarray) -> Block:
        return Block(self.places[rows], self.stamps[rows], self.values[rows], self.progress)

    def __add__(self, later: Block) -> Block:
        return Block(
            joined(self.places, later.places),
            np.concatenate([self.stamps, later.stamps]),
            joined(self.values, later.values),
            later.progress,
        )


@dataclass(frozen=True)
class Request:
    """The columns to read, by position."""

    time: int | None
    values: tuple[int, ...]
    faults: Faults
    rows: int | None = None  #: no more than these will be taken, so a reader need not work ahead


@dataclass(frozen=True)
class Stated:
    """What a header says of the vehicle at the start."""

    axes: str  #: where the sensor's x, y and z point on it, as a spec's mounting
    position: tuple[float, ...]  #: latitude and longitude in degrees, and height in metres
    velocity: tuple[float, ...]  #: north, east and down
    attitude: tuple[float, ...]  #: roll, pitch and heading in degrees


@dataclass
class Table:
    """The records of one kind."""

    names: Sequence[str]  #: empty text for a column without a name
    read: Callable[[Request], Iterator[Block]]
    units: Mapping[int, str] = field(default_factory=dict)  #: stated apart from the names
    sensor_units: Mapping[str, str] = field(default_factory=dict)  #: by sensor or "time", above the data
    count_units: Mapping[str, str] = field(default_factory=dict)  #: likewise, if the values are counts
    time: int | None = None  #: these two where the format fixes them
    sensors: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    dates: frozenset[int] = frozenset()  #: columns of dates or times of day, which are read as nanoseconds
    empty: frozenset[int] = frozenset()  #: columns that start with no numbers
    counts: frozenset[int] = frozenset()  #: columns that start with whole numbers only, also as 12.0
    preamble: str = ""  #: the text above the data
    rate_hz: float | None = None
    record: str | None = None  #: its tag, topic or message, in a log of several kinds
    has_lines: bool = False  #: its rows have their line numbers, which order them among other records'
    device: str | None = None  #: whose export it is known to be
    truth: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  #: groups that a device fixes
    frame: str | None = None  #: the reference frame of its attitudes, as "ned" or "enu", where it is known
    stated: Stated | None = None
    notes: list[str] = field(default_factory=list)


#: Gives a table for each instance of a message: its clock, those of the fields that it has, its other clocks
Select = Callable[[str, Sequence[str]], Iterable[Table]]


@dataclass
class Recording:
    """A whole log."""

    format: str
    tables: list[Table]
    select: Select | None = None  #: these two in a format of named messages
    family: str | None = None  #: its key in a sensor's `messages`
    no_gyro: str | None = None  #: the refusal if no table has a gyro, where no flag could help
    compression: str | None = None
    notes: list[str] = field(default_factory=list)


def whole(table: Table, columns: Sequence[int], time: int | None) -> Block:
    """Every row of a short table."""
    blocks = [*table.read(Request(time, tuple(columns), Faults()))]
    return concatenated(blocks) if blocks else make_block(0, None, [np.empty(0)] * len(columns), 1)


def first_rows(blocks: Iterable[Block], count: int = FIRST_ROWS) -> Block | None:
    start = None
    for block in blocks:
        start = block[:count] if start is None else (start + block)[:count]
        if len(start) == count:
            break
    return start if start else None


def start_of(
    table: Table, columns: Sequence[int], time: int | None = None, count: int = FIRST_ROWS
) -> Block | None:
    """The raw numbers of the first rows."""
    return first_rows(table.read(Request(time, tuple(columns), Faults(), count)), count)


def filtered(table: Table, columns: Sequence[int], keeps: Callable[[np.ndarray], np.ndarray]) -> Table:
    """The rows that `keeps` picks by their values in these columns."""

    def read(request: Request) -> Iterator[Block]:
        width, more = len(request.values), [k for k in columns if k not in request.values]
        wanted, count = [*request.values, *more], 0
        for block in table.read(replace(request, values=tuple(wanted))):
            block = block[keeps(block.values[:, [*map(wanted.index, columns)]])]
            stamps = count + 1 + np.arange(len(block)) if request.time is None else block.stamps
            count += len(block)
            yield replace(block, stamps=stamps, values=block.values[:, :width])

    return replace(table, read=read)


def concatenated(blocks: Sequence[Block]) -> Block:
    parts = (
        np.concatenate([getattr(block, name) for block in blocks]) for name in ("places", "stamps", "values")
    )
    places, stamps, values = parts
    return Block(places, stamps, values, blocks[-1].progress)


def make_block(
    first_row: int, stamps: np.ndarray | None, columns: Sequence[np.ndarray], progress: float
) -> Block:
    """Number consecutive rows, after `first_row` earlier ones. Without stamps, the numbers stand in."""
    values = np.empty((len(columns[0]), len(columns)), order="F")  # NumPy is slow along rows of three
    with np.errstate(invalid="ignore", over="ignore"):
        for position, column in enumerate(columns):
            values[:, position] = column
    places = np.zeros((len(values), 2), np.int64, order="F")
    places[:, 0] = np.arange(first_row + 1, first_row + 1 + len(places))
    if stamps is None:
        stamps = places[:, 0]
    elif stamps.dtype.kind in "mM":
        values[np.isnat(stamps)] = np.nan
        stamps = stamps.astype(f"{stamps.dtype.kind}8[ns]").view(np.int64)
    elif stamps.dtype.kind == "f" and not (is_sound := np.abs(stamps, dtype=np.float64) < 1e30).all():
        values[~is_sound] = np.nan
    return Block(
        places, stamps.astype(np.float64 if stamps.dtype.kind == "f" else np.int64), values, progress
    )


def array_blocks(columns: Sequence[Any], request: Request) -> Iterator[Block]:
    """Blocks of columns that can be sliced."""
    total = len(columns[request.values[0]])
    for start in range(0, total, BLOCK_ROWS):
        rows = slice(start, min(start + BLOCK_ROWS, total))
        stamps = None if request.time is None else np.asarray(columns[request.time][rows])
        yield make_block(start, stamps, [columns[k][rows] for k in request.values], rows.stop / total)
