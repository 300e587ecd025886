"""Chooses among a log's kinds of record: which holds the gyro, and which the sensors that go with it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from strapgen.errors import InputError
from strapgen.logs import clock
from strapgen.logs.column_headers import qualifiers
from strapgen.logs.columns import Columns
from strapgen.logs.options import LogOptions
from strapgen.logs.sensor_names import INERTIAL
from strapgen.logs.table import Recording, filtered, start_of
from strapgen.logs.text.cells import number

_GLANCE_ROWS = 500
_MOST_COMPARED = 12  #: records whose first rows are read to rank them


class Records:
    """`main` holds the gyro. It is None where only the user can say which does."""

    def __init__(self, recording: Recording, options: LogOptions, notes: list[str]) -> None:
        self._options, self._notes = options, notes
        self.all = [Columns(table, options, notes) for table in recording.tables]
        if recording.no_gyro and not any(record.groups("gyro") for record in self.all):
            raise InputError(recording.no_gyro)
        self.is_picked_by_imu = False
        self.main = self._flagged("--record", options.record) if options.record else self._gyro_record()

    def listed(self) -> str:
        return ", ".join(record.tag for record in self.all[:20] if record.tag)

    def holders(self, sensor: str) -> list[Columns]:
        """The records in which to look for a sensor, best first. Another IMU's may be mounted otherwise."""
        main = self.main
        assert main is not None
        if wanted := getattr(self._options, f"{sensor}_record", None):
            return [self._flagged(f"--{sensor}-record", wanted)]
        others = [
            record
            for record in self.all
            if record is not main
            and (record.subject == sensor or record.groups(sensor))
            and (not record.groups("gyro") or record.subject == sensor or _lacks_gyro(record))
        ]
        others.sort(key=lambda record: -kinship(record.tag, main.tag, sensor))
        if not others:
            return [main]
        is_own = main.groups(sensor) and not _is_blank(main, sensor)
        is_own = is_own and not (
            main.subject == "gyro" and others[0].subject == sensor and main.table.has_lines
        )
        return [main, *others] if is_own else [*others, main]

    def _gyro_record(self) -> Columns | None:
        takers = [record for record in self.all if record.takes_flag("gyro")] or self.all
        gyros = [record for record in takers if record.groups("gyro") or record.subject == "gyro"]
        if not gyros:
            return takers[0] if len(takers) == 1 or not takers[0].tag else None
        if not gyros[0].tag or (len(gyros) == 1 and len(gyros[0].groups("gyro")) > 1):
            return gyros[0]
        if gyros[0].table.has_lines:  # a format lists its messages best first
            gyros.sort(key=lambda record: (len(qualifiers(record.tag)), record.tag))
        live = [record for record in gyros[:_MOST_COMPARED] if len(gyros) == 1 or not _lacks_gyro(record)]
        live = [*live, *gyros[_MOST_COMPARED:]] or gyros
        self.is_picked_by_imu = True
        if self._options.imu is not None:
            return gyros[match("--imu", self._options.imu, [record.tag for record in gyros])]
        if len(live) > 1:
            self._notes.append(several([record.tag for record in live]))
            self._compare_rates(live[:_MOST_COMPARED])
        return live[0]

    def _compare_rates(self, gyros: Sequence[Columns]) -> None:
        rates = [*map(_rate, gyros)]
        fastest = int(np.argmax(rates))
        if rates[0] and rates[fastest] > 1.5 * rates[0]:
            self._notes.append(
                f"{gyros[0].tag} is at {rates[0]:.4g} Hz, but {gyros[fastest].tag} at "
                f"{rates[fastest]:.4g} Hz: to read that, pass --imu {gyros[fastest].tag}"
            )

    def _flagged(self, flag: str, wanted: str) -> Columns:
        """A tag, or COLUMN=NUMBER for the rows that have that number there."""
        column, equals, value = wanted.rpartition("=")
        tags = [record.tag for record in self.all]
        if not equals or wanted in tags or (value in tags and self.all[0].table.has_lines):
            if not any(tags):
                raise InputError(
                    f"{flag}: no tag tells this log's rows apart; drop the flag, or pass {flag} COLUMN=NUMBER"
                )
            return self.all[match(flag, wanted if wanted in tags else value, tags)]
        record, kept = self.all[0], number(value.strip(), ".")
        if math.isnan(kept):
            raise InputError(f"{flag}: {value!r} is not a number, nor a tag that takes turns with others")
        table = filtered(record.table, [record.position(flag, column)], lambda values: values[:, 0] == kept)
        if start_of(table, [0], count=1) is None:
            raise InputError(f"{flag}: no row has {value} in the column {column}")
        return Columns(replace(table, record=wanted), self._options, self._notes)


def several(names: Sequence[str]) -> str:
    return f"the log has several sensors ({', '.join(names[:20])}); using {names[0]}; --imu picks another"


def match(flag: str, wanted: str, available: Sequence[str]) -> int:
    """The position of the name that a flag means."""
    key = wanted.strip(" /$").lower()
    for fits in (
        lambda name: name == wanted,
        lambda name: name.strip("/$:").lower() == key.rstrip(":"),
        lambda name: key in (name.lower().removesuffix(":0"), f"{name.lower()}:0"),
        lambda name: name.endswith(f":{key}"),
    ):
        if found := next(filter(fits, available), None):
            return available.index(found)
    raise InputError(f"{flag}: the log has no {wanted!r}; it has {', '.join(filter(None, available[:20]))}")


def kinship(name: str, gyro: str, sensor: str) -> int:
    """How alike two names are: sensor_accel:1 goes with sensor_gyro:1, and /a/mag with /a/imu."""
    words, gyro_words = qualifiers(name), qualifiers(gyro)
    if sensor not in INERTIAL and "/" not in gyro:  # an autopilot numbers its magnetometers apart
        words, gyro_words = ({word for word in both if not word.isdigit()} for both in (words, gyro_words))
    telling = sum(bool(re.fullmatch(r"\d+|fifo|raw|un[a-z]+", word)) for word in words ^ gyro_words)
    lacks_gravity = re.search(r"(?i)lin(?:ear)?[_ ]?acc|lacc|user|free", name) is not None
    return 2 * (len(words & gyro_words) - telling) - lacks_gravity


def _is_blank(record: Columns, sensor: str) -> bool:
    """Whether a sensor's first rows hold nothing but zeros and gaps."""
    start = start_of(record.table, next(iter(record.groups(sensor).values())), count=_GLANCE_ROWS)
    return start is None or not np.nan_to_num(start.values).any()


def _lacks_gyro(record: Columns) -> bool:
    """A driver may send each sensor on its own topic, in messages that have room for both."""
    if record.table.has_lines and record.subject:
        return record.subject != "gyro"
    is_blank = bool(record.groups("gyro")) and _is_blank(record, "gyro")
    return is_blank and any(record.groups(s) and not _is_blank(record, s) for s in ("accel", "mag"))


def _rate(record: Columns) -> float:
    """In Hz, or 0 where the record does not say."""
    time, columns = record.time([], is_main=False), next(iter(record.groups("gyro").values()), None)
    if time.column is None or not time.seconds or not columns:
        return 0
    start = start_of(record.table, columns, time.column, _GLANCE_ROWS)
    step = clock.usual_step(start.stamps) if start else 0
    return 1 / (step * time.seconds) if step else 0
