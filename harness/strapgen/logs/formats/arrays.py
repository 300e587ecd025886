"""Files of named arrays: NumPy's .npy and .npz, MATLAB's MAT, and HDF5. Pickled objects are never loaded."""

from __future__ import annotations

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.column_headers import squeezed
from strapgen.logs.devices import with_device
from strapgen.logs.formats.guard import quiet, reading
from strapgen.logs.source import check_expansion
from strapgen.logs.table import MAX_COLUMNS, Recording, Table, array_blocks

_MOST_LOADED_BYTES = 2 << 30
_RATE = re.compile(
    r"(?:imu|gyro?)?(?:sampl(?:e|ing)(?:rate|freq(?:uency)?)(?:hz)?|fs|(?:rate|freq(?:uency)?)hz)"
)


def npy_recording(path: Path) -> Recording:
    with reading("NumPy"):
        return _recording("NumPy", {"": np.load(path, mmap_mode="r", allow_pickle=False)})


def zip_recording(path: Path) -> Recording:
    with reading("a zip archive"), zipfile.ZipFile(path) as archive:
        members, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    if not members or not all(member.endswith(".npy") for member in members):
        is_sheet = {"[Content_Types].xml", "mimetype"} & {*members}
        raise InputError(
            "is a spreadsheet; save it as CSV" if is_sheet else "is a zip archive; unpack it first"
        )
    _check_loading(size, path)
    with reading("NumPy"), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        is_unnamed = members == ["arr_0.npy"]
        return _recording("NumPy", {"" if is_unnamed else name: arrays[name] for name in arrays})


def mat_recording(path: Path) -> Recording:
    """Up to version 7. Version 7.3 is HDF5."""
    from scipy.io import loadmat

    with reading("MAT"), quiet(), path.open("rb") as file:
        _check_loading(_unpacked_size(file), path)
        file.seek(0)
        return _recording("MAT", dict(_flattened(loadmat(file, simplify_cells=True))))


def _unpacked_size(file: IO[bytes]) -> int:
    """Each variable of a MAT file starts with its type and size. Type 15 holds another, compressed."""
    tag, total = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II"), 0
    while len(start := file.read(tag.size)) == tag.size:
        kind, size = tag.unpack(start)
        end = file.tell() + size
        total += tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))[1] if kind == 15 else size
        file.seek(end)
    return total


def _check_loading(size: int, path: Path) -> None:
    check_expansion(size, path.stat().st_size)
    if size > _MOST_LOADED_BYTES:
        raise InputError(
            f"holds over {_MOST_LOADED_BYTES >> 30} GiB of arrays, the limit for a format that is loaded "
            "whole; save them as HDF5"
        )


def _flattened(fields: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{above}{name}.")
        elif isinstance(value, np.ndarray | int | float):
            yield above + name, np.asarray(value)


def hdf5_recording(path: Path, cleanup: ExitStack) -> Recording:
    """Datasets are read a block at a time. An attribute may state a rate, or a dataset's unit."""
    arrays: dict[str, Any] = {}
    units: dict[str, str] = {}

    def visit(path: str, node: Any) -> None:
        name = path.replace("/", ".")
        if isinstance(node, h5py.Dataset) and node.shape is not None and not name.startswith("#"):
            arrays[name] = node
        for key in node.attrs:
            if key.lower() in ("unit", "units"):
                text = np.ravel(node.attrs[key])[0]
                units[name] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
            elif _RATE.fullmatch(squeezed(key)):
                arrays[f"{name}.{key}"] = np.asarray(node.attrs[key])

    with reading("HDF5"):
        import h5py

        file = cleanup.enter_context(h5py.File(path, "r"))
        visit("", file)
        file.visititems(visit)
        check_expansion(max((array.nbytes for array in arrays.values()), default=0), path.stat().st_size)
        return _recording("HDF5", arrays, units)


@dataclass(frozen=True)
class _Column:
    """One column of an array, which is read only where it is sliced."""

    source: str  #: the array's name
    array: Any
    is_transposed: bool  #: each sample is a column of the array
    name: str
    is_date: bool = False
    steps: tuple[Any, ...] = ()  #: the fields and positions that lead from the array's rows to this column

    def __len__(self) -> int:
        return self.array.shape[self.is_transposed]

    def __getitem__(self, rows: slice) -> np.ndarray:
        with reading("an array"):
            part = self.array[:, rows].T if self.is_transposed else self.array[rows]
        for step in self.steps:
            part = part[step]
        return part


def _recording(format: str, arrays: Mapping[str, Any], units: Mapping[str, str] | None = None) -> Recording:
    """Arrays of one length are one table, and the longest comes first."""
    by_length: dict[int, list[_Column]] = {}
    rates = set()
    for name, array in arrays.items():
        if (
            array.size == 1
            and array.dtype.kind in "iuf"
            and _RATE.fullmatch(squeezed(name.rpartition(".")[2]))
        ):
            rates.add(float(np.ravel(array[()])[0]))
        elif array.ndim and array.size:
            is_transposed = array.ndim == 2 and array.shape[1] > max(array.shape[0], 16 if name else 64)
            for column in _columns(_Column(name, array, is_transposed, name)):
                by_length.setdefault(len(column), []).append(column)
    if not by_length:
        raise InputError("holds no table of numbers with one row for each sample")
    rate = rates.pop() if len(rates) == 1 and 0 < min(rates) < 1e7 else None
    tables: list[Table] = []
    for _, columns in sorted(by_length.items(), reverse=True):
        table = Table(
            [column.name for column in columns],
            partial(array_blocks, columns),
            {k: units[column.source] for k, column in enumerate(columns) if units and column.source in units},
            dates=frozenset(k for k, column in enumerate(columns) if column.is_date),
            rate_hz=None if tables else rate,
            record=columns[0].source if tables else None,
        )
        tables.append(with_device(table))
    return Recording(format, tables)


def _columns(column: _Column) -> Iterator[_Column]:
    sample, name = column[:1], column.name
    if sample.dtype.names:
        for field in sample.dtype.names:
            inner = f"{name}.{field}" if name else field
            yield from _columns(replace(column, name=inner, steps=(*column.steps, field)))
    elif sample.dtype.kind in "biufmM" and sample.ndim == 1:
        yield replace(column, is_date=sample.dtype.kind in "mM")
    elif sample.dtype.kind in "biufmM" and sample.ndim == 2:
        if (width := sample.shape[1]) > MAX_COLUMNS:
            raise InputError(f"has {width} columns, and the limit is {MAX_COLUMNS}")
        for k in range(width):
            part = name if width == 1 or not name else component_name(name, k)
            yield from _columns(replace(column, name=part, steps=(*column.steps, np.s_[:, k])))


def component_name(name: str, index: int) -> str:
    """Put the index before any unit: the first of "gyro_dps" is "[0] gyro_dps"."""
    return f"[{index}] {name}"
