"""NumPy's .npy and .npz. Pickled objects are never loaded."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.devices import with_device
from strapgen.logs.formats.guard import reading
from strapgen.logs.table import MAX_COLUMNS, Table, array_blocks


def npy_table(path: Path) -> Table:
    with reading("NumPy"):
        return _table({"": np.load(path, mmap_mode="r", allow_pickle=False)})


def zip_table(path: Path) -> Table:
    with reading("a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if not members or not all(member.endswith(".npy") for member in members):
        is_sheet = {"[Content_Types].xml", "mimetype"} & {*members}
        raise InputError(
            "is a spreadsheet; save it as CSV" if is_sheet else "is a zip archive; unpack it first"
        )
    with reading("NumPy"), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return _table(
            {"" if len(members) == 1 and name == "arr_0" else name: arrays[name] for name in arrays}
        )


def _table(arrays: dict[str, np.ndarray]) -> Table:
    found = [column for name, array in arrays.items() for column in _columns(name, array)]
    if not found:
        raise InputError("holds no table of numbers with one row for each sample")
    rows = max(len(column) for _, column in found)
    notes = [
        f"{name} has {len(c)} rows, not {rows}, and is not read" for name, c in found if 9 < len(c) < rows
    ]
    names, columns = zip(*(column for column in found if len(column[1]) == rows))
    dates = frozenset(k for k, column in enumerate(columns) if column.dtype.kind in "mM")
    return with_device(Table(names, partial(array_blocks, columns), dates=dates, notes=notes))


def _columns(name: str, array: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _columns(field, array[field])
    elif array.dtype.kind in "iufmM" and array.ndim == 1:
        yield name, array
    elif array.dtype.kind in "iufmM" and array.ndim == 2:
        width = array.shape[1]
        if width > MAX_COLUMNS:
            raise InputError(
                f"has {width} columns, and the limit is {MAX_COLUMNS}; each sample must be a row"
            )
        for k in range(width):
            yield name if width == 1 or not name else component_name(name, k), array[:, k]


def component_name(name: str, index: int) -> str:
    """Put the index before any unit: the first of "gyro_dps" is "[0] gyro_dps"."""
    return f"[{index}] {name}"
