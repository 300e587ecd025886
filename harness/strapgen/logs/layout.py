"""Decides which columns hold what, from the flags, the format and the headings. It guesses no unit."""

from __future__ import annotations

import csv
import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from strapgen.errors import InputError
from strapgen.logs.headings import read_heading, squeezed
from strapgen.logs.options import Column, LogOptions
from strapgen.logs.table import Stated, Table, pick_imu
from strapgen.logs.units import sensor_flag, sensor_unit, spelled, time_flag, time_unit
from strapgen.spec.units import Sensor

_UNIT_FLAGS = {
    "gyro": '--gyro-unit rad/s or deg/s (rad, deg or arcsec for increments; "0.00875 deg/s" for counts)',
    "accel": "--accel-unit m/s2 or g (m/s for increments)",
    "time": "--time-unit s, ms, us or ns",
}

#: The columns of truth, as `simulate` writes them after "true_". A group counts only if it is whole.
TRUTH = {
    "quaternion": ("qw", "qx", "qy", "qz"),
    "angles": ("roll_deg", "pitch_deg", "yaw_deg"),
    "geodetic": ("lat_deg", "lon_deg", "alt_m"),
    "ground_velocity": ("vn_mps", "ve_mps", "vd_mps"),
    "position": ("x_m", "y_m", "z_m"),
    "velocity": ("vx_mps", "vy_mps", "vz_mps"),
}


@dataclass(frozen=True)
class Axes:
    """One sensor's three columns."""

    columns: tuple[int, ...]
    names: tuple[str, ...]
    unit: str
    scales: tuple[float, ...]  #: to SI, for each axis
    is_rate: bool  #: rad/s or m/s2, as against rad or m/s in each row


@dataclass(frozen=True)
class Stamps:
    column: int | None  #: None: the rows are evenly spaced
    name: str | None
    unit: str
    seconds: float | None  #: in one unit. None where nothing says how far apart the rows are


@dataclass(frozen=True)
class Layout:
    time: Stamps
    gyro: Axes
    accel: Axes | None
    imu: str | None
    truth: dict[str, tuple[int, ...]]  #: the columns of each group of `TRUTH` that the log has
    stated: Stated | None
    notes: tuple[str, ...]


def find_layout(table: Table, options: LogOptions) -> Layout:
    """Raise one `InputError` that names every flag that is still needed."""
    return _Finder(table, options).layout()


class _Finder:
    def __init__(self, table: Table, options: LogOptions) -> None:
        self.table, self.options = table, options
        self.headings = [read_heading(name, table.units.get(k)) for k, name in enumerate(table.names)]
        self.notes = list(table.notes)
        self.needs: list[str] = []
        self.imu = table.imu

    def layout(self) -> Layout:
        gyro, time = self._gyro(), self._time()
        if self.needs or gyro is None:
            raise InputError("; ".join(self.needs))
        accel = self._accel(gyro)
        used = [*gyro.columns, *(accel.columns if accel else ()), time.column]
        for column in used:
            if column is not None and used.count(column) > 1:
                raise InputError(f"column {self._label(column)} is given twice; each has one meaning")
        return Layout(time, gyro, accel, self.imu, self._truth(used), self.table.stated, tuple(self.notes))

    def _truth(self, used: Sequence[int | None]) -> dict[str, tuple[int, ...]]:
        free = {squeezed(name): k for k, name in enumerate(self.table.names) if k not in used}
        groups = {group: [squeezed(f"true_{part}") for part in parts] for group, parts in TRUTH.items()}
        return {
            group: tuple(free[name] for name in names)
            for group, names in groups.items()
            if {*names} <= {*free}
        }

    def _label(self, column: int) -> str:
        return self.table.names[column][:80] or str(column)

    def _listed(self) -> str:
        names = self.table.names
        if not any(names):
            return f"{len(names)} columns without names, 0 to {len(names) - 1}"
        more = f" and {len(names) - 40} more" if len(names) > 40 else ""
        return "the columns " + ", ".join(repr(name[:80]) for name in names[:40]) + more

    def _position(self, flag: str, column: Column) -> int:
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
        raise InputError(f"{flag}: the log has no column {text!r}; {hint} has {self._listed()}")

    def _flagged(self, flag: str, columns: str | Sequence[Column]) -> tuple[int, ...]:
        if isinstance(columns, str):
            columns = next(csv.reader([" ".join(columns[:4096].splitlines())], skipinitialspace=True), [])
        if len(columns) != 3:
            raise InputError(f"{flag}: takes three columns, as x,y,z, not {len(columns)}")
        return tuple(self._position(flag, column) for column in columns)

    def _groups(self, sensor: Sensor) -> dict[str, tuple[int, ...]]:
        """Each whole set of three axes. Their rank does not depend on the order of the columns."""
        found: dict[str, list[list[int]]] = {}
        for column, heading in enumerate(self.headings):
            if heading.role == sensor and heading.axis is not None:
                found.setdefault(heading.stem or sensor, [[], [], []])[heading.axis].append(column)
        whole = {stem: axes for stem, axes in found.items() if all(axes)}
        groups = {stem: tuple(a[0] for a in axes) for stem, axes in whole.items() if sum(map(len, axes)) == 3}
        if whole and not groups and sensor == "gyro":
            twice = max(next(iter(whole.values())), key=len)
            self.needs.append(f"the columns at {twice} are all named like {self._label(twice[0])!r}")

        def rank(stem: str) -> tuple[bool, bool, bool, int, str]:
            unit = sensor_unit(self.headings[groups[stem][0]].unit or "", sensor)
            is_empty = self.table.empty.issuperset(groups[stem])
            return is_empty, unit is None, not (unit and unit.is_rate), len(stem), stem

        return {stem: groups[stem] for stem in sorted(groups, key=rank)}

    def _gyro(self) -> Axes | None:
        options, columns = self.options, self.table.gyro
        if options.gyro_columns is not None:
            columns = self._flagged("--gyro-columns", options.gyro_columns)
        elif columns is None and (groups := self._groups("gyro")):
            picked = pick_imu(list(groups), options.imu, self.notes)
            columns, self.imu = groups[picked], picked if len(groups) > 1 or options.imu else None
        if options.imu is not None and self.imu is None:
            self.notes.append("--imu is ignored: the gyro's columns are already fixed")
        if columns is not None:
            return self._axes("gyro", columns, options.gyro_unit, self.needs)
        flags = "--gyro-columns x,y,z (names, or positions from 0)"
        if not any(self.table.names):
            flags += "" if options.gyro_unit else f", {_UNIT_FLAGS['gyro']}"
            if options.time_column is None and options.log_rate is None:
                flags += f", and --time-column with {_UNIT_FLAGS['time']} or else --log-rate"
        self.needs += [
            *self.table.notes,
            f"cannot tell which hold the gyro among {self._listed()}: pass {flags}",
        ]
        return None

    def _accel(self, gyro: Axes) -> Axes | None:
        columns = self.table.accel
        if self.options.accel_columns is not None:
            columns = self._flagged("--accel-columns", self.options.accel_columns)
        elif columns is None:
            groups = {s: c for s, c in self._groups("accel").items() if not {*c} & {*gyro.columns}}
            if len(self._groups("gyro")) > 1:  # take the one that is named most like the gyro
                stem = self.headings[gyro.columns[0]].stem
                groups = {s: groups[s] for s in difflib.get_close_matches(stem, groups, 1, 0)}
            columns = next(iter(groups.values()), None)
        if columns is None:
            return None
        # The attitude needs no accelerometer, so its unit is no reason to refuse a log.
        needs: list[str] = []
        accel = self._axes("accel", columns, self.options.accel_unit, needs)
        self.notes += [f"the accelerometer is not read, since {need}" for need in needs]
        return accel

    def _axes(
        self, sensor: Sensor, columns: tuple[int, ...], flag: str | None, needs: list[str]
    ) -> Axes | None:
        names = tuple(map(self._label, columns))
        written = [self.headings[k].unit or "" for k in columns]
        units = [unit for text in written if (unit := sensor_unit(text, sensor))]
        if flag is not None:
            given = sensor_flag(flag, sensor)
            if any(unit != given for unit in units):
                self.notes.append(f"--{sensor}-unit {flag} replaces the log's own unit, {max(written)}")
            units, written = [given] * 3, [flag]
        if len(units) < 3 or len({unit.is_rate for unit in units}) > 1:
            seen = ", ".join(dict.fromkeys(repr(text[:40]) for text in written))
            problem = f"have no usable unit ({seen})" if any(written) else "state no unit"
            needs.append(f"the {sensor} columns {', '.join(names)} {problem}: pass {_UNIT_FLAGS[sensor]}")
            return None
        label = ", ".join(dict.fromkeys(map(spelled, written)))
        return Axes(columns, names, label, tuple(float(u.value) for u in units), bool(units[0].is_rate))

    def _time(self) -> Stamps:
        options, table = self.options, self.table
        if options.time_column is not None:
            return self._stamps(self._position("--time-column", options.time_column))
        rate = options.log_rate or table.rate_hz
        counters = [k for k, h in enumerate(self.headings) if h.role == "counter" and k not in table.empty]
        if options.log_rate is None and (column := self._clock()) is not None:
            is_known = column in table.dates or time_unit(self.headings[column].unit or "")
            if is_known or options.time_unit or not (rate and counters):
                return self._stamps(column)
        named = [k for k, heading in enumerate(self.headings) if heading.role == "time"]
        if named and not rate:
            self.needs.append(
                f"the time column {self._label(named[0])} holds neither plain numbers nor dates: "
                "pass another --time-column, or --log-rate"
            )
        elif options.time_unit is not None:
            self.needs.append(f"--time-unit needs --time-column, one of {self._listed()}")
        if counters:
            return Stamps(counters[0], self._label(counters[0]), "sample", 1 / rate if rate else None)
        return Stamps(None, None, "sample", 1 / rate if rate else None)

    def _clock(self) -> int | None:
        """The best time column: numbers with a unit, then dates, then numbers without a unit."""
        table = self.table

        def rank(column: int) -> tuple[int, int, int, str]:
            heading = self.headings[column]
            seconds = None if column in table.dates else time_unit(heading.unit or "")
            kind = 0 if seconds else 1 if column in table.dates else 2
            return kind, len(heading.stem), -len(heading.unit or ""), heading.stem

        if table.time is not None:
            return table.time
        named = {k for k, heading in enumerate(self.headings) if heading.role == "time"}
        return min(sorted((named | table.dates) - table.empty), key=rank, default=None)

    def _stamps(self, column: int) -> Stamps:
        name, heading, flag = self._label(column), self.headings[column], self.options.time_unit
        if column in self.table.dates:
            return Stamps(column, name, "date", 1e-9)
        stated = time_unit(heading.unit or "")
        if flag is not None:
            if stated and not math.isclose(stated, time_flag(flag)):
                self.notes.append(f"--time-unit {flag} replaces the log's own unit, {heading.unit}")
            return Stamps(column, name, spelled(flag), time_flag(flag))
        if heading.role == "counter" and self.table.rate_hz:
            return Stamps(column, name, "sample", 1 / self.table.rate_hz)
        if stated is None:
            self.needs.append(f"the time column {name} states no known unit: pass {_UNIT_FLAGS['time']}")
        return Stamps(column, name, spelled(heading.unit or ""), stated)
