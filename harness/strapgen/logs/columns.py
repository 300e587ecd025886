"""Finds a sensor's columns, unit and clock within one table."""

from __future__ import annotations

import csv
import difflib
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from strapgen.errors import InputError
from strapgen.logs.column_headers import read_header, sensor_named, squeezed
from strapgen.logs.options import Column, LogOptions
from strapgen.logs.sensor_names import ANGLE_INCREMENT, SENSORS
from strapgen.logs.table import Table, start_of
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

_MAYBE_COUNTER = re.compile(
    r"(?:sample|packet|frame)?(?:count|cnt|index|idx|seq|sequence|number|num|no|nr)|sample"
)


@dataclass(frozen=True)
class Stamps:
    column: int | None  #: None: the rows are evenly spaced
    name: str | None
    unit: str
    seconds: float | None  #: in one unit. None where nothing says how far apart the rows are

    @property
    def is_stamped(self) -> bool:
        """Whether the rows have times, and are not merely counted."""
        return self.unit != "sample"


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
    signed_bits: int | None = None  #: as the flag gives them

    @property
    def frame(self) -> str | None:
        return self.table.frame


class Columns:
    """A method that takes `needs` adds to it a sentence for each flag that is missing."""

    def __init__(self, table: Table, options: LogOptions, notes: list[str]) -> None:
        self.table, self._options, self._notes = table, options, notes
        self.tag = table.record or ""
        self.subject = None if table.sensors else sensor_named(self.tag)  #: the sensor that the tag names
        self.headers = [read_header(name, table.units.get(k)) for k, name in enumerate(table.names)]
        if self.subject and not any(header.role == self.subject for header in self.headers):
            self.headers = [
                header
                if header.role or not name
                else read_header(f"{self.subject} {name}", table.units.get(k))
                for k, (name, header) in enumerate(zip(table.names, self.headers))
            ]

    def with_table(self, table: Table) -> Columns:
        return Columns(table, self._options, self._notes)

    def unit(self, column: int, role: str) -> str:
        """As its header states it, or else the text above the data."""
        own, table = self.headers[column].unit or "", self.table
        is_count = re.fullmatch(r"(?i)lsbs?|raw|counts?|digits?|adc|ticks?", own)
        if own and not is_count:
            return own
        if column in table.counts and role in table.count_units:
            return table.count_units[role]
        stated = table.sensor_units.get(role, "")
        return stated if not is_count or stated[:1].isdigit() else own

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
            unit = sensor_unit(self.unit(groups[stem][0], sensor), sensor)
            is_empty = self.table.empty.issuperset(groups[stem])
            is_empty |= (
                sensor == "accel" and re.match(r"lin(ear)?_?acc", stem) is not None and len(groups) > 1
            )
            return is_empty, unit is None, not (unit and unit.is_rate), len(stem), stem

        return {stem: groups[stem] for stem in sorted(groups, key=rank)}

    def axes(
        self, sensor: str, columns: tuple[int, ...], needs: list[str], gyro_time: Stamps | None = None
    ) -> Axes | None:
        """`gyro_time` is for a sensor that is in another record than the gyro."""
        names, flag = tuple(map(self.label, columns)), getattr(self._options, f"{sensor}_unit", None)
        written = [self.unit(k, sensor) for k in columns]
        units = [unit for text in written if (unit := sensor_unit(text, sensor))]
        if flag is not None:
            given = sensor_flag(flag, sensor)
            differs = (u.is_rate != given.is_rate or not math.isclose(u.value, given.value) for u in units)
            if any(differs) or (not units and written[0][:1].isdigit()):
                self._notes.append(f"--{sensor}-unit {flag} replaces the log's own unit, {max(written)}")
            units, written = [given] * len(columns), [flag]
        if len(units) < len(columns) or len({unit.is_rate for unit in units}) > 1:
            seen = ", ".join(dict.fromkeys(repr(text[:40]) for text in written))
            problem = f"have no usable unit ({seen})" if any(written) else "state no unit"
            needs.append(f"the {sensor} columns {', '.join(names)} {problem}: pass {unit_flag(sensor)}")
        elif sensor == "gyro" and flag is None and not units[0].is_rate:
            self._doubt_increments(columns[0], needs)
        time = self._like(gyro_time) or self.time(needs, sensor, columns[0], is_main=gyro_time is None)
        if needs:
            return None
        scales, label = tuple(float(u.value) for u in units), ", ".join(dict.fromkeys(map(shown, written)))
        is_rate, bits = bool(units[0].is_rate), self._options.signed_bits
        return Axes(self.table, time, columns, names, label, scales, is_rate, bits)

    def _doubt_increments(self, column: int, needs: list[str]) -> None:
        """Firmware often writes "gyro x (deg)" above a rate. The accelerometer's unit tells."""
        if self.table.sensors or re.search(f"{ANGLE_INCREMENT}|inc|delta", self.headers[column].stem):
            return
        accels = (sensor_unit(self.unit(k, "accel"), "accel") for k, *_ in self.groups("accel").values())
        kinds, unit = {accel.is_rate for accel in accels if accel}, spelled(self.unit(column, "gyro"))
        doubt = f"the gyro column {self.label(column)} may hold rates or increments"
        if kinds == {True}:
            needs.append(f"{doubt}: pass --gyro-unit {unit}/s or --gyro-unit {unit}")
        elif not kinds:
            self._notes.append(f"{doubt}; it is read as increments, unless you pass --gyro-unit {unit}/s")

    def _like(self, gyro_time: Stamps | None) -> Stamps | None:
        """This record's column for the gyro's clock, if it has one."""
        if gyro_time and gyro_time.is_stamped and gyro_time.name in self.table.names:
            column = self.table.names.index(gyro_time.name)
            if column not in self.table.empty:
                return self._stamps(column, [])
        return None

    def time(self, needs: list[str], sensor: str = "gyro", near: int = 0, is_main: bool = True) -> Stamps:
        """The clock of a sensor whose columns start at `near`."""
        options, table = self._options, self.table
        if options.time_column is not None and (is_main or not any(table.names)):
            return self._stamps(self.position("--time-column", options.time_column), needs)
        rate, counter = options.log_rate or table.rate_hz, self._counter()
        if options.log_rate is None and (column := self._clock(sensor, near)) is not None:
            is_known = column in table.dates or time_unit(self.unit(column, "time"))
            if is_known or options.time_unit or not rate or counter is None:
                return self._stamps(column, needs)
        named = [k for k, header in enumerate(self.headers) if header.role == "time"]
        if named and not rate:
            needs.append(
                f"the time column {self.label(named[0])} holds neither plain numbers nor dates: "
                "pass another --time-column, or --log-rate"
            )
        elif options.time_unit is not None and is_main:
            needs.append(f"--time-unit needs --time-column, one of {self.listed()}")
        name = None if counter is None else self.label(counter)
        return Stamps(counter, name, "sample", 1 / rate if rate else None)

    def clocks(self) -> list[int]:
        """Every column that may be a time."""
        table = self.table
        named = {k for k, header in enumerate(self.headers) if header.role == "time"}
        timed = {k for k, unit in table.units.items() if time_unit(unit) and table.time is not None}
        return sorted((named | timed | table.dates) - table.empty)

    def _counter(self) -> int | None:
        """A column that numbers the samples, and so shows those that are lost."""
        is_flagged, table = self._options.log_rate is not None, self.table
        for column, header in enumerate(self.headers):
            is_named = header.role == "counter"
            if column in table.empty:
                continue
            if is_named and not is_flagged:
                return column
            is_likely = (
                table.rate_hz and not is_flagged and _MAYBE_COUNTER.fullmatch(squeezed(table.names[column]))
            )
            start = start_of(table, [column]) if is_named or is_likely else None
            if start and len(start) > 1 and (np.diff(start.values[:, 0]) == 1).mean() > 0.5:
                return column
        return None

    def _clock(self, sensor: str, near: int) -> int | None:
        """The best time column: the sensor's own; then numbers with a unit, dates, and bare numbers."""
        table = self.table

        def rank(column: int) -> tuple[Any, ...]:
            header = self.headers[column]
            seconds = None if column in table.dates else time_unit(self.unit(column, "time"))
            kind = 0 if seconds else 1 if column in table.dates else 2
            owner = sensor_named(header.stem)
            is_usable = kind < 2 or self._options.time_unit is not None
            kinship = 0 if owner == sensor and is_usable else 1 if owner in (None, "gyro") else 2
            # Lists that stand side by side each follow their own time column.
            place = column > near, abs(near - column)
            return kinship, kind, len(header.stem), -len(header.unit or ""), header.stem, place

        if table.time is not None:
            return table.time
        clocks, flag = sorted(self.clocks(), key=rank), self._options.time_unit
        bare = [k for k in clocks if rank(k)[:2] == (rank(clocks[0])[0], 2)]
        if flag and sensor == "gyro" and len(bare) > 1 and bare[0] == clocks[0]:
            first, second = map(self.label, bare[:2])
            self._notes.append(
                f"--time-unit is taken to be that of {first}; --time-column {second} picks another"
            )
        intervals = (k for k, h in enumerate(self.headers) if h.role == "interval" and (h.unit or flag))
        return next(iter(clocks), next(intervals, None))

    def _stamps(self, column: int, needs: list[str]) -> Stamps:
        name, header, flag = self.label(column), self.headers[column], self._options.time_unit
        if column in self.table.dates:
            return Stamps(column, name, "date", 1e-9)
        stated = time_unit(unit := self.unit(column, "time"))
        if flag is not None:
            if stated and not math.isclose(stated, time_flag(flag)):
                self._notes.append(f"--time-unit {flag} replaces the log's own unit, {unit}")
            return Stamps(column, name, spelled(flag), time_flag(flag))
        if header.role == "counter" and self.table.rate_hz:
            return Stamps(column, name, "sample", 1 / self.table.rate_hz)
        if stated is None:
            needs.append(f"the time column {name} states no known unit: pass {TIME_FLAG}")
        return Stamps(column, name, spelled(unit), stated)
