"""The CSV of a replay."""

from __future__ import annotations

import io
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

_BEHIND = 4  #: chunks that may wait to be written

Columns = Mapping[str, np.ndarray]


@contextmanager
def csv_writer(path: Path, is_single: bool) -> Iterator[Callable[[np.ndarray, Columns], None]]:
    """Yield a function that writes rows from their times and their other columns. A NaN is an empty cell.

    Only numbers and fixed headings are written, so nothing from a log can become a formula. Each number has
    the fewest digits that read back to the same float: a single one with `is_single`, but for positions.
    """
    import polars as pl

    def cells(name: str, column: np.ndarray) -> pl.Series:
        if column.dtype.kind == "i":
            return pl.Series(name, column)
        is_wide = not is_single or name in ("lat_deg", "lon_deg") or name.endswith("_m")
        return pl.Series(
            name, column.astype(float if is_wide else np.float32) + 0, nan_to_null=True
        )  # no -0.0

    def write(time: np.ndarray, columns: Columns, is_first: bool) -> None:
        # Whole nanoseconds keep 0.03 from being written as 0.030000000000000002.
        frame = pl.DataFrame([pl.Series("time_s", time.round(9)), *map(cells, columns, columns.values())])
        text = io.BytesIO()  # through Python, so that a full disk is an ordinary OSError
        frame.write_csv(text, include_header=is_first)
        file.write(text.getbuffer())

    def submit(time: np.ndarray, columns: Columns) -> None:
        behind.append(writer.submit(write, time, columns, not behind))
        if len(behind) > _BEHIND:
            behind.popleft().result()

    # Printing floats is half of a replay's work, so it goes on beside the rest.
    behind: deque[Future[None]] = deque()
    with path.open("wb") as file, ThreadPoolExecutor(1) as writer:
        yield submit
        for job in behind:
            job.result()
