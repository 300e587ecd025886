"""Sensors that share a table but take turns in its rows, with zeros or empty cells for the others."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from strapgen.logs.table import Table, filtered, start_of


def apart(table: Table, columns: Mapping[str, tuple[int, ...]], notes: list[str]) -> dict[str, Table]:
    """A table of its own rows for each sensor that does not have them all. The gyro comes first."""
    every = [column for part in columns.values() for column in part]
    if len(columns) < 2 or (start := start_of(table, every)) is None:
        return {}

    def parts(values: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(columns, np.hsplit(values, len(columns))))

    first = parts(start.values)
    # No working accelerometer or magnetometer reads exactly zero now and then. A gyro at rest may.
    zeroed = [name for name in [*columns][1:] if _alternates(~first[name].any(axis=1))]

    def present(values: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: ~np.isnan(part).all(axis=1) & (part.any(axis=1) | (name not in zeroed))
            for name, part in parts(values).items()
        }

    has = present(start.values)
    exclusive = [name for name in zeroed if first["gyro"][has[name]].any(axis=1).mean() < 0.1]

    def gyro_rows(values: np.ndarray) -> np.ndarray:
        """A row with nothing at all stays, to be reported."""
        has = present(values)
        is_others = ~has.pop("gyro") & np.any([*has.values()], axis=0)
        for name in exclusive:
            is_others |= has[name] & ~values[:, :3].any(axis=1)
        return ~is_others

    def own_rows(name: str, values: np.ndarray) -> np.ndarray:
        return present(values)[name]

    splits_gyro = _alternates(~gyro_rows(start.values))
    if splits_gyro and exclusive:
        notes.append("its rows hold one sensor each, with zeros for the others, so each is read from its own")
    tables = {"gyro": filtered(table, every, gyro_rows)} if splits_gyro else {}
    for name in [*columns][1:]:
        if splits_gyro or name in zeroed or (name == "accel" and _alternates(~has[name])):
            tables[name] = filtered(table, every, partial(own_rows, name))
    return tables


def _alternates(is_absent: Any) -> bool:
    """Whether a sensor is absent again and again, as against for a stretch or by a rare fault."""
    changes = int(np.count_nonzero(np.diff(is_absent)))
    return changes >= max(6, len(is_absent) / 100) and is_absent.mean() >= 0.1
