"""Decides which records and columns hold what, from the flags, the format and the column headers."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from strapgen.errors import InputError
from strapgen.logs.column_headers import squeezed
from strapgen.logs.columns import Axes, Columns, Stamps
from strapgen.logs.options import LogOptions
from strapgen.logs.samples import start_time
from strapgen.logs.sensor_names import INERTIAL, SENSORS
from strapgen.logs.table import Recording, Stated, Table
from strapgen.logs.units import TIME_FLAG, unit_flag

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
        self.records = [Columns(table, options, self.notes) for table in recording.tables]
        self.imu: str | None = None
        if recording.no_gyro and not any(record.groups("gyro") for record in self.records):
            raise InputError(recording.no_gyro)

    def layout(self) -> Layout:
        main, needs = self._gyro_record(), list[str]()
        self.notes += main.table.notes
        columns = self._gyro_columns(main, needs)
        gyro = main.axes("gyro", columns, needs) if columns else main.time(needs) and None
        if needs or not gyro:
            raise InputError("; ".join(needs))
        sensors, unread = {"gyro": gyro}, {}
        for sensor in SENSORS:
            # The gyro alone gives an attitude, so no other sensor's unit is a reason to refuse a log.
            taken = [k for axes in sensors.values() if axes.table is main.table for k in axes.columns]
            if sensor != "gyro" and (found := self._other(sensor, main, taken)):
                if axes := found[0].axes(sensor, found[1], needs := []):
                    sensors[sensor] = _on_a_shared_clock(axes, gyro)
                else:
                    unread[sensor] = f"the {SENSORS[sensor].title} is not read, since {'; '.join(needs)}"
        self.notes += [unread[sensor] for sensor in INERTIAL if sensor in unread]
        used = [k for axes in sensors.values() if axes.table is main.table for k in axes.columns]
        for column in used:
            if used.count(column) + (column == gyro.time.column) > 1:
                raise InputError(f"column {main.label(column)} is given twice; each has one meaning")
        truth = {**_truth(main.table, [*used, gyro.time.column]), **main.table.truth}
        return Layout(sensors, unread, self.imu, truth, tuple(dict.fromkeys(self.notes)))

    def _gyro_record(self) -> Columns:
        gyros = {record.table.record or "": record for record in self.records if record.groups("gyro")}
        if "" in gyros or not gyros:
            return gyros.get("", self.records[0])
        self.imu = self._pick(list(gyros))
        return gyros[self.imu]

    def _gyro_columns(self, main: Columns, needs: list[str]) -> tuple[int, ...] | None:
        options, columns = self.options, main.flagged("gyro") or main.table.sensors.get("gyro")
        if columns is None and (groups := main.groups("gyro", needs)):
            picked = self._pick(list(groups))
            columns, self.imu = groups[picked], picked if len(groups) > 1 or options.imu else None
        if options.imu is not None and self.imu is None:
            self.notes.append("--imu is ignored: the gyro's columns are already fixed")
        if columns is None:
            flags = "--gyro-columns x,y,z (names, or positions from 0)"
            if not any(main.table.names):
                flags += "" if options.gyro_unit else f", {unit_flag('gyro')}"
                if options.time_column is None and options.log_rate is None:
                    flags += f", and --time-column with {TIME_FLAG} or else --log-rate"
            needs += [
                *main.table.notes,
                f"cannot tell which hold the gyro among {main.listed()}: pass {flags}",
            ]
        return columns

    def _other(
        self, sensor: str, main: Columns, taken: Sequence[int]
    ) -> tuple[Columns, tuple[int, ...]] | None:
        """The record and the columns of a sensor that goes with the gyro."""
        if getattr(self.options, f"{sensor}_columns", None) is not None:
            holders = [record for record in self._kin(sensor, main) if not main.groups(sensor)]
            holder = next((record for record in (*holders, main) if record.takes_flag(sensor)), main)
            return holder, holder.flagged(sensor) or ()
        groups = {stem: found for stem, found in main.groups(sensor).items() if not {*found} & {*taken}}
        if len(main.groups("gyro")) > 1:  # take the one that is named most like the gyro
            stem = main.headers[taken[0]].stem
            groups = {s: groups[s] for s in difflib.get_close_matches(stem, groups, 1, 0)}
        if groups:
            return main, next(iter(groups.values()))
        for record in self._kin(sensor, main):
            return record, next(iter(record.groups(sensor).values()))
        return None

    def _kin(self, sensor: str, main: Columns) -> list[Columns]:
        """The other records that have a sensor, best first. Another IMU's may be mounted otherwise."""
        others = [
            record
            for record in self.records
            if record.groups(sensor) and not record.groups("gyro") and record is not main
        ]
        return sorted(others, key=lambda record: -_kinship(record.table, main.table, sensor))

    def _pick(self, available: Sequence[str]) -> str:
        """The sensor that `--imu` names, or else the first, with a note if there are others."""
        listed, wanted = ", ".join(available[:20]), self.options.imu
        if wanted is None:
            if len(available) > 1:
                self.notes.append(
                    f"the log has several sensors ({listed}); using {available[0]}; --imu picks another"
                )
            return available[0]
        key = wanted.strip(" /").lower()
        for fits in (
            lambda name: name == wanted,
            lambda name: name.strip("/").lower() == key,
            lambda name: key in (name.lower().removesuffix(":0"), f"{name.lower()}:0"),
            lambda name: name.endswith(f":{key}"),
        ):
            if match := next(filter(fits, available), None):
                return match
        raise InputError(f"--imu: the log has no {wanted!r}; it has {listed}")


def _kinship(table: Table, gyro: Table, sensor: str) -> int:
    """How alike two records are named: sensor_accel:1 goes with sensor_gyro:1, and /a/mag with /a/imu."""
    # An autopilot numbers its magnetometers apart from its IMUs.
    is_numbered_alike = sensor in INERTIAL or "/" in (gyro.record or "")
    word = r"[a-z]+|[1-9]\d*" if is_numbered_alike else "[a-z]+"
    words, gyro_words = (set(re.findall(word, (t.record or "").lower())) for t in (table, gyro))
    shared, unshared = words & gyro_words, words ^ gyro_words
    return len(shared - {"sensor", "vehicle"}) - sum(word.isdigit() or word == "fifo" for word in unshared)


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
