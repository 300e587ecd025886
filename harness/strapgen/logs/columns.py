"""Finds a sensor's columns, unit and clock within one table."""

from __future__ import annotations

import csv
import difflib
import math
from dataclasses import dataclass, field
from typing import Any

from strapgen.errors import InputError
from strapgen.logs.column_headers import read_header, sensor_named, squeezed
from strapgen.logs.options import Column, LogOptions
from strapgen.logs.sensor_names import SENSORS
from strapgen.logs.table import Table
from strapgen.logs.units import (
    TIME_FLAG,
    sensor_flag,
    sensor_unit,
    shown,
    spelled,
    time_flag,
    time_unit,
    unit_flag,
)


@dataclass(frozen=True)
class Stamps:
    column: int | None  #: None: the rows are evenly spaced
    name: str | None
    unit: str
    seconds: float | None  #: in one unit. None where nothing says how far apart the rows are


@dataclass(frozen=True)
class Axes:
    """One sensor's columns."""

    table: Table = field(repr=False)
    time: Stamps
    columns: tuple[int, ...]
    names: tuple[str, ...]
    unit: str
    scales: tuple[float, ...]  #: to SI, for each axis
    is_rate: bool  #: a value at an instant, as against an increment over each row's interval

    @property
    def frame(self) -> str | None:
        return self.table.frame


class Columns:
    """A method that takes `needs` adds to it a sentence for each flag that is missing."""

    def __init__(self, table: Table, options: LogOptions, notes: list[str]) -> None:
        self.table, self._options, self._notes = table, options, notes
        self.headers = [read_header(name, table.units.get(k)) for k, name in enumerate(table.names)]

    def label(self, column: int) -> str:
        return self.table.names[column][:80] or str(column)

    def listed(self) -> str:
        names = self.table.names
        if not any(names):
            return f"{len(names)} columns without names, 0 to {len(names) - 1}"
        more = f" and {len(names) - 40} more" if len(names) > 40 else ""
        return "the columns " + ", ".join(repr(name[:80]) for name in names[:40]) + more

    def position(self, flag: str, column: Column) -> int:
        text, names = str(column).strip(), self.table.names
        if text.isascii() and text.isdigit() and len(text) < 9 and int(text) < len(names):
            return int(text)
        for form in (str, str.lower, squeezed, lambda name: squeezed(name.replace("[", "(").split("(")[0])):
            found = [k for k, name in enumerate(names) if form(name) and form(name) == form(text)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{flag}: {text!r} fits the columns at {found}; give a position instead")
        near = difflib.get_close_matches(text[:80], [name[:80] for name in names if name], 1)
        hint = f"did you mean {near[0]!r}? It" if near else "it"
        raise InputError(f"{flag}: the log has no column {text!r}; {hint} has {self.listed()}")

    def flagged(self, sensor: str) -> tuple[int, ...] | None:
        """The columns that a sensor's flag names."""
        flag, columns = f"--{sensor}-columns", getattr(self._options, f"{sensor}_columns", None)
        if columns is None:
            return None
        if isinstance(columns, str):
            columns = next(csv.reader([" ".join(columns[:4096].splitlines())], skipinitialspace=True), [])
        if len(columns) != 3:
            raise InputError(f"{flag}: takes three columns, as x,y,z, not {len(columns)}")
        return tuple(self.position(flag, column) for column in columns)

    def takes_flag(self, sensor: str) -> bool:
        try:
            return self.flagged(sensor) is not None
        except InputError:
            return False

    def groups(self, sensor: str, needs: list[str] | None = None) -> dict[str, tuple[int, ...]]:
        """Each whole set of axes, best first. Their rank does not depend on the order of the columns."""
        if self.table.sensors:
            return {sensor: self.table.sensors[sensor]} if sensor in self.table.sensors else {}
        width, found = SENSORS[sensor].width, dict[str, list[list[int]]]()
        for column, header in enumerate(self.headers):
            if header.role == sensor and header.axis is not None:
                found.setdefault(header.stem or sensor, [[] for _ in range(width)])[header.axis].append(
                    column
                )
        whole = {stem: axes for stem, axes in found.items() if all(axes)}
        groups = {s: tuple(a[0] for a in axes) for s, axes in whole.items() if sum(map(len, axes)) == width}
        if whole and not groups and needs is not None:
            twice = max(next(iter(whole.values())), key=len)
            needs.append(f"the columns at {twice} are all named like {self.label(twice[0])!r}")

        def rank(stem: str) -> tuple[bool, bool, bool, int, str]:
            unit = sensor_unit(self.headers[groups[stem][0]].unit or "", sensor)
            is_empty = self.table.empty.issuperset(groups[stem])
            return is_empty, unit is None, not (unit and unit.is_rate), len(stem), stem

        return {stem: groups[stem] for stem in sorted(groups, key=rank)}

    def axes(self, sensor: str, columns: tuple[int, ...], needs: list[str]) -> Axes | None:
        names, flag = tuple(map(self.label, columns)), getattr(self._options, f"{sensor}_unit", None)
        written = [self.headers[k].unit or "" for k in columns]
        units = [unit for text in written if (unit := sensor_unit(text, sensor))]
        if flag is not None:
            given = sensor_flag(flag, sensor)
            if any(unit != given for unit in units):
                self._notes.append(f"--{sensor}-unit {flag} replaces the log's own unit, {max(written)}")
            units, written = [given] * len(columns), [flag]
        if len(units) < len(columns) or len({unit.is_rate for unit in units}) > 1:
            seen = ", ".join(dict.fromkeys(repr(text[:40]) for text in written))
            problem = f"have no usable unit ({seen})" if any(written) else "state no unit"
            needs.append(f"the {sensor} columns {', '.join(names)} {problem}: pass {unit_flag(sensor)}")
        time, label = self.time(needs, sensor, columns[0]), ", ".join(dict.fromkeys(map(shown, written)))
        if needs:
            return None
        scales = tuple(float(unit.value) for unit in units)
        return Axes(self.table, time, columns, names, label, scales, bool(units[0].is_rate))

    def time(self, needs: list[str], sensor: str = "gyro", near: int = 0) -> Stamps:
        """The clock of a sensor whose columns start at `near`."""
        options, table = self._options, self.table
        if options.time_column is not None:
            return self._stamps(self.position("--time-column", options.time_column), needs)
        rate = options.log_rate or table.rate_hz
        counters = [k for k, h in enumerate(self.headers) if h.role == "counter" and k not in table.empty]
        if options.log_rate is None and (column := self._clock(sensor, near)) is not None:
            is_known = column in table.dates or time_unit(self.headers[column].unit or "")
            if is_known or options.time_unit or not (rate and counters):
                return self._stamps(column, needs)
        named = [k for k, header in enumerate(self.headers) if header.role == "time"]
        if named and not rate:
            needs.append(
                f"the time column {self.label(named[0])} holds neither plain numbers nor dates: "
                "pass another --time-column, or --log-rate"
            )
        elif options.time_unit is not None:
            needs.append(f"--time-unit needs --time-column, one of {self.listed()}")
        if counters:
            return Stamps(counters[0], self.label(counters[0]), "sample", 1 / rate if rate else None)
        return Stamps(None, None, "sample", 1 / rate if rate else None)

    def _clock(self, sensor: str, near: int) -> int | None:
        """The best time column: the sensor's own; then numbers with a unit, dates, and bare numbers."""
        table = self.table

        def rank(column: int) -> tuple[Any, ...]:
            header = self.headers[column]
            seconds = None if column in table.dates else time_unit(header.unit or "")
            kind = 0 if seconds else 1 if column in table.dates else 2
            owner = sensor_named(header.stem)
            is_usable = kind < 2 or self._options.time_unit is not None
            kinship = 0 if owner == sensor and is_usable else 1 if owner in (None, "gyro") else 2
            # Lists that stand side by side each follow their own time column.
            place = column > near, abs(near - column)
            return kinship, kind, len(header.stem), -len(header.unit or ""), header.stem, place

        if table.time is not None:
            return table.time
        named = {k for k, header in enumerate(self.headers) if header.role == "time"}
        return min(sorted((named | table.dates) - table.empty), key=rank, default=None)

    def _stamps(self, column: int, needs: list[str]) -> Stamps:
        name, header, flag = self.label(column), self.headers[column], self._options.time_unit
        if column in self.table.dates:
            return Stamps(column, name, "date", 1e-9)
        stated = time_unit(header.unit or "")
        if flag is not None:
            if stated and not math.isclose(stated, time_flag(flag)):
                self._notes.append(f"--time-unit {flag} replaces the log's own unit, {header.unit}")
            return Stamps(column, name, spelled(flag), time_flag(flag))
        if header.role == "counter" and self.table.rate_hz:
            return Stamps(column, name, "sample", 1 / self.table.rate_hz)
        if stated is None:
            needs.append(f"the time column {name} states no known unit: pass {TIME_FLAG}")
        return Stamps(column, name, spelled(header.unit or ""), stated)
