"""Decides which records and columns hold what, from the flags, the format and the column headers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from strapgen.errors import InputError
from strapgen.logs import clock
from strapgen.logs.column_headers import squeezed
from strapgen.logs.columns import Axes, Columns, Stamps
from strapgen.logs.interleaved import apart
from strapgen.logs.options import LogOptions
from strapgen.logs.records import Records, kinship, match, several
from strapgen.logs.samples import start_time, usable_start
from strapgen.logs.sensor_names import INERTIAL, SENSORS
from strapgen.logs.table import Recording, Stated, Table
from strapgen.logs.units import TIME_FLAG, sensor_unit, unit_flag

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
class Layout:
    sensors: dict[str, Axes]  #: those that can be read, by their keys in `SENSORS`
    unread: dict[str, str]  #: why each other one that the log has cannot
    imu: str | None
    truth: dict[str, tuple[int, ...]]  #: the columns of each group of `TRUTH` that the log has
    notes: tuple[str, ...]
    step: float  #: the usual one between the gyro's stamps, in their unit; 0 where there is none

    @property
    def gyro(self) -> Axes:
        return self.sensors["gyro"]

    @property
    def accel(self) -> Axes | None:
        return self.sensors.get("accel")

    @property
    def time(self) -> Stamps:
        return self.gyro.time

    @property
    def stated(self) -> Stated | None:
        return self.gyro.table.stated

    @property
    def truth_frame(self) -> str | None:
        """What the file's true quaternion refers to, where it says."""
        return self.gyro.table.frame if "quaternion" in self.gyro.table.truth else None

    def is_with_gyro(self, sensor: str) -> bool:
        """Whether a sensor is in the gyro's rows and on its clock."""
        return self.sensors[sensor].table is self.gyro.table and self.sensors[sensor].time == self.time


def find_layout(recording: Recording, options: LogOptions) -> Layout:
    """Raise one `InputError` that names every flag that is still needed. No unit is guessed."""
    return _Finder(recording, options).layout()


class _Finder:
    def __init__(self, recording: Recording, options: LogOptions) -> None:
        self.options, self.notes = options, list(recording.notes)
        self.records = Records(recording, options, self.notes)
        self.imu: str | None = None

    def layout(self) -> Layout:
        main, needs = self.records.main, list[str]()
        if main is None:
            raise InputError(self._which_record())
        self.imu = main.tag or None
        self.notes += main.table.notes
        if not (columns := self._gyro_columns(main, needs)):
            self._check_clock(main, None, needs)
            raise InputError("; ".join(needs))
        found = self._sensors(main, columns)
        main = found["gyro"][0]
        gyro = main.axes("gyro", columns, needs)
        step = self._check_clock(main, columns, needs)
        sensors, unread = {"gyro": gyro} if gyro else {}, {}
        for sensor, (record, own) in [*found.items()][1:]:
            # The gyro alone gives an attitude, so no other sensor's unit is a reason to refuse a log.
            if needs or not gyro:
                if not all(record.unit(k, sensor) for k in own) and sensor in ("accel", "mag"):
                    needs += [f"the {SENSORS[sensor].title} is read only with {unit_flag(sensor)}"] * (
                        getattr(self.options, f"{sensor}_unit") is None
                    )
                continue
            lacks, is_apart = list[str](), record.table is not main.table
            axes = record.axes(sensor, own, lacks, gyro.time if is_apart else None)
            if axes and is_apart and not _can_follow(axes, gyro):
                lacks.append("it is in other rows than the gyro, and no time column places both")
            if axes and not lacks:
                sensors[sensor] = _on_a_shared_clock(axes, gyro)
            else:
                unread[sensor] = f"the {SENSORS[sensor].title} is not read, since {'; '.join(lacks)}"
        if needs or not gyro:
            raise InputError("; ".join(dict.fromkeys(needs)))
        self.notes += [unread[sensor] for sensor in INERTIAL if sensor in unread]
        used = [k for axes in sensors.values() if axes.table is main.table for k in axes.columns]
        for column in used:
            if used.count(column) + (column == gyro.time.column) > 1:
                raise InputError(f"column {main.label(column)} is given twice; each has one meaning")
        truth = {**_truth(main.table, [*used, gyro.time.column]), **main.table.truth}
        return Layout(sensors, unread, self.imu, truth, tuple(dict.fromkeys(self.notes)), step)

    def _which_record(self) -> str:
        """The refusal of a log of several kinds of row, with whatever the first kind would need besides."""
        first, needs = self.records.all[0], list[str]()
        columns = self._gyro_columns(first, needs) if not self.options.gyro_columns else None
        self._check_clock(first, columns, needs)
        which = f"has several kinds of row ({self.records.listed()}): pass --record with the gyro's"
        return "; ".join([f"{which}, and --accel-record with any accelerometer's", *needs])

    def _gyro_columns(self, main: Columns, needs: list[str]) -> tuple[int, ...] | None:
        options, columns = self.options, main.flagged("gyro") or main.table.sensors.get("gyro")
        wanted = None if self.records.is_picked_by_imu else options.imu
        if columns is None and (groups := main.groups("gyro", needs)):
            stems = list(groups)
            stem = stems[0 if wanted is None else match("--imu", wanted, stems)]
            self.notes += [several(stems)] * (len(stems) > 1 and options.imu is None)
            columns, self.imu = groups[stem], stem if len(stems) > 1 or wanted else self.imu
        elif wanted is not None:
            self.notes.append("--imu is ignored: the gyro's columns are already fixed")
        if columns is None:
            flags = "--gyro-columns x,y,z (names, or positions from 0)"
            has_unit = any(sensor_unit(main.unit(k, "gyro"), "gyro") for k in range(len(main.headers)))
            flags += "" if options.gyro_unit or has_unit else f", {unit_flag('gyro')}"
            where = f", in the rows {main.tag}" * (bool(main.tag) and main is self.records.main)
            needs += [
                *main.table.notes,
                f"cannot tell which hold the gyro among {main.listed()}{where}: pass {flags}",
            ]
        return columns

    def _check_clock(self, main: Columns, columns: tuple[int, ...] | None, needs: list[str]) -> float:
        """Return the usual step in the stamps' unit, or 0 where there is none."""
        time = main.time(needs, near=columns[0] if columns else 0)
        if time.column is None:
            if needs and time.seconds is None and not any("--time-column" in need for need in needs):
                needs.append(f"for its clock pass --time-column with {TIME_FLAG}, or else --log-rate")
            return 1
        if not columns or (start := usable_start(main.table, columns, time.column)) is None:
            return 0
        if doubt := clock.doubt(start, time.seconds):
            others = [main.label(k) for k in main.clocks() if k != time.column]
            choice = f"--time-column {' or '.join(others[:4])}" if others else "another --time-column"
            flags = f": pass {choice}, or --log-rate; --record COLUMN=NUMBER keeps one sensor's rows"
            needs.append(f"the time column {time.name} {doubt}" + flags * ("sort" not in doubt))
        step, rate = clock.usual_step(start.stamps), main.table.rate_hz
        if rate and time.seconds and time.is_stamped and not 0.8 < step * time.seconds * rate < 1.25:
            self.notes += [f"its header states {rate:g} Hz, but the time column {time.name} is used"] * bool(
                step
            )
        return step

    def _sensors(self, main: Columns, gyro: tuple[int, ...]) -> dict[str, tuple[Columns, tuple[int, ...]]]:
        """The record and the columns of each sensor, the gyro's first."""
        found = {"gyro": (main, gyro)}
        for sensor in [*SENSORS][1:]:
            taken = [k for record, columns in found.values() if record is main for k in columns]
            if other := self._other(sensor, main, taken):
                found[sensor] = other
        triads = {
            s: columns for s, (record, columns) in found.items() if record is main and len(columns) == 3
        }
        tables = apart(main.table, triads, self.notes)
        gyros = main.with_table(tables.pop("gyro")) if "gyro" in tables else main
        return {
            s: (main.with_table(tables[s]) if s in tables else gyros if record is main else record, columns)
            for s, (record, columns) in found.items()
        }

    def _other(
        self, sensor: str, main: Columns, taken: Sequence[int]
    ) -> tuple[Columns, tuple[int, ...]] | None:
        holders = self.records.holders(sensor)
        if getattr(self.options, f"{sensor}_columns", None) is not None:
            holder = next((record for record in holders if record.takes_flag(sensor)), holders[-1])
            return holder, holder.flagged(sensor) or ()
        for record in holders:
            groups = record.groups(sensor)
            stems = [stem for stem in groups if record is not main or not {*groups[stem]} & {*taken}]
            if record is main and len(main.groups("gyro")) > 1:  # take the one that is named most like it
                stems.sort(key=lambda stem: -kinship(stem, main.headers[taken[0]].stem, "accel"))
            if stems:
                return record, groups[stems[0]]
        if wanted := getattr(self.options, f"{sensor}_record", None):
            raise InputError(
                f"--{sensor}-record: cannot tell which hold the {SENSORS[sensor].title} among "
                f"{holders[0].listed()} of {wanted}: pass --{sensor}-columns x,y,z"
            )
        return None


def _can_follow(axes: Axes, gyro: Axes) -> bool:
    """Other rows are placed by their stamps, or else by their places among the gyro's in the file."""
    return (axes.time.is_stamped and gyro.time.is_stamped) or (
        axes.table.has_lines or axes.table.names is gyro.table.names
    )


def _on_a_shared_clock(axes: Axes, gyro: Axes) -> Axes:
    """A sensor's own time column is of no use if it counts from another start than the gyro's."""
    if axes.table is not gyro.table or axes.time == gyro.time:
        return axes
    own, gyros = start_time(axes), start_time(gyro)
    return (
        axes
        if own is not None and gyros is not None and abs(own - gyros) < 10
        else replace(axes, time=gyro.time)
    )


def _truth(table: Table, used: Sequence[int | None]) -> dict[str, tuple[int, ...]]:
    free = {squeezed(name): k for k, name in enumerate(table.names) if k not in used}
    groups = {group: [squeezed(f"true_{part}") for part in parts] for group, parts in TRUTH.items()}
    return {
        group: tuple(map(free.__getitem__, names)) for group, names in groups.items() if {*names} <= {*free}
    }
